"""Puts all the mutants into the gateware at once, behind a switch.

A virtual board takes far longer to compile than most tests take to run. So each is compiled once,
with a multiplexer at each mutant, and learns in its first cycle which one is on.
"""

import ast
import hashlib
import json
import sys
from importlib import import_module
from importlib.util import spec_from_file_location
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from amaranth import Const, EnableInserter, Module, Mux, Signal, Value

from ...virtual.sources import digest_of
from .mutants import ROOT, Mutant, every_mutant

#: A board's input is one byte, and zero is the gateware as it is.
MAX_MUTANTS = 255


class Switch:
    """Numbers `mutants` from 1. `folder` remembers which of them each compiled board holds."""

    def __init__(self, mutants: list[Mutant], folder: Path) -> None:
        self.mutants, self._folder = mutants, folder
        self.on = 0
        #: The mutants in all that has been elaborated or started.
        self.reached: set[int] = set()
        self._register: Signal | None = None
        hardware = {mutant.file for mutant in every_mutant()}
        board = (ROOT / "sim/virtual" / name for name in ("engine.py", "harness.cc"))
        digest = hashlib.sha256(repr([mutant.name for mutant in mutants]).encode())
        digest.update(digest_of(*hardware, *board, Path(__file__)))
        self.digest = digest.hexdigest()[:24]

    def pick(self, number: int, right: Any, wrong: Any) -> Value:
        self.reached.add(number)
        chosen = Const(self.on) if self._register is None else self._register
        return Mux(chosen == number, wrong, right)

    def install(self) -> None:
        """For the rest of this process."""
        for file in {mutant.file for mutant in self.mutants}:
            self._rewrite(file)
        engine: Any = import_module("sim.virtual.engine")
        engine.start = lambda design: self._start(engine, design)

    def _rewrite(self, file: Path) -> None:
        name = ".".join(file.relative_to(ROOT).with_suffix("").parts)
        assert name not in sys.modules, f"{name} was imported before it could be changed"
        here = [(n, mutant) for n, mutant in enumerate(self.mutants, 1) if mutant.file == file]
        tree = _Switcher(here).visit(ast.parse(file.read_text(encoding="utf-8")))
        code = compile(ast.fix_missing_locations(tree), file, "exec")
        sys.meta_path.insert(0, _Importer(name, code, self))

    def _start(self, engine: Any, design: Any) -> Any:
        key = hashlib.sha256(f"{self.digest} {design!r}".encode()).hexdigest()[:24]
        contents = self._folder / f"{key}.json"
        if not contents.exists():
            before, self.reached = self.reached, set()
            self._netlist(engine, design)
            contents.write_text(json.dumps(sorted(self.reached)))
            self.reached = before
        self.reached |= set(json.loads(contents.read_text()))
        runner = engine.compiled(key, lambda: self._netlist(engine, design))
        runner.run(np.array([self.on], np.uint8))
        return runner

    def _netlist(self, engine: Any, design: Any) -> str:
        number, known = Signal(8), Signal()
        plain_controller = engine.Controller

        class Socket(engine.Socket):
            def __init__(self, design: Any) -> None:
                super().__init__(design)
                self.inputs = Signal(8, name="inputs")

            def elaborate(self, platform: object) -> Module:
                m = super().elaborate(platform)
                with m.If(~known):
                    m.d.sync += [number.eq(self.inputs), known.eq(1)]
                return m

        def controller(design: Any) -> Any:
            return EnableInserter(known)(plain_controller(design))

        with (
            mock.patch.multiple(engine, Socket=Socket, Controller=controller),
            mock.patch.object(self, "_register", number),
        ):
            return engine.netlist_of(design)


class _Switcher(ast.NodeTransformer):
    def __init__(self, mutants: list[tuple[int, Mutant]]) -> None:
        self._mutants = mutants

    def visit(self, node: ast.AST) -> Any:
        def span(node: ast.AST) -> tuple[object, ...]:
            return type(node), *(getattr(node, name, None) for name in node._attributes)

        here = [(n, mutant) for n, mutant in self._mutants if span(mutant.right) == span(node)]
        changed: Any = self.generic_visit(node)
        for number, mutant in here:
            call = ast.Call(ast.Name("_pick", ast.Load()), [ast.Constant(number)], [])
            call.args += [changed, mutant.wrong]
            changed = ast.copy_location(call, node)
        return changed


class _Importer:
    """Gives one module its changed code."""

    def __init__(self, name: str, code: Any, switch: Switch) -> None:
        self._name, self._code, self._switch = name, code, switch

    def find_spec(self, name: str, path: object, target: object = None) -> Any:
        if name != self._name:
            return None
        return spec_from_file_location(name, self._code.co_filename, loader=self)  # type: ignore[arg-type]

    def create_module(self, spec: object) -> None:
        return None

    def exec_module(self, module: Any) -> None:
        module._pick = self._switch.pick
        exec(self._code, vars(module))

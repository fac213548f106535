"""Builds all mutants into the gateware at once, with an input that selects the active one.

Compiling a design takes far longer than most tests do. Each design is therefore compiled once, with
a multiplexer at each mutated expression. The selector is not clocked, so it applies in every clock
domain from the first cycle.
"""

import ast
import functools
import hashlib
import json
import signal
import sys
from collections.abc import Callable
from importlib import import_module
from importlib.util import spec_from_file_location
from pathlib import Path
from typing import Any
from unittest import mock

from amaranth import Const, Mux, Signal, Value
from amaranth.back import rtlil
from filelock import FileLock

from ...virtual.import_graph import digest_of
from .mutants import ROOT, Mutant, all_mutants

#: The selector is one byte, and zero selects the unmodified gateware.
MAX_MUTANTS = 255
HARNESS = Path(__file__).with_name("switched.cc")


class MutantSwitch:
    """Patches the gateware and the simulation engine so that any of `mutants` can be activated.

    Mutants are numbered from 1. `active` is the number of the selected one, or 0 for none. `folder`
    caches the list of mutants that each compiled design contains.
    """

    def __init__(self, mutants: list[Mutant], folder: Path) -> None:
        self.mutants, self._folder = mutants, folder
        self.active = 0
        #: The numbers of the mutants in every design that has been elaborated or loaded.
        self.reached: set[int] = set()
        self._selector_input: Signal | None = None
        hardware = {mutant.file for mutant in all_mutants()}
        changes = [(mutant.name, mutant.original.lineno) for mutant in mutants]
        digest = hashlib.sha256(repr(changes).encode())
        digest.update(digest_of(*hardware, HARNESS, Path(__file__)))
        self.digest = digest.hexdigest()[:24]

    def pick(self, number: int, original: Any, replacement: Any) -> Value:
        """Return a multiplexer: `replacement` if mutant `number` is active, or else `original`.

        The rewritten gateware calls this in place of each mutated expression.
        """
        self.reached.add(number)
        selector = Const(self.active) if self._selector_input is None else self._selector_input
        return Mux(selector == number, replacement, original)

    def install(self) -> None:
        """Patch the gateware's imports and the simulation engine, for the rest of this process."""
        for file in {mutant.file for mutant in self.mutants}:
            self._rewrite(file)
        engine: Any = import_module("amaranth_ws2812.sim.virtual.engine")
        load = engine.CompiledDesign.__init__

        def load_and_choose(compiled: Any, library: Path) -> None:
            """Load a compiled design, and set its selector input to the active mutant."""
            load(compiled, library)
            if hasattr(compiled._library, "choose"):
                compiled._library.choose(compiled._design, self.active)

        engine.CompiledDesign.__init__ = load_and_choose
        engine.library_of = functools.partial(self._library_of, engine, engine.library_of)

    def _rewrite(self, file: Path) -> None:
        """Install an import hook that loads `file` with its mutants wrapped in `pick`."""
        name = ".".join(["amaranth_ws2812", *file.relative_to(ROOT).with_suffix("").parts])
        assert name not in sys.modules, f"{name} was imported before it could be changed"
        here = [(n, mutant) for n, mutant in enumerate(self.mutants, 1) if mutant.file == file]
        tree = _MuxInserter(here).visit(ast.parse(file.read_text(encoding="utf-8")))
        code = compile(ast.fix_missing_locations(tree), file, "exec")
        sys.meta_path.insert(0, _MutatedImporter(name, code, self))

    def _library_of(self, engine: Any, original: Any, key: str, netlist: Callable[[], str]) -> Any:
        """Compile a design with the selector input, in place of `engine.library_of`.

        The result is cached under its own key. The mutants that it contains are added to `reached`.
        """
        key = hashlib.sha256(f"{self.digest} {key}".encode()).hexdigest()[:24]
        contents = self._folder / f"{key}.json"
        switched = functools.cache(lambda: self._netlist_with_selector(netlist))
        timer = signal.setitimer(signal.ITIMER_PROF, 0)  # pause the time limit while compiling
        with FileLock(contents.with_suffix(".lock")):
            if not contents.exists():
                before, self.reached = self.reached, set()
                switched()
                contents.write_text(json.dumps(sorted(self.reached)))
                self.reached = before
        self.reached |= (contained := set(json.loads(contents.read_text())))
        # A netlist recorded from an earlier release has no mutants, and so no selector input.
        with mock.patch.object(engine, "HARNESS", HARNESS if contained else engine.HARNESS):
            library = original(key, switched)
        signal.setitimer(signal.ITIMER_PROF, *timer)
        return library

    def _netlist_with_selector(self, netlist: Callable[[], str]) -> str:
        """Return the RTLIL from `netlist`, with the selector added as a top-level input."""
        number, original = Signal(8, name="mutant"), rtlil.convert

        def convert(top: Any, *, ports: list[Value], **options: Any) -> Any:
            """Call `rtlil.convert` with the selector appended to the ports."""
            return original(top, ports=[*ports, number], **options)

        with (
            mock.patch.object(rtlil, "convert", convert),
            mock.patch.object(self, "_selector_input", number),
        ):
            return netlist()


class _MuxInserter(ast.NodeTransformer):
    """Rewrites a syntax tree so that each mutated expression is a call to `__pick__`."""

    def __init__(self, mutants: list[tuple[int, Mutant]]) -> None:
        self._mutants = mutants

    def visit(self, node: ast.AST) -> Any:
        def span(node: ast.AST) -> tuple[object, ...]:
            """Return a node's type and source position, which identify it across parses."""
            return type(node), *(getattr(node, name, None) for name in node._attributes)

        here = [(n, mutant) for n, mutant in self._mutants if span(mutant.original) == span(node)]
        changed: Any = self.generic_visit(node)
        for number, mutant in here:
            call = ast.Call(ast.Name("__pick__", ast.Load()), [ast.Constant(number)], [])
            call.args += [changed, mutant.replacement]
            changed = ast.copy_location(call, node)
        return changed


class _MutatedImporter:
    """An import finder and loader that supplies the rewritten code for one module."""

    def __init__(self, name: str, code: Any, switch: MutantSwitch) -> None:
        self._name, self._code, self._switch = name, code, switch

    def find_spec(self, name: str, path: object, target: object = None) -> Any:
        if name != self._name:
            return None
        return spec_from_file_location(name, self._code.co_filename, loader=self)  # type: ignore[arg-type]

    def create_module(self, spec: object) -> None:
        return None

    def exec_module(self, module: Any) -> None:
        module.__pick__ = self._switch.pick
        exec(self._code, vars(module))

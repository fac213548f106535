"""Lists the possible mutations of the gateware's source, and picks a seeded sample of them."""

import ast
import hashlib
import tomllib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[3]
#: These files use the FPGA's own clock and I/O cells, so only the slow netlist tests can run them.
EXCLUDED_FILES = {"fpga/top.py", "fpga/card/top.py", "fpga/card/rgmii.py", "fpga/card/sdram_phy.py"}

_OFF_BY_ONE = {ast.Lt: ast.LtE, ast.LtE: ast.Lt, ast.Gt: ast.GtE, ast.GtE: ast.Gt}
_ZERO, _ONE = ast.Constant(0), ast.Constant(1)

#: An expression and its replacement.
Change = tuple[ast.expr, ast.expr]


@dataclass(frozen=True)
class Mutant:
    """One mutation: the expression `original` in `file` is replaced by `replacement`."""

    #: The name has no line number, so that it survives edits elsewhere in the file.
    name: str
    file: Path
    original: ast.expr
    replacement: ast.expr

    def __str__(self) -> str:
        """Return the name, with the line number added after the file."""
        return self.name.replace(":", f":{self.original.lineno}:", 1)


def _callee_name(node: ast.AST) -> str | None:
    """Return the name of the function or method that `node` calls, or None if it is no call."""
    if not isinstance(node, ast.Call):
        return None
    return getattr(node.func, "attr", None) or getattr(node.func, "id", None)


def _expression_changes(node: ast.expr) -> Iterator[Change]:
    """Yield the mutations of an expression and its operands, as (original, replacement) pairs.

    They drop an operand or a negation, make a comparison off by one, or replace a Mux by one input.
    """
    parts: list[ast.expr] = []
    match node:
        case ast.BinOp(left, ast.BitAnd() | ast.BitOr() | ast.BitXor(), right):
            parts = [left, right]
            yield from ((node, part) for part in parts)
        case ast.BinOp(left, ast.Add() | ast.Sub(), right):
            parts = [left, right]
            yield node, left
        case ast.UnaryOp(ast.Invert(), operand):
            parts = [operand]
            yield node, operand
        case ast.Compare(left, [operator], [right]) if type(operator) in _OFF_BY_ONE:
            yield node, ast.Compare(left, [_OFF_BY_ONE[type(operator)]()], [right])
        case ast.Call(args=[choice, one, other]) if _callee_name(node) == "Mux":
            parts = [choice, one, other]
            yield from ((node, part) for part in (one, other))
    for part in parts:
        yield from _expression_changes(part)


def _statement_changes(statement: ast.AST) -> Iterator[tuple[str, Change]]:
    """Yield the mutations of an `If`, `Elif` or `.eq` statement, each with a label for its place.

    A condition may become constant, and a register may keep its value. Plain combinational
    connections are not mutated, because any test would catch that.
    """
    if isinstance(statement, ast.With):
        for call in (item.context_expr for item in statement.items):
            if isinstance(call, ast.Call) and _callee_name(call) in ("If", "Elif"):
                condition = call.args[0]
                constants = (condition, _ZERO), (condition, _ONE)
                yield from (("if", each) for each in (*constants, *_expression_changes(condition)))
    elif isinstance(statement, ast.AugAssign):
        is_register = not ast.unparse(statement.target).endswith("comb")
        for node in ast.walk(statement.value):
            if _callee_name(node) == "eq":
                assert isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute)
                target, value = node.func.value, node.args[0]
                if isinstance(target, ast.NamedExpr):  # a second walrus would make a second signal
                    target = ast.Name(target.target.id, ast.Load())
                never_updated: list[Change] = [(value, target)] if is_register else []
                for change in (*never_updated, *_expression_changes(value)):
                    yield ast.unparse(target), change


def all_mutants() -> Iterator[Mutant]:
    """Yield every possible mutant of the gateware, each with a unique name."""
    for file in sorted((ROOT / "gateware").rglob("*.py")):
        path = file.relative_to(ROOT / "gateware")
        if path.as_posix() in EXCLUDED_FILES:
            continue
        seen: Counter[str] = Counter()
        statements = ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        for statement in sorted(statements, key=lambda node: getattr(node, "lineno", 0)):
            # Two kinds of mutation can produce the same code, so remove duplicates.
            changes = {
                (original, ast.unparse(replacement)): (place, original, replacement)
                for place, (original, replacement) in _statement_changes(statement)
            }
            for place, original, replacement in changes.values():
                change = f"{ast.unparse(original)} -> {ast.unparse(replacement)}"
                name = f"{path.as_posix()}: {place}: {change}"
                seen[name] += 1
                suffix = f" (#{seen[name]})" if seen[name] > 1 else ""
                yield Mutant(name + suffix, file, original, replacement)


def choose_mutants(count: int, seed: int) -> list[Mutant]:
    """Return a seeded sample of `count` mutants, sorted by name.

    They are ranked by a hash of their names, so most of the sample survives a change to the
    gateware.
    """

    def rank(mutant: Mutant) -> bytes:
        return hashlib.sha256(f"{seed} {mutant.name}".encode()).digest()

    return sorted(sorted(all_mutants(), key=rank)[:count], key=lambda mutant: mutant.name)


def harmless() -> dict[str, str]:
    """Return the names of the mutants known not to change behaviour, each with the reason."""
    return tomllib.loads(Path(__file__).with_name("harmless.toml").read_text(encoding="utf-8"))

"""The small changes that can be made to the hardware's source, and a seeded choice among them."""

import ast
import hashlib
import tomllib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[3]
#: These hold no hardware, or only what the slow tests run: clocks and pins.
EXCLUDED_FOLDERS = {"commands", "design", "fpga"}

_OFF_BY_ONE = {ast.Lt: ast.LtE, ast.LtE: ast.Lt, ast.Gt: ast.GtE, ast.GtE: ast.Gt}
#: How the source names its clock domains; a crossing has a source and a sink.
_CLOCKED = (".sync", ".eth", "source", "sink")
_ZERO, _ONE = ast.Constant(0), ast.Constant(1)

#: An expression, and what may take its place.
Change = tuple[ast.expr, ast.expr]


@dataclass(frozen=True)
class Mutant:
    #: It has no line number, so it outlasts changes elsewhere in the file.
    name: str
    file: Path
    right: ast.expr
    wrong: ast.expr

    def __str__(self) -> str:
        return self.name.replace(":", f":{self.right.lineno}:", 1)


def _callee_name(node: ast.AST) -> str | None:
    if not isinstance(node, ast.Call):
        return None
    return getattr(node.func, "attr", None) or getattr(node.func, "id", None)


def _expression_changes(node: ast.expr) -> Iterator[Change]:
    """A forgotten operand or negation, a comparison that is off by one, or a choice not made."""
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
    """Each with the words that say where it is. Plain wires are left alone: they are too easy."""
    if isinstance(statement, ast.With):
        call = statement.items[0].context_expr
        if isinstance(call, ast.Call) and _callee_name(call) in ("If", "Elif"):
            condition = call.args[0]
            for change in ((condition, _ZERO), (condition, _ONE), *_expression_changes(condition)):
                yield "if", change
    elif isinstance(statement, ast.AugAssign):
        is_register = ast.unparse(statement.target).endswith(_CLOCKED)
        for node in ast.walk(statement.value):
            if _callee_name(node) == "eq":
                assert isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute)
                target, value = node.func.value, node.args[0]
                if isinstance(target, ast.NamedExpr):  # a second walrus would make a second signal
                    target = ast.Name(target.target.id, ast.Load())
                forgotten: list[Change] = [(value, target)] * is_register
                for change in (*forgotten, *_expression_changes(value)):
                    yield ast.unparse(target), change


def all_mutants() -> Iterator[Mutant]:
    for file in sorted((ROOT / "gateware").rglob("*.py")):
        path = file.relative_to(ROOT / "gateware")
        if path.parts[0] in EXCLUDED_FOLDERS:
            continue
        seen: Counter[str] = Counter()
        statements = ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        for statement in sorted(statements, key=lambda node: getattr(node, "lineno", 0)):
            # Two kinds of change can come to the same.
            changes = {
                (right, ast.unparse(wrong)): (place, right, wrong)
                for place, (right, wrong) in _statement_changes(statement)
            }
            for place, right, wrong in changes.values():
                name = f"{path.as_posix()}: {place}: {ast.unparse(right)} -> {ast.unparse(wrong)}"
                seen[name] += 1
                yield Mutant(name + f" (#{seen[name]})" * (seen[name] > 1), file, right, wrong)


def choose_mutants(count: int, seed: int) -> list[Mutant]:
    """Ranked by a hash of the name, so that a change to the gateware keeps most of the choice."""

    def rank(mutant: Mutant) -> bytes:
        return hashlib.sha256(f"{seed} {mutant.name}".encode()).digest()

    return sorted(sorted(all_mutants(), key=rank)[:count], key=lambda mutant: mutant.name)


def harmless() -> dict[str, str]:
    """The mutants that change nothing, and why."""
    return tomllib.loads(Path(__file__).with_name("harmless.toml").read_text(encoding="utf-8"))

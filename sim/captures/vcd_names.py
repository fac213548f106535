"""The names of a VCD file's signals, and the bits that a name such as `tb.lanes[1]` means."""

import difflib
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from amaranth_ws2812.shared.support.errors import Error, fold_name

#: A wider vector is assumed to be a counter or a bus, and is read only if requested by name.
MAX_UNNAMED_WIDTH = 32
#: For an unknown name: how many names to search for a similar one, and how many to list otherwise.
MAX_SUGGESTION_CANDIDATES, LISTED_NAMES = 20_000, 12
#: The `[7:0]` at the end of a declaration.
BOUNDS = re.compile(r"(?<=\S) ?\[(-?[0-9]{1,9}):(-?[0-9]{1,9})\]$")


class Bit(NamedTuple):
    """One channel of a VCD file: a one-bit signal, or one bit of a vector."""

    name: str
    #: The signal's code in the file's value changes.
    identifier: str
    #: The digit's position in a value, where 0 is the rightmost.
    position: int


@dataclass(frozen=True)
class Variable:
    """A signal declared by a `$var` line in a VCD file."""

    scopes: tuple[str, ...]
    #: A vector's name excludes its bounds. A single bit's is as declared, even `one [0:0]`.
    name: str
    identifier: str
    #: The bits' numbers, from the rightmost digit: `[8:1]` has 1 to 8, and `[0:7]` has 7 to 0.
    indices: range

    @classmethod
    def parse(cls, fields: Sequence[str], scopes: Sequence[str]) -> "Variable | None":
        """Parse the fields of a `$var` line. Return None unless it declares a bit or a vector."""
        if len(fields) < 4 or fields[0] in ("real", "string"):
            return None
        if not re.fullmatch(r"[1-9][0-9]{0,3}", fields[1]):
            return None
        name, indices = " ".join(fields[3:]), range(int(fields[1]))
        if bounds := BOUNDS.search(name):
            left, right = map(int, bounds.groups())
            step = 1 if left >= right else -1
            indices = range(right, right + step * len(indices), step)
            if len(indices) > 1:
                name = name[: bounds.start()]
        return cls(tuple(scopes), name, fields[2], indices)

    def bit(self, name: str, index: int) -> Bit:
        """Return bit `index` of this vector, as a channel called `name[index]`."""
        return Bit(f"{name}[{index}]", self.identifier, self.indices.index(index))

    def bits(self, name: str) -> list[Bit]:
        """Return each bit as a channel called `name[index]`, or `name` for a one-bit signal."""
        if len(self.indices) == 1:
            return [Bit(name, self.identifier, 0)]
        return [self.bit(name, index) for index in self.indices]

    def possible_names(self) -> Iterator[str]:
        """Yield the names that may refer to this signal: bare, then with more and more scopes."""
        # Verilog escapes a name that has brackets with a backslash, and so does Amaranth's dump.
        plain = BOUNDS.sub("", self.name).removeprefix("\\").replace(" [", "[")
        names = dict.fromkeys([plain, self.name])
        for outermost in range(len(self.scopes), -1, -1):
            yield from (".".join([*self.scopes[outermost:], name]) for name in names)


def all_bits(variables: Sequence[Variable]) -> Iterator[Bit]:
    """Yield each bit of the variables once, skipping vectors wider than `MAX_UNNAMED_WIDTH`.

    A name that is already taken is prefixed with its scopes.
    """
    identifiers: set[str] = set()
    names: set[str] = set()
    for each in variables:
        if each.identifier not in identifiers and len(each.indices) <= MAX_UNNAMED_WIDTH:
            identifiers.add(each.identifier)
            for bit in each.bits(each.name):
                name = ".".join([*each.scopes, bit.name]) if bit.name in names else bit.name
                names.add(name)
                yield bit._replace(name=name)


def bits_named(wanted: str, variables: Sequence[Variable]) -> list[Bit]:
    """Return the bit, or all bits of the vector, that `wanted` names. Raise `Error` if none.

    The name may include any number of its scopes. Letter case matters only if it distinguishes two
    signals. If several match, the first to be declared is used.
    """
    variables = list(_with_aliases(variables))
    indexed = re.fullmatch(r"(.+?) ?\[(-?[0-9]{1,9})\]", wanted)
    hint = None
    for key in (str, fold_name):
        whole, vector = key(wanted), indexed and key(indexed[1])
        for each in variables:
            for candidate in each.possible_names():
                if (found := key(candidate)) == whole:
                    return each.bits(candidate)
                if indexed and found == vector:
                    if int(indexed[2]) in each.indices:
                        return [each.bit(candidate, int(indexed[2]))]
                    hint = hint or f"it has bits {min(each.indices)} to {max(each.indices)}"
    raise Error(f"unknown channel {wanted[:60]!r}; {hint or _suggestion(wanted, variables)}")


def _with_aliases(variables: Sequence[Variable]) -> Iterator[Variable]:
    """Yield the variables, adding the alias `lanes` for Amaranth's `o[0]`.

    `lanes` is the name of the same pins in an exported Verilog core.
    """
    scopes_with_lanes = {each.scopes for each in variables if each.name == "lanes"}
    for each in variables:
        yield each
        if each.name == r"\o[0]" and each.scopes not in scopes_with_lanes:
            yield replace(each, name="lanes")


def _suggestion(wanted: str, variables: Sequence[Variable]) -> str:
    """Return a hint for an unknown channel name: a similar name, or a list of the signals."""
    possible_names = (candidate for each in variables for candidate in each.possible_names())
    candidates = set(itertools.islice(possible_names, MAX_SUGGESTION_CANDIDATES))
    if close := difflib.get_close_matches(wanted[:200], candidates, n=1, cutoff=0.7):
        return f"did you mean {close[0][:200]!r}?"
    names = list(dict.fromkeys(next(each.possible_names())[:60] for each in variables))
    more = f" and {len(names) - LISTED_NAMES} more" if len(names) > LISTED_NAMES else ""
    return f"the file has {', '.join(names[:LISTED_NAMES]) or 'no signals'}{more}"

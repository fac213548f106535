"""The names of a VCD file's signals, and the bits that a name such as `tb.lanes[1]` means."""

import difflib
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from amaranth_ws2812.shared.support.errors import Error, folded

#: A wider vector is taken for a counter or a bus, and read only if it is asked for by name.
MAX_UNNAMED_WIDTH = 32
#: An error looks for a similar name among this many, and otherwise lists a few.
MAX_SUGGESTION_CANDIDATES, LISTED_NAMES = 20_000, 12
#: The `[7:0]` at the end of a declaration.
BOUNDS = re.compile(r"(?<=\S) ?\[(-?[0-9]{1,9}):(-?[0-9]{1,9})\]$")


class Bit(NamedTuple):
    """One channel: a signal of one bit, or a bit of a vector."""

    name: str
    #: The signal's code in the file's value changes.
    identifier: str
    #: From 0 for the rightmost digit of a value.
    position: int


@dataclass(frozen=True)
class Variable:
    """A signal, as a `$var` line declares it."""

    scopes: tuple[str, ...]
    #: A vector's has no bounds. That of a single bit is as declared, even `one [0:0]`.
    name: str
    identifier: str
    #: The bits' numbers, from the rightmost digit: `[8:1]` has 1 to 8, and `[0:7]` has 7 to 0.
    indices: range

    @classmethod
    def parse(cls, fields: Sequence[str], scopes: Sequence[str]) -> "Variable | None":
        """Read the fields of a `$var` line. Return None unless it declares bits."""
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
        return Bit(f"{name}[{index}]", self.identifier, self.indices.index(index))

    def bits(self, name: str) -> list[Bit]:
        """Each bit as `name[index]`. A signal of one bit is just `name`."""
        if len(self.indices) == 1:
            return [Bit(name, self.identifier, 0)]
        return [self.bit(name, index) for index in self.indices]

    def possible_names(self) -> Iterator[str]:
        """The name alone, and then with more and more of its scopes."""
        # Verilog escapes a name that has brackets with a backslash, and so does Amaranth's dump.
        plain = BOUNDS.sub("", self.name).removeprefix("\\").replace(" [", "[")
        names = dict.fromkeys([plain, self.name])
        for outermost in range(len(self.scopes), -1, -1):
            yield from (".".join([*self.scopes[outermost:], name]) for name in names)


def all_bits(variables: Sequence[Variable]) -> Iterator[Bit]:
    """Each bit once. A name that an earlier signal has is given with its scopes."""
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
    """Find the bit, or the whole vector, that a name means. The first to be declared wins.

    The name may have any number of its scopes. Letter case matters only if it tells signals apart.
    """
    variables = list(_with_aliases(variables))
    indexed = re.fullmatch(r"(.+?) ?\[(-?[0-9]{1,9})\]", wanted)
    hint = None
    for key in (str, folded):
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
    """Add the name `lanes`, which a core's pins have in Verilog, to Amaranth's `o[0]`."""
    scopes_with_lanes = {each.scopes for each in variables if each.name == "lanes"}
    for each in variables:
        yield each
        if each.name == r"\o[0]" and each.scopes not in scopes_with_lanes:
            yield replace(each, name="lanes")


def _suggestion(wanted: str, variables: Sequence[Variable]) -> str:
    possible_names = (candidate for each in variables for candidate in each.possible_names())
    candidates = set(itertools.islice(possible_names, MAX_SUGGESTION_CANDIDATES))
    if close := difflib.get_close_matches(wanted[:200], candidates, n=1, cutoff=0.7):
        return f"did you mean {close[0][:200]!r}?"
    names = list(dict.fromkeys(next(each.possible_names())[:60] for each in variables))
    more = f" and {len(names) - LISTED_NAMES} more" if len(names) > LISTED_NAMES else ""
    return f"the file has {', '.join(names[:LISTED_NAMES]) or 'no signals'}{more}"

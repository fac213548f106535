"""What the user has chosen. Whatever comes from outside is checked here."""

import contextlib
import dataclasses
import functools
import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, Self

from ..drawing.palettes import PALETTES
from ..drawing.patterns import PATTERNS
from ..errors import Error

SOLID, PICTURE = "solid", "picture"
#: In place of a palette: the pattern's own colours, or shades of the chosen colour.
OWN, COLOUR = "own", "colour"
#: WLED's clients know these by their places.
PATTERN_NAMES = (SOLID, PICTURE, *PATTERNS)
PALETTE_NAMES = (OWN, COLOUR, *PALETTES)
SPEEDS = (0.125, 8)
MAX_TEXT = 200
FULL = 255


@functools.cache
def parameters_of(pattern: str) -> frozenset[str]:
    if pattern in PATTERNS:
        return frozenset(inspect.signature(PATTERNS[pattern]).parameters)
    return frozenset(["colour"] if pattern == SOLID else [])


@dataclass(frozen=True)
class Look:
    """What one lane shows."""

    on: bool = True
    brightness: int = FULL
    pattern: str = "aurora"
    palette: str = OWN
    colour: tuple[int, ...] = (255, 150, 50, 0)
    speed: float = 1.0
    text: str = "Hello"
    # WLED's clients can cover the pattern with these. They are not saved.
    #: Red, green, blue and white for each LED.
    frozen: bytes | None = None
    blinks: bool = False

    @property
    def settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _LOOK_CHECKS}

    @property
    def shows_colour(self) -> bool:
        takes = parameters_of(self.pattern)
        if "palette" in takes and self.palette != OWN:
            return self.palette == COLOUR
        return "colour" in takes

    def lit(self, on: bool = True, brightness: int = FULL) -> Self:
        return dataclasses.replace(self.uncovered(), on=on, brightness=brightness)

    def uncovered(self) -> Self:
        return dataclasses.replace(self, frozen=None, blinks=False)

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A new colour is always seen: it ends a pattern that would not show it."""
        look = dataclasses.replace(self, **_checked(changes, _LOOK_CHECKS))
        if {"pattern", "palette", "colour"} & {*changes}:
            look = look.uncovered()
        if (
            "colour" in changes
            and not look.shows_colour
            and not {"pattern", "palette"} & {*changes}
        ):
            return dataclasses.replace(look, pattern=SOLID)
        return look


@dataclass(frozen=True)
class State:
    on: bool = True
    brightness: int = FULL
    #: Lanes beyond these look like the first.
    looks: tuple[Look, ...] = (Look(),)

    def look(self, lane: int) -> Look:
        return self.looks[lane if lane < len(self.looks) else 0]

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """As in WLED, switching on brings the patterns back."""
        state = dataclasses.replace(self, **_checked(changes, _MASTER_CHECKS))
        if state.on and not self.on:
            return dataclasses.replace(state, looks=tuple(look.uncovered() for look in self.looks))
        return state

    def with_look(self, changes: Mapping[str, Any], lane: Any, lanes: int) -> Self:
        """Changes one of so many lanes, or with None all of them."""
        if lane is None:
            looks = list(self.looks)
            if {"pattern", "colour"} & {*changes}:  # they become one picture again
                looks = [looks[0].lit(look.on, look.brightness) for look in looks]
            return dataclasses.replace(self, looks=tuple(look.changed(changes) for look in looks))
        if type(lane) is not int or not 0 <= lane < lanes:
            raise Error(f"the lanes are numbered from 0 to {lanes - 1}")
        return self.with_lane(self.look(lane).changed(changes), lane, lanes)

    def with_lane(self, look: Look, lane: int, lanes: int) -> Self:
        looks = [self.look(each) for each in range(max(lanes, len(self.looks)))]
        looks[lane] = look
        return dataclasses.replace(self, looks=tuple(looks))

    @property
    def settings(self) -> dict[str, Any]:
        return vars(self) | {"looks": [look.settings for look in self.looks]}

    @classmethod
    def of(cls, saved: Mapping[str, Any]) -> Self:
        """From what `settings` gave."""
        master = dict(saved)
        looks = tuple(Look(**_checked(look, _LOOK_CHECKS)) for look in master.pop("looks"))
        return cls(looks=looks or (Look(),)).changed(master)


def _switch(value: Any) -> bool:
    if type(value) is not bool:
        raise Error("true or false")
    return value


def _level(value: Any) -> int:
    if type(value) is not int or not 0 <= value <= FULL:
        raise Error(f"a whole number from 0 to {FULL}")
    return value


def _colour(value: Any) -> tuple[int, ...]:
    with contextlib.suppress(Error):
        if isinstance(value, list | tuple) and len(value) in (3, 4):
            return (*map(_level, value), 0)[:4]
    raise Error(f"three or four whole numbers from 0 to {FULL}")


def _speed(value: Any) -> float:
    if type(value) not in (int, float) or not SPEEDS[0] <= value <= SPEEDS[1]:
        raise Error(f"a number from {SPEEDS[0]} to {SPEEDS[1]}")
    return float(value)


def _text(value: Any) -> str:
    if not isinstance(value, str) or len(value) > MAX_TEXT:
        raise Error(f"text of up to {MAX_TEXT} characters")
    return value.encode(errors="replace").decode()  # JSON can carry half of a character


def _one_of(names: Collection[str], value: Any) -> str:
    """Only these: elsewhere a pattern's name may be a file to run."""
    if not isinstance(value, str) or value not in names:
        raise Error(f"one of {', '.join(names)}")
    return value


Checks = Mapping[str, Callable[[Any], Any]]
_MASTER_CHECKS: Checks = {"on": _switch, "brightness": _level}
_LOOK_CHECKS: Checks = {
    **_MASTER_CHECKS,
    "pattern": functools.partial(_one_of, PATTERN_NAMES),
    "palette": functools.partial(_one_of, PALETTE_NAMES),
    "colour": _colour,
    "speed": _speed,
    "text": _text,
}


def _checked(changes: Any, checks: Checks) -> dict[str, Any]:
    if not isinstance(changes, Mapping):
        raise Error("changes must be a JSON object")
    checked = {}
    for name, value in changes.items():
        if name not in checks:
            raise Error(f"{name[:40]!r} cannot be changed; only {', '.join(checks)} can")
        try:
            checked[name] = checks[name](value)
        except Error as needed:
            raise Error(f"{name} must be {needed}") from None
    return checked

"""What the user of the page has chosen. Whatever comes from outside is checked here."""

import contextlib
import dataclasses
import functools
import inspect
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, Self

from ..drawing.colours import WARM_WHITE
from ..drawing.palettes import PALETTES
from ..drawing.patterns import PATTERNS
from ..errors import Error
from .renderer import FULL
from .sources import Drawn, Solid

SOLID, PICTURE = "solid", "picture"
#: In place of a palette: the pattern's own colours, or shades of the chosen colour.
OWN, COLOUR = "own", "colour"
#: WLED's clients know these by their places.
PATTERN_NAMES = (SOLID, PICTURE, *PATTERNS)
PALETTE_NAMES = (OWN, COLOUR, *PALETTES)
SPEEDS = (0.125, 8)
MAX_TEXT = 200
PICTURE_NAME = re.compile(r"picture(-[0-9a-f]{16})?")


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
    colour: tuple[int, ...] = (*WARM_WHITE, 0)
    speed: float = 1.0
    text: str = "Hello"
    reverse: bool = False
    #: One of the configuration's scenes, whose share of the lane stands in for the pattern.
    scene: str = ""
    # WLED's clients can cover the pattern with these. They are not saved.
    #: Red, green, blue and white for each LED.
    frozen: bytes | None = None
    blinks: bool = False

    @property
    def settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _SAVED_LOOK_CHECKS}

    @property
    def shows_colour(self) -> bool:
        takes = () if self.scene else parameters_of(self.pattern)
        if "palette" in takes and self.palette != OWN:
            return self.palette == COLOUR
        return "colour" in takes

    @property
    def source(self) -> Solid | Drawn:
        """Of a pattern or a colour, with those of the settings that it takes."""
        if self.pattern == SOLID:
            return Solid(self.colour)
        takes = parameters_of(self.pattern)
        return Drawn(
            self.pattern,
            palette=self.palette if "palette" in takes and self.palette in PALETTES else None,
            colour=self.colour if self.shows_colour else None,
            text=self.text if "message" in takes else None,
        )

    def lit_as(self, other: "Look") -> Self:
        """With the other's power, brightness and direction."""
        kept = {"on": other.on, "brightness": other.brightness, "reverse": other.reverse}
        return self.uncovered().changed(kept)

    def uncovered(self) -> Self:
        return dataclasses.replace(self, frozen=None, blinks=False)

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A new colour is always seen: it ends a pattern that would not show it."""
        look = dataclasses.replace(self, **_checked(changes, _LOOK_CHECKS))
        picked = {"pattern", "palette", "colour"} & {*changes}
        if picked == {"colour"} and not look.shows_colour:
            look = dataclasses.replace(look, pattern=SOLID)
        if picked - {"palette"}:
            look = dataclasses.replace(look, scene="")
        return look.uncovered() if picked else look


@dataclass(frozen=True)
class State:
    on: bool = True
    brightness: int = FULL
    #: Lanes beyond these look like the first.
    looks: tuple[Look, ...] = (Look(),)
    #: The end of the name of the latest picture's file, if there is one.
    picture: str = ""

    def look(self, lane: int) -> Look:
        return self.looks[lane if lane < len(self.looks) else 0]

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """As in WLED, switching on brings the patterns back."""
        state = dataclasses.replace(self, **_checked(changes, _MASTER_CHECKS))
        return state.uncovered() if state.on and not self.on else state

    def uncovered(self) -> Self:
        return dataclasses.replace(self, looks=tuple(look.uncovered() for look in self.looks))

    def with_look(self, changes: Mapping[str, Any], lane: Any, lanes: int) -> Self:
        """Changes one of so many lanes, or with None all of them."""
        if lane is None:
            looks = list(self.looks)
            if {"pattern", "colour"} & {*changes}:  # they become one picture again
                looks = [looks[0].lit_as(look) for look in looks]
            return dataclasses.replace(self, looks=tuple(look.changed(changes) for look in looks))
        if type(lane) is not int or not 0 <= lane < lanes:
            raise Error(f"the lanes are numbered from 0 to {lanes - 1}")
        return self.with_lane(self.look(lane).changed(changes), lane, lanes)

    def with_lane(self, look: Look, lane: int, lanes: int) -> Self:
        looks = [self.look(each) for each in range(max(lanes, len(self.looks)))]
        looks[lane] = look
        return dataclasses.replace(self, looks=tuple(looks))

    def as_saved(self) -> Self:
        """What a scene keeps of it."""
        picture = self.picture if any(look.pattern == PICTURE for look in self.looks) else ""
        return dataclasses.replace(self.uncovered(), on=True, picture=picture)

    def recalling(self, saved: Self) -> Self:
        return dataclasses.replace(saved, picture=saved.picture or self.picture)

    @property
    def settings(self) -> dict[str, Any]:
        return vars(self) | {"looks": [look.settings for look in self.looks]}

    @classmethod
    def of(cls, saved: Mapping[str, Any]) -> Self:
        """From what `settings` gave."""
        master = dict(saved)
        looks = tuple(Look(**_checked(look, _SAVED_LOOK_CHECKS)) for look in master.pop("looks"))
        if (picture := master.pop("picture")) != "" and not PICTURE_NAME.fullmatch(picture):
            raise Error("bad picture")
        return cls(looks=looks or (Look(),), picture=picture).changed(master)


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
    "reverse": _switch,
}
_SAVED_LOOK_CHECKS: Checks = {**_LOOK_CHECKS, "scene": _text}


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

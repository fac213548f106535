"""One lane's settings on the web page, and validation of the JSON values that change them."""

import contextlib
import functools
import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

from ..drawing.colours import WARM_WHITE
from ..drawing.palettes import PALETTES
from ..drawing.patterns import PATTERNS
from ..errors import Error
from ..limits import Limit
from .renderer import MAX_LEVEL
from .sources import PatternSource, SolidSource

SOLID, PICTURE = "solid", "picture"
#: Two special palettes: the pattern's default colours, and shades of the chosen colour.
OWN_PALETTE, COLOUR_PALETTE = "own", "colour"
#: WLED's clients refer to patterns and palettes by index, so these must keep their order.
PATTERN_NAMES = (SOLID, PICTURE, *PATTERNS)
PALETTE_NAMES = (OWN_PALETTE, COLOUR_PALETTE, *PALETTES)
SPEED_RANGE = (0.125, 8)
MAX_TEXT = 200


@functools.cache
def parameters_of(pattern: str) -> frozenset[str]:
    """Return the names of the options that a pattern takes."""
    if pattern in PATTERNS:
        return frozenset(inspect.signature(PATTERNS[pattern]).parameters)
    return frozenset(["colour"] if pattern == SOLID else [])


class FrozenPixels(NamedTuple):
    """Pixels that a WLED client has frozen or drawn on one lane."""

    #: Red, green, blue and white for each pixel.
    rgbw: bytes
    #: The current limits of the sources that the pixels were captured from.
    limits: frozenset[Limit] = frozenset()


@dataclass(frozen=True)
class LaneState:
    """One lane's settings on the web page: power, brightness, pattern, colours and speed."""

    on: bool = True
    brightness: int = MAX_LEVEL
    pattern: str = "aurora"
    palette: str = OWN_PALETTE
    colour: tuple[int, ...] = (*WARM_WHITE, 0)
    speed: float = 1.0
    text: str = "Hello"
    reverse: bool = False
    #: The name of a scene of the configuration. If set, the lane shows its part of that scene.
    scene: str = ""
    #: If set, the lane draws its own copy of the pattern. Otherwise lanes with the same pattern
    #: show parts of one picture that spans them.
    alone: bool = False
    # WLED's clients can hide the pattern behind frozen pixels or a blinking colour. Not saved.
    frozen: FrozenPixels | None = None
    blinks: bool = False

    @classmethod
    def from_json(cls, saved: Any) -> Self:
        """Validate and load a lane from what `as_json` returned."""
        return cls(**check_fields(saved, _SAVED_CHECKS))

    def as_json(self) -> dict[str, Any]:
        """Return the fields that the state file stores."""
        return {name: getattr(self, name) for name in _SAVED_CHECKS}

    @property
    def is_frozen(self) -> bool:
        """Whether frozen pixels or a blinking colour cover the pattern."""
        return self.frozen is not None or self.blinks

    @property
    def shows_colour(self) -> bool:
        """Whether the pattern is drawn in `colour`, as opposed to a palette's colours."""
        if "palette" in self._pattern_parameters and self.palette != OWN_PALETTE:
            return self.palette == COLOUR_PALETTE
        return "colour" in self._pattern_parameters

    @property
    def can_tint(self) -> bool:
        """Whether the pattern can be drawn in a new colour. If not, a solid colour replaces it."""
        return self.shows_colour or "colour" in self._pattern_parameters

    @property
    def source(self) -> SolidSource | PatternSource:
        """The source that draws this lane: a solid colour, or the pattern with its options."""
        if self.pattern == SOLID:
            return SolidSource(self.colour)
        parameters = parameters_of(self.pattern)
        return PatternSource(
            self.pattern,
            palette=self.palette if "palette" in parameters and self.palette in PALETTES else None,
            colour=self.colour if self.shows_colour else None,
            text=self.text if "message" in parameters else None,
        )

    def unfrozen(self) -> Self:
        """Return a copy with no frozen pixels and no blinking."""
        return replace(self, frozen=None, blinks=False)

    def with_changes(self, changes: Mapping[str, Any]) -> Self:
        """Validate the changes, and return a copy of the lane with them applied.

        A new colour always becomes visible: it replaces the palette if the pattern can be tinted,
        and otherwise replaces the pattern. Choosing a pattern, palette or colour unfreezes the
        lane.
        """
        lane = replace(self, **check_fields(changes, _CHECKS))
        picked = {"pattern", "palette", "colour"} & {*changes}
        if picked == {"colour"} and not lane.can_tint:
            lane = replace(lane, pattern=SOLID)
        if picked & {"pattern", "colour"}:
            lane = replace(lane, scene="")
        is_tint = picked - {"pattern"} == {"colour"} and lane.pattern == self.pattern
        if is_tint and lane.can_tint and not lane.shows_colour:
            lane = replace(lane, palette=OWN_PALETTE)
        return lane.unfrozen() if picked else lane

    @property
    def _pattern_parameters(self) -> Collection[str]:
        """The names of the options that the pattern takes. Empty if the lane shows a `scene`."""
        return () if self.scene else parameters_of(self.pattern)


def check_bool(value: Any) -> bool:
    if type(value) is not bool:
        raise Error("true or false")
    return value


def _check_level(value: Any) -> int:
    """Return the value if it is an integer from 0 to 255, and otherwise raise `Error`."""
    if type(value) is not int or not 0 <= value <= MAX_LEVEL:
        raise Error(f"a whole number from 0 to {MAX_LEVEL}")
    return value


def _check_colour(value: Any) -> tuple[int, ...]:
    """Validate an RGB or RGBW colour, and return it as RGBW."""
    with contextlib.suppress(Error):
        if isinstance(value, list | tuple) and len(value) in (3, 4):
            return (*map(_check_level, value), 0)[:4]
    raise Error(f"three or four whole numbers from 0 to {MAX_LEVEL}")


def _check_speed(value: Any) -> float:
    if type(value) not in (int, float) or not SPEED_RANGE[0] <= value <= SPEED_RANGE[1]:
        raise Error(f"a number from {SPEED_RANGE[0]} to {SPEED_RANGE[1]}")
    return float(value)


def _check_text(value: Any) -> str:
    """Validate a string's length, and return it with unpaired surrogates replaced."""
    if not isinstance(value, str) or len(value) > MAX_TEXT:
        raise Error(f"text of up to {MAX_TEXT} characters")
    return value.encode(errors="replace").decode()  # JSON allows unpaired surrogates


def _check_choice(names: Collection[str], value: Any) -> str:
    """Return the value if it is one of `names`, and otherwise raise `Error`.

    This matters for safety: elsewhere, a pattern's name may be the path of a Python file to run.
    """
    if not isinstance(value, str) or value not in names:
        raise Error(f"one of {', '.join(names)}")
    return value


#: For each key, a function that returns a valid value or raises an `Error` that says what is valid.
Checks = Mapping[str, Callable[[Any], Any]]
POWER_CHECKS: Checks = {"on": check_bool, "brightness": _check_level}
_CHECKS: Checks = {
    **POWER_CHECKS,
    "pattern": functools.partial(_check_choice, PATTERN_NAMES),
    "palette": functools.partial(_check_choice, PALETTE_NAMES),
    "colour": _check_colour,
    "speed": _check_speed,
    "text": _check_text,
    "reverse": check_bool,
}
_SAVED_CHECKS: Checks = {**_CHECKS, "scene": _check_text, "alone": check_bool}


def check_fields(changes: Any, checks: Checks) -> dict[str, Any]:
    """Validate each field of a JSON object with its function in `checks`, and return the results.

    A key that has no check is an error.
    """
    if not isinstance(changes, Mapping):
        raise Error("changes must be a JSON object")
    valid = {}
    for name, value in changes.items():
        if name not in checks:
            raise Error(f"{name[:40]!r} cannot be changed; only {', '.join(checks)} can")
        try:
            valid[name] = checks[name](value)
        except Error as requirement:
            raise Error(f"{name} must be {requirement}") from None
    return valid

"""The stored form of a scene. `SceneLibrary.resolve` turns it into a `Scene` that can be drawn."""

import itertools
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from ..errors import Error
from .lane_state import PICTURE, POWER_CHECKS, SOLID, LaneState, check_bool, check_fields
from .renderer import FULL
from .scene import MAX_NAME, OFF, Layer

#: The numbers of the page's own scenes. The configuration's scenes are numbered on from there.
SAVED_SCENE_NUMBERS = range(1, 101)
PICTURE_NAME = re.compile(r"picture(-[0-9a-f]{16})?")
#: These would reverse the text that follows the name, in a log or on the page.
_BIDI_OVERRIDES = re.compile("[\u202a-\u202e\u2066-\u2069]")


@dataclass(frozen=True, kw_only=True)
class Preset:
    """A scene as the state file or the configuration holds it.

    What the page is showing is a preset too, with no number and no name. Pins are numbered through
    all boards, as in `Surface.lanes`.
    """

    number: int = 0
    name: str = ""
    on: bool = True
    brightness: int = FULL
    #: Indexed by pin. Pins beyond the last look like pin 0.
    lanes: tuple[LaneState, ...] = (LaneState(),)
    #: The suffix of the uploaded picture's file, if there is one.
    picture: str = ""
    #: `lanes` skips the pins that have no LEDs, as in state files up to version 2. See `on_pins`.
    by_position: bool = False
    #: A scene of the configuration has its sources here, each for a lane's name or number, or with
    #: None for all lanes. Its `lanes` only refer to it by name.
    layers: tuple[tuple[str | None, Layer], ...] = ()

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> Self:
        """Check and read what `as_json` gave."""
        rest = dict(saved)
        lanes = tuple(map(LaneState.from_json, rest.pop("looks")))
        if (picture := rest.pop("picture")) != "" and not PICTURE_NAME.fullmatch(picture):
            raise Error("bad picture")
        fields = check_fields(rest, {**POWER_CHECKS, "by_position": check_bool})
        return cls(lanes=lanes or cls.lanes, picture=picture, **fields)

    def as_json(self) -> dict[str, Any]:
        """Return what the state file keeps, apart from the number and the name."""
        fields = {name: getattr(self, name) for name in (*POWER_CHECKS, "picture", "by_position")}
        return fields | {"looks": [lane.as_json() for lane in self.lanes]}

    @property
    def is_configured(self) -> bool:
        return bool(self.layers)

    def lane(self, pin: int) -> LaneState:
        return self.lanes[pin if pin < len(self.lanes) else 0]

    def on_pins(self, pins: Sequence[int]) -> Self:
        """Return it with its lanes indexed by pin, given the pins that have LEDs."""
        if not self.by_position:
            return self
        further_pins = itertools.count(max(pins, default=-1) + 1)
        placed = dict(zip(itertools.chain(pins, further_pins), self.lanes, strict=False))
        lanes = tuple(placed.get(pin, self.lanes[0]) for pin in range(max(placed) + 1))
        return replace(self, lanes=lanes, by_position=False)

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """Check and apply `on` and `brightness`. As in WLED, switching on unfreezes the lanes."""
        preset = replace(self, **check_fields(changes, POWER_CHECKS))
        return preset.unfrozen() if preset.on and not self.on else preset

    def unfrozen(self) -> Self:
        return replace(self, lanes=tuple(lane.unfrozen() for lane in self.lanes))

    def with_all_changed(self, changes: Mapping[str, Any], pins: Sequence[int]) -> Self:
        """Check and apply changes to every lane.

        A pattern or a colour joins the lanes into one picture. Each keeps its power, brightness and
        direction, and takes the rest from the first of the `pins` that have LEDs.
        """
        lanes = self.lanes
        if {"pattern", "colour"} & {*changes}:
            first = replace(self.lane(min(pins, default=0)).unfrozen(), alone=False)
            lanes = tuple(
                replace(first, on=lane.on, brightness=lane.brightness, reverse=lane.reverse)
                for lane in lanes
            )
        return replace(self, lanes=tuple(lane.changed(changes) for lane in lanes))

    def with_one_changed(self, changes: Mapping[str, Any], pin: int, pins: Sequence[int]) -> Self:
        """Check and apply changes to one lane. A pattern is then drawn on that lane alone."""
        lane = self.lane(pin).changed(changes)
        if "pattern" in changes:
            lane = replace(lane, alone=lane.pattern != SOLID)
        return self.with_lane(lane, pin, pins)

    def with_lane(self, lane: LaneState, pin: int, pins: Sequence[int]) -> Self:
        """Replace one lane. The other `pins` keep what they show, even if they looked like it."""
        lanes = [self.lane(each) for each in range(max(max(pins) + 1, len(self.lanes)))]
        lanes[pin] = lane
        return replace(self, lanes=tuple(lanes))

    def as_saved(self, number: int, name: str) -> Self:
        """Return it as a saved scene: without frozen pixels, or a picture that no lane shows."""
        picture = self.picture if any(lane.pattern == PICTURE for lane in self.lanes) else ""
        return replace(self.unfrozen(), number=number, name=name, picture=picture)

    def after_recall(self, saved: Self) -> Self:
        """Return what is on show after `saved` is recalled. The latest picture stays at hand."""
        return replace(saved, number=0, name="", layers=(), picture=saved.picture or self.picture)

    def matches(self, saved: "Preset", pins: Sequence[int]) -> bool:
        """Whether these pins look as they do in `saved`. Switching off does not change that."""
        has_same_lanes = all(self.lane(pin) == saved.lane(pin) for pin in pins)
        has_its_picture = saved.picture in ("", self.picture)
        has_its_power = self.brightness == saved.brightness and (saved.on or not self.on)
        return has_same_lanes and has_its_picture and has_its_power


def parse_scene_name(value: object) -> str:
    """Check a scene's name, and return it with its spaces tidied.

    `str.isprintable` is too strict: Persian and joined emoji need zero-width characters, and the
    newest emoji are unknown to Python.
    """
    name = " ".join(value.split()) if isinstance(value, str) else ""
    categories = {*map(unicodedata.category, name)}
    if categories <= {"Cf", "Zs"} or len(name) > MAX_NAME or name.casefold() == OFF:
        raise Error(f'a scene needs a name of up to {MAX_NAME} characters, other than "{OFF}"')
    if categories & {"Cc", "Cs"} or _BIDI_OVERRIDES.search(name):
        raise Error("a scene needs a name with no control characters")
    return name


def parse_scene_number(value: Any) -> int:
    """Check the number of one of the page's own scenes."""
    if type(value) is not int or value not in SAVED_SCENE_NUMBERS:
        raise Error(
            "the page's own scenes are numbered "
            f"from {SAVED_SCENE_NUMBERS[0]} to {SAVED_SCENE_NUMBERS[-1]}"
        )
    return value

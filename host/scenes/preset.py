"""The stored form of a scene. `SceneLibrary.resolve` turns it into a `Scene` that can be drawn."""

import itertools
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from ..errors import Error
from .lane_state import PICTURE, POWER_CHECKS, SOLID, LaneState, check_bool, check_fields
from .renderer import MAX_LEVEL
from .scene import MAX_NAME, OFF, Layer

#: The numbers of scenes saved on the web page. The configuration's scenes get the next numbers.
SAVED_SCENE_NUMBERS = range(1, 101)
PICTURE_NAME = re.compile(r"picture(-[0-9a-f]{16})?")
#: These would reverse the text that follows the name, in a log or on the page.
_BIDI_OVERRIDES = re.compile("[\u202a-\u202e\u2066-\u2069]")


@dataclass(frozen=True, kw_only=True)
class Preset:
    """A scene as the state file or the configuration stores it.

    What the web page is currently showing is a preset too, with no number and no name. Pins are
    numbered consecutively across all boards, as in `Surface.lanes`.
    """

    number: int = 0
    name: str = ""
    on: bool = True
    brightness: int = MAX_LEVEL
    #: Indexed by pin. Pins beyond the end use the state of pin 0.
    lanes: tuple[LaneState, ...] = (LaneState(),)
    #: The suffix of the uploaded picture's file, if there is one.
    picture: str = ""
    #: If set, `lanes` skips the pins that have no LEDs, as in state files up to version 2.
    #: `indexed_by_pin` converts such a preset.
    by_position: bool = False
    #: The layers of a scene from the configuration, each with its lane's name or number, or with
    #: None for all lanes. The `lanes` of such a scene only hold the scene's name.
    layers: tuple[tuple[str | None, Layer], ...] = ()

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> Self:
        """Validate and load a preset from what `as_json` returned."""
        rest = dict(saved)
        lanes = tuple(map(LaneState.from_json, rest.pop("looks")))
        if (picture := rest.pop("picture")) != "" and not PICTURE_NAME.fullmatch(picture):
            raise Error("bad picture")
        fields = check_fields(rest, {**POWER_CHECKS, "by_position": check_bool})
        return cls(lanes=lanes or cls.lanes, picture=picture, **fields)

    def as_json(self) -> dict[str, Any]:
        """Return the fields that the state file stores, apart from the number and the name."""
        fields = {name: getattr(self, name) for name in (*POWER_CHECKS, "picture", "by_position")}
        # "looks" is the state file's name for the lanes' settings.
        return fields | {"looks": [lane.as_json() for lane in self.lanes]}

    @property
    def is_configured(self) -> bool:
        """Whether the preset comes from the configuration file, and not from the web page."""
        return bool(self.layers)

    def lane(self, pin: int) -> LaneState:
        """Return the state of the lane on a pin, or pin 0's if the preset has too few lanes."""
        return self.lanes[pin if pin < len(self.lanes) else 0]

    def indexed_by_pin(self, pins: Sequence[int]) -> Self:
        """Return the preset with its lanes indexed by pin. `pins` are those that have LEDs.

        This converts presets from old state files, whose lanes skip unused pins. Other presets are
        returned unchanged.
        """
        if not self.by_position:
            return self
        further_pins = itertools.count(max(pins, default=-1) + 1)
        placed = dict(zip(itertools.chain(pins, further_pins), self.lanes, strict=False))
        lanes = tuple(placed.get(pin, self.lanes[0]) for pin in range(max(placed) + 1))
        return replace(self, lanes=lanes, by_position=False)

    def with_changes(self, changes: Mapping[str, Any]) -> Self:
        """Return a copy with validated changes to `on` and `brightness`.

        As in WLED, switching on unfreezes the lanes.
        """
        preset = replace(self, **check_fields(changes, POWER_CHECKS))
        return preset.unfrozen() if preset.on and not self.on else preset

    def unfrozen(self) -> Self:
        """Return a copy in which no lane is frozen on a still picture."""
        return replace(self, lanes=tuple(lane.unfrozen() for lane in self.lanes))

    def with_all_changed(self, changes: Mapping[str, Any], pins: Sequence[int]) -> Self:
        """Return a copy with validated changes applied to every lane.

        A new pattern or colour joins the lanes into one picture. Each lane keeps its power,
        brightness and direction, and takes its other settings from the lowest of `pins`, which are
        the pins that have LEDs.
        """
        lanes = self.lanes
        if {"pattern", "colour"} & {*changes}:
            first = replace(self.lane(min(pins, default=0)).unfrozen(), alone=False)
            lanes = tuple(
                replace(first, on=lane.on, brightness=lane.brightness, reverse=lane.reverse)
                for lane in lanes
            )
        return replace(self, lanes=tuple(lane.with_changes(changes) for lane in lanes))

    def with_one_changed(self, changes: Mapping[str, Any], pin: int, pins: Sequence[int]) -> Self:
        """Return a copy with validated changes applied to the lane on `pin`.

        A new pattern is drawn on that lane alone. `pins` are the pins that have LEDs.
        """
        lane = self.lane(pin).with_changes(changes)
        if "pattern" in changes:
            lane = replace(lane, alone=lane.pattern != SOLID)
        return self.with_lane(lane, pin, pins)

    def with_lane(self, lane: LaneState, pin: int, pins: Sequence[int]) -> Self:
        """Return a copy with the lane on `pin` replaced.

        The other `pins` keep what they show, even those that were using the state of pin 0.
        """
        lanes = [self.lane(each) for each in range(max(max(pins) + 1, len(self.lanes)))]
        lanes[pin] = lane
        return replace(self, lanes=tuple(lanes))

    def as_saved(self, number: int, name: str) -> Self:
        """Return a numbered, named copy to save, without frozen pixels or an unused picture."""
        picture = self.picture if any(lane.pattern == PICTURE for lane in self.lanes) else ""
        return replace(self.unfrozen(), number=number, name=name, picture=picture)

    def after_recall(self, saved: Self) -> Self:
        """Return the current preset as it will be after the user selects the scene `saved`.

        That is `saved` with no number or name. If it has no picture, the current one is kept for
        later use.
        """
        return replace(saved, number=0, name="", layers=(), picture=saved.picture or self.picture)

    def matches(self, saved: "Preset", pins: Sequence[int]) -> bool:
        """Return whether this preset shows the same as `saved` on these pins.

        It still matches after it has been switched off.
        """
        has_same_lanes = all(self.lane(pin) == saved.lane(pin) for pin in pins)
        has_same_picture = saved.picture in ("", self.picture)
        has_same_power = self.brightness == saved.brightness and (saved.on or not self.on)
        return has_same_lanes and has_same_picture and has_same_power


def parse_scene_name(value: object) -> str:
    """Validate a scene's name, and return it with its whitespace normalised.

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
    """Return the value if it is in `SAVED_SCENE_NUMBERS`, and otherwise raise `Error`."""
    if type(value) is not int or value not in SAVED_SCENE_NUMBERS:
        raise Error(
            "the page's own scenes are numbered "
            f"from {SAVED_SCENE_NUMBERS[0]} to {SAVED_SCENE_NUMBERS[-1]}"
        )
    return value

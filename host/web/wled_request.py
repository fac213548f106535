"""Parses and applies a request to WLED's `/json/state`. Each lane appears as a segment."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..errors import Error
from ..scenes.lane_state import (
    PALETTE_NAMES,
    PATTERN_NAMES,
    PICTURE,
    SOLID,
    FrozenPixels,
    LaneState,
)
from ..scenes.renderer import MAX_LEVEL
from ..server.compositor import InputKind
from ..server.state import LiveOverride
from . import wled_extras as extras
from . import wled_values as values
from .page_messages import covered_lanes
from .segments import Segment
from .state import WebState

Json = dict[str, Any]

#: Keys for unsupported WLED features, with the values reported for them. A request may repeat
#: these values, but any other value is listed as ignored.
FIXED_STATE: Json = {
    **{"pl": -1, "mainseg": 0},
    "udpn": {"send": False, "recv": False, "sgrp": 0, "rgrp": 0},
}
_FIXED_IN_STATE = FIXED_STATE | dict.fromkeys(("bs", "ledmap", "np", "lv", "sc"), 0)
_FIXED_IN_STATE["udpn"] = FIXED_STATE["udpn"] | {"nn": True}
_FIXED_IN_SEGMENT: Json = {
    **{"ix": 128, "c1": 128, "c2": 128, "c3": 16, "cct": 127, "grp": 1},
    **dict.fromkeys(("spc", "of", "mi", "rY", "mY", "tp", "rpt", "fxdef"), 0),
    **dict.fromkeys(("o1", "o2", "o3", "si", "m12", "set", "bm"), 0),
}
_STATE_KEYS = {"on", "bri", "lor", "live", "transition", "tt", "nl", "ps", "psave", "pdel", "rb"}
#: A scene always stores the brightness and the lanes' bounds, whatever `ib` and `sb` say.
_PSAVE_KEYS = {"n", "ib", "sb"}
_SEGMENT_KEYS = {"on", "bri", "col", "fx", "sx", "pal", "sel", "frz", "i", "rev"}
_UNSUPPORTED_REASONS = {
    "bs": "every transition is a fade",
    **dict.fromkeys(("pl", "playlist", "np"), "there are no playlists"),
    "udpn": "there is no sync",
    "seg.ix": "the effects have a speed, but no intensity",
    "mainseg": "senders draw on all lanes",
}
#: WLED's "Strobe Mega", with which Hyperion identifies a device.
IDENTIFY_EFFECT = 25
#: An `sx` of 128 is the normal speed. The speed doubles with each increase of this size.
_STEPS_TO_DOUBLE = 128 / 3
_MAX_REASONS = 16


def speed_to_sx(lane: LaneState) -> int:
    """Return a lane's speed as WLED's `sx`, from 0 to 255, where 128 is the normal speed."""
    return min(round(128 + math.log2(lane.speed) * _STEPS_TO_DOUBLE), MAX_LEVEL)


class WledStateRequest:
    """A request to WLED's `/json/state`, parsed and checked. Nothing changes until `apply`.

    An invalid value raises `Error`. Unsupported keys are listed in `ignored`, and the rest of the
    request still applies. A request with only unsupported keys raises `Error` too.

    A `seg` object with no `id` applies only to the selected segments. The argument `unselected` has
    the ids of the other segments before this request, and the attribute has them after it.
    """

    def __init__(self, message: Json, state: WebState, unselected: frozenset[int]) -> None:
        self._state, self.unselected = state, unselected
        self.ignored: list[str] = []
        message = _without_nulls(message)
        self._has_supported_key = bool(message.keys() & _STATE_KEYS)
        # WLED's own page sends its clock with every request.
        known = {*_STATE_KEYS, "seg", "v", "time", *(_PSAVE_KEYS if "psave" in message else ())}
        self._ignore_unsupported(message, known, _FIXED_IN_STATE)

        is_on = state.compose().on
        power = _read_power(message, is_on, state.current.brightness if is_on else 0)
        self._preset = state.current.with_changes(power)
        self._restarts = values.parse_boolean("rb", message.get("rb", False), False)
        self._timer = extras.read_night_light(
            message.get("nl"), state.timer, state.now(), self._ignore
        )
        if power.get("on") is False and self._timer and self._timer.ends_at is not None:
            self._ignore("nl.on: switching off ends the night light")
            self._timer = self._timer.stopped()
        self._ends_stream = not values.parse_boolean("live", message.get("live", True), False)
        lor = values.parse_number("lor", message.get("lor"), state.override, max(LiveOverride))
        self._override = None if lor is None else LiveOverride(min(lor, max(LiveOverride)))
        self._changes_picture = False
        self._read_segments(message.get("seg", []))
        self._fade, self._library = extras.read_transition(message, state.library)

        # Follow WLED's order: first save what the request has set, then recall a preset over it.
        saved = replace(self._preset, on=power.get("on", is_on) or message.get("ib") is False)
        self._library, self._preset_number = extras.save_and_delete_presets(
            message, self._library, saved
        )
        if self._preset_number:
            self._warn_of_unsaved_parts()
        if recalled := extras.read_preset(message, self._library, state.matching_preset):
            self._preset = self._preset.after_recall(recalled).with_changes(power)
            self._preset_number = recalled.number
        self._sets_power = bool(power or recalled)
        # Any other request, such as one that only reads or saves, leaves clients' pixels alone.
        self._changes_picture |= self._sets_power
        if self.ignored and not self._has_supported_key:
            raise Error("; ".join(self.ignored))

    def apply(self) -> None:
        """Make all the changes that this request asks for in the server's state."""
        state = self._state
        state.library = self._library
        state.last_preset_number = self._preset_number or state.last_preset_number
        # While the LEDs are off, `take_back` could undo `ws2812 off`, which `lor` must not do.
        if self._override and not state.override and state.compose().on:
            state.take_back()
        if self._override is not None:
            state.set_override(self._override)
        if self._changes_picture:
            state.change(self._preset, self._fade, sets_power=self._sets_power)
        if self._timer:
            state.set_timer(self._timer, self._fade)
        if self._restarts:
            state.restart()
        if (self._ends_stream or self._restarts) and state.relay:
            state.relay.server.end_stream()

    def _warn_of_unsaved_parts(self) -> None:
        """List in `ignored` what `psave` cannot store: frozen or others' pixels, and the timer."""
        state, covered = self._state, covered_lanes(self._state)
        if any(self._preset.lane(pin).is_frozen for pin in state.pins):
            self._ignore("psave: a preset does not keep frozen pixels or blinking")
        other_programs = covered.keys() - {InputKind.FROZEN} if state.compose().on else set()
        for kind in other_programs:
            self._ignore(
                f"psave: a preset does not keep another program's pixels on {covered[kind]}"
            )
        if (self._timer or state.timer).ends_at is not None:
            self._ignore("psave: a preset does not keep the night light")

    def _ignore(self, reason: str) -> None:
        """Add a reason to `ignored`, unless it is already there or the list is full."""
        if reason not in self.ignored and len(self.ignored) < _MAX_REASONS:
            self.ignored.append(reason)

    def _ignore_unsupported(
        self, message: Json, known: set[str], fixed: Json, prefix: str = ""
    ) -> None:
        """List in `ignored` each key that is not `known` and does not have its `fixed` value."""
        for key, value in message.items():
            if key not in known and not _matches_fixed_value(value, fixed.get(key)):
                self._ignore(
                    f"{prefix}{key[:20]}: {_UNSUPPORTED_REASONS.get(prefix + key, 'not supported')}"
                )

    def _read_segments(self, given: Any) -> None:
        """Read `seg` into the pending preset.

        An effect that is set on all lanes together spans them as one picture. Otherwise each lane
        draws its effect alone.
        """
        before, pins = self._preset, self._state.pins
        with_effect = set[int]()
        for segment_id, given_entry in self._expand_segments(given):
            entry = _without_nulls(given_entry)
            segment = self._read_segment(segment_id, entry)
            if segment and "fx" in entry:
                with_effect.add(segment.pin)
        for pin in with_effect:
            new = self._preset.lane(pin)
            if new.pattern != before.lane(pin).pattern:
                alone = len(with_effect) < len(pins) and new.pattern != SOLID
                self._preset = self._preset.with_lane(replace(new, alone=alone), pin, pins)
            elif isinstance(given, dict) and len(with_effect) == len(pins):
                self._preset = self._preset.with_lane(replace(new, alone=False), pin, pins)

    def _expand_segments(self, given: Any) -> list[tuple[Any, Json]]:
        """Return `seg` as pairs of a segment's id and its changes.

        A single object with no `id` applies to every selected segment.
        """
        if isinstance(given, dict):
            if given.get("id") not in (None, -1):
                return [(given["id"], given)]
            selected = sorted({*range(len(self._state.pins))} - self.unselected)
            if not selected:
                self._ignore("seg: it has no id, and no segment is selected")
            return [(number, given) for number in selected]
        if not isinstance(given, list) or not all(isinstance(each, dict) for each in given):
            raise Error("seg must be an object or a list of them")
        return [
            (_without_nulls(each).get("id", index), each)
            for index, each in enumerate(given)
            if each
        ]

    def _read_segment(self, segment_id: Any, entry: Json) -> Segment | None:
        """Read one segment's changes into the pending preset.

        Return the segment, or None if the entry is skipped.
        """
        segments, number = self._state.segments.all, values.parse_integer(segment_id)
        is_deleted = entry.get("stop") == 0  # WLED's presets mark unused segments this way
        if number is None or not 0 <= number < len(segments):
            if is_deleted:
                return None
            raise Error(f"the segments are the lanes, numbered from 0 to {len(segments) - 1}")
        if is_deleted:
            self._ignore("seg.stop: segments are the lanes, and cannot be deleted")
            return None
        segment = segments[number]
        extent = {"start": segment.start, "stop": segment.stop, "len": segment.stop - segment.start}
        if any(entry.get(key, value) != value for key, value in extent.items()):
            raise Error("segments are the lanes, so their start, stop and len cannot be changed")
        fixed = _FIXED_IN_SEGMENT | {"n": segment.name}
        self._ignore_unsupported(entry, {*_SEGMENT_KEYS, *extent, "id"}, fixed, "seg.")

        before = self._preset.lane(segment.pin)
        changes = _read_power(entry, before.on, before.brightness) | self._read_effect(
            entry, before
        )
        if colour := self._read_primary_colour(entry.get("col", []), segment, before):
            changes["colour"] = colour
        if "rev" in entry:
            changes["reverse"] = values.parse_boolean("rev", entry["rev"], before.reverse)
        blinks = changes.pop("blinks", False)
        after = before.with_changes(changes)
        if "frz" in entry:
            is_frozen = values.parse_boolean("frz", entry["frz"], before.frozen is not None)
            frozen = (before.frozen or self._state.capture_lane(segment.pin)) if is_frozen else None
            after = replace(after, frozen=frozen)
        if "i" in entry:
            after = replace(after, frozen=self._draw_pixels(entry["i"], segment, after.frozen))
        if blinks:
            after = replace(after, blinks=True)
        self._preset = self._preset.with_lane(after, segment.pin, self._state.pins)

        if "sel" in entry:
            is_selected = values.parse_boolean("sel", entry["sel"], number not in self.unselected)
            self.unselected = self.unselected - {number} | (set() if is_selected else {number})
        self._changes_picture |= bool(changes or blinks or entry.keys() & {"frz", "i"})
        self._has_supported_key |= self._changes_picture or "sel" in entry
        return segment

    def _read_effect(self, entry: Json, before: LaneState) -> Json:
        """Read a segment's `fx`, `pal` and `sx`, and return them as changes to its `LaneState`."""
        changes: Json = {}
        missing_picture = -1 if self._preset.picture else PATTERN_NAMES.index(PICTURE)
        for key, field, names, excluded in (
            ("fx", "pattern", PATTERN_NAMES, missing_picture),
            ("pal", "palette", PALETTE_NAMES, -1),
        ):
            current, last = names.index(getattr(before, field)), len(names) - 1
            if (index := values.parse_number(key, entry.get(key), current, last, excluded)) is None:
                continue
            if index <= last:
                changes[field] = names[index]
            elif (key, index) == ("fx", IDENTIFY_EFFECT):
                changes["blinks"] = True
            else:
                self._ignore(f"seg.{key}: there is no {index}; the last is {last}")
        if (sx := values.parse_number("sx", entry.get("sx"), speed_to_sx(before))) is not None:
            changes["speed"] = 2 ** ((sx - 128) / _STEPS_TO_DOUBLE)
        return changes

    def _read_primary_colour(
        self, given: Any, segment: Segment, before: LaneState
    ) -> values.Rgbw | None:
        """Return the first colour in a segment's `col`, or None to keep the present colour."""
        if not isinstance(given, list):
            raise Error("col must be a list of colours")
        if any(any(values.parse_colour(each, values.BLACK) or ()) for each in given[1:]):
            self._ignore("seg.col: only the first colour is used")
        colour = values.parse_colour(given[0], lane_colour(before, segment)) if given else None
        return colour and self._drop_unsupported_white(colour, segment)

    def _drop_unsupported_white(self, colour: values.Rgbw, segment: Segment) -> values.Rgbw:
        """Return the colour, with white set to 0 and a warning if the lane has no white."""
        if segment.has_white or not colour[3]:
            return colour
        self._ignore(f"seg: {segment.name} has no white die")
        return (*colour[:3], 0)

    def _draw_pixels(
        self, items: Any, segment: Segment, frozen: FrozenPixels | None
    ) -> FrozenPixels:
        """Return the lane's frozen pixels, or black, with the pixels of WLED's `i` drawn on top."""
        leds, under = segment.stop - segment.start, frozen or FrozenPixels(b"")
        pixels = bytearray(under.rgbw).ljust(4 * leds, b"\0")
        for start, stop, colour in values.parse_pixel_runs(items):
            if stop > leds:
                self._ignore(f"seg.i: the last LED of {segment.name} is {leds - 1}")
            if (count := min(stop, leds) - start) > 0:
                pixels[4 * start : 4 * (start + count)] = (
                    bytes(self._drop_unsupported_white(colour, segment)) * count
                )
        return under._replace(rgbw=bytes(pixels))


def lane_colour(lane: LaneState, segment: Segment) -> values.Rgbw:
    """Return a lane's chosen colour. On a lane with no white die, white is added to R, G and B."""
    if segment.has_white:
        return lane.colour
    return (*(min(part + lane.colour[3], MAX_LEVEL) for part in lane.colour[:3]), 0)


def _without_nulls(message: Json) -> Json:
    return {key: value for key, value in message.items() if value is not None}


def _matches_fixed_value(value: Any, fixed: Any) -> bool:
    """Return whether a requested value equals the fixed one. An object may omit keys."""
    if isinstance(value, Mapping) and isinstance(fixed, Mapping):
        return all(fixed.get(key) == each for key, each in value.items())
    return bool(value == fixed)


def _read_power(message: Json, is_on: bool, current_level: int) -> Json:
    """Read `on` and `bri`, and return them as changes to "on" and "brightness".

    A `bri` of 0 switches off, and keeps the old brightness for the next switch-on.
    """
    changes: Json = {}
    if (level := values.parse_number("bri", message.get("bri"), current_level)) is not None:
        changes = {"on": True, "brightness": level} if level else {"on": False}
    if "on" in message:
        changes["on"] = values.parse_boolean("on", message["on"], is_on)
    return changes

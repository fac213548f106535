"""What a request to WLED's `/json/state` means here. Each lane is a segment."""

import dataclasses
import functools
import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import Error
from ..pixels import Pixels
from ..scenes.looks import PALETTE_NAMES, PATTERN_NAMES, PICTURE, Look, State
from ..scenes.renderer import FULL
from . import wled_extras as extras
from . import wled_values as values
from .hub import Hub, Override
from .segments import Segment

Json = dict[str, Any]

#: What WLED has and we do not, with the values that describe us. To ask for those is no fault.
FIXED: Json = {
    **{"pl": -1, "mainseg": 0},
    "udpn": {"send": False, "recv": False, "sgrp": 0, "rgrp": 0},
}
_FIXED_IN_STATE = FIXED | dict.fromkeys(("bs", "ledmap", "np", "lv", "sc"), 0)
_FIXED_IN_STATE["udpn"] = FIXED["udpn"] | {"nn": True}
_FIXED_IN_SEGMENT: Json = {
    **{"ix": 128, "c1": 128, "c2": 128, "c3": 16, "cct": 127, "grp": 1},
    **dict.fromkeys(("spc", "of", "mi", "rY", "mY", "tp", "rpt", "fxdef"), 0),
    **dict.fromkeys(("o1", "o2", "o3", "si", "m12", "set", "bm"), 0),
}
_OF_STATE = {"on", "bri", "lor", "live", "transition", "tt", "nl", "ps", "psave", "pdel", "rb"}
#: A scene always keeps the brightness and the lanes' bounds, whatever `ib` and `sb` say.
_WITH_PSAVE = {"n", "ib", "sb"}
_OF_SEGMENT = {"on", "bri", "col", "fx", "sx", "pal", "sel", "frz", "i", "rev"}
_LACKS = {
    "bs": "every transition is a fade",
    **dict.fromkeys(("pl", "playlist", "np"), "there are no playlists"),
    "udpn": "there is no sync",
    "seg.ix": "the effects have a speed, but no intensity",
    "mainseg": "senders draw on all lanes",
}
#: WLED's "Strobe Mega", with which Hyperion identifies a device.
IDENTIFY = 25
#: `sx` is 128 at the usual speed, which doubles every so many steps.
_STEPS_TO_DOUBLE = 128 / 3
_MAX_REASONS = 16


def sx_of(look: Look) -> int:
    return min(round(128 + math.log2(look.speed) * _STEPS_TO_DOUBLE), FULL)


class Request:
    """Works out what a message asks for, and changes nothing.

    A bad value raises `Error`. What we lack is listed in `ignored` and spoils nothing else,
    but if there is nothing else, that is an `Error` too.
    """

    def __init__(self, message: Json, hub: Hub, unselected: frozenset[int]) -> None:
        self._hub, self.unselected = hub, unselected
        self.ignored: list[str] = []
        message = _given(message)
        self._is_of_use = bool(message.keys() & _OF_STATE)
        # WLED's own page sends its clock with every request.
        known = {*_OF_STATE, "seg", "v", "time", *(_WITH_PSAVE if "psave" in message else ())}
        self._pass_over(message, known, _FIXED_IN_STATE)

        now = hub.state
        self.state = now.changed(power := _power(message, now, now.on * now.brightness))
        self.sets_power = bool(power)
        self.restarts = values.switch("rb", message.get("rb", False), False)
        self.timer = extras.night_light(message.get("nl"), hub.dimmer.timer, self._ignore)
        self.ends_stream = not values.switch("live", message.get("live", True), False)
        lor = values.number("lor", message.get("lor"), hub.override, max(Override))
        self.override = hub.override if lor is None else Override(min(lor, max(Override)))
        for number, segment in self._segments(message.get("seg", [])):
            self._read_segment(number, _given(segment))
        self.fade, self.presets = extras.transition(message, hub.presets)
        # In WLED's order: what the request has set is saved, and a preset covers it.
        self.presets, saved = extras.saved(message, self.presets, self.state)
        if recalled := extras.recalled(message, self.presets, hub.preset):
            self.state = self.state.recalling(recalled.state).changed(power)
        self.chosen = recalled.number if recalled else saved or hub.chosen
        if self.ignored and not self._is_of_use:
            raise Error("; ".join(self.ignored))

    def _ignore(self, reason: str) -> None:
        if reason not in self.ignored and len(self.ignored) < _MAX_REASONS:
            self.ignored.append(reason)

    def _pass_over(self, message: Json, known: set[str], fixed: Json, prefix: str = "") -> None:
        for key, value in message.items():
            if key not in known and not _agrees(value, fixed.get(key)):
                self._ignore(f"{prefix}{key[:20]}: {_LACKS.get(prefix + key, 'not supported')}")

    def _segments(self, given: Any) -> list[tuple[Any, Json]]:
        if isinstance(given, dict):
            if given.get("id") not in (None, -1):
                return [(given["id"], given)]
            selected = sorted({*range(len(self._hub.lanes.each))} - self.unselected)
            if not selected:
                self._ignore("seg: it has no id, and no segment is selected")
            return [(number, given) for number in selected]
        if not isinstance(given, list) or not all(isinstance(each, dict) for each in given):
            raise Error("seg must be an object or a list of them")
        return [(_given(each).get("id", place), each) for place, each in enumerate(given) if each]

    def _read_segment(self, name: Any, segment: Json) -> None:
        lanes, number = self._hub.lanes.each, values.whole(name)
        is_deleted = segment.get("stop") == 0  # as WLED's presets do with all that they do not use
        if number is None or not 0 <= number < len(lanes):
            if is_deleted:
                return
            raise Error(f"the segments are the lanes, numbered from 0 to {len(lanes) - 1}")
        if is_deleted:
            self._ignore("seg.stop: the segments are the lanes, which no request can delete")
            return
        lane, before = lanes[number], self.state.look(number)
        extent = {"start": lane.start, "stop": lane.stop, "len": lane.stop - lane.start}
        if any(segment.get(key, value) != value for key, value in extent.items()):
            raise Error("the segments are the lanes, which no request can change")
        fixed = _FIXED_IN_SEGMENT | {"n": lane.name}
        self._pass_over(segment, {*_OF_SEGMENT, *extent, "id"}, fixed, "seg.")

        changes = _power(segment, before, before.brightness) | self._effect(segment, before)
        if colour := self._primary(segment.get("col", []), lane, before):
            changes["colour"] = colour
        if "rev" in segment:
            changes["reverse"] = values.switch("rev", segment["rev"], before.reverse)
        blinks = changes.pop("blinks", False)
        look = before.changed(changes)
        if "frz" in segment:
            is_frozen = values.switch("frz", segment["frz"], before.frozen is not None)
            frozen = (before.frozen or self._picture_of(lane)) if is_frozen else None
            look = dataclasses.replace(look, frozen=frozen)
        if "i" in segment:
            look = dataclasses.replace(look, frozen=self._drawn(segment["i"], lane, look.frozen))
        if blinks:
            look = dataclasses.replace(look, blinks=True)
        self.state = self.state.with_lane(look, number, len(lanes))

        if "sel" in segment:
            is_selected = values.switch("sel", segment["sel"], number not in self.unselected)
            self.unselected = self.unselected - {number} | (set() if is_selected else {number})
        self._is_of_use |= bool(changes or blinks or segment.keys() & {"frz", "i", "sel"})

    def _effect(self, segment: Json, look: Look) -> Json:
        changes: Json = {}
        dark = -1 if self.state.picture else PATTERN_NAMES.index(PICTURE)
        for key, field, names, unlucky in (
            ("fx", "pattern", PATTERN_NAMES, dark),
            ("pal", "palette", PALETTE_NAMES, -1),
        ):
            now, last = names.index(getattr(look, field)), len(names) - 1
            if (place := values.number(key, segment.get(key), now, last, unlucky)) is None:
                continue
            if place <= last:
                changes[field] = names[place]
            elif (key, place) == ("fx", IDENTIFY):
                changes["blinks"] = True
            else:
                self._ignore(f"seg.{key}: there is no {place}; the last is {last}")
        if (sx := values.number("sx", segment.get("sx"), sx_of(look))) is not None:
            changes["speed"] = 2 ** ((sx - 128) / _STEPS_TO_DOUBLE)
        return changes

    def _primary(self, given: Any, lane: Segment, look: Look) -> values.Rgbw | None:
        if not isinstance(given, list):
            raise Error("col must be a list of colours")
        if any(any(values.colour(each, values.BLACK) or ()) for each in given[1:]):
            self._ignore("seg.col: only the first colour is used")
        colour = values.colour(given[0], colour_of(look, lane)) if given else None
        return colour and self._for_lane(colour, lane)

    def _for_lane(self, colour: values.Rgbw, lane: Segment) -> values.Rgbw:
        if lane.has_white or not colour[3]:
            return colour
        self._ignore(f"seg: {lane.name} has no white die")
        return (*colour[:3], 0)

    def _drawn(self, items: Any, lane: Segment, frozen: bytes | None) -> bytes:
        """On what is frozen already, or else on black."""
        leds = lane.stop - lane.start
        pixels = bytearray(frozen or b"").ljust(4 * leds, b"\0")
        for start, stop, colour in values.runs(items):
            if stop > leds:
                self._ignore(f"seg.i: the last LED of {lane.name} is {leds - 1}")
            if (count := min(stop, leds) - start) > 0:
                pixels[4 * start : 4 * (start + count)] = (
                    bytes(self._for_lane(colour, lane)) * count
                )
        return bytes(pixels)

    def _picture_of(self, lane: Segment) -> bytes:
        return self._picture[lane.start : lane.stop].tobytes()

    @functools.cached_property
    def _picture(self) -> Pixels:
        """What the patterns show now, before any dimming."""
        frame = self._hub.projector.undimmed(time.perf_counter())
        return np.pad(frame, ((0, 0), (0, 4 - frame.shape[1])))


def colour_of(look: Look, lane: Segment) -> values.Rgbw:
    """As the lane shows it."""
    if lane.has_white:
        return look.colour
    return (*(min(part + look.colour[3], FULL) for part in look.colour[:3]), 0)


def _given(message: Json) -> Json:
    return {key: value for key, value in message.items() if value is not None}


def _agrees(value: Any, fixed: Any) -> bool:
    if isinstance(value, Mapping) and isinstance(fixed, Mapping):
        return all(fixed.get(key) == each for key, each in value.items())
    return bool(value == fixed)


def _power(message: Json, now: State | Look, level_now: int) -> Json:
    """A brightness of 0 is off, and keeps the level to come back to."""
    changes: Json = {}
    if (level := values.number("bri", message.get("bri"), level_now)) is not None:
        changes = {"on": True, "brightness": level} if level else {"on": False}
    if "on" in message:
        changes["on"] = values.switch("on", message["on"], now.on)
    return changes

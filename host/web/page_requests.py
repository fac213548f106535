"""Applies the page's requests to the state. Everything here runs in the output loop's thread."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..drawing.colours import extract_white
from ..errors import Error
from ..scenes.lane_state import PICTURE, LaneState
from ..scenes.preset import Preset
from ..scenes.renderer import MAX_LEVEL
from ..server.compositor import InputKind
from ..server.power import SleepTimer
from ..server.state import LiveOverride
from ..wiring_pattern import CYCLE, WiringTest
from .page_messages import covered_lanes
from .state import WebState

_MAX_SEEK_S = 1e7


def apply_request(message: dict[str, Any], state: WebState) -> None:
    """Apply one request from the page's WebSocket, or raise `Error` and change nothing."""
    library = state.library
    fade = library.fade if message.get("fade") else 0
    match message:
        case {"master": changes}:
            state.change(state.current.with_changes(changes), fade, sets_power="on" in changes)
        case {"look": dict(changes)}:
            lane = message.get("lane")
            joins_lanes = lane is None and {"pattern", "colour"} & {*changes}
            with _undoable(state) if joins_lanes else contextlib.nullcontext():
                state.change(_with_lane_changes(state, changes, lane), fade)
            if lane is not None:  # an undo would now discard this newer edit
                state.undo = None
        case {"undo": True}:
            if (earlier := state.undo) is None:
                raise Error("there is nothing to undo")
            state.undo = None
            restored = replace(state.current, lanes=earlier.lanes, brightness=earlier.brightness)
            state.change(restored, fade)
        case {"override": True}:
            state.take_back()
            if state.sender:
                state.set_override(state.override or LiveOverride.THIS_SENDER)
        case {"override": False}:
            state.set_override(LiveOverride.NEVER)
        case {"seek": int(seconds) | float(seconds)} if 0 <= seconds <= _MAX_SEEK_S:
            state.loader.seek(seconds, state.now())
        case {"sleep": int(minutes)} if 0 <= minutes <= MAX_LEVEL:
            timer = SleepTimer(minutes).started(state.now()) if minutes else SleepTimer()
            state.set_timer(timer, library.fade)
        case {"recall": number}:
            with _undoable(state):
                state.recall(_requested_scene(state, number, message), library.fade)
        case {"save": name}:
            _save_scene(state, name, message)
        case {"rename": name}:
            preset = _requested_scene(state, message.get("number"), message)
            state.library = library.with_scene(preset, name, preset.number)
        case {"delete": True}:
            preset = _requested_scene(state, message.get("number"), message)
            state.library = library.without_scene(preset.number)
        case {"add": entry}:
            state.edit_schedule(library.with_entry(entry, message.get("place")))
        case {"edit": old, "to": new}:
            state.edit_schedule(library.without_entry(old).with_entry(new, message.get("place")))
        case {"remove": entry}:
            state.edit_schedule(library.without_entry(entry))
        case {"fades": seconds}:
            state.library = library.with_fade(seconds)
        case {"test": None}:
            state.wiring_test.stop()
        case {"test": dict(choices)}:
            state.wiring_test.start(_requested_test(state, choices), state.now())
        case _:
            raise Error("unknown request")


class PictureUpload:
    """Tracks a picture upload for one lane, or for all lanes if `lane` is None.

    Create it when the upload starts, so that `finish` can respect a switch-off during the upload.
    """

    def __init__(self, state: WebState, lane: object) -> None:
        self.surface = state.segments.surface
        self._pin = None if lane is None else state.segments.by_number(lane).pin
        self._started_at, self._before = state.now(), state.current

    def finish(self, state: WebState, picture: str) -> None:
        """Show the uploaded picture, and switch on unless switched off during the upload."""
        preset, changes = replace(state.current, picture=picture), {"pattern": PICTURE, "speed": 1}
        if self._pin is None:
            preset = preset.with_all_changed(changes, state.pins)
        elif self._pin in state.pins:
            preset = preset.with_one_changed(changes, self._pin, state.pins)
        else:
            raise Error("the lanes changed during the upload; send the picture again")
        for pin in state.pins if self._pin is None else [self._pin]:
            if not self._before.lane(pin).on:
                preset = preset.with_one_changed({"on": True}, pin, state.pins)
        if state.was_switched_off_since(self._started_at):
            state.change_behind_clients(preset)
        else:
            state.change(preset.with_changes({"on": True}))


@contextlib.contextmanager
def _undoable(state: WebState) -> Iterator[None]:
    """Wrap a change to all lanes, and offer an undo if it replaces unsaved per-lane settings."""
    before = state.current
    is_unsaved_work = len({*map(before.lane, state.pins)}) > 1 and state.matching_preset is None
    yield
    if is_unsaved_work and not state.undo:  # a second stray tap must not replace the first undo
        state.undo = before


def _with_lane_changes(state: WebState, changes: dict[str, Any], lane: object) -> Preset:
    """Return the current preset with changes to one lane, or to all lanes if `lane` is None.

    Choosing a pattern or a colour also switches on those lanes and the master power.
    """
    switch_on = {"on": True} if {"pattern", "colour"} & {*changes} else {}
    if "colour" in changes and state.shape.channels == 4:
        changes = changes | {"colour": _extract_white(changes["colour"])}
    if lane is None:
        preset = state.current.with_all_changed(changes | switch_on, state.pins)
    else:
        pin = state.segments.by_number(lane).pin
        preset = state.current.with_one_changed(changes | switch_on, pin, state.pins)
    return preset.with_changes(switch_on)


def _extract_white(colour: Any) -> list[int]:
    """Check a colour and return it as RGBW, moving the grey part of an RGB colour to white."""
    checked = np.array([LaneState().with_changes({"colour": colour}).colour], np.uint8)
    return list((extract_white(checked) if len(colour) == 3 else checked).tobytes())


def _requested_test(state: WebState, choices: dict[str, Any]) -> WiringTest:
    """Return the wiring test with a request's "lane", "colour" and "pixel", or raise `Error`."""
    if unknown := choices.keys() - {"lane", "colour", "pixel"}:
        raise Error(f"a wiring test has a lane, a colour and a pixel, and no {min(unknown)[:60]!r}")
    pin = state.segments.by_number(choices.get("lane")).pin
    return WiringTest(
        state.segments.surface, pin, choices.get("colour", CYCLE), choices.get("pixel")
    )


def _requested_scene(state: WebState, number: Any, message: dict[str, Any]) -> Preset:
    """Return the scene with this number, checking that it still has the name that the page saw.

    The page sends that name in the message's "was" key.
    """
    preset = state.library.by_number.get(number) if type(number) is int else None
    if "was" in message and (preset is None or preset.name != message["was"]):
        raise Error(f"{message['was']!s:.64} is already gone: it was deleted or renamed")
    return state.library.find_by_number(number)


def _save_scene(state: WebState, name: Any, message: dict[str, Any]) -> None:
    """Save what is showing as a new scene, or over the scene with the message's "number".

    Raise `Error` if frozen pixels or another program cover any lane.
    """
    if (number := message.get("number")) is not None:
        _requested_scene(state, number, message)
    if covered := covered_lanes(state):
        kind, lanes = next(iter(covered.items()))
        advice = "choose a colour or pattern" if kind == InputKind.FROZEN else 'tap "Take back"'
        raise Error(f"a scene cannot keep another program's pixels on {lanes}; {advice} first")
    state.library = state.library.with_scene(replace(state.current, on=True), name, number)
    state.last_preset_number = state.library.find_by_name(name).number

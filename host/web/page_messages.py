"""Builds the JSON messages that the server sends to the page, one for each topic.

In these messages and in the page's requests, a "look" is one lane's settings: a `LaneState`.
"""

import dataclasses
import functools
import re
import time
import unicodedata
from datetime import datetime
from typing import Any

import numpy as np

from ..drawing.colours import as_codes
from ..drawing.fonts import missing_letters
from ..drawing.palettes import PALETTES
from ..drawing.patterns import PATTERNS
from ..drawing.patterns.shapes import shape_of
from ..scenes.entries import SUNRISE, ScheduleEntry
from ..scenes.lane_state import MAX_TEXT, SOLID, LaneState, parameters_of
from ..scenes.library import SceneLibrary
from ..scenes.scene import MAX_NAME
from ..server.compositor import CompositorOutput, InputKind
from ..wiring_pattern import numbered_parts
from .segments import Segment, Segments
from .state import WebState
from .times import describe_moment
from .wiring import TEST_MINUTES

Json = dict[str, Any]

#: The length in characters. Each takes up to four bytes, and most file systems allow 255 bytes.
_MAX_FILE_NAME = 60
_PATTERN_DESCRIPTIONS = {SOLID: "One colour."} | {
    name: pattern.__doc__ for name, pattern in PATTERNS.items()
}
_missing_letters = functools.lru_cache(maxsize=64)(missing_letters)


def describe_setup(name: str, segments: Segments) -> Json:
    """Build the "setup" topic: the device's name, lanes, LED positions, patterns and palettes."""
    positions, labels = segments.live_view_positions()
    return {
        "name": name,
        "known": segments.known,
        "lanes": [_describe_segment(segment, segments) for segment in segments.all],
        "places": positions,
        "labels": labels,
        "strip": shape_of(segments.layout).is_path,
        "patterns": [
            {"name": name, "about": about, "takes": sorted(parameters_of(name))}
            for name, about in _PATTERN_DESCRIPTIONS.items()
        ],
        "palettes": {
            name: as_codes(palette(np.arange(12) / 12)).tolist()
            for name, palette in PALETTES.items()
        },
        "maxText": MAX_TEXT,
        "maxName": MAX_NAME,
        "testMinutes": TEST_MINUTES,
    }


def _describe_segment(segment: Segment, segments: Segments) -> Json:
    """Return one lane's names, its range of pixels in the frame, and its parts."""
    lane = segments.surface.lanes[segment.pin]
    return {
        "name": segment.name,
        "shortName": segment.short_name,
        "controller": segment.controller,
        "start": segment.start,
        "stop": segment.stop,
        "white": segment.has_white,
        "strip": shape_of(segment.layout or segments.layout).is_path,
        "parts": [
            {"name": each.name, "first": each.first, "last": each.last}
            for each in (numbered_parts(lane) if lane.parts else ())
        ],
    }


def describe_state_and_status(state: WebState, save_error: str | None) -> Json:
    """Build the topics "state" (the user's choices), "status" (how the server runs) and "test"."""
    output, now = state.compose(), state.now()
    current, preset = state.current, state.matching_preset
    sender, seconds_left = active_sender(state, output), state.timer.seconds_left(now)
    chosen = {
        "on": output.on,
        "brightness": current.brightness,
        "looks": [_describe_lane(current.lane(pin)) for pin in state.pins],
        "scene": preset and preset.name,
        "canUndo": state.undo is not None,
        "hasPicture": bool(current.picture),
        "override": bool(state.override) and not output.shows(InputKind.CLIENT),
    }
    status = dataclasses.asdict(state.board_status) | {
        "sender": sender and " from ".join(sender),
        "fault": state.loader.error_message or save_error,
        "playing": state.loader.playback_position(now) if current.on else None,
        "sleep": None
        if seconds_left is None
        else {"minutes": state.timer.minutes, "left": round(seconds_left)},
        "coming": state.next_event,
        "time": time.strftime("%H:%M %Z"),
    }
    return {"state": chosen, "status": status, "test": state.wiring_test.describe(now)}


def active_sender(state: WebState, output: CompositorOutput) -> tuple[str, str] | None:
    """Return the protocol and host of the other program that is drawing, or None.

    A visible local client takes precedence over a network sender.
    """
    if output.shows(InputKind.CLIENT):
        return "ws2812", "localhost"
    return (sender.protocol, sender.host) if (sender := state.sender) else None


def covered_lanes(state: WebState) -> dict[InputKind, str]:
    """Describe the lanes that do not show the scene, for each kind of input that covers some.

    Each description lists the lanes' names, or gives their count if there are more than three.
    """
    top, names = state.compose().top, dict[InputKind, list[str]]()
    for segment in state.segments.all:
        if (kind := top[segment.pin].kind) != InputKind.SCENE:
            names.setdefault(kind, []).append(segment.name)
    return {
        kind: ", ".join(each) if len(each) <= 3 else f"{len(each)} lanes"
        for kind, each in names.items()
    }


def describe_scenes(library: SceneLibrary) -> list[Json]:
    """Build the "scenes" topic: each scene's number, name, origin and show file name."""
    return [
        {"number": number, "name": preset.name, "configured": preset.is_configured}
        | {"file": show_file_name(preset.name)}
        | {"drawn": f"{hash(preset):x}"}  # the page redraws a scene's tile when this changes
        for number, preset in library.by_number.items()
    ]


def describe_timers(library: SceneLibrary, now: float) -> Json:
    """Build the "timers" topic: the schedule's entries, its location, and the fade time.

    The entries are sorted by time of day, and each says when it next applies.
    """
    schedule, rows = library.schedule, []
    for index, entry in enumerate(schedule.entries):
        outlook = schedule.outlook(entry, now)
        row = {
            "table": entry.as_table(),
            "configured": index < len(library.configured_entries),
            "next": outlook.next and " ".join(describe_moment(outlook.next, now, schedule.zone)),
            "skipped": outlook.skipped,
        }
        when = datetime.fromtimestamp(outlook.next, schedule.zone) if outlook.next else None
        rows.append((_minute_of_day(entry, when), row))
    return {
        "entries": [row for _, row in sorted(rows, key=lambda each: each[0])],
        "place": schedule.place and dataclasses.astuple(schedule.place),
        "hasConfiguredPlace": library.configured_place is not None,
        "fade": library.fade,
    }


def _minute_of_day(entry: ScheduleEntry, next_time: datetime | None) -> int:
    """Return the minute of the day by which a schedule entry is sorted.

    A sunrise or sunset entry with no next occurrence is sorted as if the sun rose at 6:00 and set
    at 18:00.
    """
    if not entry.sun:
        return entry.minutes
    if next_time:
        return 60 * next_time.hour + next_time.minute
    return 60 * (6 if entry.sun == SUNRISE else 18) + entry.minutes


def _describe_lane(lane: LaneState) -> Json:
    """Return one lane's settings as JSON, with the derived facts that the page's controls need."""
    described = lane.as_json() | {"missing": _missing_letters(lane.text)}
    if lane.is_frozen:
        described |= {"pattern": "blinking" if lane.blinks else "frozen", "scene": ""}
    elif lane.scene:
        described["pattern"] = "scene"
    return described | {
        "showsColour": lane.shows_colour and not lane.is_frozen,
        "canTint": lane.can_tint and not lane.is_frozen,
    }


def show_file_name(name: str) -> str:
    """Return a file name for a scene's show file that needs no quoting in any shell.

    Latin letters lose their accents, and the letters of other scripts are kept. Symbols such as
    emoji are kept only if the name has no letters or digits.
    """

    def transliterate(categories: tuple[str, ...]) -> str:
        """Return the name in lower case, and in ASCII where there is an equivalent.

        Any other character becomes a space, unless it is in one of these Unicode categories.
        """
        return "".join(
            unicodedata.normalize("NFKD", each).encode("ascii", "ignore").decode()
            or (each if unicodedata.category(each).startswith(categories) else " ")
            for each in unicodedata.normalize("NFC", name).casefold().replace("\ufe0f", "")
        )

    word = re.compile(r"(?:[a-z0-9]|[^\0-\x7f])+")
    words = word.findall(transliterate(("L", "M", "N"))) or word.findall(transliterate(("So",)))
    return f"{'-'.join(words)[:_MAX_FILE_NAME] or 'scene'}.show"

"""What the page is told, topic by topic."""

import dataclasses
import functools
import re
import time
import unicodedata
from typing import Any

import numpy as np

from ..drawing.colours import as_codes
from ..drawing.fonts import missing_letters
from ..drawing.palettes import PALETTES
from ..drawing.patterns import PATTERNS
from ..drawing.patterns.shapes import shape_of
from ..scenes.looks import MAX_TEXT, SOLID, Look, parameters_of
from ..scenes.saved import NUMBERS
from ..scenes.scene import MAX_NAME
from .hub import Hub
from .presets import Presets
from .segments import Segments

Json = dict[str, Any]

_ABOUT = {SOLID: "One colour."} | {name: pattern.__doc__ for name, pattern in PATTERNS.items()}
_missing_letters = functools.lru_cache(maxsize=64)(missing_letters)


def setup(name: str, lanes: Segments) -> Json:
    places, labels = lanes.places()
    return {
        "name": name,
        "known": lanes.known,
        "lanes": [
            {"name": lane.name, "start": lane.start, "stop": lane.stop, "white": lane.has_white}
            | {"strip": shape_of(lane.layout or lanes.layout).path}
            for lane in lanes.each
        ],
        "places": places,
        "labels": labels,
        "strip": shape_of(lanes.layout).path,
        "patterns": [
            {"name": name, "about": about, "takes": sorted(parameters_of(name))}
            for name, about in _ABOUT.items()
        ],
        "palettes": {
            name: as_codes(palette(np.arange(12) / 12)).tolist()
            for name, palette in PALETTES.items()
        },
        "maxText": MAX_TEXT,
        "maxName": MAX_NAME,
    }


def state(hub: Hub) -> Json:
    shown, preset = hub.state, hub.preset
    return {
        "on": hub.is_on,
        "brightness": shown.brightness,
        "looks": [_described(shown.look(lane)) for lane in range(len(hub.lanes.each))],
        "scene": preset and preset.name,
        "hasPicture": bool(shown.picture),
        "override": bool(hub.override),
    }


def status(hub: Hub) -> Json:
    now, timer, sender = time.perf_counter(), hub.dimmer.timer, hub.sender
    left = timer.left(now)
    return dataclasses.asdict(hub.report) | {
        "sender": sender and f"{sender.protocol} from {sender.host}",
        "fault": hub.projector.fault or hub.store.fault,
        "playing": hub.projector.playing(now) if hub.state.on else None,
        "sleep": None if left is None else {"minutes": timer.minutes, "left": round(left)},
        "coming": hub.coming,
        "time": time.strftime("%H:%M %Z"),
    }


def scenes(presets: Presets) -> list[Json]:
    return [
        {"number": number, "name": scene.name, "configured": number not in NUMBERS}
        | {"file": show_file(scene.name)}
        | {"drawn": f"{hash(scene.state):x}"}  # so that a new look under an old name is news
        for number, scene in presets.scenes.items()
    ]


def timers(presets: Presets) -> Json:
    place, configured = presets.schedule.place, len(presets.configured_entries)
    return {
        "entries": [
            {"table": entry.as_table(), "configured": number < configured}
            for number, entry in enumerate(presets.schedule.entries)
        ],
        "place": place and dataclasses.astuple(place),
        "hasConfiguredPlace": presets.configured_place is not None,
        "fade": presets.library.fade,
    }


def _described(look: Look) -> Json:
    described = look.settings | {"missing": _missing_letters(look.text)}
    if look != look.uncovered():
        described |= {"pattern": "blinking" if look.blinks else "frozen", "scene": ""}
    elif look.scene:
        described["pattern"] = "scene"
    return described | {"showsColour": look.shows_colour and look == look.uncovered()}


def show_file(name: str) -> str:
    """Every shell takes it with no quotes."""
    letters = unicodedata.normalize("NFKD", name.casefold()).encode("ascii", "ignore").decode()
    return f"{'-'.join(re.findall('[a-z0-9]+', letters)) or 'scene'}.show"

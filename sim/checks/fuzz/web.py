"""Fuzz targets for the web server's JSON requests. No socket is opened."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from amaranth_ws2812.host.scenes.state_file import StateFile
from amaranth_ws2812.host.web import page_requests
from amaranth_ws2812.host.web.segments import Segments
from amaranth_ws2812.host.web.state import WebState
from amaranth_ws2812.host.web.store import StateStore
from amaranth_ws2812.host.web.websockets import parse_json_object
from amaranth_ws2812.host.web.wled_request import WledStateRequest
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.shared.options.table import Options

from .runner import Feed, parser
from .text import as_text_target

Json = dict[str, Any]


def _fuzz_requests(
    folder: Path, examples: Sequence[Json], handle: Callable[[Json, WebState], object]
) -> tuple[list[bytes], Feed]:
    """Return a fuzz target that passes JSON messages to `handle`, each with a new server state."""
    lanes = Segments.planned(make_installation(leds="5,0,3", order="GRB,GRB,GRBW"))
    store = StateStore(folder / "state.json")

    def read(text: str) -> None:
        """Apply one JSON message to a new state, and check that the state renders and saves."""
        state = WebState("a", store.loaded, lanes, Options())
        state.library = state.library.with_scene(state.current, "first", 1)
        state.library = state.library.with_entry({"at": "23:00", "scene": "off"})
        state.undo = state.current
        handle(parse_json_object(text), state)
        state.render()
        assert len(state.compose().frame) == lanes.leds
        store.save(state.state_file)
        assert StateFile.read(store.path).library == state.library

    return as_text_target([*map(json.dumps, examples)], read)


@parser
def _wled_state(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz the state requests of WLED's JSON API."""

    def handle(message: Json, state: WebState) -> None:
        WledStateRequest(message, state, frozenset()).apply()

    examples: list[Json] = [
        {"on": "t", "bri": "~-10", "transition": 7, "lor": 1, "live": False, "rb": False},
        {"seg": [{"id": 1, "col": [[255, 0, 0, 9], "00ff00"], "fx": "1~4r", "sx": 200, "pal": 2}]},
        {"seg": {"i": [0, 2, "ff0000", 2, [0, 0, 255]], "frz": True, "rev": True}, "tt": 0},
        {"psave": 2, "n": "second", "nl": {"on": True, "dur": 5, "mode": 1, "tbri": 3}},
        {"ps": 1},
        {"pdel": 1},
    ]
    return _fuzz_requests(folder, examples, handle)


@parser
def _page(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz the requests that the web page sends."""
    examples: list[Json] = [
        {"master": {"on": True, "brightness": 100}, "fade": True},
        {"look": {"pattern": "fire", "speed": 2, "colour": [1, 2, 3]}, "lane": 1},
        {"add": {"at": "sunset-30min", "scene": "first", "days": "mon-fri"}, "place": [52.5, 13]},
        {"save": "second"},
        {"rename": "other", "number": 1},
        {"recall": 1},
        {"fades": 0.5},
        {"sleep": 30},
        {"seek": 1.5},
        {"undo": True},
        {"delete": True, "number": 1, "was": "first"},
        {
            "edit": {"at": "23:00", "scene": "off"},
            "to": {"at": "17:00", "until": "21:00", "dates": "12-01..01-06", "scene": "first"},
        },
    ]
    return _fuzz_requests(folder, examples, page_requests.apply_request)

"""What clients ask of the page's server. No socket is opened, and each request gets a new hub."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, cast

from amaranth_ws2812.host.scenes.saved import Document
from amaranth_ws2812.host.web.hub import Hub
from amaranth_ws2812.host.web.page import Page
from amaranth_ws2812.host.web.segments import Segments
from amaranth_ws2812.host.web.store import Store
from amaranth_ws2812.host.web.websockets import Client, read_object
from amaranth_ws2812.host.web.wled_request import Request
from amaranth_ws2812.shared.options.resolve import described

from .trials import Feed, parser
from .words import typed

Json = dict[str, Any]


def _asking(
    folder: Path, examples: Sequence[Json], hear: Callable[[Hub, Json], object]
) -> tuple[list[bytes], Feed]:
    lanes = Segments.planned(described(leds="5,0,3", order="GRB,GRB,GRBW"))
    store = Store(folder / "state.json")

    def read(text: str) -> None:
        hub = Hub("a", store, lanes)
        hub.presets = hub.presets.saving(hub.state, "first", 1)
        hear(hub, read_object(text))
        assert len(hub.dimmed(hub.paint())) == lanes.leds
        store.save(hub.state, hub.presets.library)
        assert len(Document.read(store.path).library.scenes) == len(hub.presets.library.scenes)

    return typed([*map(json.dumps, examples)], read)


@parser
def _wled_state(folder: Path) -> tuple[list[bytes], Feed]:
    def hear(hub: Hub, message: Json) -> None:
        asked = Request(message, hub, frozenset())
        hub.presets = asked.presets
        hub.change(asked.state, asked.fade, asked.timer)

    examples: list[Json] = [
        {"on": "t", "bri": "~-10", "transition": 7, "lor": 1, "live": False, "rb": False},
        {"seg": [{"id": 1, "col": [[255, 0, 0, 9], "00ff00"], "fx": "1~4r", "sx": 200, "pal": 2}]},
        {"seg": {"i": [0, 2, "ff0000", 2, [0, 0, 255]], "frz": True, "rev": True}, "tt": 0},
        {"psave": 2, "n": "second", "nl": {"on": True, "dur": 5, "mode": 1, "tbri": 3}},
        {"ps": 1},
        {"pdel": 1},
    ]
    return _asking(folder, examples, hear)


@parser
def _page(folder: Path) -> tuple[list[bytes], Feed]:
    def hear(hub: Hub, message: Json) -> None:
        Page(hub, lambda: None)._hear(Client(cast(Any, None)), message)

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
    ]
    return _asking(folder, examples, hear)

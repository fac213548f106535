"""The page's side of the site."""

import asyncio
import dataclasses
import functools
import json
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from aiohttp import web

from ..drawing.colours import as_codes, extract_white
from ..drawing.fonts import missing_letters
from ..drawing.palettes import PALETTES
from ..drawing.patterns import PATTERNS
from ..drawing.patterns.shapes import shape_of
from ..errors import Error
from . import state
from .audience import Audience, Client
from .hub import Hub, Override
from .painter import dimmed, without_white
from .segments import Segments
from .state import PICTURE, Look
from .thumbnails import thumbnail

MAX_UPLOAD_BYTES = 16_000_000
UPLOAD_S = 60
STATIC = Path(__file__).with_name("static")
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_missing_letters = functools.lru_cache(maxsize=64)(missing_letters)


def file_route(path: str, name: str) -> web.RouteDef:
    """Read once, at the start, so that no request names a file."""
    body, kind = (STATIC / name).read_bytes(), _TYPES[Path(name).suffix]

    async def serve(request: web.Request) -> web.Response:
        return web.Response(body=body, content_type=kind, charset="utf-8")

    return web.get(path, serve)


class Page:
    """`changed` is called after each change of the state."""

    def __init__(self, hub: Hub, changed: Callable[[], None]) -> None:
        self._hub, self._changed = hub, changed
        self._audience = Audience(self._hear)
        self._described: Segments | None = None
        self._is_uploading = False
        self._drawing = ThreadPoolExecutor(1)
        self.routes = [
            file_route("/", "index.html"),
            web.get("/page", self._audience.serve),
            web.get("/thumbnail", self._thumbnail),
            web.post("/picture", self._upload),
        ]

    def announce(self) -> None:
        hub, lanes = self._hub, self._hub.lanes
        if lanes is not self._described:
            self._described = lanes
            self._say("setup", _setup(hub.name, lanes))
        looks = [hub.state.look(lane) for lane in range(len(lanes.each))]
        self._say(
            "state",
            {
                "on": hub.state.on,
                "brightness": hub.state.brightness,
                "looks": [_described(look) for look in looks],
                "hasPicture": hub.film is not None,
                "override": bool(hub.override),
            },
        )
        sender = (sending := hub.sender) and f"{sending.protocol} from {sending.host}"
        self._say("status", dataclasses.asdict(hub.report) | {"sender": sender})

    def send_frame(self) -> None:
        """With no board yet, it is what the LEDs would show."""
        if waiting := [client for client in self._audience.clients if client.wants_frame]:
            hub = self._hub
            frame = dimmed(hub.paint(), hub.state) if hub.frame is None else hub.frame
            message = without_white(frame).tobytes()
            for client in waiting:
                client.wants_frame = False
                client.tell("frame", message)

    def _say(self, topic: str, body: object) -> None:
        self._audience.announce(topic, json.dumps({topic: body}))

    def _hear(self, client: Client, message: dict[str, Any]) -> None:
        hub = self._hub
        match message:
            case {"frame": True}:
                client.wants_frame = True
                return
            case {"master": changes}:
                hub.state = hub.state.changed(changes)
            case {"look": dict(changes)}:
                self._change_look(changes, message.get("lane"))
            case {"override": bool(override)}:
                hub.override = Override.THIS_ONE if override else Override.NEVER
            case _:
                raise Error("the page does not know that request")
        self._changed()

    def _change_look(self, changes: dict[str, Any], lane: object) -> None:
        """Whoever picks something wants to see it, so that turns the LEDs on."""
        hub, is_pick = self._hub, bool({"pattern", "colour"} & {*changes})
        wake = {"on": True} if is_pick else {}
        if "colour" in changes and hub.lanes.channels == 4:
            changes = changes | {"colour": _with_white(changes["colour"])}
        hub.state = hub.state.with_look(changes | wake, lane, len(hub.lanes.each)).changed(wake)

    async def _thumbnail(self, request: web.Request) -> web.Response:
        query = request.query
        changes: dict[str, Any] = {"pattern": query.get("pattern")}
        changes["palette"] = query.get("palette", state.OWN)
        try:
            changes["colour"] = list(bytes.fromhex(query.get("colour", "ffffff")))
        except ValueError:
            raise Error("colour must be in hexadecimal") from None
        if (look := Look().changed(changes)).pattern == PICTURE:
            raise web.HTTPNotFound
        draw = functools.partial(thumbnail, look, strip="strip" in query, still="still" in query)
        body = await asyncio.get_running_loop().run_in_executor(self._drawing, draw)
        headers = {"Cache-Control": "private, max-age=60"}
        return web.Response(body=body, content_type="image/png", headers=headers)

    async def _upload(self, request: web.Request) -> web.Response:
        text = request.query.get("lane")
        lane = int(text) if text and text.isdecimal() and len(text) < 5 else text
        self._hub.state.with_look({}, lane, len(self._hub.lanes.each))
        if self._is_uploading:
            raise web.HTTPTooManyRequests(text="another picture is on its way; try again")
        self._is_uploading = True
        try:
            data = await _read_picture(request)
            await asyncio.to_thread(self._hub.take_picture, data)
        finally:
            self._is_uploading = False
        self._change_look({"pattern": PICTURE, "speed": 1}, lane)
        self._changed()
        return web.Response(status=204)


def _with_white(colour: Any) -> list[int]:
    """Unless a colour says what the white die does, that takes its grey."""
    checked = np.array([Look().changed({"colour": colour}).colour], np.uint8)
    return list((extract_white(checked) if len(colour) == 3 else checked).tobytes())


def _described(look: Look) -> dict[str, Any]:
    described = look.settings | {"missing": _missing_letters(look.text)}
    if look != look.uncovered():
        described["pattern"] = "blinking" if look.blinks else "frozen"
    return described | {"showsColour": look.shows_colour and look == look.uncovered()}


async def _read_picture(request: web.Request) -> bytes:
    data = bytearray()
    try:
        async with asyncio.timeout(UPLOAD_S):
            while max(request.content_length or 0, len(data)) <= MAX_UPLOAD_BYTES:
                if not (more := await request.content.readany()):
                    return bytes(data)
                data += more
    except (TimeoutError, ConnectionError):
        raise web.HTTPRequestTimeout(text=f"the picture did not arrive in {UPLOAD_S} s") from None
    limit = f"the picture is over the limit of {MAX_UPLOAD_BYTES // 10**6} MB"
    raise web.HTTPRequestEntityTooLarge(MAX_UPLOAD_BYTES, len(data), text=limit)


def _setup(name: str, lanes: Segments) -> dict[str, Any]:
    return {
        "name": name,
        "known": lanes.known,
        "lanes": [
            {"name": lane.name, "start": lane.start, "stop": lane.stop, "white": lane.has_white}
            | {"strip": shape_of(lane.layout or lanes.layout).path}
            for lane in lanes.each
        ],
        "places": lanes.places(),
        "strip": shape_of(lanes.layout).path,
        "patterns": [
            {"name": name, "about": pattern.__doc__, "takes": sorted(state.parameters_of(name))}
            for name, pattern in PATTERNS.items()
        ],
        "palettes": {
            name: as_codes(palette(np.arange(12) / 12)).tolist()
            for name, palette in PALETTES.items()
        },
        "maxText": state.MAX_TEXT,
        "maxUpload": MAX_UPLOAD_BYTES,
    }

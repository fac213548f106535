"""The page's side of the site."""

import asyncio
import dataclasses
import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from aiohttp import web

from ..drawing.colours import extract_white
from ..errors import Error
from ..scenes.looks import PICTURE, Look, State
from ..scenes.renderer import FULL, without_white
from . import messages
from .dimmer import Timer
from .hub import Hub, Override
from .presets import Presets
from .segments import Segments
from .websockets import Client, WebSocketClients

MAX_UPLOAD_BYTES = 16_000_000
UPLOAD_S = 60
STATIC = Path(__file__).with_name("static")
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_LONGEST_S = 1e7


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
        self._websockets = WebSocketClients(self._hear)
        self._described: Segments | None = None
        self._listed: Presets | None = None
        self._is_uploading = False
        self.routes = [
            file_route("/", "index.html"),
            web.get("/page", self._websockets.serve),
            web.post("/picture", self._upload),
        ]

    def announce(self) -> None:
        hub, lanes, presets = self._hub, self._hub.lanes, self._hub.presets
        if lanes is not self._described:
            self._described = lanes
            self._say("setup", messages.setup(hub.name, lanes) | {"maxUpload": MAX_UPLOAD_BYTES})
        if presets is not self._listed:
            self._listed = presets
            self._say("scenes", messages.scenes(presets))
            self._say("timers", messages.timers(presets))
        self._say("state", messages.state(hub))
        self._say("status", messages.status(hub))

    def send_frame(self) -> None:
        """With no board yet, it is what the LEDs would show."""
        if waiting := [client for client in self._websockets.clients if client.wants_frame]:
            hub = self._hub
            frame = hub.dimmed(hub.paint()) if hub.frame is None else hub.frame
            message = without_white(frame).tobytes()
            for client in waiting:
                client.wants_frame = False
                client.tell("frame", message)

    def _say(self, topic: str, body: object) -> None:
        self._websockets.announce(topic, json.dumps({topic: body}))

    def _hear(self, client: Client, message: dict[str, Any]) -> None:
        hub, presets, number = self._hub, self._hub.presets, message.get("number")
        usual = presets.library.fade
        fade = usual if message.get("fade") else 0
        match message:
            case {"frame": True}:
                client.wants_frame = True
                return
            case {"master": changes}:
                hub.change(hub.state.changed(changes), fade)
            case {"look": dict(changes)}:
                hub.change(self._with_look(changes, message.get("lane")), fade)
            case {"override": bool(override)}:
                hub.override = Override.THIS_ONE if override else Override.NEVER
            case {"seek": int(seconds) | float(seconds)} if 0 <= seconds <= _LONGEST_S:
                hub.projector.seek(seconds, time.perf_counter())
            case {"sleep": int(minutes)} if 0 <= minutes <= FULL:
                timer = Timer(minutes).started(time.perf_counter()) if minutes else Timer()
                hub.change(hub.state, usual, timer)
            case {"recall": number}:
                hub.recall(presets.find(number), usual)
            case {"save": name}:
                hub.presets = presets.saving(hub.state, name, number)
                hub.chosen = hub.presets.library.scenes[-1].number
            case {"rename": name}:
                hub.presets = presets.saving(presets.find(number).state, name, number)
            case {"delete": True}:
                hub.presets = presets.deleting(number)
            case {"add": entry}:
                hub.presets = presets.adding(entry, message.get("place"))
            case {"remove": entry}:
                hub.presets = presets.removing(entry)
            case {"fades": seconds}:
                hub.presets = presets.fading(seconds)
            case _:
                raise Error("the page does not know that request")
        self._changed()

    def _with_look(self, changes: dict[str, Any], lane: object) -> State:
        """Whoever picks something wants to see it, so that turns the LEDs on."""
        hub, is_pick = self._hub, bool({"pattern", "colour"} & {*changes})
        wake = {"on": True} if is_pick else {}
        if "colour" in changes and hub.lanes.channels == 4:
            changes = changes | {"colour": _with_white(changes["colour"])}
        return hub.state.with_look(changes | wake, lane, len(hub.lanes.each)).changed(wake)

    async def _upload(self, request: web.Request) -> web.Response:
        text = request.query.get("lane")
        lane = int(text) if text and text.isdecimal() and len(text) < 5 else text
        self._hub.state.with_look({}, lane, len(self._hub.lanes.each))
        if self._is_uploading:
            raise web.HTTPTooManyRequests(text="another picture is on its way; try again")
        self._is_uploading = True
        try:
            data = await _read_picture(request)
            picture = await asyncio.to_thread(self._hub.add_picture, data)
        finally:
            self._is_uploading = False
        state = self._with_look({"pattern": PICTURE, "speed": 1}, lane)
        self._hub.change(dataclasses.replace(state, picture=picture))
        self._changed()
        return web.Response(status=204)


def _with_white(colour: Any) -> list[int]:
    """Unless a colour says what the white die does, that takes its grey."""
    checked = np.array([Look().changed({"colour": colour}).colour], np.uint8)
    return list((extract_white(checked) if len(colour) == 3 else checked).tobytes())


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

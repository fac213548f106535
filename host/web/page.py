"""The page's side of the site: its WebSocket, and the upload of pictures."""

import asyncio
import contextlib
import json
import math
import time
from pathlib import Path
from typing import Any

from aiohttp import web

from ..errors import Error
from ..scenes.library import SceneLibrary
from ..scenes.renderer import without_white
from . import messages, page_requests
from .dispatcher import Dispatcher
from .segments import Segments
from .state import WebState
from .websockets import Client, WebSocketClients

MAX_UPLOAD_BYTES = 16_000_000
UPLOAD_S = 60
#: Pages get a heartbeat this often, and quote the latest in each request.
BEAT_S = 0.5
#: A request that quotes an older heartbeat has been held up, and the user has given up on it.
LATE_S = 3
STATIC = Path(__file__).with_name("static")
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


def file_route(path: str, name: str) -> web.RouteDef:
    """Make the route of a static file. It is read now, so that no request names a file."""
    body, kind = (STATIC / name).read_bytes(), _TYPES[Path(name).suffix]

    async def serve(request: web.Request) -> web.Response:
        return web.Response(body=body, content_type=kind, charset="utf-8")

    return web.get(path, serve)


class Page:
    """Passes the open pages' requests to the loop, and tells them of the state."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self._websockets = WebSocketClients(self._hear)
        # What the slower messages were last made from.
        self._described: Segments | None = None
        self._listed: SceneLibrary | None = None
        self._listed_minute = 0
        self._is_uploading = False
        self.routes = [
            file_route("/", "index.html"),
            web.get("/page", self._websockets.serve),
            web.post("/picture", self._upload),
        ]

    async def announce(self) -> None:
        """Send each topic that has changed."""
        fault = self._dispatcher.store.fault

        def read(state: WebState) -> tuple[str, Segments, SceneLibrary, float, dict[str, Any]]:
            return (
                state.name,
                state.segments,
                state.library,
                state.wall_time(),
                messages.state_and_status(state, fault),
            )

        async with self._dispatcher.settled():
            name, segments, library, now, topics = await self._dispatcher.read(read)
        if segments is not self._described:
            self._described = segments
            self._say("setup", messages.setup(name, segments) | {"maxUpload": MAX_UPLOAD_BYTES})
        is_edited, self._listed = library is not self._listed, library
        if is_edited:
            self._say("scenes", messages.scenes(library))
        for topic, body in topics.items():
            self._say(topic, body)
        if is_edited or now // 60 != self._listed_minute:
            self._listed_minute = int(now // 60)
            self._say("timers", await asyncio.to_thread(messages.timers, library, now))

    async def beat(self) -> None:
        """Send heartbeats for ever. They pass through the loop, and so stop if it does."""
        while True:
            self._say("beat", await self._dispatcher.read(lambda _: round(time.time(), 3)))
            await asyncio.sleep(BEAT_S)

    async def send_frame(self) -> None:
        """Send the live view to the pages that wait for it."""

        def read(state: WebState) -> bytes:
            if not state.has_board:  # nothing else renders what the LEDs would show
                state.render()
            return without_white(state.compose().frame).tobytes()

        if waiting := [client for client in self._websockets.clients if client.wants_frame]:
            frame = await self._dispatcher.read(read)
            for client in waiting:
                client.wants_frame = False
                client.tell("frame", frame)

    def _say(self, topic: str, body: object) -> None:
        self._websockets.announce(topic, json.dumps({topic: body}))

    async def _hear(self, client: Client, message: dict[str, Any]) -> None:
        if message.get("frame") is True:
            client.wants_frame = True
            return

        def carry_out(state: WebState) -> None:
            _refuse_if_late(message.get("beat"))
            page_requests.carry_out(message, state)

        if type(number := message.get("id")) is not int:
            await self._dispatcher.change(carry_out)
            return
        try:
            await self._dispatcher.change(carry_out)
        except Error as error:
            client.tell("error", json.dumps({"error": str(error), "id": number}))
        else:
            client.tell("done", json.dumps({"done": number}))

    async def _upload(self, request: web.Request) -> web.Response:
        _refuse_if_late(request.query.get("beat"))
        text = request.query.get("lane")
        lane = int(text) if text and text.isdecimal() and len(text) < 5 else text
        upload = await self._dispatcher.read(lambda state: page_requests.PictureUpload(state, lane))
        if self._is_uploading:
            raise web.HTTPTooManyRequests(text="another picture is on its way; try again")
        self._is_uploading = True
        try:
            data = await _read_picture(request)
            add_picture = self._dispatcher.store.add_picture
            picture = await asyncio.to_thread(add_picture, data, upload.surface)
        finally:
            self._is_uploading = False
        await self._dispatcher.change(lambda state: upload.finish(state, picture))
        return web.Response(status=204)


def _refuse_if_late(beat: Any) -> None:
    """Refuse a request that was made while the server was silent. A script need quote no beat."""
    age = 0 if beat is None else math.inf
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        age = time.time() - float(beat)
    if not age <= LATE_S:
        raise Error("that came too late, over a slow or lost connection; try again")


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

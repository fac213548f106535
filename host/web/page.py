"""The routes of the control page: its HTML, its WebSocket, and picture uploads."""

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
from ..scenes.renderer import mix_white_into_rgb
from . import page_messages, page_requests
from .dispatcher import Dispatcher
from .segments import Segments
from .state import WebState
from .websockets import WebSocketClient, WebSocketClients

MAX_UPLOAD_BYTES = 16_000_000
#: The time allowed for a picture to arrive.
UPLOAD_S = 60
#: The interval between heartbeats. Each is a timestamp, which the page echoes in its requests.
HEARTBEAT_S = 0.5
#: A request that echoes an older heartbeat is refused, as the user no longer expects it to act.
MAX_HEARTBEAT_AGE_S = 3
STATIC = Path(__file__).with_name("static")
_CONTENT_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


def static_file_route(path: str, name: str) -> web.RouteDef:
    """Return a GET route that serves one file from the `static` folder at `path`.

    The file is read now, so that no request ever leads to a file being opened.
    """
    body, kind = (STATIC / name).read_bytes(), _CONTENT_TYPES[Path(name).suffix]

    async def serve(request: web.Request) -> web.Response:
        return web.Response(body=body, content_type=kind, charset="utf-8")

    return web.get(path, serve)


class PageApi:
    """Serves the control page: applies the requests of open pages, and sends them the state."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self._websockets = WebSocketClients(self._on_message)
        # The inputs from which the expensive topics were last built.
        self._last_segments: Segments | None = None
        self._last_library: SceneLibrary | None = None
        self._last_timers_minute = 0
        self._is_uploading = False
        self.routes = [
            static_file_route("/", "index.html"),
            web.get("/page", self._websockets.serve),
            web.post("/picture", self._post_picture),
        ]

    async def broadcast_changes(self) -> None:
        """Send every topic that has changed to all open pages."""
        save_error = self._dispatcher.store.save_error

        def read(state: WebState) -> tuple[str, Segments, SceneLibrary, float, dict[str, Any]]:
            """Return the name, segments, library, Unix time, and the topics that change often."""
            return (
                state.name,
                state.segments,
                state.library,
                state.wall_time(),
                page_messages.describe_state_and_status(state, save_error),
            )

        async with self._dispatcher.hold_changes():
            name, segments, library, now, topics = await self._dispatcher.read(read)
        if segments is not self._last_segments:
            self._last_segments = segments
            self._broadcast_topic(
                "setup",
                page_messages.describe_setup(name, segments) | {"maxUpload": MAX_UPLOAD_BYTES},
            )
        is_edited, self._last_library = library is not self._last_library, library
        if is_edited:
            self._broadcast_topic("scenes", page_messages.describe_scenes(library))
        for topic, body in topics.items():
            self._broadcast_topic(topic, body)
        if is_edited or now // 60 != self._last_timers_minute:
            self._last_timers_minute = int(now // 60)
            self._broadcast_topic(
                "timers", await asyncio.to_thread(page_messages.describe_timers, library, now)
            )

    async def send_heartbeats(self) -> None:
        """Send heartbeats to all open pages until cancelled.

        Each passes through the output loop, so the pages notice if the loop hangs.
        """
        while True:
            self._broadcast_topic(
                "beat", await self._dispatcher.read(lambda _: round(time.time(), 3))
            )
            await asyncio.sleep(HEARTBEAT_S)

    async def send_frame(self) -> None:
        """Send the current frame, for the live view, to the pages that have asked for one."""

        def read(state: WebState) -> bytes:
            """Return the current output frame as RGB bytes."""
            if not state.has_board:  # with no writer, the loop does not render
                state.render()
            return mix_white_into_rgb(state.compose().frame).tobytes()

        if waiting := [client for client in self._websockets.clients if client.wants_frame]:
            frame = await self._dispatcher.read(read)
            for client in waiting:
                client.wants_frame = False
                client.enqueue("frame", frame)

    def _broadcast_topic(self, topic: str, body: object) -> None:
        """Send `{topic: body}` as JSON to all open pages, unless it has not changed."""
        self._websockets.broadcast(topic, json.dumps({topic: body}))

    async def _on_message(self, client: WebSocketClient, message: dict[str, Any]) -> None:
        """Handle a page's WebSocket message: a request for a frame, or for a change.

        A change that has an `id` is answered with "done" or "error", and that id.
        """
        if message.get("frame") is True:
            client.wants_frame = True
            return

        def apply_request(state: WebState) -> None:
            """Apply the page's request to the state, unless it arrived too late."""
            _refuse_if_late(message.get("beat"))
            page_requests.apply_request(message, state)

        if type(number := message.get("id")) is not int:
            await self._dispatcher.change(apply_request)
            return
        try:
            await self._dispatcher.change(apply_request)
        except Error as error:
            client.enqueue("error", json.dumps({"error": str(error), "id": number}))
        else:
            client.enqueue("done", json.dumps({"done": number}))

    async def _post_picture(self, request: web.Request) -> web.Response:
        """Receive an uploaded picture, store it, and show it on one lane or on all lanes."""
        _refuse_if_late(request.query.get("beat"))
        text = request.query.get("lane")
        lane = int(text) if text and text.isdecimal() and len(text) < 5 else text
        upload = await self._dispatcher.read(lambda state: page_requests.PictureUpload(state, lane))
        if self._is_uploading:
            raise web.HTTPTooManyRequests(text="another picture is being uploaded; try again")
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
    """Raise `Error` if the heartbeat that a request echoes is too old or invalid.

    A request with no heartbeat, such as one from a script, is accepted.
    """
    age = 0 if beat is None else math.inf
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        age = time.time() - float(beat)
    if not age <= MAX_HEARTBEAT_AGE_S:
        raise Error("the request arrived too late, because of a slow connection; try again")


async def _read_picture(request: web.Request) -> bytes:
    """Read an upload's body. Raise an HTTP error if it is too large or too slow."""
    data = bytearray()
    try:
        async with asyncio.timeout(UPLOAD_S):
            while max(request.content_length or 0, len(data)) <= MAX_UPLOAD_BYTES:
                if not (chunk := await request.content.readany()):
                    return bytes(data)
                data += chunk
    except (TimeoutError, ConnectionError):
        raise web.HTTPRequestTimeout(text=f"the picture did not arrive in {UPLOAD_S} s") from None
    limit = f"the picture is over the limit of {MAX_UPLOAD_BYTES // 10**6} MB"
    raise web.HTTPRequestEntityTooLarge(MAX_UPLOAD_BYTES, len(data), text=limit)

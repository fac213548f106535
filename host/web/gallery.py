"""What is drawn for the page and not for the LEDs: its tiles, and a scene as a show file."""

import asyncio
import functools
import io
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from aiohttp import web

from ..drawing.surface import Surface
from ..errors import Error
from ..scenes.looks import OWN, PICTURE, Look, State
from ..scenes.recording import write_show
from ..scenes.renderer import Renderer, without_white
from ..scenes.saved import Saved
from .hub import Hub
from .messages import show_file
from .thumbnails import STILL_AT_S, thumbnail


class Gallery:
    def __init__(self, hub: Hub) -> None:
        self._hub = hub
        self._drawing, self._recording = ThreadPoolExecutor(1), asyncio.Lock()
        self._still = functools.lru_cache(maxsize=256)(self._draw_still)
        self.routes = [
            web.get("/thumbnail", self._thumbnail),
            web.get("/scene/frame", self._frame),
            web.get("/scene/show", self._show),
        ]

    async def _thumbnail(self, request: web.Request) -> web.Response:
        query = request.query
        changes: dict[str, Any] = {"pattern": query.get("pattern")}
        changes["palette"] = query.get("palette", OWN)
        try:
            changes["colour"] = list(bytes.fromhex(query.get("colour", "ffffff")))
        except ValueError:
            raise Error("colour must be in hexadecimal") from None
        if (look := Look().changed(changes)).pattern == PICTURE:
            raise web.HTTPNotFound
        draw = functools.partial(thumbnail, look, strip="strip" in query, still="still" in query)
        body = await _drawn(draw, self._drawing)
        headers = {"Cache-Control": "private, max-age=60"}
        return web.Response(body=body, content_type="image/png", headers=headers)

    async def _frame(self, request: web.Request) -> web.Response:
        draw = functools.partial(self._still, self._scene(request).state, self._hub.lanes.surface)
        return web.Response(body=await _drawn(draw, self._drawing))

    async def _show(self, request: web.Request) -> web.Response:
        saved, lanes = self._scene(request), self._hub.lanes
        if not lanes.known:
            raise Error("the number of LEDs is not known until the board is found")
        if len(lanes.surface.installation.boards) > 1:
            raise Error("a show is for one board, and this scene spans several")
        if self._recording.locked():
            raise web.HTTPTooManyRequests(text="another show is being recorded; try again")

        def record() -> bytes:
            scene = self._hub.staged(saved.state).scene(lanes.surface)
            write_show(file := io.BytesIO(), lanes.surface, {saved.name: scene})
            return file.getvalue()

        async with self._recording:
            body = await _drawn(record)
        headers = {"Content-Disposition": f"attachment; filename={show_file(saved.name)}"}
        return web.Response(body=body, headers=headers)

    def _draw_still(self, state: State, surface: Surface) -> bytes:
        renderer = Renderer(surface, self._hub.staged(state).scene(surface))
        return without_white(renderer.frame(STILL_AT_S)).tobytes()

    def _scene(self, request: web.Request) -> Saved:
        text = request.query.get("number", "")
        return self._hub.presets.find(int(text) if text.isdecimal() and len(text) < 5 else text)


async def _drawn(draw: Callable[[], bytes], thread: ThreadPoolExecutor | None = None) -> bytes:
    try:
        return await asyncio.get_running_loop().run_in_executor(thread, draw)
    except OSError as error:
        raise Error(f"a file of the scene cannot be read: {error.strerror}") from None

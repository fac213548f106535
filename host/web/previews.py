"""Serves what is rendered only for the page: thumbnails, scene previews and show downloads."""

import asyncio
import functools
import io
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any
from urllib.parse import quote

from aiohttp import web

from ..drawing.surface import Surface
from ..errors import Error
from ..scenes.lane_state import OWN_PALETTE, PICTURE, LaneState
from ..scenes.library import SceneLibrary
from ..scenes.preset import Preset
from ..scenes.recording import write_show
from ..scenes.renderer import Renderer, mix_white_into_rgb
from .dispatcher import Dispatcher
from .page_messages import show_file_name
from .segments import Segments
from .thumbnails import STILL_AT_S, thumbnail

MAX_CACHED_STILLS = 256


class PreviewRoutes:
    """The HTTP routes for pattern thumbnails, still previews of scenes, and show downloads."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self._draw_thread, self._recording_lock = ThreadPoolExecutor(1), asyncio.Lock()
        self._stills: dict[tuple[Preset, Surface], bytes] = {}
        self.routes = [
            web.get("/thumbnail", self._get_thumbnail),
            web.get("/scene/frame", self._get_still),
            web.get("/scene/show", self._get_show_file),
        ]

    async def _get_thumbnail(self, request: web.Request) -> web.Response:
        """Serve a PNG thumbnail of the pattern, palette and colour that the query names."""
        query = request.query
        changes: dict[str, Any] = {"pattern": query.get("pattern")}
        changes["palette"] = query.get("palette", OWN_PALETTE)
        try:
            changes["colour"] = list(bytes.fromhex(query.get("colour", "ffffff")))
        except ValueError:
            raise Error("colour must be in hexadecimal") from None
        if (lane := LaneState().with_changes(changes)).pattern == PICTURE:
            raise web.HTTPNotFound
        draw = functools.partial(thumbnail, lane, strip="strip" in query, still="still" in query)
        body = await _draw_in_thread(draw, self._draw_thread)
        headers = {"Cache-Control": "private, max-age=60"}
        return web.Response(body=body, content_type="image/png", headers=headers)

    async def _get_still(self, request: web.Request) -> web.Response:
        """Serve one frame of a scene as raw RGB bytes, for the scene's tile. Frames are cached."""
        library, preset, segments = await self._find_scene(request)
        surface = segments.surface

        def draw() -> bytes:
            renderer = Renderer(surface, library.resolve(_as_recalled(preset), surface))
            return mix_white_into_rgb(renderer.frame(STILL_AT_S)).tobytes()

        if (still := self._stills.get((preset, surface))) is None:
            still = await _draw_in_thread(draw, self._draw_thread)
            if len(self._stills) == MAX_CACHED_STILLS:
                self._stills.clear()
            self._stills[preset, surface] = still
        return web.Response(body=still)

    async def _get_show_file(self, request: web.Request) -> web.Response:
        """Record a scene as a show file, and serve it as a download. One runs at a time."""
        library, preset, segments = await self._find_scene(request)
        if not segments.known:
            raise Error("the number of LEDs is not known until the board is found")
        if len(segments.surface.installation.boards) > 1:
            raise Error("a show is for one board, and this scene spans several")
        if self._recording_lock.locked():
            raise web.HTTPTooManyRequests(text="another show is being recorded; try again")

        def record() -> bytes:
            scene = library.resolve(_as_recalled(preset), segments.surface)
            write_show(file := io.BytesIO(), segments.surface, {preset.name: scene})
            return file.getvalue()

        async with self._recording_lock:
            body = await _draw_in_thread(record)
        name = show_file_name(preset.name)
        field = f"filename={name}" if name.isascii() else f"filename*=UTF-8''{quote(name)}"
        return web.Response(body=body, headers={"Content-Disposition": f"attachment; {field}"})

    async def _find_scene(self, request: web.Request) -> tuple[SceneLibrary, Preset, Segments]:
        """Return the library, the preset with the number in the request's query, and the lanes."""
        text = request.query.get("number", "")
        library, segments = await self._dispatcher.read(
            lambda state: (state.library, state.segments)
        )
        number = int(text) if text.isdecimal() and len(text) < 5 else text
        return library, library.find_by_number(number), segments


def _as_recalled(preset: Preset) -> Preset:
    """Return a preset in the form that it has once it is recalled on the page.

    That form describes each lane separately, even for a scene from the configuration.
    """
    return Preset().after_recall(preset)


async def _draw_in_thread(
    draw: Callable[[], bytes], thread: ThreadPoolExecutor | None = None
) -> bytes:
    """Run `draw` in a worker thread and return its bytes. An unreadable file raises `Error`."""
    try:
        return await asyncio.get_running_loop().run_in_executor(thread, draw)
    except OSError as error:
        raise Error(f"a file of the scene cannot be read: {error.strerror}") from None

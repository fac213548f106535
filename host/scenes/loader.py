"""Renders a server's scene, and opens the next scene's files in the background."""

import copy
import math
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

from amaranth_ws2812.shared.support.errors import warn

from ..drawing.surface import Surface
from ..errors import Error
from ..limits import Limit
from ..pixels import Pixels
from .library import SceneLibrary
from .preset import Preset
from .renderer import Renderer
from .scene import Layer, Scene
from .sources import Drawn, Files, Solid, Source, Turns

#: What is shorter has no position bar.
SHORTEST_S = 1


class _Opened(NamedTuple):
    """What opening a layer's files has found."""

    seconds: float | None
    limits: frozenset[Limit]


class SceneLoader:
    """A `Renderer` that neither waits for a file nor raises at a bad one.

    A scene stays on show until the next one's files are open. A layer that fails is dark. Only one
    thread may call it.
    """

    def __init__(self, surface: Surface) -> None:
        #: Why the scene, or a part of it, is dark.
        self.fault: str | None = None
        self._renderer, self._opener = Renderer(surface), ThreadPoolExecutor(1)
        #: The layers on show that have files.
        self._opened: dict[Layer, _Opened] = {}
        #: The scene that is being opened, with its fade and its layers that have files.
        self._next: tuple[Scene, float, dict[Layer, Future[_Opened]]] | None = None
        #: The limits of what is fading out, and when that has gone.
        self._fading_limits, self._faded_at = frozenset[Limit](), -math.inf

    def show(self, library: SceneLibrary, preset: Preset, now: float, fade: float) -> None:
        try:
            scene = library.resolve(preset, self._renderer.surface)
        except Error as error:
            self._go_dark(error)
            return
        if scene == (self._next[0] if self._next else self._renderer.scene) and not self.fault:
            return
        with_files = (each for each in scene.layers if not isinstance(each.source, Solid | Drawn))
        opening = {layer: self._opener.submit(self._open, layer) for layer in with_files}
        self._next, self.fault = (scene, fade, opening), None
        self._start_next(now)

    def frame(self, now: float) -> Pixels:
        self._start_next(now)
        try:
            return self._renderer.frame(now)
        except (Error, OSError) as error:
            self._go_dark(error)
            return self._renderer.frame(now)

    def limits(self, now: float) -> frozenset[Limit]:
        """Return the current limits of the sources in `frame`, even those that are fading out."""
        fading = self._fading_limits if now < self._faded_at else frozenset()
        return fading.union(*(opened.limits for opened in self._opened.values()))

    def undimmed(self, now: float) -> Pixels:
        """Render the sources without any lane's brightness or direction."""
        scene, renderer = self._renderer.scene, copy.copy(self._renderer)
        layers = tuple(replace(layer, brightness=1, reverse=False) for layer in scene.layers)
        renderer.show(replace(scene, layers=layers), now)
        return renderer.frame(now)

    def playing(self, now: float) -> dict[str, float] | None:
        """Return the position and length of the longest file or list on show."""
        self._start_next(now)
        if not (lengths := self._seekable()):
            return None
        longest = max(lengths, key=lengths.__getitem__)
        position = self._renderer.position(longest, now) % lengths[longest]
        return {"position": round(position, 1), "length": lengths[longest]}

    def seek(self, seconds: float, now: float) -> None:
        self._start_next(now)
        for source in self._seekable():
            self._renderer.seek(source, seconds, now)

    def _seekable(self) -> dict[Source, float]:
        return {
            layer.source: seconds
            for layer, (seconds, _) in self._opened.items()
            if isinstance(layer.source, Files | Turns) and seconds and seconds >= SHORTEST_S
        }

    def _open(self, layer: Layer) -> _Opened:
        """Read a layer's files. Its source caches what it learns, so the renderer need not wait."""
        surface = self._renderer.surface
        return _Opened(layer.source.seconds(layer.surfaces(surface)[0]), layer.limits(surface))

    def _start_next(self, now: float) -> None:
        """Hand the next scene to the renderer, if its files are open."""
        if self._next is None or not all(each.done() for each in self._next[2].values()):
            return
        (scene, fade, opening), self._next = self._next, None
        failed = {layer: error for layer, each in opening.items() if (error := each.exception())}
        for failure in failed.values():
            self._report(failure)
        layers = tuple(layer for layer in scene.layers if layer not in failed)
        try:
            self._renderer.show(replace(scene, layers=layers), now, fade)
        except (Error, OSError) as error:
            self._go_dark(error)
            return
        self._fading_limits, self._faded_at = self.limits(now), now + fade
        self._opened = {layer: opening[layer].result() for layer in opening if layer not in failed}

    def _go_dark(self, error: Exception) -> None:
        self._report(error)
        self._renderer, self._next, self._opened = Renderer(self._renderer.surface), None, {}

    def _report(self, error: BaseException) -> None:
        if str(error) != self.fault:
            warn(f"the scene is not shown whole: {error}")
        self.fault = str(error)

"""The renderer, for threads that must neither wait for a file nor stop at a bad one."""

import copy
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from amaranth_ws2812.shared.support.errors import warn

from ..drawing.surface import Surface
from ..errors import Error
from ..pixels import Pixels
from ..scenes.renderer import Renderer
from ..scenes.scene import Described, Layer, Scene
from ..scenes.sources import Drawn, Files, Solid, Source, Turns
from ..scenes.staged import Frozen

#: What is shorter has no position bar.
SHORTEST_S = 1


class Projector:
    """A scene stays until the next one's files are open. One that fails is dark."""

    def __init__(self, surface: Surface) -> None:
        #: Why the scene, or a part of it, is dark.
        self.fault: str | None = None
        self._renderer = Renderer(surface)
        self._lock, self._opener = threading.Lock(), ThreadPoolExecutor(1)
        self._wanted: Scene | None = None
        self._fade = 0.0
        self._lengths: dict[Layer, Future[float | None]] = {}

    def show(self, described: Described, now: float, fade: float) -> None:
        with self._lock:
            try:
                scene = described.scene(self._renderer.surface)
            except Error as error:
                self._go_dark(error)
                return
            if scene == (self._wanted or self._renderer.scene) and not self.fault:
                return
            self._wanted, self._fade, self.fault = scene, fade, None
            self._lengths = {
                layer: self._opener.submit(self._open, layer)
                for layer in scene.layers
                if not isinstance(layer.source, Solid | Drawn | Frozen)
            }
            self._advance(now)

    def frame(self, now: float) -> Pixels:
        with self._lock:
            self._advance(now)
            try:
                return self._renderer.frame(now)
            except (Error, OSError) as error:
                self._go_dark(error)
                return self._renderer.frame(now)

    def undimmed(self, now: float) -> Pixels:
        """What the sources show, before any lane's brightness or direction."""
        with self._lock:
            scene, renderer = self._renderer.scene, copy.copy(self._renderer)
            layers = tuple(replace(layer, brightness=1, reverse=False) for layer in scene.layers)
            renderer.show(replace(scene, layers=layers), now)
            return renderer.frame(now)

    def playing(self, now: float) -> dict[str, float] | None:
        """The position and length of the longest file or list on show."""
        if not (lengths := self._seekable()):
            return None
        longest = max(lengths, key=lengths.__getitem__)
        position = self._renderer.position(longest, now) % lengths[longest]
        return {"position": round(position, 1), "length": lengths[longest]}

    def seek(self, seconds: float, now: float) -> None:
        with self._lock:
            self._advance(now)
            for source in self._seekable():
                self._renderer.seek(source, seconds, now)

    def _seekable(self) -> dict[Source, float]:
        return {
            layer.source: seconds
            for layer, length in self._lengths.items()
            if isinstance(layer.source, Files | Turns) and length.done() and not length.exception()
            if (seconds := length.result() or 0) >= SHORTEST_S
        }

    def _open(self, layer: Layer) -> float | None:
        """Sources keep what they learn here, so that the renderer finds them ready."""
        return layer.source.seconds(layer.surfaces(self._renderer.surface)[0])

    def _advance(self, now: float) -> None:
        if (scene := self._wanted) is None or not all(x.done() for x in self._lengths.values()):
            return
        self._wanted = None
        failed = {layer: x.exception() for layer, x in self._lengths.items() if x.exception()}
        for error in failed.values():
            self._fail(error)
        layers = tuple(layer for layer in scene.layers if layer not in failed)
        try:
            self._renderer.show(replace(scene, layers=layers), now, self._fade)
        except (Error, OSError) as error:
            self._go_dark(error)

    def _go_dark(self, error: Exception) -> None:
        self._fail(error)
        self._renderer, self._wanted, self._lengths = Renderer(self._renderer.surface), None, {}

    def _fail(self, error: BaseException | None) -> None:
        if str(error) != self.fault:
            warn(f"the scene is not shown whole: {error}")
        self.fault = str(error)

"""Renders a server's scene, and opens the next scene's files in the background."""

import copy
import math
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from amaranth_ws2812.shared.support.errors import warn

from ..drawing.surface import Surface
from ..errors import Error
from ..limits import Limit
from ..pixels import Pixels
from .library import SceneLibrary
from .preset import Preset
from .renderer import Renderer
from .scene import Layer, Scene
from .sources import CyclingSource, FileSource, PatternSource, SolidSource, Source

#: A source that is shorter than this gets no position bar on the page.
MIN_SEEKABLE_S = 1


class SceneLoader:
    """Wraps a `Renderer`, so that rendering neither waits for a file to open nor raises errors.

    The old scene keeps showing until the next scene's files have been opened in a background
    thread. A layer that fails to open is dark. Call the methods from one thread only.
    """

    def __init__(self, surface: Surface) -> None:
        #: Why the scene, or a part of it, is dark.
        self.error_message: str | None = None
        self._renderer, self._opener = Renderer(surface), ThreadPoolExecutor(1)
        #: The current scene's layers that have files, with their lengths in seconds.
        self._lengths: dict[Layer, float | None] = {}
        #: The scene being opened, its fade, and a future length for each layer that has files.
        self._next: tuple[Scene, float, dict[Layer, Future[float | None]]] | None = None
        #: The current limits of the sources in the latest frame, even those that are fading out.
        self.limits = frozenset[Limit]()
        #: The layers with files that are fading out, and the time at which the fade ends.
        self._fading, self._fade_ends_at = set[Layer](), -math.inf

    def show(self, library: SceneLibrary, preset: Preset, now: float, fade: float | None) -> None:
        """Start changing to a preset. It fades in over `fade` seconds once its files are open.

        A `fade` of None means that the old scene is hidden now, so it must not reappear while the
        files open.
        """
        try:
            scene = library.resolve(preset, self._renderer.surface)
        except Error as error:
            self._go_dark(error)
            return
        latest_scene = self._next[0] if self._next else self._renderer.scene
        if scene == latest_scene and not self.error_message:
            return
        with_files = (
            each
            for each in scene.layers
            if not isinstance(each.source, SolidSource | PatternSource)
        )
        opening = {layer: self._opener.submit(self._open, layer) for layer in with_files}
        self._next, self.error_message = (scene, fade or 0, opening), None
        self._show_next_if_ready(now)
        if self._next and fade is None:
            self._renderer.show(Scene(), now)
            self._lengths = {}

    def frame(self, now: float) -> Pixels:
        """Render the frame at `now`, and set `limits` for it. After an error, the frame is dark."""
        self._show_next_if_ready(now)
        try:
            frame, surface = self._renderer.frame(now), self._renderer.surface
            layers = self._layers_in_frame(now)
            self.limits = frozenset[Limit]().union(*(layer.limits(surface) for layer in layers))
        except (Error, OSError) as error:
            self._go_dark(error)
            return self._renderer.frame(now)
        return frame

    def undimmed_frame(self, now: float) -> Pixels:
        """Render a frame that ignores each lane's brightness and `reverse`, and set `limits`."""
        self.frame(now)
        scene, renderer = self._renderer.scene, copy.copy(self._renderer)
        layers = tuple(replace(layer, brightness=1, reverse=False) for layer in scene.layers)
        renderer.show(replace(scene, layers=layers), now)
        return renderer.frame(now)

    def playback_position(self, now: float) -> dict[str, float] | None:
        """Return the position and length, in seconds, of the longest seekable source, if any."""
        self._show_next_if_ready(now)
        if not (lengths := self._seekable_lengths()):
            return None
        longest = max(lengths, key=lengths.__getitem__)
        position = self._renderer.position(longest, now) % lengths[longest]
        return {"position": round(position, 1), "length": lengths[longest]}

    def seek(self, seconds: float, now: float) -> None:
        """Move every seekable source of the scene to the position `seconds`."""
        self._show_next_if_ready(now)
        for source in self._seekable_lengths():
            self._renderer.seek(source, seconds, now)

    def _seekable_lengths(self) -> dict[Source, float]:
        """Return the length of each file or list of sources that is long enough to seek in."""
        return {
            layer.source: seconds
            for layer, seconds in self._lengths.items()
            if isinstance(layer.source, FileSource | CyclingSource)
            and seconds
            and seconds >= MIN_SEEKABLE_S
        }

    def _open(self, layer: Layer) -> float | None:
        """Read a layer's files, and return its length in seconds.

        This runs in the background thread. The source caches the results, so rendering will not
        wait for them.
        """
        layer.limits(surface := self._renderer.surface)
        return layer.source.duration(layer.surfaces(surface)[0])

    def _layers_in_frame(self, now: float) -> set[Layer]:
        """Return the layers with files that are visible at `now`, including those fading out."""
        return {*self._lengths, *(self._fading if now < self._fade_ends_at else ())}

    def _show_next_if_ready(self, now: float) -> None:
        """Pass the next scene to the renderer if its files are open, without the failed layers."""
        if self._next is None or not all(each.done() for each in self._next[2].values()):
            return
        (scene, fade, opening), self._next = self._next, None
        failed = {layer: error for layer, each in opening.items() if (error := each.exception())}
        for failure in failed.values():
            self._report_error(failure)
        layers = tuple(layer for layer in scene.layers if layer not in failed)
        try:
            self._renderer.show(replace(scene, layers=layers), now, fade)
        except (Error, OSError) as error:
            self._go_dark(error)
            return
        self._fading, self._fade_ends_at = self._layers_in_frame(now), now + fade
        self._lengths = {layer: opening[layer].result() for layer in opening if layer not in failed}

    def _go_dark(self, error: Exception) -> None:
        """Report an error, and drop the current and next scenes, so that frames are black."""
        self._report_error(error)
        self._renderer, self._next = Renderer(self._renderer.surface), None
        self._lengths, self._fading = {}, set()

    def _report_error(self, error: BaseException) -> None:
        """Store an error's message in `error_message`, and log it unless it is a repeat."""
        if str(error) != self.error_message:
            warn(f"some or all of the scene cannot be shown: {error}")
        self.error_message = str(error)

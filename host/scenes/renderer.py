"""Renders a scene's frame for a given time, with cross-fades between scenes."""

import functools
import math
import time
from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np

from ..drawing.surface import Surface
from ..pixels import Pixels
from ..playing.cue import ROUNDING_S, Cue
from .scene import Layer, Scene
from .sources import INSTANT, Source, Track

#: The highest brightness, and the highest value of a colour channel.
MAX_LEVEL = 255

#: A source, its speed and the surface that it draws on. Layers with equal keys share one track.
_TrackKey = tuple[Source, float, Surface]


@dataclass
class _SourceClock:
    """Maps the renderer's time to a source's position, which advances at `speed`.

    The position was `start_position` at the renderer's time `started_at`.
    """

    started_at: float
    start_position: float
    speed: float

    def at(self, now: float) -> float:
        """Return the source's playback position, in seconds, at the renderer's time `now`."""
        return self.start_position + (now - self.started_at) * self.speed


@dataclass(frozen=True)
class _ActiveScene:
    """A scene that is playing, with the open tracks and the clocks of its sources."""

    scene: Scene
    tracks: dict[_TrackKey, Track]
    clocks: dict[tuple[Hashable, float], _SourceClock]


class Renderer:
    """Renders frames of a scene on a surface, and cross-fades when the scene changes.

    Times are in seconds, on any clock that the caller chooses. The initial `scene` starts at time
    0.
    """

    def __init__(self, surface: Surface, scene: Scene = Scene()) -> None:  # noqa: B008
        self.surface = surface
        self._active = _ActiveScene(Scene(), {}, {})
        #: The scene that is fading out, or a snapshot if one fade interrupted another.
        self._fade_from: _ActiveScene | Pixels = self._active
        self._fade_s, self._fade_ends_at = 0.0, -math.inf
        self.show(scene, 0)

    @property
    def scene(self) -> Scene:
        return self._active.scene

    def show(self, scene: Scene, now: float, fade: float = 0) -> None:
        """Change to a new scene at time `now`, with a cross-fade of `fade` seconds.

        A source that is in both scenes (by its `clock_key`) continues from its position, even at a
        new speed or in new colours. If a source cannot be opened, the error is raised and nothing
        changes.
        """
        old, new = self._active, _ActiveScene(scene, {}, {})
        positions = {clock_key: clock.at(now) for (clock_key, _), clock in old.clocks.items()}
        for layer in scene.layers:
            clock_key, speed = key = layer.source.clock_key, layer.speed
            position = positions.get(clock_key, 0)
            new.clocks[key] = old.clocks.get(key) or _SourceClock(now, position, speed)
            for surface in layer.surfaces(self.surface):
                if (track_key := (layer.source, speed, surface)) not in new.tracks:
                    new.tracks[track_key] = old.tracks.get(track_key) or layer.source.open_track(
                        surface
                    )
        interrupts_fade = fade and now < self._fade_ends_at
        self._fade_from = self.frame(now) if interrupts_fade else old
        self._active, self._fade_s, self._fade_ends_at = new, fade, now + fade

    def frame(self, now: float) -> Pixels:
        """Render the frame at time `now`, including any fade. A source that has ended is dark."""
        frame = self._paint(self._active, self._cues_at(self._active, now))
        if now >= self._fade_ends_at:
            return frame
        fade_from = self._fade_from
        if isinstance(fade_from, _ActiveScene):
            fade_from = self._paint(fade_from, self._cues_at(fade_from, now))
        return blend_pixels(frame, fade_from, min((self._fade_ends_at - now) / self._fade_s, 1))

    def cues(self, step: float, *, by_clock: bool = False) -> Iterator[Cue]:
        """Yield the scene's frames as cues, from time 0 until any source ends.

        Patterns are drawn every `step` seconds. If nothing moves, the last cue is a still. Time
        advances by each cue's length or, with `by_clock`, in real time.
        """
        now, began, active = 0.0, time.perf_counter(), self._active
        while None not in (cues := self._cues_at(active, now)).values():
            lengths = [
                cue.seconds / speed
                for (_, speed, _), cue in cues.items()
                if cue and cue.seconds is not None and speed
            ]
            draw = functools.partial(self._paint, active, cues)
            if not lengths:
                yield Cue(None, draw)
                return
            due = _next_frame_time(now, lengths, step)
            yield Cue(due - now, draw)
            now = time.perf_counter() - began if by_clock else due

    def position(self, source: Source, now: float) -> float:
        """Return a source's position in seconds. It keeps growing when the source loops."""
        return next((clock.at(now) for clock in self._clocks_of(source)), 0)

    def seek(self, source: Source, seconds: float, now: float) -> None:
        """Move a source's playback to the position `seconds`, as of time `now`."""
        for clock in self._clocks_of(source):
            clock.started_at, clock.start_position = now, seconds

    def _clocks_of(self, source: Source) -> list[_SourceClock]:
        """Return a source's clocks: one for each speed at which the scene plays it."""
        return [clock for (s, _), clock in self._active.clocks.items() if s == source.clock_key]

    def _cues_at(self, active: _ActiveScene, now: float) -> dict[_TrackKey, Cue | None]:
        """Return the cue of each track at time `now`, or None for a track that has ended."""
        return {
            (source, speed, surface): track(active.clocks[source.clock_key, speed].at(now))
            for (source, speed, surface), track in active.tracks.items()
        }

    def _paint(self, active: _ActiveScene, cues: dict[_TrackKey, Cue | None]) -> Pixels:
        """Draw the cues, and combine them layer by layer into one frame.

        If the number of LEDs is unknown, the frame is only as long as the longest source.
        """
        full_surface, scene = self.surface, active.scene
        pictures = {key: _draw_cue(cue, key[2], scene) for key, cue in cues.items() if cue}
        frame = np.zeros((len(full_surface), full_surface.channels), np.uint8)
        for layer in scene.layers:
            for number in self._lanes_to_paint(layer, scene):
                span = slice(None) if number is None else full_surface.lane_slice(number)
                surface = (
                    full_surface.lane_surface(number)
                    if layer.alone and number is not None
                    else full_surface
                )
                picture = pictures.get((layer.source, layer.speed, surface), frame[:0])
                pixels = picture[span] if surface is full_surface else picture
                if (
                    scene.imitates_white
                    and number is not None
                    and full_surface.lanes[number].channels < 4
                ):
                    pixels = mix_white_into_rgb(pixels)
                target = frame[span][:: -1 if layer.reverse else 1]
                target[:] = 0
                target[: len(pixels), : pixels.shape[1]] = scale_pixels(
                    pixels, layer.brightness * scene.brightness
                )
        return (
            frame if full_surface.sized else frame[: max(map(len, pictures.values()), default=None)]
        )

    def _lanes_to_paint(self, layer: Layer, scene: Scene) -> list[int | None]:
        """Return a layer's lane numbers, or `[None]` if all lanes can be painted in one go."""
        by_lane = layer.lanes is not None or layer.alone or layer.reverse or scene.imitates_white
        return [*layer.lane_numbers(self.surface)] if by_lane else [None]


def _next_frame_time(now: float, lengths: list[float], step: float) -> float:
    """Return when the next frame is due, given the seconds that each source's cue has left.

    Patterns (`INSTANT`) are due at multiples of `step`. Changes that are close together share a
    frame, so that no frame is too short to be seen.
    """
    changes = sorted(now + length for length in lengths if length != INSTANT)
    if INSTANT in lengths:
        tick = (math.floor(now / step + 0.5) + 1) * step
        if not changes or changes[0] > tick + step / 2 - ROUNDING_S:
            return tick
    return max(change for change in changes if change <= changes[0] + step / 4)


def _draw_cue(cue: Cue, surface: Surface, scene: Scene) -> Pixels:
    """Draw a cue, and return its pixels in the order of the surface's LEDs."""
    frame = cue.draw()
    if scene.imitates_white and surface.channels == 3 and isinstance(frame, np.ndarray):
        frame = mix_white_into_rgb(frame) if frame.ndim == 2 else frame
    return surface.pixels_from_frame(frame)


def scale_pixels(pixels: Pixels, level: float) -> Pixels:
    """Multiply the pixels by a brightness `level` from 0 to 1, with rounding."""
    return pixels if level == 1 else (pixels * np.float32(level) + np.float32(0.5)).astype(np.uint8)


def blend_pixels(first: Pixels, second: Pixels, share: float) -> Pixels:
    """Interpolate between two frames: a `share` of 0 returns `first`, and 1 returns `second`."""
    return (first + (second.astype(np.float32) - first) * np.float32(share) + 0.5).astype(np.uint8)


def mix_white_into_rgb(pixels: Pixels) -> Pixels:
    """Convert RGBW pixels to RGB by adding white to each colour. RGB pixels are unchanged."""
    if pixels.shape[1] == 3:
        return pixels
    return np.minimum(pixels[:, :3] + pixels[:, 3:].astype(np.uint16), MAX_LEVEL).astype(np.uint8)

"""Makes a scene end where it began, so that a recording of it loops with no jump."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from amaranth_ws2812.shared.support.errors import warn

from ..drawing.patterns import PATTERNS, signs
from ..drawing.surface import Surface
from ..pixels import Pixels
from ..playing.cue import ROUNDING_S, Cue
from ..playing.playlist import truncate_cues
from .renderer import Renderer, blend_pixels
from .scene import Layer, Scene
from .sources import DEFAULT_SECONDS, INSTANT, FileSource, PatternSource, SolidSource, Source, Track

#: A pattern that does not repeat ends with a cross-fade of this length into its beginning.
FADE_S = 1
#: The search for a pattern's period samples the pattern at about this rate.
_SEARCH_FPS = 30
#: To test a period, the frames with these numbers are compared with the frames one period later.
_PROBES = (0, 11, 47)


def loop_seconds(
    scene: Scene, surface: Surface, step: float, max_seconds: float | None
) -> float | None:
    """Return how many seconds of a scene to record so that it loops well, up to `max_seconds`.

    `step` is the length of a frame. A result of None means to record until the scene's files end.
    The first of these rules that applies decides:

    - If files play only once, the recording ends with them.
    - If `max_seconds` is given, it is used, rounded down to whole passes of any scrolling text.
    - The longest file or text plays once. If there are patterns too, it repeats for at least
      `DEFAULT_SECONDS`.
    - Built-in patterns that repeat are recorded for whole periods.
    - Anything else lasts `DEFAULT_SECONDS`.
    """
    patterns = [layer for layer in scene.layers if isinstance(layer.source, PatternSource)]
    for layer in scene.layers:
        files, layer_surface = layer.source, layer.surfaces(surface)[0]
        if (
            isinstance(files, FileSource)
            and not files.loop
            and not files.playlist(layer_surface).is_still
        ):
            files_seconds = files.duration(layer_surface) if patterns else None
            return min(filter(None, (max_seconds, files_seconds)), default=None)
    text_seconds = max((_text_seconds(layer, surface) for layer in patterns), default=0)
    if max_seconds and text_seconds > max_seconds + ROUNDING_S:
        if any(isinstance(layer.source, PatternSource) and layer.source.text for layer in patterns):
            rounded_up = math.ceil(text_seconds * 10) / 10
            warn(f"--seconds cuts the text short: one pass takes {rounded_up:g} s")
    elif max_seconds and text_seconds:
        return text_seconds * math.floor(max_seconds / text_seconds + ROUNDING_S)
    if max_seconds:
        return max_seconds
    pass_seconds = (
        (layer.source.duration(each) or 0) / layer.speed
        for layer in scene.layers
        for each in layer.surfaces(surface)
    )
    if longest := max((text_seconds, *pass_seconds)):
        return longest * math.ceil(DEFAULT_SECONDS / longest) if patterns else longest
    if patterns and _has_only_built_in_sources(scene):
        return _find_period(scene, surface, step)
    return DEFAULT_SECONDS


def looping_cues(scene: Scene, surface: Surface, step: float, seconds: float) -> Iterable[Cue]:
    """Return the cues of a scene, adjusted so that after `seconds` it leads back into its start.

    Patterns are drawn every `step` seconds. The caller must stop after `seconds`, since the cues
    may go on.
    """
    cues = Renderer(surface, _loop_scene(scene, surface, step, seconds)).cues(step)
    if _has_only_built_in_sources(scene):
        return _soften_seam(truncate_cues(cues, seconds, by_clock=False))
    return cues


def _soften_seam(cues: Iterator[Cue]) -> Iterator[Cue]:
    """Yield the cues, blending the last frame towards the first if the loop would jump there.

    It counts as a jump if the change from the last frame to the first is larger than any other
    change between frames.
    """
    cue = next(cues)
    first = last = np.asarray(cue.draw())
    largest = np.zeros(2, np.int64)
    for following in cues:
        yield Cue.of(cue.seconds, last)
        cue, before, last = following, last, np.asarray(following.draw())
        largest = np.maximum(largest, _change_sizes(before, last))
    is_largest = (_change_sizes(last, first) > largest).any()
    yield Cue.of(cue.seconds, blend_pixels(last, first, 2 / 3) if is_largest else last)


def _change_sizes(one: Pixels, other: Pixels) -> NDArray[np.int64]:
    """Return the largest and the summed difference between the bytes of two frames."""
    distance = _difference(one, other)
    return np.array([distance.max(), distance.sum()], np.int64)


def _loop_scene(scene: Scene, surface: Surface, step: float, seconds: float) -> Scene:
    """Return the scene with each built-in pattern wrapped so that it loops after `seconds`.

    Users' patterns are not wrapped: they may keep state, so they cannot be drawn out of order.
    """

    def loop_layer(layer: Layer) -> Layer:
        passes = seconds / (_text_seconds(layer, surface) or math.nan)
        is_whole_passes_of_text = abs((passes + 0.5) % 1 - 0.5) < ROUNDING_S  # False for NaN
        if not _is_loopable_pattern(layer) or is_whole_passes_of_text:
            return layer
        times = (each * layer.speed for each in (seconds, min(FADE_S, seconds / 2), step))
        return replace(layer, source=_LoopedSource(layer.source, *times))

    return replace(scene, layers=tuple(map(loop_layer, scene.layers)))


@dataclass(frozen=True)
class _LoopedSource(Source):
    """Makes a source loop seamlessly after `length` seconds.

    Unless the source already repeats, its last `fade` seconds cross-fade into the frames from just
    before time 0. `step` is the length of a frame.
    """

    source: Source
    length: float
    fade: float
    step: float

    def open_track(self, surface: Surface) -> Track:
        track, length, step = self.source.open_track(surface), self.length, self.step

        def pixels(t: float) -> Pixels:
            cue = track(t)
            assert cue
            return surface.pixels_from_frame(cue.draw())

        probes = ((0.5 + probe) * step for probe in _PROBES)
        if all(_difference(pixels(t), pixels(length + t)).max() <= 1 for t in (0, *probes)):
            return track

        def faded(t: float) -> Pixels:
            """Draw the cross-fade between the source at `t` and the source one `length` earlier."""
            fade_left = max(length - step - t, 0) / self.fade
            return blend_pixels(pixels(t - length), pixels(t), fade_left)

        fade_start = max(length - step - self.fade, 0)
        return lambda t: Cue(INSTANT, lambda: faded(t)) if t > fade_start else track(t)


def _find_period(scene: Scene, surface: Surface, step: float) -> float:
    """Return the time, from `DEFAULT_SECONDS` to twice that, at which a scene repeats its start.

    Return `DEFAULT_SECONDS` if no other time matches the start much better.
    """
    search_step = step * math.ceil(1 / _SEARCH_FPS / step - ROUNDING_S)
    default_frames = math.ceil(DEFAULT_SECONDS / search_step - ROUNDING_S)
    frame = Renderer(surface, scene).frame
    first = np.array([frame(probe * search_step) for probe in _PROBES])
    later = np.array(
        [frame((default_frames + n) * search_step) for n in range(default_frames + _PROBES[-1])]
    )
    differences = [
        _difference(first, later[np.add(_PROBES, n)]).mean() for n in range(default_frames)
    ]
    threshold = min(differences) + 0.01
    best = next(n for n, difference in enumerate(differences) if difference < threshold)
    is_much_better = threshold < differences[0] / 5
    return (default_frames + best) * search_step if is_much_better else DEFAULT_SECONDS


def _difference(one: Pixels, other: Pixels) -> Pixels:
    """Return the absolute difference between two frames, byte by byte."""
    return np.maximum(one, other) - np.minimum(one, other)


def _has_only_built_in_sources(scene: Scene) -> bool:
    """Return whether every layer is a solid colour or a built-in pattern other than the clock."""
    return all(
        isinstance(each.source, SolidSource) or _is_loopable_pattern(each) for each in scene.layers
    )


def _is_loopable_pattern(layer: Layer) -> bool:
    """Return whether a layer shows a built-in pattern other than the clock."""
    source = layer.source
    return (
        isinstance(source, PatternSource)
        and source.pattern in PATTERNS
        and source.pattern != "clock"
    )


def _text_seconds(layer: Layer, full_surface: Surface) -> float:
    """Return the seconds that a layer's text takes to scroll past, or 0 if it is not text.

    If lanes have their own layouts, the longest time counts.
    """
    if not isinstance(text := layer.source, PatternSource) or text.pattern != "text":
        return 0
    parts = [
        part
        for surface in layer.surfaces(full_surface)
        for part in (
            map(surface.lane_surface, surface.used_lanes) if surface.has_lane_layouts else [surface]
        )
    ]
    longest = max(signs.scroll_seconds(part.layout, text.text, text.font) for part in parts)
    return longest / (text.speed or 1) / layer.speed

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
from ..playing.playlist import cut_off
from .renderer import Renderer, blended
from .scene import Layer, Scene
from .sources import INSTANT, USUAL_SECONDS, Drawn, Files, Solid, Source, Track

#: A pattern that does not repeat fades into its beginning for so long.
FADE_S = 1
#: A pattern's period is looked for at about this rate, by comparing frames this far into it.
_SEARCH_FPS, _PROBES = 30, (0, 11, 47)


def loop_seconds(scene: Scene, surface: Surface, step: float, most: float | None) -> float | None:
    """How long to record, up to `most`. None is until its files end."""
    patterns = [layer for layer in scene.layers if isinstance(layer.source, Drawn)]
    for layer in scene.layers:
        files, own = layer.source, layer.surfaces(surface)[0]
        if isinstance(files, Files) and not files.loop and not files.reel(own).is_still:
            return min(filter(None, (most, files.seconds(own) if patterns else 0)), default=None)
    text = max((_text_seconds(layer, surface) for layer in patterns), default=0)
    if most and text > most + ROUNDING_S:
        if any(isinstance(layer.source, Drawn) and layer.source.text for layer in patterns):
            warn(f"--seconds cuts the text short: one pass takes {math.ceil(text * 10) / 10:g} s")
    elif most and text:
        return text * math.floor(most / text + ROUNDING_S)
    if most:
        return most
    passes = (
        (layer.source.seconds(each) or 0) / layer.speed
        for layer in scene.layers
        for each in layer.surfaces(surface)
    )
    if longest := max((text, *passes)):
        return longest * math.ceil(USUAL_SECONDS / longest) if patterns else longest
    return _period(scene, surface, step) if patterns and _is_ours(scene) else USUAL_SECONDS


def looping_cues(scene: Scene, surface: Surface, step: float, seconds: float) -> Iterable[Cue]:
    cues = Renderer(surface, _looped(scene, surface, step, seconds)).cues(step)
    return _closed(cut_off(cues, seconds, by_clock=False)) if _is_ours(scene) else cues


def _closed(cues: Iterator[Cue]) -> Iterator[Cue]:
    """If the step back to the first frame happens to be the largest, the last frame shortens it."""
    first = last = np.asarray((cue := next(cues)).draw())
    largest = np.zeros(2, np.int64)
    for following in cues:
        yield Cue.of(cue.seconds, last)
        cue, before, last = following, last, np.asarray(following.draw())
        largest = np.maximum(largest, _sizes(before, last))
    is_largest = (_sizes(last, first) > largest).any()
    yield Cue.of(cue.seconds, blended(last, first, 2 / 3) if is_largest else last)


def _sizes(one: Pixels, other: Pixels) -> NDArray[np.int64]:
    """Of a step: the most that one code changes, and the sum."""
    distance = _distance(one, other)
    return np.array([distance.max(), distance.sum()], np.int64)


def _looped(scene: Scene, surface: Surface, step: float, seconds: float) -> Scene:
    """Users' own patterns are left as they are, since they may keep state."""

    def loop(layer: Layer) -> Layer:
        passes = seconds / (_text_seconds(layer, surface) or math.nan)
        if not _is_built_in(layer) or abs((passes + 0.5) % 1 - 0.5) < ROUNDING_S:
            return layer
        times = (each * layer.speed for each in (seconds, min(FADE_S, seconds / 2), step))
        return replace(layer, source=_Looped(layer.source, *times))

    return replace(scene, layers=tuple(map(loop, scene.layers)))


@dataclass(frozen=True)
class _Looped(Source):
    """At its end it fades into what would have come before its beginning."""

    source: Source
    length: float
    fade: float
    step: float

    def on(self, surface: Surface) -> Track:
        track, length, step = self.source.on(surface), self.length, self.step

        def pixels(t: float) -> Pixels:
            cue = track(t)
            assert cue
            return surface.leds_of(cue.draw())

        probes = ((0.5 + probe) * step for probe in _PROBES)
        if all(_distance(pixels(t), pixels(length + t)).max() <= 1 for t in (0, *probes)):
            return track

        def faded(t: float) -> Pixels:
            return blended(pixels(t - length), pixels(t), max(length - step - t, 0) / self.fade)

        begins = max(length - step - self.fade, 0)
        return lambda t: Cue(INSTANT, lambda: faded(t)) if t > begins else track(t)


def _period(scene: Scene, surface: Surface, step: float) -> float:
    """The usual length, or up to twice that if the scene then comes back to its beginning."""
    grid = step * math.ceil(1 / _SEARCH_FPS / step - ROUNDING_S)
    usual, frame = math.ceil(USUAL_SECONDS / grid - ROUNDING_S), Renderer(surface, scene).frame
    first = np.array([frame(probe * grid) for probe in _PROBES])
    later = np.array([frame((usual + n) * grid) for n in range(usual + _PROBES[-1])])
    gaps = [_distance(first, later[np.add(_PROBES, n)]).mean() for n in range(usual)]
    near = min(gaps) + 0.01
    best = next(n for n, gap in enumerate(gaps) if gap < near)
    return (usual + best) * grid if near < gaps[0] / 5 else USUAL_SECONDS


def _distance(one: Pixels, other: Pixels) -> Pixels:
    return np.maximum(one, other) - np.minimum(one, other)


def _is_ours(scene: Scene) -> bool:
    return all(isinstance(each.source, Solid) or _is_built_in(each) for each in scene.layers)


def _is_built_in(layer: Layer) -> bool:
    source = layer.source
    return isinstance(source, Drawn) and source.pattern in PATTERNS and source.pattern != "clock"


def _text_seconds(layer: Layer, whole: Surface) -> float:
    """Of its longest pass; 0 if it is no text."""
    if not isinstance(text := layer.source, Drawn) or text.pattern != "text":
        return 0
    parts = [
        part
        for surface in layer.surfaces(whole)
        for part in (map(surface.part, surface.used) if surface.is_divided else [surface])
    ]
    longest = max(signs.pass_seconds(part.layout, text.text, text.font) for part in parts)
    return longest / (text.speed or 1) / layer.speed

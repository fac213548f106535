"""From the state to frames."""

import functools
from collections import defaultdict

import numpy as np

from ..drawing.colours import as_codes
from ..drawing.layouts import Layout
from ..drawing.palettes import PALETTES, blend
from ..drawing.patterns import PATTERNS, Pattern
from ..pixels import Pixels
from .film import Film
from .segments import Segment, Segments
from .state import COLOUR, FULL, PICTURE, SOLID, Look, State, parameters_of

BLINK_S = 0.5


@functools.lru_cache(maxsize=64)
def pattern_of(look: Look) -> Pattern:
    """At its usual speed, with those of the look's settings that it takes."""
    colour = tuple(part / FULL for part in look.colour)
    if look.pattern == SOLID:
        return lambda t, leds: np.tile(np.array(look.colour, np.uint8), (len(leds), 1))
    takes = parameters_of(look.pattern)
    options: dict[str, object] = {"colour": colour, "message": look.text}
    if look.palette in PALETTES:
        options["palette"] = PALETTES[look.palette]
    elif look.palette == COLOUR and "colour" not in takes:
        options["palette"] = blend([look.colour])
    return functools.partial(PATTERNS[look.pattern], **{k: options[k] for k in takes & {*options}})


def dimmed(frame: Pixels, state: State) -> Pixels:
    """By the master's power and brightness. It can only lower what the board allows."""
    return _scaled(frame, state.on * state.brightness)


def without_white(pixels: Pixels) -> Pixels:
    """Red, green and blue stand in for the white die."""
    if pixels.shape[1] == 3:
        return pixels
    return np.minimum(pixels[:, :3] + pixels[:, 3:].astype(np.uint16), FULL).astype(np.uint8)


def _scaled(pixels: Pixels, level: int) -> Pixels:
    if level == FULL:
        return pixels
    return ((pixels * np.uint16(level) + np.uint16(FULL // 2)) // FULL).astype(np.uint8)


class Painter:
    """Lanes that look alike share one picture. Each has a clock, so a new speed makes no jump."""

    def __init__(self) -> None:
        self._painted_at: float | None = None
        self._clocks: dict[int, tuple[object, float]] = {}

    def paint(self, state: State, lanes: Segments, film: Film | None, now: float) -> Pixels:
        passed, self._painted_at = now - (self._painted_at or now), now
        frame = np.zeros((lanes.leds, lanes.channels), np.uint8)
        alike: dict[Look, list[int]] = defaultdict(list)
        for number in range(len(lanes.each)):
            look = state.look(number)
            # Something new starts from its beginning.
            subject = film if look.pattern == PICTURE else (look.pattern, look.text)
            before, t = self._clocks.get(number, (None, 0))
            self._clocks[number] = subject, t + passed * look.speed if subject == before else 0
            alike[look.lit()].append(number)
        if not state.on:
            return frame

        for look, numbers in alike.items():
            first, t = lanes.each[numbers[0]], self._clocks[numbers[0]][1]
            alone = first if len(numbers) == 1 < len(lanes.each) and first.layout else None
            drawn = _draw(look, t, lanes, alone, film)
            for number in numbers:
                lane, own = lanes.each[number], state.look(number)
                part = drawn if alone else drawn[lane.start : lane.stop]
                part = _covered(part, own, lane.stop - lane.start, now)
                part = part if lane.has_white else without_white(part)
                place = frame[lane.start : lane.start + len(part), : part.shape[1]]
                place[:] = _scaled(part, own.on * own.brightness)
        return frame


def _covered(pixels: Pixels, look: Look, leds: int, now: float) -> Pixels:
    if look.blinks:
        colour = look.colour if any(look.colour) else Look.colour
        return np.tile(np.array(colour, np.uint8) * (now % BLINK_S < BLINK_S / 2), (leds, 1))
    if look.frozen:
        return np.frombuffer(look.frozen, np.uint8).reshape(-1, 4)[:leds]
    return pixels


def _draw(
    look: Look, t: float, lanes: Segments, alone: Segment | None, film: Film | None
) -> Pixels:
    def draw(layout: Layout) -> Pixels:
        return as_codes(pattern_of(look)(t, layout)) * layout.mapped[:, np.newaxis]

    if look.pattern != PICTURE:
        return draw(alone.layout) if alone and alone.layout else lanes.surface.paint(draw)
    if film and film.lanes is lanes:
        return film.at(t, alone)
    return np.zeros((0, 3), np.uint8)

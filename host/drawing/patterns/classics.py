"""Simple patterns, which also help to check the wiring. Their docstrings are shown to users."""

import math

import numpy as np

from ..colours import hue
from ..layouts import Layout
from ..palettes import Palette
from .paint import Rgb, colour_or_palette, shade
from .randomness import random, smooth_noise
from .shapes import shape_of

RED, GREEN, BLUE = (1, 0, 0), (0, 1, 0), (0, 0, 1)


def _track_positions(leds: Layout) -> tuple[np.ndarray, int]:
    """Return each LED's position on a 1-D track, and the track's length.

    The track goes round a ring, down a single column, or otherwise from left to right. It skips
    columns with no LEDs, so that a moving dot is always visible.
    """
    if (shape := shape_of(leds)).is_ring:
        return np.rint(shape.x).astype(np.intp), shape.width
    if leds.width == 1:
        return leds.row, leds.height
    if len(leds.used_columns) == leds.width:
        return leds.column, leds.width
    return np.searchsorted(leds.used_columns, leds.column), len(leds.used_columns)


def rgb(t: float, leds: Layout) -> np.ndarray:
    """red, green and blue in turn, a second each"""
    return shade(np.ones(len(leds)), (RED, GREEN, BLUE)[math.floor(t) % 3])


def fade(t: float, leds: Layout, palette: Palette | None = None) -> np.ndarray:
    """a fade that moves from LED to LED, in red, green, blue, yellow, violet and cyan"""
    colours = (RED, GREEN, BLUE, (1, 1, 0), (1, 0, 1), (0, 1, 1))
    position, length = _track_positions(leds)
    lap, head = divmod(4 * t, length + 1)
    colour = colour_or_palette(colours[int(lap) % 6], palette, lap / 6)
    return shade(np.clip(1 - np.abs(position + 1 - head), 0, 1), colour)


def sparkle(t: float, leds: Layout, palette: Palette = hue) -> np.ndarray:
    """dim random sparkles"""
    cycles = 1.5 * t + random(leds.index).astype(np.float64)
    cycle = np.floor(cycles).astype(np.int64)
    glow = (random(leds.index, cycle) < 0.2) * (1 - (cycles - cycle)) * 0.25
    return palette(random(cycle, leds.index, 1)) * glow[:, np.newaxis]


def scan(t: float, leds: Layout, colour: Rgb = RED, palette: Palette | None = None) -> np.ndarray:
    """one dot, back and forth"""
    position, length = _track_positions(leds)
    dot = round((1 - abs(t / 2 % 2 - 1)) * (length - 1))
    return shade(position == dot, colour_or_palette(colour, palette, t / 10))


def rainbow(t: float, leds: Layout, palette: Palette = hue) -> np.ndarray:
    """a rolling rainbow"""
    return palette(leds.x + leds.row / (2 * leds.width) - t / 4 % 1)


def chase(
    t: float, leds: Layout, colour: Rgb = (1, 0.5, 0), palette: Palette | None = None
) -> np.ndarray:
    """theatre lights: every third LED is lit, and they move along"""
    shape = shape_of(leds)
    place = _track_positions(leds)[0] if shape.is_ring else leds.column + leds.row
    return shade(
        (place - math.floor(8 * t)) % 3 == 0,
        colour_or_palette(colour, palette, shape.x / shape.width),
    )


def fire(t: float, leds: Layout, palette: Palette | None = None) -> np.ndarray:
    """flames, from the bottom of a matrix or the start of a strip"""
    across, height = (leds.column, 1 - leds.y) if leds.height > 1 else (leds.row, leds.x)
    flicker = 0.6 * smooth_noise(across // 2, 3 * (height - np.float64(t)))
    flicker += 0.4 * smooth_noise(across, 7 * height - np.float64(9 * t))
    heat = 0.75 - 0.95 * height + 0.55 * (flicker - 0.3)
    if palette is None:
        return np.clip(3 * heat[:, np.newaxis] - np.array([0, 1, 2.2], np.float32), 0, 1)
    body = shade(np.clip(2 * heat, 0, 1), palette(heat / 2))
    return np.minimum(body + np.clip(2 * heat - 1.5, 0, 1)[:, np.newaxis], 1)


def plasma(t: float, leds: Layout, palette: Palette = hue) -> np.ndarray:
    """waves of colour"""
    t %= 20 * np.pi  # every wave repeats by then, and small numbers keep their precision
    x, y = (
        8 * cell.astype(np.float32) / max(leds.width, leds.height)
        for cell in (leds.column, leds.row)
    )
    rings = np.hypot(x - 4 - 3 * np.sin(0.4 * t), y - 2 * np.cos(0.3 * t))
    waves = np.sin(x + t) + np.sin(0.8 * (x + y) - 0.7 * t) + np.sin(1.3 * rings - t)
    return palette(waves / 6 + t / (4 * np.pi))

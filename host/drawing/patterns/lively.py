"""Patterns with moving objects. Their docstrings are shown to users."""

import numpy as np

from ..layouts import Layout
from ..palettes import PALETTES, Palette
from .paint import glow, mix_lights, shade, wave
from .randomness import random, smoothstep, staggered_events
from .shapes import shape_of

_RAYS = 12


def _streak(behind: np.ndarray, tail: float) -> np.ndarray:
    """Return a comet's brightness, from 0 to 1, for LEDs that are `behind` its head by that much.

    The head fades in over one LED, and the tail fades out over `tail` LEDs.
    """
    return np.clip(behind + 1, 0, 1) * np.square(np.clip(1 - behind / np.float32(tail), 0, 1))


def _whiten(colours: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Blend each colour towards white by its `share`, from 0 to 1."""
    return colours + (1 - colours) * share.astype(np.float32)[:, np.newaxis]


def meteor(t: float, leds: Layout, palette: Palette = PALETTES["neon"]) -> np.ndarray:
    """meteors with white heads and fading tails"""
    shape = shape_of(leds)
    if shape.is_path:
        track, tail = np.zeros(1, np.intp), max(shape.width / 2.5, 2)
        lap = shape.width * (1 if shape.is_ring else 1.15)
        flown = np.float64(t) * lap / (2 + shape.width / 60) - shape.x
    else:  # down the diagonals
        track = np.rint(shape.x - shape.y).astype(np.intp)
        tail = max(0.9 * shape.height, 4)
        lap = 5 * tail
        flown = (
            np.float64(t) * (0.8 + 0.6 * random(track)) + 5 * random(track, 1)
        ) * tail - shape.y
    number = np.floor((flown + 1) / lap)
    behind = (flown - number * lap).astype(np.float32)
    number = number.astype(np.int64)
    embers = 1 - np.clip(2 * behind / tail - 0.2, 0, 0.85) * random(leds.index, number)
    colours = palette(
        random(track, number, 2) * (not shape.is_ring) + behind / (4 * tail) + t / 30 % 1
    )
    return shade(_streak(behind, tail) * embers, _whiten(colours, 0.85 * glow(behind, 1.8)))


def rain(t: float, leds: Layout, palette: Palette = PALETTES["ocean"]) -> np.ndarray:
    """drops that run down a matrix or ring, or along a strip"""
    shape = shape_of(leds)
    if shape.is_ring:  # from the top, down both sides
        down, _ = shape.offsets(0, 0)
        column, down, tail = (down < 0).astype(np.intp), np.abs(down), 4.0
    elif shape.is_path:
        column, down, tail = np.zeros(1, np.intp), shape.x, 5.0
    else:
        column, down, tail = leds.column, shape.y, max(shape.height / 2, 3)
    shower = np.zeros((len(leds), 3), np.float32)
    for layer, (speed, strength) in enumerate(((2.2, 1.0), (1.2, 0.4))):
        gap = 3 * tail
        fallen = (np.float64(t) * speed * (0.8 + 0.4 * random(column, layer)) + 99) * tail - down
        number = np.floor(fallen / gap)
        jitter = random(column, number.astype(np.int64), layer)
        behind = (fallen - number * gap).astype(np.float32) - 1 - jitter * (gap - tail - 1)
        level = _streak(behind, tail)
        shower += shade(strength * level, palette(0.35 * level + 0.15 * jitter))
    return np.minimum(shower, 1)


def ripple(t: float, leds: Layout, palette: Palette = PALETTES["aurora"]) -> np.ndarray:
    """rings that spread from where drops fall"""
    shape = shape_of(leds)
    count = int(np.clip(shape.width / shape.size, 3, 8)) - shape.is_ring
    thickness = max(shape.size / 6, 1.4)
    lights = [(np.full(len(leds), 0.03, np.float32), palette(0.35))]
    for number, age in staggered_events(t, 4, count):
        x, y, tint = random(number, np.arange(3)).tolist()
        inside = np.float32(1.9 * shape.size * age**0.8) - shape.distance(x, y)
        rings = glow(inside, thickness) + 0.3 * glow(inside - 2.2 * thickness, thickness)
        lights.append((rings * min(12 * age, 1, 1.6 * (1 - age)), palette(tint)))
    return mix_lights(lights)


def fireworks(t: float, leds: Layout, palette: Palette = PALETTES["rainbow"]) -> np.ndarray:
    """shells that burst, and glitter as they fade"""
    shape = shape_of(leds)
    count = int(np.clip(shape.width / shape.size - 1, 2, 4))
    glitter = random(leds.index, int(14 * t))
    lights = []
    for number, age in staggered_events(t, 2.6, count):
        x, y, tint, size_factor = random(number, np.arange(4), 5).tolist()
        radius = 0.8 + shape.size * (0.7 + 0.4 * size_factor) * (1 - (1 - age) ** 4)
        across, down = shape.offsets(0.1 + 0.8 * x, 0.3 + 0.3 * y + 0.25 * age * age)
        out = np.sqrt(across * across + down * down)
        angle = np.arctan2(down, across) * np.float32(_RAYS / (2 * np.pi))
        off_ray = np.abs(angle - np.rint(angle)) * out * np.float32(2 * np.pi / _RAYS)
        level = _streak(radius - out, radius * (2.2 - 1.4 * age)) * glow(off_ray, 1)
        level *= min(1.3, 3 * (1 - age)) * (1 - age * glitter)
        flash = max(1 - 6 * age, 0)
        lights.append((level, flash + (1 - flash) * palette(tint)))
    return mix_lights(lights)


def spiral(t: float, leds: Layout, palette: Palette = PALETTES["neon"]) -> np.ndarray:
    """spiral arms that rotate around the centre"""
    shape = shape_of(leds)
    if shape.is_path:
        angle, out = shape.x / shape.width, np.float32(0)
        arms = 2 if shape.is_ring else max(round(shape.width / 20), 2)
    else:
        across, down = shape.offsets(0.5, 0.5)
        angle = np.arctan2(down, across) / np.float32(2 * np.pi)
        out, arms = shape.distance(0.5, 0.5) / shape.size, 2
    arm = wave(arms * angle + 0.9 * out - t / 2.5 % 1)
    return shade(0.03 + 0.97 * smoothstep(1.2 * arm - 0.1), palette(angle + 0.2 * out + t / 12 % 1))

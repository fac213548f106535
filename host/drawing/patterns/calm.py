"""Slow, ambient patterns that light every LED. Their docstrings are shown to users."""

import numpy as np

from ..layouts import Layout
from ..palettes import PALETTES, Palette
from .paint import Rgb, colour_or_palette, glow, shade, wave
from .randomness import clouds, random, smooth_noise, smoothstep
from .shapes import shape_of


def breathe(
    t: float, leds: Layout, colour: Rgb = (0, 0.55, 1), palette: Palette | None = None
) -> np.ndarray:
    """a slow breath, which spreads from the middle"""
    shape = shape_of(leds)
    lag = 0 if shape.is_ring else 0.2 * shape.distance(0.5, 0.5) / max(shape.width, shape.height)
    breath = wave(np.full(len(leds), t / 5 % 1, np.float32) - lag)
    return shade(0.06 + 0.94 * breath * np.sqrt(breath), colour_or_palette(colour, palette, t / 40))


def twinkle(t: float, leds: Layout, palette: Palette = PALETTES["gold"]) -> np.ndarray:
    """fairy lights that brighten and fade independently"""
    cycles = np.float64(t) * (0.2 + 0.25 * random(leds.index, 1)) + random(leds.index, 2)
    cycle = np.floor(cycles).astype(np.int64)
    age, chance = (cycles - cycle).astype(np.float32), random(leds.index, cycle, 3)
    swell = smoothstep(4 * age) * np.square(np.minimum((1 - age) / 0.75, 1))
    colours = palette(random(leds.index, cycle, 4))
    return shade(swell * (chance < 0.6), colours) * 0.96 + 0.04 * palette(0.0)


def noise(t: float, leds: Layout, palette: Palette = PALETTES["sunset"]) -> np.ndarray:
    """clouds of colour that drift and melt"""
    shape = shape_of(leds)
    broad = clouds(shape.u, shape.v, t / 7, wind=0.8)
    fine = clouds(2.1 * shape.u, 2.1 * shape.v, t / 5, wind=-0.6, seed=1)
    return palette(0.8 * broad + 0.25 * fine + np.float32(t / 60 % 1))


def aurora(t: float, leds: Layout, palette: Palette = PALETTES["aurora"]) -> np.ndarray:
    """curtains of northern lights"""
    shape = shape_of(leds)
    u, v = shape.u, shape.v if shape.is_path else np.zeros_like(shape.v)
    folds = clouds(0.9 * u, 0.9 * v, t / 6, wind=0.7)
    rays = clouds(4 * u + 0.5 * (shape.v - v), 4 * v, t / 2, wind=-0.8, seed=1)
    if shape.is_path:
        above = clouds(0.7 * u, 0.7 * v, t / 8, wind=-0.5, seed=2)
        curtain, tint = 0.05 + smoothstep(2 * folds - 0.3), 0.9 * above * above
    else:
        # A curtain has a sharp green lower edge, and fades upwards through the other colours.
        above = 0.45 + 0.55 * folds - (shape.y + 0.5) / shape.height
        curtain = smoothstep(1 + 5 * above) * (1 - smoothstep(above / (0.55 + 0.6 * rays)))
        tint = np.maximum(above - 0.1, 0) * 0.95
    return shade(np.minimum(curtain * (0.45 + 0.7 * rays), 1), palette(tint))


def waves(t: float, leds: Layout, palette: Palette = PALETTES["ocean"]) -> np.ndarray:
    """ocean waves that cross, with foam where they meet"""
    shape = shape_of(leds)
    bend = clouds(0.8 * shape.u, 0.8 * shape.v, t / 6)
    sea = np.zeros(len(leds), np.float32)
    for across, down, period in ((0.45, 0.5, 5.3), (-0.7, 0.35, -7.9), (1.1, -0.3, 3.7)):
        sea += wave(across * shape.u + down * shape.v + 0.6 * bend - t / period % 1) / 3
    foam = 0.6 * smoothstep(5 * sea - 3.9)[:, np.newaxis]
    return shade(0.2 + 0.8 * smoothstep(1.2 * sea), palette(0.5 * sea * sea)) * (1 - foam) + foam


def lava(t: float, leds: Layout, palette: Palette = PALETTES["lava"]) -> np.ndarray:
    """a lava lamp: blobs that meet and part"""
    shape = shape_of(leds)
    heat = np.zeros(len(leds), np.float32)
    for blob in range(5):
        speed, phase, size_factor = random(blob, np.arange(3), 7).tolist()
        x = float(wave((t / (23 + 19 * speed) + blob / 5) % 1))
        y = float(wave((t / (13 + 11 * phase) + phase) % 1))
        reach = shape.width / 7 + 1 if shape.is_path else 0.68 * shape.size
        heat += glow(shape.distance(x, y), reach * (0.75 + 0.4 * size_factor))
    return shade(0.15 + 0.85 * smoothstep(3 * heat - 0.3), palette(0.625 * heat / (heat + 0.7)))


def candle(t: float, leds: Layout, colour: Rgb = (1, 0.42, 0.05)) -> np.ndarray:
    """a flame on a matrix, and flickering candlelight on a strip or ring"""
    shape = shape_of(leds)
    # A row of candles, each with its own draught.
    candle_spacing = 2.0 * shape.size if shape.is_path else max(0.9 * shape.height, 5)
    count = max(round(shape.width / candle_spacing), 1)
    candle_of_led = np.minimum((shape.x + 0.5) * count / shape.width, count - 1).astype(np.intp)
    candles = np.arange(count)
    draught = smoothstep(2.5 * smooth_noise(candles + 100, t / 2.5) - 1)
    flicker = (
        1
        - (0.16 + 0.4 * draught) * smooth_noise(candles, 8 * t)
        - 0.1 * smooth_noise(candles, 1.3 * t)
    )
    strength = flicker.astype(np.float32)[candle_of_led]
    offset = (shape.x + 0.5) * count / shape.width - candle_of_led.astype(np.float32) - 0.5
    if shape.is_path:
        shimmer = clouds(2 * shape.u, 2 * shape.v, 2.5 * t)
        level = strength * (0.3 + 0.7 * glow(offset, 0.62 + shape.is_ring)) * (0.6 + 0.4 * shimmer)
    else:
        up = (1 - (shape.y + 0.5) / shape.height) / (0.25 + 0.8 * strength)
        sway = (smooth_noise(candles + 200, 2.5 * t) - 0.5) * (0.25 + 0.5 * draught)
        offset = offset - sway.astype(np.float32)[candle_of_led] * up * up
        half_width = 0.95 * np.sqrt(up + 0.03) * np.maximum(1 - up, 0) + 0.01
        flame = glow(offset / half_width, 1) * np.clip(2.2 * (1 - up), 0, 1)
        level = np.minimum(1.2 * flame + 0.14 * glow(np.hypot(offset, up - 0.35), 0.9), 1)
        level *= 0.55 + 0.45 * strength
    # A flame reddens as it dims: the weaker channels fall faster than the strongest.
    tint = np.array(colour, np.float32)
    weakness = 1 - tint / max(tint.max(), 1e-6)
    return np.minimum(shade(level, tint) * (1 + shade(2 * level * level - 0.5, weakness)), 1)

"""Randomness that depends only on its arguments, so that a pattern needs no state."""

import numpy as np
from numpy.typing import ArrayLike

#: Clouds repeat after this many of their own widths.
_TILE = 64
_CELLS = np.arange(_TILE * _TILE)


def random(*keys: ArrayLike) -> np.ndarray:
    """From 0 to 1, and always the same for the same whole numbers."""
    mix_lights = np.zeros(1, np.uint32)
    for key in keys:
        mix_lights = (mix_lights ^ np.asarray(key).astype(np.uint32)) * np.uint32(
            0x9E3779B1
        ) + np.uint32(1)
        mix_lights = (mix_lights ^ mix_lights >> 15) * np.uint32(0x85EBCA6B)
        mix_lights ^= mix_lights >> 13
    return (mix_lights >> 8).astype(np.float32) / (1 << 24)


def smooth_noise(key: ArrayLike, along: np.ndarray | float) -> np.ndarray:
    """From 0 to 1: unrelated for each key, and continuous in `along`."""
    below = np.floor(along).astype(np.int64)
    fraction = along - below
    return random(key, below) * (1 - fraction) + random(key, below + 1) * fraction


def smoothstep(fraction: np.ndarray) -> np.ndarray:
    """From 0 to 1, with a gentle start and end."""
    fraction = np.clip(fraction, 0, 1)
    return fraction * fraction * (3 - 2 * fraction)


def clouds(x: np.ndarray, y: np.ndarray, t: float, *, wind: float = 0, seed: int = 0) -> np.ndarray:
    """From 0 to 1, in soft patches about 1 wide, which last about 1 and drift by `wind` in that."""
    # Two layers, half a step apart, so that the whole never stands still at once.
    heights = np.zeros(len(_CELLS), np.float32)
    for layer in (0, 1):
        step, fraction = divmod(t + layer / 2, 1)
        weight = np.float32(np.sin(np.pi * fraction))
        heights += weight * (random(seed, layer, int(step), _CELLS) - 0.5)
    tile = np.pad(np.clip(heights + 0.5, 0, 1).reshape(_TILE, _TILE), (0, 1), "wrap").ravel()

    x = x - np.float32(wind * t % _TILE)
    left, top = np.floor(x), np.floor(y)
    across, down = smoothstep(x - left), smoothstep(y - top)
    corner = top.astype(np.int32) % _TILE * (_TILE + 1) + left.astype(np.int32) % _TILE
    upper, lower = (
        tile.take(start) * (1 - across) + tile.take(start + 1) * across
        for start in (corner, corner + _TILE + 1)
    )
    return upper + (lower - upper) * down


def staggered_events(t: float, period: float, count: int) -> list[tuple[int, float]]:
    """For `count` events that overlap evenly: each one's number, and its age from 0 to 1."""
    newest, fraction = divmod(t / period * count, 1)
    return [(int(newest) - older, (fraction + older) / count) for older in range(count)]

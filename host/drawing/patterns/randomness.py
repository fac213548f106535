"""Random numbers and noise that depend only on their arguments, so that patterns need no state."""

import numpy as np
from numpy.typing import ArrayLike

#: The noise of `clouds` repeats after this many units in x and y.
_TILE = 64
_CELLS = np.arange(_TILE * _TILE)


def random(*keys: ArrayLike) -> np.ndarray:
    """Hash integer keys, or arrays of them, to pseudo-random floats from 0 to 1.

    The same keys always return the same values.
    """
    state = np.zeros(1, np.uint32)
    for key in keys:
        state = (state ^ np.asarray(key).astype(np.uint32)) * np.uint32(0x9E3779B1) + np.uint32(1)
        state = (state ^ state >> 15) * np.uint32(0x85EBCA6B)
        state ^= state >> 13
    return (state >> 8).astype(np.float32) / (1 << 24)


def smooth_noise(key: ArrayLike, along: np.ndarray | float) -> np.ndarray:
    """Return 1-D value noise from 0 to 1: continuous in `along`, and independent per `key`."""
    below = np.floor(along).astype(np.int64)
    fraction = along - below
    return random(key, below) * (1 - fraction) + random(key, below + 1) * fraction


def smoothstep(fraction: np.ndarray) -> np.ndarray:
    """Clip values to the range 0 to 1, and apply an S-curve that starts and ends gently."""
    fraction = np.clip(fraction, 0, 1)
    return fraction * fraction * (3 - 2 * fraction)


def clouds(x: np.ndarray, y: np.ndarray, t: float, *, wind: float = 0, seed: int = 0) -> np.ndarray:
    """Return animated 2-D noise from 0 to 1 at the points (`x`, `y`).

    Its soft patches are about 1 unit wide, last about 1 unit of `t`, and drift along x by `wind` in
    that time.
    """
    # Two layers fade in and out half a step apart, so that the motion never pauses.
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
    """Return the serial number and age, from 0 to 1, of each of `count` events active at time `t`.

    Each event lasts `period` seconds, and they start at even intervals. The newest comes first.
    """
    newest, fraction = divmod(t / period * count, 1)
    return [(int(newest) - older, (fraction + older) / count) for older in range(count)]

"""From levels of brightness to colours."""

import numpy as np
from numpy.typing import ArrayLike

from ..palettes import Palette

#: Red, green, blue and perhaps white, from 0 to 1.
Rgb = tuple[float, ...]


def shade(levels: np.ndarray, colours: ArrayLike) -> np.ndarray:
    """`colours` is one for all, or one for each."""
    return levels.astype(np.float32)[:, np.newaxis] * np.asarray(colours, np.float32)


def mix_lights(lights: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """The sum of several lights, each with a level for every LED and one colour."""
    levels, colours = (np.array(part, np.float32) for part in zip(*lights, strict=True))
    return np.minimum(levels.T @ colours, 1)


def colour_or_palette(colour: Rgb, palette: Palette | None, turns: ArrayLike) -> ArrayLike:
    """For the patterns that have one colour unless they are given a palette."""
    return colour if palette is None else palette(turns)


def glow(distance: np.ndarray, radius: float) -> np.ndarray:
    """1 at no distance, and softly down to 0 at `radius`."""
    near = np.maximum(1 - np.square(distance / np.float32(radius)), 0)
    return near * near


def wave(turns: ArrayLike) -> np.ndarray:
    """0 at whole numbers, and 1 half way between them."""
    return 0.5 - 0.5 * np.cos(np.float32(2 * np.pi) * np.asarray(turns, np.float32))

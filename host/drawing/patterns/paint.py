"""Helpers that patterns use to shape brightness levels and turn them into colours."""

import numpy as np
from numpy.typing import ArrayLike

from ..palettes import Palette

#: Red, green, blue and perhaps white, from 0 to 1.
Rgb = tuple[float, ...]


def shade(levels: np.ndarray, colours: ArrayLike) -> np.ndarray:
    """Multiply each LED's brightness level by a colour: one for all LEDs, or one for each."""
    return levels.astype(np.float32)[:, np.newaxis] * np.asarray(colours, np.float32)


def mix_lights(lights: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """Add up several lights, clipping at 1. Each light is a level for every LED, and one colour."""
    levels, colours = (np.array(part, np.float32) for part in zip(*lights, strict=True))
    return np.minimum(levels.T @ colours, 1)


def colour_or_palette(colour: Rgb, palette: Palette | None, turns: ArrayLike) -> ArrayLike:
    """Return the palette's colours at the positions `turns`, or `colour` if there is no palette."""
    return colour if palette is None else palette(turns)


def glow(distance: np.ndarray, radius: float) -> np.ndarray:
    """Return a brightness that is 1 at distance 0, and falls smoothly to 0 at `radius`."""
    near = np.maximum(1 - np.square(distance / np.float32(radius)), 0)
    return near * near


def wave(turns: ArrayLike) -> np.ndarray:
    """Return a cosine wave of period 1, which is 0 at integers and 1 halfway between them."""
    return 0.5 - 0.5 * np.cos(np.float32(2 * np.pi) * np.asarray(turns, np.float32))

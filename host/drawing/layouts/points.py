"""Layouts of LEDs that are given as points in space."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ...errors import Error
from .layout import MAX_CELLS, Indices, Layout

Points = NDArray[np.float64]

#: The usual distance between neighbours is taken from this many points.
SURVEYED_POINTS = 64
#: Points that are nearer than this share of the whole are in one place, as seen from the front.
SAME_PLACE = 1e-5
#: What files call an LED's number.
NUMBER_NAMES = {"index", "idx", "i", "id", "led", "pixel", "node", "number", "num", "no", "nr", "n"}


def in_led_order(numbers: list[int], points: list, warn: Callable[[str], None]) -> list:
    """With None for each LED that is left out, as a scan leaves those that it did not see."""
    if not 0 <= min(numbers) <= max(numbers) < MAX_CELLS:
        raise Error(f"LED numbers must be from 0 to {MAX_CELLS - 1}")
    if (uses := np.bincount(numbers)).max() > 1:
        raise Error(f"LED {uses.argmax()} is given twice; number the LEDs through all lanes")
    first = int(not uses[0] and uses[1:].all())
    if not uses[0]:
        warn(f"has no LED 0, and is read as counting from {first}")
    by_number = dict(zip(numbers, points, strict=True))
    return [by_number.get(number) for number in range(first, len(uses))]


def from_points(points: Points, mapped: NDArray[np.bool_]) -> Layout:
    """Seen along the axis in which they spread least. There is a point for each mapped LED.

    Pictures are sampled at the points. Patterns also want columns and rows, so there is a grid,
    about as coarse as the LEDs are apart.
    """
    points = points - points.min(axis=0)
    flattest = 2 - int(np.argmin(points.max(axis=0)[::-1]))
    plane = np.delete(points, flattest, axis=1)
    plane /= plane.max() or 1
    plane /= _spacing(plane)

    places, cells = np.zeros((len(mapped), 2)), np.zeros((len(mapped), 2), np.intp)
    places[mapped] = plane
    cells[mapped] = ranks if (ranks := _rows_and_columns(plane)) is not None else _nearest(plane)
    width, height = (cells.max(axis=0) + 1).tolist()
    is_matrix = np.abs(places - cells).max() < 0.01
    return Layout(width, height, cells[:, 0], cells[:, 1], mapped, None if is_matrix else places)


def _spacing(plane: Points) -> float:
    spots = plane[:, 0] + 1j * plane[:, 1]
    nearest = []
    for spot in spots[:: math.ceil(len(spots) / SURVEYED_POINTS)]:
        distances = np.abs(spots - spot)
        nearest.append(distances.min(where=distances > SAME_PLACE, initial=1.0))
    return float(np.median(nearest))


def _count(cells: Indices) -> int:
    return len(np.unique(cells[:, 0] << 32 | cells[:, 1]))


def _rows_and_columns(plane: Points) -> Indices | None:
    """The cells of points that stand in lines, however unevenly the lines are spaced."""
    cells = np.empty(plane.shape, np.intp)
    for axis, along in enumerate(plane.T):
        order = np.argsort(along)
        starts = np.diff(along[order], prepend=-1) > 0.4
        cells[order, axis] = np.cumsum(starts) - 1
        if (along - along[order][starts][cells[:, axis]]).max() > 0.5:
            return None
    return cells if np.prod(cells.max(axis=0) + 1) <= min(2 * _count(cells), MAX_CELLS) else None


def _nearest(plane: Points) -> Indices:
    """On the coarsest of a few grids that gives each point a cell of its own, or the finest."""
    extent = plane.max()
    most = math.sqrt(MAX_CELLS) - 1
    grids = [
        np.rint(plane * min(round(extent * fineness), most) / extent).astype(np.intp)
        for fineness in (1, 1.2, 1.45)
    ]
    return max(grids, key=_count)

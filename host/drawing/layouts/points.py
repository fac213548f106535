"""Builds layouts from the LEDs' coordinates in two or three dimensions."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ...errors import Error
from .layout import MAX_CELLS, Indices, Layout

Points = NDArray[np.float64]

#: The typical distance between neighbours is estimated from at most this many points.
SPACING_SAMPLE_SIZE = 64
#: After flattening, points closer than this fraction of the layout's size count as one point.
COINCIDENT_DISTANCE = 1e-5
#: The column headings and JSON keys that files use for an LED's number.
LED_NUMBER_NAMES = {
    "index",
    "idx",
    "i",
    "id",
    "led",
    "pixel",
    "node",
    "number",
    "num",
    "no",
    "nr",
    "n",
}


def sort_by_led_number(numbers: list[int], points: list, warn: Callable[[str], None]) -> list:
    """Return `points` ordered by their LED `numbers`, with None for each number that is missing.

    Camera-based mapping tools omit LEDs that they did not see. Numbers that run from 1 with no gaps
    are taken as counting from 1, with a warning.
    """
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
    """Build a layout from 3-D points, one for each LED that is True in `mapped`.

    The points are flattened by dropping the axis along which they spread least. Pictures are
    sampled at the exact points. Patterns also need columns and rows, so each LED gets a cell in a
    grid about as coarse as the LED spacing.
    """
    points = points - points.min(axis=0)
    flattest = 2 - int(np.argmin(points.max(axis=0)[::-1]))
    plane = np.delete(points, flattest, axis=1)
    plane /= plane.max() or 1
    plane /= _neighbour_spacing(plane)

    positions, cells = np.zeros((len(mapped), 2)), np.zeros((len(mapped), 2), np.intp)
    positions[mapped] = plane
    cells[mapped] = ranks if (ranks := _snap_to_lines(plane)) is not None else _snap_to_grid(plane)
    width, height = (cells.max(axis=0) + 1).tolist()
    is_matrix = np.abs(positions - cells).max() < 0.01
    return Layout(width, height, cells[:, 0], cells[:, 1], mapped, None if is_matrix else positions)


def _neighbour_spacing(plane: Points) -> float:
    """Estimate the median distance from a point to its nearest neighbour."""
    spots = plane[:, 0] + 1j * plane[:, 1]
    nearest = []
    for spot in spots[:: math.ceil(len(spots) / SPACING_SAMPLE_SIZE)]:
        distances = np.abs(spots - spot)
        nearest.append(distances.min(where=distances > COINCIDENT_DISTANCE, initial=1.0))
    return float(np.median(nearest))


def _count_distinct(cells: Indices) -> int:
    """Return the number of different (column, row) pairs in `cells`."""
    return len(np.unique(cells[:, 0] << 32 | cells[:, 1]))


def _snap_to_lines(plane: Points) -> Indices | None:
    """Return each point's (column, row) if the points form rows and columns, or else None.

    The rows and columns need not be evenly spaced.
    """
    cells = np.empty(plane.shape, np.intp)
    for axis, along in enumerate(plane.T):
        order = np.argsort(along)
        starts = np.diff(along[order], prepend=-1) > 0.4
        cells[order, axis] = np.cumsum(starts) - 1
        if (along - along[order][starts][cells[:, axis]]).max() > 0.5:
            return None
    return (
        cells
        if np.prod(cells.max(axis=0) + 1) <= min(2 * _count_distinct(cells), MAX_CELLS)
        else None
    )


def _snap_to_grid(plane: Points) -> Indices:
    """Round points to the (column, row) of a regular grid.

    Of three grid sizes, use the one that separates the most points, and the coarsest if they tie.
    """
    extent = plane.max()
    max_side = math.sqrt(MAX_CELLS) - 1
    grids = [
        np.rint(plane * min(round(extent * fineness), max_side) / extent).astype(np.intp)
        for fineness in (1, 1.2, 1.45)
    ]
    return max(grids, key=_count_distinct)

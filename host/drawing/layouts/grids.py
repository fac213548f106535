"""Layouts of LEDs that sit in cells: lanes, matrices and panels."""

import math
from collections.abc import Sequence

import numpy as np

from amaranth_ws2812.shared.lane import Placing

from ...errors import Error
from .layout import MAX_CELLS, Indices, Layout

GAP = -1


def from_grid(grid: Indices, count: int = 0) -> Layout:
    """From each cell's LED number, or `GAP`. There are at least `count` LEDs."""
    rows, columns = np.nonzero(grid != GAP)
    leds = grid[rows, columns]
    column, row = np.zeros((2, max(leds.max() + 1, count)), np.intp)
    mapped = np.zeros(len(column), bool)
    column[leds], row[leds], mapped[leds] = columns, rows, True
    return Layout(grid.shape[1], grid.shape[0], column, row, mapped)


def from_lanes(lengths: tuple[int, ...]) -> Layout:
    """A row for each lane that has LEDs."""
    used = [length for length in lengths if length] or [1]
    column = np.concatenate([np.arange(length) for length in used])
    row = np.repeat(np.arange(len(used)), used)
    return Layout(max(used), len(used), column, row, np.ones(len(column), bool))


def from_matrix(placing: Placing, panel_size: tuple[int, int]) -> Layout:
    return from_grid(matrix_led_numbers(placing, panel_size))


def matrix_led_numbers(placing: Placing, panel_size: tuple[int, int]) -> Indices:
    """Each cell's place along the strip."""
    across, down = placing.panels
    if (cells := math.prod(panel_size) * across * down) > MAX_CELLS:
        raise Error(f"a matrix of {cells} LEDs is over the limit of {MAX_CELLS}")
    panel = _number_cells(*panel_size, placing.serpentine, placing.columns)
    tiles = _number_cells(across, down, placing.serpentine_panels, False)
    return np.kron(tiles, np.full_like(panel, panel.size)) + np.tile(panel, tiles.shape)


def _number_cells(width: int, height: int, serpentine: bool, columns: bool) -> Indices:
    if columns:
        return _number_cells(height, width, serpentine, False).T
    grid = np.arange(width * height).reshape(height, width)
    if serpentine:
        grid[1::2] = grid[1::2, ::-1]
    return grid


def stacked(parts: Sequence[tuple[Layout, int]]) -> Layout:
    """Each lane's layout below the one before. A lane may have more pixels than its layout."""
    tops = np.cumsum([0, *(layout.height for layout, _ in parts)])
    arrays = [
        [
            np.pad(array, (0, pixels - len(layout)))
            for array in (layout.column, layout.row + top, layout.mapped)
        ]
        for (layout, pixels), top in zip(parts, tops, strict=False)
    ]
    column, row, mapped = (np.concatenate(each) for each in zip(*arrays, strict=True))
    return Layout(max(layout.width for layout, _ in parts), int(tops[-1]), column, row, mapped)

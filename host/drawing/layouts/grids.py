"""Layouts in which the LEDs lie on a regular grid: lanes as rows, matrices and tiled panels."""

import math
from collections.abc import Sequence

import numpy as np

from amaranth_ws2812.shared.lane import LayoutOptions

from ...errors import Error
from .layout import MAX_CELLS, Indices, Layout

GAP = -1


def from_grid(grid: Indices, count: int = 0) -> Layout:
    """Build a layout from a 2-D array that holds each cell's LED number, or `GAP` for no LED.

    The layout has at least `count` LEDs. Any that appear in no cell stay dark.
    """
    rows, columns = np.nonzero(grid != GAP)
    leds = grid[rows, columns]
    column, row = np.zeros((2, max(leds.max() + 1, count)), np.intp)
    mapped = np.zeros(len(column), bool)
    column[leds], row[leds], mapped[leds] = columns, rows, True
    return Layout(grid.shape[1], grid.shape[0], column, row, mapped)


def from_lanes(lengths: tuple[int, ...]) -> Layout:
    """Build a layout with one row for each lane that has LEDs."""
    used = [length for length in lengths if length] or [1]
    column = np.concatenate([np.arange(length) for length in used])
    row = np.repeat(np.arange(len(used)), used)
    return Layout(max(used), len(used), column, row, np.ones(len(column), bool))


def from_matrix(layout_options: LayoutOptions, panel_size: tuple[int, int]) -> Layout:
    return from_grid(matrix_led_numbers(layout_options, panel_size))


def matrix_led_numbers(layout_options: LayoutOptions, panel_size: tuple[int, int]) -> Indices:
    """Return a 2-D array with the number of the LED in each cell of the matrix, over all panels."""
    across, down = layout_options.panels
    if (cells := math.prod(panel_size) * across * down) > MAX_CELLS:
        raise Error(f"a matrix of {cells} LEDs is over the limit of {MAX_CELLS}")
    panel = _number_cells(*panel_size, layout_options.serpentine, layout_options.columns)
    tiles = _number_cells(across, down, layout_options.serpentine_panels, False)
    return np.kron(tiles, np.full_like(panel, panel.size)) + np.tile(panel, tiles.shape)


def _number_cells(width: int, height: int, serpentine: bool, columns: bool) -> Indices:
    """Number the cells of a grid in wiring order, from the top left, by rows or by columns.

    With `serpentine`, every other row or column runs backwards.
    """
    if columns:
        return _number_cells(height, width, serpentine, False).T
    grid = np.arange(width * height).reshape(height, width)
    if serpentine:
        grid[1::2] = grid[1::2, ::-1]
    return grid


def stack_layouts(parts: Sequence[tuple[Layout, int]]) -> Layout:
    """Stack the lanes' layouts from top to bottom into one layout.

    Each part is a layout and its lane's number of pixels. Pixels beyond the layout stay dark.
    """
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

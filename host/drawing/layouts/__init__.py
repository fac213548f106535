"""Builds layouts, which say where each LED is in a picture, from the layout options."""

from pathlib import Path

from amaranth_ws2812.shared.lane import LayoutOptions
from amaranth_ws2812.shared.support.errors import warn

from ...errors import Error
from .grids import from_grid, from_lanes, from_matrix, stack_layouts
from .layout import Layout
from .maps import from_file

__all__ = [
    "Layout",
    "apply_orientation",
    "from_grid",
    "from_lanes",
    "from_matrix",
    "from_options",
    "stack_layouts",
]


def from_options(layout_options: LayoutOptions, *, quiet: bool = False) -> Layout | None:
    """Return the layout that the `map` or `matrix` option describes, or None if neither is given.

    `quiet` suppresses warnings about the map file.
    """
    if layout_options.map:
        layout = from_file(
            Path(layout_options.map), layout_options, (lambda _: None) if quiet else warn
        )
        return apply_orientation(layout, layout_options)
    if layout_options.matrix:
        return apply_orientation(from_matrix(layout_options, layout_options.matrix), layout_options)
    if (
        layout_options.serpentine
        or layout_options.columns
        or layout_options.panels != LayoutOptions.panels
    ):
        raise Error("--serpentine, --columns and --panels describe a matrix; give --matrix WxH")
    return None


def apply_orientation(layout: Layout, layout_options: LayoutOptions) -> Layout:
    """Return `layout` with the `rotate` and `flip` options applied."""
    return layout.rotated(int(layout_options.rotate), layout_options.flip)

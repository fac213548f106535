"""Builds layouts, which say where each LED is in a picture, from the layout options."""

from pathlib import Path

from amaranth_ws2812.shared.lane import Placing
from amaranth_ws2812.shared.support.errors import warn

from ...errors import Error
from .grids import from_grid, from_lanes, from_matrix, stacked
from .layout import Layout
from .maps import from_file

__all__ = [
    "Layout",
    "apply_orientation",
    "asked_for",
    "from_grid",
    "from_lanes",
    "from_matrix",
    "stacked",
]


def asked_for(placing: Placing, *, quiet: bool = False) -> Layout | None:
    """Return the layout that the `map` or `matrix` option describes, or None if neither is given.

    `quiet` suppresses warnings about the map file.
    """
    if placing.map:
        layout = from_file(Path(placing.map), placing, (lambda _: None) if quiet else warn)
        return apply_orientation(layout, placing)
    if placing.matrix:
        return apply_orientation(from_matrix(placing, placing.matrix), placing)
    if placing.serpentine or placing.columns or placing.panels != Placing.panels:
        raise Error("--serpentine, --columns and --panels describe a matrix; give --matrix WxH")
    return None


def apply_orientation(layout: Layout, placing: Placing) -> Layout:
    """Return `layout` with the `rotate` and `flip` options applied."""
    return layout.rotated(int(placing.rotate), placing.flip)

"""Where each LED is in a picture, from the options that say so."""

from pathlib import Path

from ws2812_shared.options.installation import Installation
from ws2812_shared.support.errors import warn

from ...errors import Error
from .grids import from_grid, from_lanes, from_matrix
from .layout import Layout
from .maps import from_file

__all__ = ["Layout", "asked_for", "from_grid", "from_lanes", "from_matrix", "oriented"]


def asked_for(wanted: Installation, *, quiet: bool = False) -> Layout | None:
    """The layout that the options describe, if they describe one."""
    if wanted.map:
        layout = from_file(Path(wanted.map), wanted, (lambda _: None) if quiet else warn)
        return oriented(layout, wanted)
    if wanted.matrix:
        return oriented(from_matrix(wanted, wanted.matrix), wanted)
    if wanted.serpentine or wanted.columns or wanted.panels:
        raise Error("--serpentine, --columns and --panels describe a matrix; give --matrix WxH")
    return None


def oriented(layout: Layout, wanted: Installation) -> Layout:
    return layout.turned(int(wanted.rotate or 0), wanted.flip or "")

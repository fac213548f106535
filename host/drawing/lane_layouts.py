"""Whether a layout spans the lanes or each has its own, and how those then lie together."""

from collections.abc import Sequence

import numpy as np

from ws2812_shared.options.installation import LAYOUT, Installation
from ws2812_shared.options.tables import cells_of

from . import layouts
from .layouts import Layout


def has_lane_layouts(wanted: Installation) -> bool:
    """A table has one, or the matrix at the top fits every lane and so is a default for them."""
    tables = wanted.lane or ()
    if any(table.options.given(LAYOUT) for table in tables):
        return True
    lengths = [leds for leds in wanted.leds or () if leds]
    fits_each = len(lengths) > 1 and 0 < cells_of(wanted) <= min(lengths)
    return bool(tables) and fits_each and not wanted.map


def whole_layout(wanted: Installation, *, quiet: bool = False) -> Layout | None:
    """The layout that spans all lanes, if the options describe one."""
    return None if has_lane_layouts(wanted) else layouts.asked_for(wanted, quiet=quiet)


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

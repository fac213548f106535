"""The lanes as the page and WLED's API present them. WLED calls them segments."""

import math

import numpy as np
from numpy.typing import NDArray

from amaranth_ws2812.shared.installation import Installation

from ..drawing.layouts import Layout
from ..drawing.surface import Surface
from ..errors import Error
from ..wiring_pattern import controller_name, lane_title

#: The live view draws a strip of up to this many LEDs in one row, and folds longer ones.
_MAX_UNFOLDED_LEDS = 32
#: With more lanes than this, they probably form one picture, and are drawn close and unfolded.
_FEW_LANES = 4
#: Distances between rows, in LED widths.
_FOLD_SPACING, _FEW_LANES_SPACING, _MANY_LANES_SPACING = 1.4, 3.2, 1.3


class Segment:
    """One lane's name, pin and range of pixels within the frame."""

    def __init__(self, surface: Surface, pin: int) -> None:
        lane, span = surface.lanes[pin], surface.lane_slice(pin)
        #: With several controllers, `name` begins with the controller's and `short_name` does not.
        self.name, self.short_name = lane_title(surface, pin, "Lane"), lane.name or f"Lane {pin}"
        self.controller, self.has_white = controller_name(surface, pin), lane.channels == 4
        self.pin, self.start, self.stop = pin, span.start, span.stop
        #: The layout for a pattern on this lane alone. None if one layout spans all lanes.
        self.layout = None if surface.has_layout else surface.lane_surface(pin).layout


class Segments:
    """The lanes that have LEDs, numbered consecutively as the page and WLED's API show them.

    If `known` is false, the lanes are only a guess, because no board has been found yet.
    """

    def __init__(self, surface: Surface, *, known: bool = True) -> None:
        self.surface, self.known = surface, known
        self.leds, self.channels, self.layout = len(surface), surface.channels, surface.layout
        self.all = [Segment(surface, number) for number in surface.used_lanes]

    @classmethod
    def planned(cls, installation: Installation) -> "Segments":
        """Build the segments from the options alone, for use until a board is found."""
        surface = Surface.without_board(installation)
        return cls(surface, known=installation.sized or surface.has_layout)

    def by_number(self, number: object) -> Segment:
        """Return the segment with a number taken from a request. Raise `Error` if there is none."""
        if type(number) is not int or not 0 <= number < len(self.all):
            raise Error(f"the lanes are numbered from 0 to {len(self.all) - 1}")
        return self.all[number]

    def live_view_positions(self) -> tuple[list[list[float] | None], list[tuple[str, float]]]:
        """Return the live view's [x, y] for each LED, and the name and y of each lane's label.

        Positions are in LED widths, and None for an LED that is not in the layout. Lanes are drawn
        one below another, unless they are parts of one matrix or map, which has no labels.
        """
        layout, is_few = self.layout, len(self.all) <= _FEW_LANES
        is_rows = not self.surface.has_layout and layout.height == len(self.all)
        if len(self.all) == 1 or not (self.surface.has_lane_layouts or is_rows):
            return _positions_as_list(
                _fold_long_strip(_cell_coordinates(layout)), layout.mapped
            ), []
        positions, names, top = [], [], 0.0
        for lane in self.all:
            own_layout = lane.layout if self.surface.has_lane_layouts else None
            span = slice(None) if own_layout else slice(lane.start, lane.stop)
            cells = _cell_coordinates(own_layout or layout)[span]
            cells = cells - cells.min(axis=0) * (0, 1)
            cells = _fold_long_strip(cells) if is_few else cells
            listed = _positions_as_list(
                cells + np.array([0, top]), (own_layout or layout).mapped[span]
            )
            positions += listed + [None] * (lane.stop - lane.start - len(listed))
            height = float(cells[:, 1].max())
            names.append((lane.short_name, top + height / 2))
            top += height + (_FEW_LANES_SPACING if is_few else _MANY_LANES_SPACING)
        return positions, names


def _cell_coordinates(layout: Layout) -> NDArray[np.float64]:
    """Return the (x, y) of each LED of a layout, in cells, as one row for each LED."""
    return np.column_stack([layout.x * layout.width, layout.y * layout.height]).astype(float)


def _fold_long_strip(cells: NDArray[np.float64]) -> NDArray[np.float64]:
    """Fold the positions of a long, single-row strip into serpentine rows; leave others as is."""
    width = round(cells[:, 0].max()) + 1
    if cells[:, 1].any() or width <= _MAX_UNFOLDED_LEDS:
        return cells
    length = math.ceil(width / max(round(math.sqrt(width / 10)), 2))
    row, x = np.divmod(cells[:, 0].round(), length)
    return np.column_stack([np.where(row % 2, length - 1 - x, x), _FOLD_SPACING * row])


def _positions_as_list(
    cells: NDArray[np.float64], mapped: NDArray[np.bool_]
) -> list[list[float] | None]:
    """Convert positions to a list of rounded [x, y], with None for each LED that is not mapped."""
    pairs = zip(cells.round(2).tolist(), mapped, strict=True)
    return [place if is_mapped else None for place, is_mapped in pairs]

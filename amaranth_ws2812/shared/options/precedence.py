"""Decides which value of each option applies to each lane.

From highest precedence to lowest: the lane's entry in a per-lane list such as `--order GRB,GRBW`,
its `[[lane]]` table, and the top-level options.
"""

import dataclasses
import math
from typing import Any

from ..chips import find_chip
from ..lane import Lane
from ..support.errors import Error
from .lengths import parse_leds
from .table import LAYOUT, LAYOUT_SIZE, MATRIX_WIRING, OPTIONS, Options, option_names

#: The keys allowed in a `[[lane]]` table.
LANE_KEYS = (*(name for name in vars(Lane()) if name in OPTIONS), "part", *option_names(LAYOUT))
#: These options take either one value for all lanes, or a list with one for each lane.
PER_LANE_LIST_KEYS = ("chip", "order")
#: At the top level these apply to the board as a whole, so lanes do not inherit them.
_BOARD_LEVEL_KEYS = {"leds", "name", "brightness", "max_current", "part"}
#: For these keys, the top-level value is the default for every lane.
INHERITED_KEYS = tuple(name for name in LANE_KEYS if name not in _BOARD_LEVEL_KEYS)


def described_lane_count(options: Options) -> int:
    """Return how many lanes the options describe, or 0 if they do not say.

    The count comes from `leds`, or else from the `[[lane]]` tables or the longest per-lane list.
    """
    return len(
        options.leds or max([options.lane or (), *per_lane_lists(options).values()], key=len)
    )


def per_lane_lists(options: Options) -> dict[str, Any]:
    """Return the options that were given as a list with one value for each lane, by name."""
    return {
        name: each for name, each in options.given(*PER_LANE_LIST_KEYS).items() if len(each) > 1
    }


def table_for_pin(options: Options, pin: int) -> Options:
    """Return the `[[lane]]` table for `pin`, or empty options if it has none."""
    return options.lane[pin] if options.lane and pin < len(options.lane) else Options()


def lane_specific_options(options: Options, pin: int) -> Options:
    """Return the options given for this lane alone: its table, overridden by per-lane lists."""
    listed: dict[str, Any] = {
        k: each[pin : pin + 1] or None for k, each in per_lane_lists(options).items()
    }
    if options.leds:
        listed["leds"] = options.leds[pin : pin + 1] or (0,)
    return table_for_pin(options, pin) | Options(**listed)


def lane_options(options: Options, pin: int) -> Options:
    """Return all options that apply to one lane: its own, with the top-level ones as defaults."""
    own = lane_specific_options(options, pin)
    top = options.only(*set(INHERITED_KEYS) - set(per_lane_lists(options)))
    if own.matrix or own.map:
        top = top.omitting(*LAYOUT_SIZE)
    elif not top.matrix and not top.map:
        top = top.omitting(*MATRIX_WIRING)
    # A lane's own chip sets its order, unless the top-level order has the same number of channels.
    if own.chip:
        chip_order = find_chip(own.chip[0]).order
        if not top.order or len(top.order[0]) != len(chip_order):
            top |= Options(order=(chip_order,))
    return top | own


def uses_lane_layouts(options: Options) -> bool:
    """Return whether each lane has its own layout, instead of all lanes sharing one.

    That is so if a `[[lane]]` table has a layout option, or a layout is given with `--lane`. It is
    also so if there are tables for several lanes and the top-level matrix fits in each lane.
    """
    boards = options.controllers or (options,)
    tables = [table for board in boards for table in board.lane or ()]
    if any(table.given(LAYOUT) for table in tables) or selected_lane_layout_keys(options):
        return True
    lengths = [leds for board in boards for leds in board.leds or () if leds]
    fits_each = len(lengths) > 1 and 0 < _matrix_cell_count(options) <= min(lengths)
    return bool(tables) and fits_each and not options.map


def selected_lane_layout_keys(options: Options) -> list[str]:
    """Return the names of the layout options that apply only to the lanes selected by `--lane`.

    These are the directly given layout options, or none if no lane is selected.
    """
    return options.given_directly(LAYOUT) if options.selected_lanes else []


def hoist_lane_lengths(options: Options) -> Options:
    """Move the `[[lane]]` tables' lengths to the top-level `leds`, so `--leds` can override them.

    A table with no length takes it from the top-level `leds`, or from the size of its matrix.
    """
    tables, top = options.lane or (), options.leds or ()
    defaults = top * len(tables) if len(top) == 1 else top
    lengths: list[int | None] = []
    for pin, table in enumerate(tables):
        lane = lane_options(options, pin)
        default = defaults[pin] if pin < len(defaults) else None
        if table.leds:
            lengths.append(table.leds[0])
        elif lane.matrix and (default is None or (table.matrix and len(top) < len(tables))):
            lengths.append(_matrix_cell_count(lane) * (lane.group or 1))
        else:
            lengths.append(default)
    if None in lengths and any(length is not None for length in lengths):
        raise Error(f"lane: table {lengths.index(None) + 1} needs its leds; 0 skips the lane")
    known = [length for length in (*lengths, *defaults[len(tables) :]) if length is not None]
    tables = tuple(table.omitting("leds") for table in tables)
    return dataclasses.replace(options, leds=parse_leds(known) if known else None, lane=tables)


def _matrix_cell_count(options: Options) -> int:
    """Return the number of cells in the matrix, over all panels, or 0 if there is no matrix."""
    return math.prod(options.matrix or (0,)) * math.prod(options.panels or ())

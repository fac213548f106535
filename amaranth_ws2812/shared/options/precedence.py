"""Which of the things that were said holds for each lane."""

import dataclasses
import math
from typing import Any

from ..chips import find_chip
from ..lane import Lane
from ..support.errors import Error
from .lengths import parse_leds
from .table import EXTENT, LAYOUT, OPTIONS, WIRING, Options, option_names

#: What a `[[lane]]` table may say.
LANE_KEYS = (*(name for name in vars(Lane()) if name in OPTIONS), *option_names(LAYOUT))
#: These take one value, or one for each lane.
PER_LANE_LIST_KEYS = ("chip", "order")
#: At the top these are the board's, and so no default for its lanes.
_BOARD_LEVEL_KEYS = {"leds", "brightness", "max_current"}
#: The rest are.
INHERITED_KEYS = tuple(name for name in LANE_KEYS if name not in _BOARD_LEVEL_KEYS)


def lanes_described(options: Options) -> int:
    return len(options.leds or max([options.lane or (), *lists_of(options).values()], key=len))


def lists_of(options: Options) -> dict[str, Any]:
    """The options that have a value for each lane."""
    return {
        name: each for name, each in options.given(*PER_LANE_LIST_KEYS).items() if len(each) > 1
    }


def table_of(options: Options, pin: int) -> Options:
    return options.lane[pin] if options.lane and pin < len(options.lane) else Options()


def lane_specific_options(options: Options, pin: int) -> Options:
    """What is said of that lane alone: its place in a list, over its table."""
    listed: dict[str, Any] = {
        k: each[pin : pin + 1] or None for k, each in lists_of(options).items()
    }
    if options.leds:
        listed["leds"] = options.leds[pin : pin + 1] or (0,)
    return table_of(options, pin) | Options(**listed)


def lane_options(options: Options, pin: int) -> Options:
    """The lane's own options, over the defaults at the top."""
    own = lane_specific_options(options, pin)
    top = options.only(*set(INHERITED_KEYS) - set(lists_of(options)))
    if own.matrix or own.map:
        top = top.omitting(*EXTENT)
    elif not top.matrix and not top.map:
        top = top.omitting(*WIRING)
    # Its own chip brings its order, unless the default has as many colours.
    if own.chip and len((top.order or [""])[0]) != len(order := find_chip(own.chip[0]).order):
        top |= Options(order=(order,))
    return top | own


def is_divided(options: Options) -> bool:
    """Whether each lane has its own layout: a table has one, or the top's matrix fits in each."""
    if any(table.given(LAYOUT) for table in options.lane or ()) or selected_lane_layout_keys(
        options
    ):
        return True
    lengths = [leds for leds in options.leds or () if leds]
    fits_each = len(lengths) > 1 and 0 < _matrix_cell_count(options) <= min(lengths)
    return bool(options.lane) and fits_each and not options.map


def selected_lane_layout_keys(options: Options) -> list[str]:
    """Beside `--lane`, a layout on the command line is that lane's."""
    return options.typed(LAYOUT) if options.drawn_on else []


def hoist_lane_lengths(options: Options) -> Options:
    """Moves the tables' lengths to `leds`, where a command line can override them.

    A table that has none takes the top's, or its matrix's.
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
    """Of its matrix, over all panels."""
    return math.prod(options.matrix or (0,)) * math.prod(options.panels or ())

"""The options that a show carries, so that a build with it needs no others."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any

from .. import light
from ..chips import CHIPS
from ..installation import Installation
from ..lane import Lane
from ..protocol.messages import Settings
from ..show_file import ShowFile
from ..support.errors import Error, warn
from .precedence import lane_options, lanes_described, table_of
from .reading import read
from .table import Options

#: A show has no others, so that it can never name a file, a pin or a port.
BOARD_KEYS = ("gamma", "white_balance", "brightness", "dither", "max_current")
LANE_TABLE_KEYS = ("name", "chip", "order", "null", "reverse", "max_current")


def notes_of(installation: Installation) -> dict[str, Any]:
    """What differs from the defaults, with the keys of a configuration file."""
    board = installation.boards[0]
    actual, default = (light.in_units(each, board.die_ma) for each in (board.settings, Settings()))
    notes = {key: actual[key] for key in BOARD_KEYS if actual[key] != default[key]}
    tables = [_recorded_lane_table(lane) if lane.leds else {} for lane in installation.lanes]
    while tables and not tables[-1]:
        tables.pop()
    return notes | ({"lane": tables} if tables else {})


def _recorded_lane_table(lane: Lane) -> dict[str, Any]:
    chip = lane.chip if lane.chip.name in CHIPS else Lane.chip
    default = Lane(order=chip.order)
    actual = {key: getattr(lane, key) for key in LANE_TABLE_KEYS} | {"chip": chip}
    table = {key: value for key, value in actual.items() if value != getattr(default, key)}
    return table | ({"chip": chip.name} if "chip" in table else {})


def with_recorded(options: Options, file: ShowFile) -> Options:
    """Add all that the show was recorded for, where nothing else is given.

    Of the show's limit and a configuration file's, the lower holds. A typed one replaces it.
    """
    from_show = _read_recorded_options(file)
    if not lanes_described(options):
        options = dataclasses.replace(options, leds=file.lanes)
    lengths, pins = options.leds or file.lanes, range(lanes_described(options))
    board_ma, lanes_ma = recorded_limits(file, lengths)

    def with_limit(given: Options, recorded_ma: float, option: str) -> Options:
        if not recorded_ma:
            return given
        if given.max_current is not None and options.typed(option):
            warn_if_higher(given.max_current, recorded_ma, str(file.path))
            return given
        return dataclasses.replace(given, max_current=light.lowest(given.max_current, recorded_ma))

    result = with_limit(options, board_ma, "max_current")
    result = dataclasses.replace(result, **from_show.given(*BOARD_KEYS) | result.given(*BOARD_KEYS))
    tables = [table_of(options, pin) for pin in pins]
    for pin, lane_ma in zip(pins, lanes_ma, strict=False):
        tables[pin] = with_limit(tables[pin], lane_ma, "lane")
    if any(lanes_ma):
        result = dataclasses.replace(result, lane=tuple(tables))

    if from_show.lane and lengths[: len(file.lanes)] == file.lanes:
        return dataclasses.replace(
            result, lane=tuple(_merge_lane_table(result, from_show, pin) for pin in pins)
        )
    if any(table.given("chip", "null", "reverse") for table in from_show.lane or ()):
        warn(f"{file.path} was recorded for other lanes, so its chips and wiring are not used")
    if file.order and not any(lane_options(options, pin).given("order", "chip") for pin in pins):
        result = dataclasses.replace(result, order=(file.order,))
    return result


def warn_if_higher(given_ma: float, recorded_ma: float, show: str) -> None:
    """Warn if a typed limit, which replaces a show's, allows more current. 0 allows any."""
    if not 0 < given_ma <= recorded_ma:
        typed = f"{given_ma:g} mA" if given_ma else "no limit"
        warn(f"{show} has a limit of {recorded_ma:.0f} mA, and gets {typed}, as you asked")


def recorded_limits(file: ShowFile, lengths: Sequence[int]) -> tuple[float, list[float]]:
    """Give a show's limit for the board, and for each lane of these lengths. 0 is none.

    The show's pixels fill the lanes in order. A recorded lane that is spread over several shares
    its limit out by length. A lane that holds parts of several gets the lowest of their shares,
    since all its current may flow in that part.
    """
    from_show = _read_recorded_options(file)
    recorded = [
        (span, table_of(from_show, pin).max_current or 0)
        for pin, span in enumerate(_pixel_ranges(file.lanes))
        if span
    ]
    return from_show.max_current or 0, [
        light.lowest(*(limit * _overlap_length(lane, span) / len(span) for span, limit in recorded))
        for lane in _pixel_ranges(lengths)
    ]


def _pixel_ranges(lengths: Sequence[int]) -> list[range]:
    return [range(*ends) for ends in itertools.pairwise([0, *itertools.accumulate(lengths)])]


def _overlap_length(one: range, other: range) -> int:
    return len(range(max(one.start, other.start), min(one.stop, other.stop)))


def _merge_lane_table(options: Options, from_show: Options, pin: int) -> Options:
    """A lane's own table, over what is said for all lanes, over what the show says."""
    specified = lane_options(options, pin).only(*LANE_TABLE_KEYS)
    recorded = table_of(from_show, pin).omitting(*["order"] * bool(specified.chip))
    return recorded | specified | table_of(options, pin)


def _read_recorded_options(file: ShowFile) -> Options:
    notes = file.notes
    try:
        tables = [
            {k: table[k] for k in LANE_TABLE_KEYS if k in table} for table in notes.get("lane", ())
        ]
        return read(**{key: notes.get(key) for key in BOARD_KEYS}, lane=tables or None)
    except (Error, TypeError) as error:
        raise Error(f"{file.path} has unusable options ({error}); record it again") from None

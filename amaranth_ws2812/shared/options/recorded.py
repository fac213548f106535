"""The options that are stored in a show file, so that a build with the show needs no others."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any

from .. import light
from ..chips import CHIPS
from ..installation import Installation
from ..lane import Lane
from ..part import Part
from ..protocol.messages import Settings
from ..show_file import ShowFile
from ..support.errors import Error, warn
from .lanes import described_lanes
from .parts import part_as_table, read_parts
from .precedence import described_lane_count, lane_options, table_for_pin
from .reading import read_options
from .table import Options

#: The only keys that a show may set, so that it can never name a file, a pin or a port.
BOARD_KEYS = ("gamma", "white_balance", "brightness", "dither", "max_current")
LANE_TABLE_KEYS = ("name", "chip", "order", "null", "reverse", "max_current")


def options_to_record(installation: Installation) -> dict[str, Any]:
    """Return the options to store in a show file: those that differ from their defaults.

    The keys are those of a configuration file.
    """
    board = installation.boards[0]
    actual, default = (
        light.to_user_units(each, board.die_ma) for each in (board.settings, Settings())
    )
    notes = {key: actual[key] for key in BOARD_KEYS if actual[key] != default[key]}
    tables = [_recorded_lane_table(lane) if lane.leds else {} for lane in installation.lanes]
    while tables and not tables[-1]:
        tables.pop()
    return notes | ({"lane": tables} if tables else {})


def _recorded_lane_table(lane: Lane) -> dict[str, Any]:
    """Return a `[[lane]]` table of the lane's recordable settings that are not the defaults."""
    chip = lane.chip if lane.chip.name in CHIPS else Lane.chip
    default = Lane(order=chip.order)
    actual = {key: getattr(lane, key) for key in LANE_TABLE_KEYS} | {"chip": chip}
    table = {key: value for key, value in actual.items() if value != getattr(default, key)}
    if lane.parts:  # their colour orders are relative to the lane's
        table |= {"order": lane.order, "part": [*map(part_as_table, _parts_to_record(lane))]}
    return table | ({"chip": chip.name} if "chip" in table else {})


def _parts_to_record(lane: Lane) -> list[Part]:
    """Return a lane's parts without their names, and with the lane's brightness and group."""
    return [
        dataclasses.replace(
            part,
            name="",
            order=None if part.order == lane.order else part.order,
            group=None if part.group == 1 else part.group,
        )
        for part in lane.effective_parts
    ]


def recorded_lanes_with_parts(file: ShowFile) -> dict[int, Lane]:
    """Return, by pin, the lanes whose parts have been applied to a show file's frames."""
    lanes = {}
    for pin, options in enumerate(_read_recorded_options(file).lane or ()):
        if (tables := file.notes["lane"][pin].get("part")) is None:
            continue
        try:
            parts, _ = read_parts(tables)
            order = (options.order or (Lane.order,))[0]
            lane = Lane(leds=sum(part.wired_leds for part in parts), order=order, parts=parts)
            widths = {lane.channels, *(len(part.order) for part in parts if part.order)}
            if (lane.leds,) != file.lanes[pin : pin + 1] or widths != {
                min(len(order), file.channels)
            }:
                raise Error(f"the parts do not fit lane {pin}")
        except Error as error:
            raise _unusable_options_error(file, error) from None
        lanes[pin] = lane
    return lanes


def add_recorded_options(options: Options, file: ShowFile) -> Options:
    """Return `options` with the show file's lanes and settings filling in whatever was not given.

    Current limits are special. Of the show's limit and a configuration file's, the lower applies. A
    directly given limit replaces the show's.
    """
    from_show = _read_recorded_options(file)
    with_parts = recorded_lanes_with_parts(file)
    if described_lane_count(options):
        _warn_of_other_parts(options, with_parts, file)
    else:
        if with_parts:
            parts = (with_parts.get(pin, Lane()).parts or None for pin in range(len(file.lanes)))
            tables = [
                table_for_pin(from_show, pin) | Options(part=p) for pin, p in enumerate(parts)
            ]
            from_show = dataclasses.replace(from_show, lane=tuple(tables))
        options = dataclasses.replace(options, leds=file.lanes)
    lengths, pins = options.leds or file.lanes, range(described_lane_count(options))
    board_ma, lanes_ma = recorded_limits(file, lengths)

    def with_limit(given: Options, recorded_ma: float, option: str) -> Options:
        """Return `given` with the lower of its own limit and `recorded_ma`.

        If the option named `option` was given directly, keep the limit in `given` instead, and warn
        if it is the higher one.
        """
        if not recorded_ma:
            return given
        if given.max_current is not None and options.given_directly(option):
            warn_if_higher(given.max_current, recorded_ma, str(file.path))
            return given
        return dataclasses.replace(
            given, max_current=light.lowest_limit(given.max_current, recorded_ma)
        )

    result = with_limit(options, board_ma, "max_current")
    result = dataclasses.replace(result, **from_show.given(*BOARD_KEYS) | result.given(*BOARD_KEYS))
    tables = [table_for_pin(options, pin) for pin in pins]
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


def _warn_of_other_parts(options: Options, recorded: dict[int, Lane], file: ShowFile) -> None:
    """Warn if the options give a lane other parts than the show's frames were recorded with."""

    def applied(lane: Lane) -> list[Part]:
        return [dataclasses.replace(part, first_channel=None) for part in _parts_to_record(lane)]

    for pin, lane in enumerate(described_lanes(options)):
        if lane.parts and applied(lane) != applied(recorded.get(pin, Lane(leds=lane.leds))):
            warn(
                f"{file.path} was not recorded with the parts of lane {lane.name or pin}, and a "
                "board cannot apply them to it; record it again with this configuration"
            )
            return


def warn_if_higher(given_ma: float, recorded_ma: float, show: str) -> None:
    """Warn if a directly given limit, which replaces a show's, is higher or is 0 (no limit)."""
    if not 0 < given_ma <= recorded_ma:
        given_text = f"{given_ma:g} mA" if given_ma else "no limit"
        warn(
            f"{show} has a limit of {recorded_ma:.0f} mA; using {given_text} instead, as you asked"
        )


def recorded_limits(file: ShowFile, lengths: Sequence[int]) -> tuple[float, list[float]]:
    """Return a show's current limit for the board, and its limits for lanes of these `lengths`.

    Limits are in mA, and 0 means none. The show's pixels fill the lanes in order. If a recorded
    lane spreads over several lanes, its limit is shared in proportion to length. A lane that holds
    parts of several recorded lanes gets the lowest of their shares, since all of its current could
    flow through the part with that share.
    """
    from_show = _read_recorded_options(file)
    recorded = [
        (span, table_for_pin(from_show, pin).max_current or 0)
        for pin, span in enumerate(_pixel_ranges(file.lanes))
        if span
    ]
    lanes_ma = []
    for lane in _pixel_ranges(lengths):
        shares = (limit * _overlap_length(lane, span) / len(span) for span, limit in recorded)
        lanes_ma.append(light.lowest_limit(*shares))
    return from_show.max_current or 0, lanes_ma


def _pixel_ranges(lengths: Sequence[int]) -> list[range]:
    """Return each lane's range of pixel indices, with the lanes laid end to end."""
    return [range(*ends) for ends in itertools.pairwise([0, *itertools.accumulate(lengths)])]


def _overlap_length(one: range, other: range) -> int:
    """Return how many indices the two ranges have in common."""
    return len(range(max(one.start, other.start), min(one.stop, other.stop)))


def _merge_lane_table(options: Options, from_show: Options, pin: int) -> Options:
    """Return one lane's table, with the show's recorded values as the lowest-priority defaults.

    The lane's own table comes first, then the top-level options. If a chip is specified, the show's
    colour order is dropped.
    """
    specified = lane_options(options, pin).only(*LANE_TABLE_KEYS)
    recorded = table_for_pin(from_show, pin)
    if specified.chip:
        recorded = recorded.omitting("order")
    return recorded | specified | table_for_pin(options, pin)


def _read_recorded_options(file: ShowFile) -> Options:
    """Parse the options in a show file's notes, ignoring keys that a show may not set."""
    notes = file.notes
    try:
        tables = [
            {k: v for k, v in table.items() if k in LANE_TABLE_KEYS}
            for table in notes.get("lane", ())
        ]
        return read_options(**{key: notes.get(key) for key in BOARD_KEYS}, lane=tables or None)
    except (Error, TypeError, AttributeError) as error:
        raise _unusable_options_error(file, error) from None


def _unusable_options_error(file: ShowFile, cause: Exception) -> Error:
    return Error(f"{file.path} has unusable options ({cause}); record it again")

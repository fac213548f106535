"""Tells the user of options that do nothing in a job, or that may not mean what they seem to."""

import dataclasses

from ..chips import missing_white_warning
from ..support.errors import Error, warn
from .precedence import INHERITED_KEYS, lane_options, lanes_described, lists_of, table_of
from .table import GROUPS, Options, flag_of


def for_job(options: Options, command: str, *used: str) -> Options:
    """The options that are `used`."""
    selected, lanes = options.only(*used), len(options.leds or options.lane or ())
    for name in options.typed(*GROUPS):
        if getattr(selected, name) is None:
            warn(f"{command} does not use {flag_of(name)}")
    doubts = [selected.doubts[name] for name in selected.given(*selected.doubts)]
    doubts += [warning for table in selected.lane or () for warning in table.doubts.values()]
    for pin in range(max(lanes_described(selected), 1)):
        lane = lane_options(selected, pin)
        if (
            lane.chip
            and lane.order
            and (warning := missing_white_warning(lane.chip[0], lane.order[0]))
        ):
            doubts.append(
                f"lane {lane.name or pin}: " * bool(table_of(selected, pin).order) + warning
            )
    for warning in dict.fromkeys(doubts):
        warn(warning)

    lists = lists_of(selected)
    for name, each in lists.items():
        if lanes and len(each) != lanes:
            raise Error(
                f"{flag_of(name)} has {len(each)} values for {lanes} lanes; "
                "give one for all, or one for each"
            )
    for name in selected.typed(*INHERITED_KEYS) if selected.lane else ():
        if name not in lists and all(table_of(selected, pin).given(name) for pin in range(lanes)):
            warn(f"{flag_of(name)} is only a default, and every [[lane]] has its own")
    return dataclasses.replace(selected, doubts={})

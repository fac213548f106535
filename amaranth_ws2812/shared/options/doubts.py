"""Tells the user of options that do nothing in a job, or that may not mean what they seem to."""

import dataclasses

from ..chips import white_doubt
from ..support.errors import Error, warn
from .precedence import DEFAULT_KEYS, lane_options, lanes_described, lists_of, table_of
from .table import GROUPS, Options, flag_of


def for_job(options: Options, job: str, *used: str) -> Options:
    """The options that are `used`."""
    kept, lanes = options.only(*used), len(options.leds or options.lane or ())
    for name in options.typed(*GROUPS):
        if getattr(kept, name) is None:
            warn(f"{job} does not use {flag_of(name)}")
    doubts = [kept.doubts[name] for name in kept.given(*kept.doubts)]
    doubts += [doubt for table in kept.lane or () for doubt in table.doubts.values()]
    for pin in range(max(lanes_described(kept), 1)):
        lane = lane_options(kept, pin)
        if lane.chip and lane.order and (doubt := white_doubt(lane.chip[0], lane.order[0])):
            doubts.append(f"lane {lane.name or pin}: " * bool(table_of(kept, pin).order) + doubt)
    for doubt in dict.fromkeys(doubts):
        warn(doubt)

    lists = lists_of(kept)
    for name, each in lists.items():
        if lanes and len(each) != lanes:
            raise Error(
                f"{flag_of(name)} has {len(each)} values for {lanes} lanes; "
                "give one for all, or one for each"
            )
    for name in kept.typed(*DEFAULT_KEYS) if kept.lane else ():
        if name not in lists and all(table_of(kept, pin).given(name) for pin in range(lanes)):
            warn(f"{flag_of(name)} is only a default, and every [[lane]] has its own")
    return dataclasses.replace(kept, doubts={})

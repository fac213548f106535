"""Selects the options that a command uses, and warns about unused or ambiguous ones."""

import dataclasses

from ..chips import missing_white_warning
from ..support.errors import Error, warn
from .controllers import naming_controller
from .precedence import (
    INHERITED_KEYS,
    described_lane_count,
    lane_options,
    per_lane_lists,
    table_for_pin,
)
from .table import GROUPS, Options, flag_of


def select_for_command(options: Options, command: str, *used: str) -> Options:
    """Return only the options named in `used`, which may also name groups of options.

    Warn about each directly given option that `command` does not use or that every lane overrides,
    and about ambiguous values. Raise `Error` if a per-lane list does not have one value for each
    lane.
    """
    selected = options.only(*used)
    for name in options.given_directly(*GROUPS):
        if getattr(selected, name) is None:
            warn(f"{command} does not use {flag_of(name)}")
    controllers = []
    for each in options.controllers:
        with naming_controller(each.controller):
            controllers.append(_select_for_board(each, used))
    if controllers:
        return dataclasses.replace(selected, controllers=tuple(controllers), ambiguities={})
    return _select_for_board(options, used)


def _select_for_board(options: Options, used: tuple[str, ...]) -> Options:
    """Return only the `used` options of one board, after checking its lanes and their warnings."""
    selected, lanes = options.only(*used), len(options.leds or options.lane or ())
    warnings = [selected.ambiguities[name] for name in selected.given(*selected.ambiguities)]
    warnings += [warning for table in selected.lane or () for warning in table.ambiguities.values()]
    for pin in range(max(described_lane_count(selected), 1)):
        lane = lane_options(selected, pin)
        parts_leds = sum(part.wired_leds for part in lane.part or ())
        if lane.part and lane.leds not in (None, (0,), (parts_leds,)):
            warnings.append(
                f"--leds changes the length of lane {lane.name or pin}, so its parts are not used"
            )
        if not lane.chip or not lane.order:
            continue
        if warning := missing_white_warning(lane.chip[0], lane.order[0]):
            label = f"lane {lane.name or pin}: " if table_for_pin(selected, pin).order else ""
            warnings.append(label + warning)
    for warning in dict.fromkeys(warnings):
        warn(warning)

    lists = per_lane_lists(selected)
    for name, each in lists.items():
        if lanes and len(each) != lanes:
            raise Error(
                f"{flag_of(name)} has {len(each)} values for {lanes} lanes; "
                "give one value for all lanes, or one for each lane"
            )
    for name in selected.given_directly(*INHERITED_KEYS) if selected.lane else ():
        if name not in lists and all(
            table_for_pin(selected, pin).given(name) for pin in range(lanes)
        ):
            warn(f"{flag_of(name)} is only a default, and every [[lane]] overrides it")
    return dataclasses.replace(selected, ambiguities={})

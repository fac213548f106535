"""Resolves `Options` into an `Installation`, by filling in every value that was not given."""

from dataclasses import replace

from .. import light
from ..installation import BoardConfig, Installation
from ..lane import Lane, LayoutOptions, lanes_in_use
from ..protocol.messages import Settings
from ..protocol.shows import SHOW_TIMEOUT_MS
from ..support.errors import Error
from .capacity import capacity_advice
from .controllers import naming_controller
from .lanes import described_lanes, resolve_lane, resolve_layout
from .lengths import panel_hint
from .precedence import (
    described_lane_count,
    lane_options,
    selected_lane_layout_keys,
    table_for_pin,
    uses_lane_layouts,
)
from .reading import Config, read_options
from .table import BUILD, ETHERNET, GROUPS, LAYOUT, LIGHT, Options


def make_installation(config: Config = None, /, **given: object) -> Installation:
    """Return the `Installation` that a configuration and keyword options describe."""
    return resolve(read_options(config, **given))


def resolve(options: Options, current: Installation | None = None) -> Installation:
    """Apply `options` to the `current` installation, and return the result.

    Anything that is not given keeps its current value. With no `current`, as for a build, the
    result has one board, or one for each controller, with the described lanes and default settings.
    """
    current = current or Installation(tuple(map(_default_board, options.per_controller())))
    layout_options = current.layout_options
    has_lane_layouts = current.has_lane_layouts or uses_lane_layouts(options)
    if has_lane_layouts or options.given(LAYOUT):
        layout_options = LayoutOptions() if has_lane_layouts else resolve_layout(options)
    boards: list[BoardConfig] = []
    for board, own in zip(current.boards, options.per_board(len(current.boards)), strict=True):
        first_number = sum(len(each.lanes) for each in boards)
        with naming_controller(own.controller if options.controllers else None):
            boards.append(_resolve_board(own, board, first_number, has_lane_layouts))
    defaults = lane_options(options.omitting("lane"), len(current.lanes))
    default_order = resolve_lane(defaults, Lane(), has_lane_layouts=False).order
    return Installation(
        tuple(boards),
        replace(
            current.bitstream, **options.given(BUILD, ETHERNET, "baud"), default_order=default_order
        ),
        layout_options,
        has_lane_layouts,
        current.extract_white if options.extract_white is None else options.extract_white,
        current.given_directly | set(options.given_directly(*GROUPS)),
        tuple(each.controller for each in options.controllers if each.controller)
        or current.controllers,
    )


def _default_board(options: Options) -> BoardConfig:
    """Return a board with default settings, and as many blank lanes as `options` describe."""
    with naming_controller(options.controller):
        lanes = described_lanes(options)
    settings = Settings(timeout_ms=SHOW_TIMEOUT_MS if options.show else 0)
    die_ma = max(lane.chip.die_ma for lane in lanes_in_use(lanes))
    return BoardConfig((Lane(),) * len(lanes), False, settings, die_ma)


def _resolve_board(
    options: Options, current: BoardConfig, first_number: int, has_lane_layouts: bool
) -> BoardConfig:
    """Apply `options` to one board's lanes and settings. Raise `Error` if it has too few lanes.

    `first_number` is the number of its first lane, counting across all boards.
    """
    pins, count = len(current.lanes), described_lane_count(options)
    if count > pins and (not options.leds or any(options.leds[pins:])):
        existing = (*current.lanes, *[Lane()] * (count - pins))
        wanted = [
            resolve_lane(lane_options(options, pin), existing[pin], False) for pin in range(count)
        ]
        advice = f"; {capacity_advice(wanted, current.board_name)}" if options.leds else ""
        raise Error(f"the board has {pins} lanes, not {count}{advice}{panel_hint(options.leds)}")
    selected = {which.casefold() for which in options.selected_lanes}
    direct_layout_keys = selected_lane_layout_keys(options)
    lanes = []
    for pin, lane in enumerate(current.lanes):
        for_this_lane = options.omitting(*direct_layout_keys)
        name = (table_for_pin(options, pin).name or "").casefold()
        if str(first_number + pin) in selected or name in selected:
            # Layout flags that are given with --lane act as keys in that lane's table.
            table = table_for_pin(options, pin) | options.only(*direct_layout_keys)
            for_this_lane = replace(for_this_lane, lane=(table,) * (pin + 1))
        specified = lane_options(for_this_lane, pin)
        is_unused = pin >= count and not lane.leds
        if is_unused and pin > 0:
            specified = specified.omitting("null")
        lanes.append(resolve_lane(specified, lane, has_lane_layouts))
    settings = light.apply_options(options.given(LIGHT), current.settings, current.die_ma)
    return replace(
        current, lanes=tuple(lanes), sized=current.sized or bool(options.leds), settings=settings
    )

"""Resolves `Options` into an `Installation`, by filling in every value that was not given."""

from dataclasses import replace

from .. import light
from ..chips import find_chip
from ..installation import BoardConfig, Installation
from ..lane import Lane, LayoutOptions, lanes_in_use
from ..protocol.messages import Settings
from ..protocol.shows import SHOW_TIMEOUT_MS
from ..support.errors import Error
from .capacity import capacity_advice
from .lengths import panel_hint
from .precedence import (
    LANE_KEYS,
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
    result has one board with the described lanes and default settings.
    """
    current = current or Installation((_default_board(options),))
    layout_options = current.layout_options
    has_lane_layouts = current.has_lane_layouts or uses_lane_layouts(options)
    if has_lane_layouts or options.given(LAYOUT):
        layout_options = LayoutOptions() if has_lane_layouts else _resolve_layout(options)
    boards: list[BoardConfig] = []
    for board in current.boards:
        first_number = sum(len(each.lanes) for each in boards)
        boards.append(_resolve_board(options, board, first_number, has_lane_layouts))
    defaults = lane_options(options.omitting("lane"), len(current.lanes))
    default_order = _resolve_lane(defaults, Lane(), has_lane_layouts=False).order
    return Installation(
        tuple(boards),
        replace(
            current.bitstream, **options.given(BUILD, ETHERNET, "baud"), default_order=default_order
        ),
        layout_options,
        has_lane_layouts,
        current.extract_white if options.extract_white is None else options.extract_white,
        current.given_directly | set(options.given_directly(*GROUPS)),
    )


def _default_board(options: Options) -> BoardConfig:
    """Return a board with default settings, and as many blank lanes as `options` describe."""
    pins = range(max(described_lane_count(options), 1))
    lanes = [
        _resolve_lane(lane_options(options, pin), Lane(), has_lane_layouts=False) for pin in pins
    ]
    settings = Settings(timeout_ms=SHOW_TIMEOUT_MS if options.show else 0)
    die_ma = max(lane.chip.die_ma for lane in lanes_in_use(lanes))
    return BoardConfig((Lane(),) * len(pins), False, settings, die_ma)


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
            _resolve_lane(lane_options(options, pin), existing[pin], False) for pin in range(count)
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
        lanes.append(_resolve_lane(specified, lane, has_lane_layouts))
    settings = light.apply_options(options.given(LIGHT), current.settings, current.die_ma)
    return replace(
        current, lanes=tuple(lanes), sized=current.sized or bool(options.leds), settings=settings
    )


def _resolve_lane(specified: Options, current: Lane, has_lane_layouts: bool) -> Lane:
    """Return the `current` lane with the `specified` options applied.

    Unless each lane has its own layout, `scale` is the only layout option that is applied.
    """
    layout = specified.given(LAYOUT) if has_lane_layouts else specified.given("scale")
    changes = specified.given(*set(LANE_KEYS) - vars(LayoutOptions()).keys())
    changes |= {name: changes[name][0] for name in ("leds", "chip", "order") if name in changes}
    if "chip" in changes:
        changes["chip"] = chip = find_chip(changes["chip"])
        if chip.name != current.chip.name:  # a new chip brings its own default order
            changes.setdefault("order", chip.order)
    if layout:
        changes["layout_options"] = _resolve_layout(specified.only(*layout))
    # The current parts may have come from a card, where they include the lane's brightness and
    # group. So each of these options replaces them, and nothing is applied twice.
    if specified.given("leds", "part", "brightness", "group"):
        changes["parts"] = changes.pop("part", ())
    return _with_checked_parts(replace(current, **changes))


def _with_checked_parts(lane: Lane) -> Lane:
    """Return the lane, without its parts if `--leds` has overridden their total length.

    Raise `Error` if the lane and a part disagree on whether the LEDs have a white channel.
    """
    if sum(part.wired_leds for part in lane.parts) != lane.leds:
        return replace(lane, parts=())
    for part in lane.parts:
        if part.order and len(part.order) != lane.channels:
            label = f"part {part.name!r}" if part.name else "a part"
            raise Error(
                f"{label} is {part.order}, and its lane is {lane.order}; a lane is all RGB or all "
                "RGBW, so give the lane its chip or order"
            )
    return lane


def _resolve_layout(specified: Options) -> LayoutOptions:
    """Return the layout options with defaults filled in. A matrix or map implies scale "fit"."""
    defaults = LayoutOptions(scale="fit") if specified.matrix or specified.map else LayoutOptions()
    return replace(defaults, **specified.given(LAYOUT))

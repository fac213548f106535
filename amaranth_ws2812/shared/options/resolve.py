"""Fills in all that the options leave open."""

from dataclasses import replace

from .. import light
from ..chips import find_chip
from ..installation import Installation, Setup
from ..lane import Lane, Placing, in_use
from ..protocol.messages import Settings
from ..protocol.shows import SHOW_TIMEOUT_MS
from ..support.errors import Error
from .capacity import what_holds
from .lengths import panel_hint
from .precedence import LANE_KEYS, is_divided, lane_layout, lane_options, lanes_described, table_of
from .reading import Config, read
from .table import BUILD, ETHERNET, GROUPS, LAYOUT, LIGHT, Options


def described(config: Config = None, /, **given: object) -> Installation:
    return resolve(read(config, **given))


def resolve(options: Options, found: Installation | None = None) -> Installation:
    """What is not given stays as it was `found`. With nothing found, as for a build, there is one
    board, which has the lanes that are described and the defaults."""
    found = found or Installation((_blank_board(options),))
    placing, divided = found.placing, found.divided or is_divided(options)
    if divided or options.given(LAYOUT):
        placing = Placing() if divided else _placing(options)
    boards: list[Setup] = []
    for board in found.boards:
        boards.append(_board(options, board, sum(len(each.lanes) for each in boards), divided))
    usual = lane_options(options.omitting("lane"), len(found.lanes))
    usual_order = _lane(usual, Lane(), divided=False).order
    return Installation(
        tuple(boards),
        replace(found.bitstream, **options.given(BUILD, ETHERNET, "baud"), usual_order=usual_order),
        placing,
        divided,
        found.extract_white if options.extract_white is None else options.extract_white,
        found.typed | set(options.typed(*GROUPS)),
    )


def _blank_board(options: Options) -> Setup:
    pins = range(max(lanes_described(options), 1))
    lanes = [_lane(lane_options(options, pin), Lane(), divided=False) for pin in pins]
    settings = Settings(timeout_ms=SHOW_TIMEOUT_MS * bool(options.show))
    die_ma = max(lane.chip.die_ma for lane in in_use(lanes))
    return Setup((Lane(),) * len(pins), False, settings, die_ma)


def _board(options: Options, found: Setup, first_number: int, divided: bool) -> Setup:
    pins, count = len(found.lanes), lanes_described(options)
    if count > pins and (not options.leds or any(options.leds[pins:])):
        has = (*found.lanes, *[Lane()] * (count - pins))
        wanted = [_lane(lane_options(options, pin), has[pin], False) for pin in range(count)]
        advice = f"; {what_holds(wanted, found.board_name)}" if options.leds else ""
        raise Error(f"the board has {pins} lanes, not {count}{advice}{panel_hint(options.leds)}")
    chosen, typed_layout = {which.casefold() for which in options.drawn_on}, lane_layout(options)
    lanes = []
    for pin, lane in enumerate(found.lanes):
        seen = options.omitting(*typed_layout)
        if chosen & {str(first_number + pin), (table_of(options, pin).name or "").casefold()}:
            table = table_of(options, pin) | options.only(*typed_layout)
            seen = replace(seen, lane=(table,) * (pin + 1))
        said = lane_options(seen, pin)
        is_spare = pin >= count and not lane.leds
        lanes.append(_lane(said.omitting("null") if is_spare and pin else said, lane, divided))
    settings = light.applied(options.given(LIGHT), found.settings, found.die_ma)
    return replace(
        found, lanes=tuple(lanes), sized=found.sized or bool(options.leds), settings=settings
    )


def _lane(said: Options, found: Lane, divided: bool) -> Lane:
    layout = said.given(LAYOUT) if divided else said.given("scale")
    changes = said.given(*set(LANE_KEYS) - vars(Placing()).keys())
    changes |= {name: changes[name][0] for name in ("leds", "chip", "order") if name in changes}
    if "chip" in changes:
        changes["chip"] = chip = find_chip(changes["chip"])
        if chip.name != found.chip.name:  # another chip brings its order, unless one is given too
            changes.setdefault("order", chip.order)
    return replace(
        found, **changes, placing=_placing(said.only(*layout)) if layout else found.placing
    )


def _placing(said: Options) -> Placing:
    usual = Placing(scale="fit") if said.matrix or said.map else Placing()
    return replace(usual, **said.given(LAYOUT))

"""Turns the user's options into a `Design` that fits the board."""

from dataclasses import replace
from pathlib import Path

from amaranth_ws2812.boards import BOARDS, Board
from amaranth_ws2812.shared.chips import Chip, combine_chips, find_chip, with_custom_times
from amaranth_ws2812.shared.installation import BoardConfig, BuildOptions, Installation
from amaranth_ws2812.shared.lane import (
    Lane,
    check_limit_above_idle,
    common_order,
    have_uniform_wiring,
    lanes_in_use,
    lengths_for_raw_bytes,
)
from amaranth_ws2812.shared.light import milliamps
from amaranth_ws2812.shared.options.capacity import find_board_with_room
from amaranth_ws2812.shared.options.lengths import panel_hint
from amaranth_ws2812.shared.protocol.lanes import MAX_LANES
from amaranth_ws2812.shared.protocol.messages import Feature, Settings
from amaranth_ws2812.shared.support.errors import Error, match_name, warn

from ..design import Design, lz4_fifo_bytes, unpack_ratio
from ..design.rates import (
    check_baud,
    check_lane_count,
    default_baud,
    light_cycles_per_byte,
    max_lane_count,
)
from ..design.timing import Timing, solve
from .board_file import load_board
from .clock import TICK_HZ, choose_pll
from .family import FpgaPart
from .network_plan import ETHERNET_BAUD, check_link_options, plan_network
from .parts import allocate_card_frame_buffers, allocate_frame_buffers, part_of
from .sdram_plan import plan_sdram_phase

DEFAULT_BAUD = 3_000_000
#: The default board's clock. Its pins use both edges, so a cycle has two ticks.
DEFAULT_CLOCK_HZ = TICK_HZ / 2
#: The blocks that `--without` can leave out.
OPTIONAL_BLOCKS = {
    "light": Feature.LIGHT,
    "foreign": Feature.FOREIGN_PROTOCOLS,
    "compression": Feature.COMPRESSION,
    "saving": Feature.SAVING,
}


def find_board(name: str | None) -> Board:
    """Return the built-in board called `name`, or the default board for None.

    If `name` ends in `.py`, run that file and return the `BOARD` that it defines.
    """
    if name and name.lower().endswith(".py"):
        return load_board(Path(name))
    try:
        return BOARDS[match_name("board", name or BuildOptions.board, BOARDS, min_similarity=0.92)]
    except Error as error:
        raise Error(f"{error}; or describe yours in a .py file (docs/building.md)") from None


def chip_for(installation: Installation) -> Chip:
    """Return one chip profile that suits all lanes, with custom times such as `--t0h` applied."""
    chip, requested = (
        combine_chips(lane.chip for lane in lanes_in_use(installation.lanes)),
        installation.bitstream,
    )
    return with_custom_times(
        chip, t0h=requested.t0h, t1h=requested.t1h, period=requested.period, reset=requested.reset
    )


def timing_warnings(chip: Chip, timing: Timing) -> list[str]:
    """Return a warning for each time in `timing` that is outside the chip's datasheet limits."""
    datasheet = find_chip(chip.name).windows
    return [
        f"{name.upper() if name[0] == 't' else name} is {timing.ns[name]:.0f} ns, "
        f"outside the {getattr(datasheet, name)} ns of {chip.name}'s datasheet"
        for name in timing.violated_windows(datasheet)
    ]


def plan(installation: Installation, *, core_clock_hz: float | None = None) -> Design:
    """Return the `Design` for an installation: its timing, lanes, optional blocks and memories.

    With `core_clock_hz`, plan a core that runs at that clock in someone else's design, instead of a
    board's bitstream. Raise `Error` if the options cannot be built. No tools are run.
    """
    (board_config,), requested = installation.boards, installation.bitstream
    board = find_board(requested.board)
    chip, strips = chip_for(installation), tuple(lane.strip for lane in board_config.lanes)
    part = part_of(board)
    is_card = bool(board.ethernet) and not core_clock_hz
    if not core_clock_hz:
        check_link_options(installation, board)

    if core_clock_hz:
        timing = solve(chip, core_clock_hz)
        lanes = _lane_count(installation, default=1, available=MAX_LANES, pin_source="a core")
        top_baud = min(DEFAULT_BAUD, int(core_clock_hz / 4))
    else:
        # An oscillator's duty cycle is unknown, so only a PLL's clock is used on both edges.
        if pll := choose_pll(board):
            timing = solve(chip, pll.output_hz, ddr=part.ticks_per_cycle == 2)
        else:
            timing = solve(chip, board.oscillator_hz)
        available = len(requested.pins or board.lane_pins.split())
        default = available if requested.pins else min(board.default_lanes, available)
        lanes = _lane_count(
            installation, default, available, "--pins" if requested.pins else board.name
        )
        top_baud = default_baud(timing, min(DEFAULT_BAUD, int(board.top_baud)))

    if is_card:
        baud = ETHERNET_BAUD
    else:
        baud = top_baud if requested.baud is None else requested.baud
        check_baud(timing.clock_hz, timing.ticks_per_cycle, baud)

    if requested.show and not board.flash:
        raise Error(f"{board.name} cannot play a stored show: {board.why_no_flash}")
    features = _choose_features(requested, board_config, part, timing, lanes)
    if is_card:
        features = _card_features(requested, board, features)
    if Feature.STRIPS not in features and not have_uniform_wiring(strips):
        strips = _make_lanes_uniform(strips, requested.default_order)
    leds, pixel_bytes = sum(strip.leds for strip in strips), len(common_order(strips))
    if is_card:
        allocation = allocate_card_frame_buffers(
            board, lanes, requested.lanes or len(strips), leds, pixel_bytes
        )
    else:
        allocation = allocate_frame_buffers(
            part, features, lanes, leds, pixel_bytes, is_core=bool(core_clock_hz)
        )
    if allocation.sdram:
        features |= Feature.SDRAM
    pace = light_cycles_per_byte(lanes, is_card=is_card, sdram=allocation.sdram)
    check_lane_count(timing, lanes, light=Feature.LIGHT in features, pace=pace)
    rams_left = allocation.block_rams_left
    lz4_fifo_in_spram = False
    if Feature.COMPRESSION in features and not core_clock_hz:
        lz4_fifo_size = lz4_fifo_bytes(allocation.size, unpack_ratio(timing.clock_hz, baud))
        rams_left -= -(-lz4_fifo_size // part.block_ram_bytes)
        lz4_fifo_in_spram = rams_left < 0 and part.spram_bytes > 0
        if rams_left < 0 and not part.spram_bytes:
            features = _drop_compression(requested, features)

    check_limit_above_idle(strips, milliamps(board_config.settings.limit_steps, chip.die_ma))
    if not leds:  # no lengths were specified, so lane 0 gets the entire frame buffer
        if strips[0].reverse:
            warn("--reverse needs the strip's length: give --leds, here or to `ws2812` later")
        if strips[0].max_current:
            warn(
                "the first lane has no length, so its current limit assumes as many LEDs as the "
                "board holds; give --leds"
            )
        strips = (replace(strips[0], leds=allocation.size // len(strips[0].order)), *strips[1:])
    first_used = next(strip for strip in strips if strip.leds)
    unused = Lane(leds=0, chip=first_used.chip, order=first_used.order)
    if leds:  # an empty lane takes the first used lane's chip, in case a host gives it LEDs later
        strips = tuple(s if s.leds else replace(unused, max_current=s.max_current) for s in strips)
    for strip in strips:
        strip.to_strip_fields(chip.die_ma)  # raises if a value does not fit the lane RAM's fields
    described = board_config.lanes if leds else strips  # with their parts, if they have lengths
    return Design(
        board_name="core" if core_clock_hz else board.name,
        chip=chip,
        timing=timing,
        baud=baud,
        strips=strips + (unused,) * (lanes - len(strips)),
        sized=leds > 0,
        invert=bool(requested.invert),
        frame_buffer_bytes=allocation.size,
        spram=allocation.spram,
        has_spare_logic=part.has_spare_logic,
        spare_ram=rams_left > 0,
        features=features,
        lz4_fifo_in_spram=lz4_fifo_in_spram,
        flash_offset=_flash_offset(board, features),
        stay=requested.stay and bool(requested.show),
        power_on=board_config.settings,
        network=plan_network(requested, board, described, allocation) if is_card else None,
        sdram_phase=plan_sdram_phase(requested, board, is_card=is_card, sdram=allocation.sdram),
    )


def _card_features(requested: BuildOptions, board: Board, features: Feature) -> Feature:
    """Return the features of an Ethernet card: the light block, saving, and any 16-bit chips.

    Raise `Error` if `--without` names the light block.
    """
    omitted = [match_name("block", name, OPTIONAL_BLOCKS) for name in requested.without]
    if "light" in omitted:
        raise Error("a board with Ethernet needs the light block; remove it from --without")
    features = (features & Feature.WIDE_CHIPS) | Feature.LIGHT | Feature.STRIPS
    if board.settings_offset is not None and "saving" not in omitted:
        features |= Feature.SAVING
    return features


def _flash_offset(board: Board, features: Feature) -> int:
    """Return the flash address of the stored shows or the saved settings, or 0 without either."""
    if Feature.PLAYER in features and board.flash:
        return board.flash.free_from
    return (board.settings_offset or 0) if Feature.SAVING in features else 0


def _drop_compression(requested: BuildOptions, features: Feature) -> Feature:
    """Return `features` without compression, and warn that there is too little block RAM for it.

    Raise `Error` instead if the build has a show, which needs compression.
    """
    if requested.show:
        raise Error(
            "there is too little block RAM to play a show; use fewer lanes or a lower --baud"
        )
    warn("compression is left out: there is too little block RAM; frames will be sent uncompressed")
    return features & ~Feature.COMPRESSION


def _make_lanes_uniform(strips: tuple[Lane, ...], order: str) -> tuple[Lane, ...]:
    """Return lanes that all have `order` and carry the same bytes as `strips`, with a warning.

    A build without the light block has one colour order for all lanes, so the host must arrange
    each lane's bytes itself. `order` is the default order: the board reports it, and a host uses it
    for the lanes that specify no order.
    """
    warn(
        "lanes that differ need the light block, which this build lacks. Give `ws2812` the same "
        "lane options, and it converts the pixels itself; other senders get one colour order only"
    )
    lengths = lengths_for_raw_bytes(strips, order)
    return tuple(Lane(leds=leds, chip=strips[0].chip, order=order) for leds in lengths)


def _lane_count(installation: Installation, default: int, available: int, pin_source: str) -> int:
    """Return how many lanes to build: `--lanes`, or else `default` or as many as the LEDs need.

    Raise `Error` if that is too few for the LEDs, or more than the `available` pins. `pin_source`
    names where the pins come from, for the message.
    """
    requested, used = installation.bitstream, len(installation.lanes)
    lanes = max(used, default) if requested.lanes is None else requested.lanes
    if lanes < used:
        raise Error(f"--lanes {lanes} is too few; the LEDs need {used}")
    hint = panel_hint(installation.boards[0].lengths) if installation.sized else ""
    if lanes > MAX_LANES:
        raise Error(f"{lanes} lanes are too many; the limit is {MAX_LANES}{hint}")
    if lanes > available:
        advice = (
            "list more pins" if requested.pins else _advice_for_more_pins(installation.lanes, lanes)
        )
        raise Error(f"{pin_source} has {available} lane pins, not {lanes}; {advice}{hint}")
    return lanes


def _advice_for_more_pins(strips: tuple[Lane, ...], lanes: int) -> str:
    """Return advice for a user whose board has fewer lane pins than `lanes`."""
    frame_bytes = sum(strip.leds for strip in strips) * len(common_order(strips))
    board = find_board_with_room(lanes, frame_bytes)
    if board is None:
        return "use several boards"
    return f"use --board {board} or, if the FPGA has pins and logic to spare, name them with --pins"


def _choose_features(
    requested: BuildOptions, board_config: BoardConfig, part: FpgaPart, timing: Timing, lanes: int
) -> Feature:
    """Return the optional blocks to build, from the options and from what the FPGA has room for.

    Raise `Error` if an option needs a block that is left out or does not fit.
    """
    features = Feature(0)
    if part.has_spare_logic:
        features |= Feature.FOREIGN_PROTOCOLS | Feature.COMPRESSION
        if lanes <= max_lane_count(timing, light=True):
            features |= Feature.LIGHT
    omitted = [
        OPTIONAL_BLOCKS[match_name("block", name, OPTIONAL_BLOCKS)] for name in requested.without
    ]
    for block in omitted:
        features &= ~block

    if requested.stay and not requested.show:
        warn("--stay had no effect: it only applies to a build with --show")
    if requested.show:
        if not part.has_spare_logic:
            raise Error("a stored show needs the player, which this board's FPGA has no room for")
        if {Feature.LIGHT, Feature.COMPRESSION} & {*omitted}:
            raise Error(
                "a stored show needs the light and compression blocks; remove them from --without"
            )
        features |= Feature.PLAYER | Feature.LIGHT
    wide = any(strip.chip.channel_bytes == 2 for strip in board_config.lanes)
    limited = any(strip.max_current for strip in board_config.lanes)
    if wide or limited or board_config.settings != Settings():
        if not part.has_spare_logic or Feature.LIGHT in omitted:
            reason = (
                "--without omits" if part.has_spare_logic else "this board's FPGA has no room for"
            )
            subject = "16-bit chips" if wide else "colour and power settings"
            raise Error(f"{subject} need the light block, which {reason}")
        features |= Feature.LIGHT
        if wide:
            features |= Feature.WIDE_CHIPS
    if Feature.LIGHT in features:
        features |= Feature.STRIPS
    if board_config.settings.interpolate:
        features |= Feature.INTERPOLATION
    if requested.count_pin:
        features |= Feature.LED_COUNTER
    return features

"""The `identify` and `count` commands, which find out what is wired to the board."""

import argparse
import struct
import time
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from amaranth_ws2812.shared.installation import Installation
from amaranth_ws2812.shared.lane import Lane
from amaranth_ws2812.shared.options.lengths import format_leds
from amaranth_ws2812.shared.options.precedence import lane_options
from amaranth_ws2812.shared.options.resolve import resolve
from amaranth_ws2812.shared.options.table import Options
from amaranth_ws2812.shared.program import Commands
from amaranth_ws2812.shared.protocol.lanes import CHANNELS, ORDER_CODES
from amaranth_ws2812.shared.protocol.messages import Command, Feature, ReplyKind

from ..device.connection import BoardConnection
from ..drawing.surface import Surface, lane_numbers
from ..errors import Error
from ..pixels import Pixels
from ..strip import Strip, virtual_board_options
from ..wiring_pattern import WiringTest, controller_name, numbered_parts
from .common import (
    CONNECTION_OPTIONS,
    FILL_OPTIONS,
    add_command,
    open_for_still_frame,
    open_strip,
    warn_of_layout,
)

#: The 8-bit levels of the identification pattern.
BRIGHT, FAINT = 64, 2
#: Each LED delays the data by about 250 ns, so 10,000 of them by 2.5 ms.
ECHO_WAIT_S = 0.02

LEGEND = """\
Read each strip from its first pixel, which is at its input end unless the lane is reversed:
  order   its first {size} LEDs show its colour order: green, red, blue means --order GRB
  lane    after a dark LED come white ones: one on lane 0, two on lane 1, and so on
  length  the rest glow faintly; every 10th LED is bright, and every 50th is twice as bright
If the colours come in mixed patches, the strip has {other} bytes a pixel: try --order {example}."""
PARTS_LEGEND = "The pattern starts again on each part of a lane, and null pixels stay dark."


def identify_pattern(lane: int, length: int, order: str) -> Pixels:
    """Return the pixels that show a lane's colour order, number and length (see `LEGEND`)."""
    size = len(order)
    pixels = np.zeros((max(length, size + lane + 3), size), np.uint8)
    pixels[:, :3] = FAINT
    pixels[9::10, :3], pixels[49::50, :3] = BRIGHT // 2, BRIGHT
    pixels[: size + lane + 3] = 0  # clear the LEDs that show the order and the lane number
    # LED n gets only byte n on the wire, whichever order is configured, so it shows the true order.
    pixels[range(size), [CHANNELS.index(letter) for letter in order]] = BRIGHT
    pixels[size + 1 : size + lane + 2, :3] = BRIGHT
    return pixels[:length]


def _pattern_on_each_part(pin: int, lane: Lane) -> Pixels:
    """Return a lane's LEDs, with the identification pattern on each of its parts."""
    leds = np.zeros((lane.leds, lane.channels), np.uint8)
    for part, *_, offset in numbered_parts(lane):
        pattern = identify_pattern(pin, part.leds, part.order or lane.order)
        pattern = pattern[:, lane.channel_sources(part)[: lane.channels]]
        leds[offset : offset + part.leds] = pattern[::-1] if part.reverse else pattern
    return leds


def _show_identify_patterns(strip: Strip, chosen: Collection[int]) -> None:
    """Show the identification pattern on the chosen lanes, and leave the others unchanged.

    The pattern addresses single LEDs, and ignores `group`, `zigzag` and `brightness`.
    """
    lanes = [each for board in strip.group.boards for each in enumerate(board.lanes)]
    patterns = [_pattern_on_each_part(pin, lane) for pin, lane in lanes if lane.leds]
    leds = np.vstack([*map(strip.surface.match_channels, patterns)])
    is_chosen = [number in chosen for number in range(len(lanes))]
    if (is_kept := ~np.repeat(is_chosen, strip.surface.lengths)).any():
        leds = np.where(
            is_kept[:, np.newaxis], strip.group.shown_pixels()[:, : leds.shape[1]], leds
        )
    strip.group.show(leds, wait=True, lanes=is_chosen if is_kept.any() else None)


def _mark_pixel(strip: Strip, chosen: Sequence[int], pixel: int) -> WiringTest:
    """Mark one pixel of the chosen lane, and leave the other lanes unchanged."""
    if len(chosen) != 1:
        also = " and --controller" if strip.surface.installation.controllers else ""
        raise Error(f"--pixel needs one lane, not {len(chosen)}; choose it with --lane{also}")
    test = WiringTest(strip.surface, chosen[0], pixel=pixel)
    strip.show_lanes(test.frame(), chosen)
    return test


def _print_lane(surface: Surface, number: int) -> None:
    """Print a lane's description, and the pixel numbers of each of its parts."""
    lane, controller = surface.lanes[number], controller_name(surface, number)
    print(f"lane {number:<5}{controller}{', ' if controller else ''}{lane}")
    for each in numbered_parts(lane) if lane.parts else ():
        print(f"{'':12}pixels {each.first} to {each.last}: {each.name}")


def identify(arguments: argparse.Namespace) -> None:
    """light each lane in a pattern that shows its number, length and colour order"""
    warn_of_layout("identify", arguments.options)
    with open_for_still_frame(
        arguments, replace(arguments.options, selected_lanes=tuple(arguments.lane))
    ) as strip:
        first = strip.group.boards[0]
        # Set default lane lengths only if the lanes given by --lane exist.
        named = {n for which in arguments.lane for n in lane_numbers(which, strip.surface.lanes)}
        if not strip.sized and max(named, default=0) < first.info.lanes:
            strip.set_lanes([first.leds // first.info.lanes] * first.info.lanes)
            print(f"No --leds given: the lanes are now {format_leds(first.lengths)}.")
        chosen = [*map(strip.surface.check_lane, sorted(named))] or strip.surface.used_lanes
        test = None if arguments.pixel is None else _mark_pixel(strip, chosen, arguments.pixel)
        if not test:
            _show_identify_patterns(strip, chosen)
    for number in chosen:
        _print_lane(strip.surface, number)
    if test:
        print(f"{test.describe_pixel()}\nIt is white, and the rest of the lane dim {test.colour}.")
        return
    sizes = {strip.surface.lanes[number].channels for number in chosen}
    size, other = (3, 4) if sizes == {3} else (4, 3) if sizes == {4} else ("3 or 4", "4 or 3")
    print(LEGEND.format(size=size, other=other, example="GRB" if sizes == {4} else "GRBW"))
    if any(strip.surface.lanes[number].parts for number in chosen):
        print(PARTS_LEGEND)


def _read_echo_count(board: BoardConnection) -> int:
    """Return the number of bytes received on the board's count pin, once it stops changing."""
    board.drain()
    readings = [-1, board.link.status.echoed_bytes]
    while readings[-1] != readings[-2]:
        if len(readings) > 100:
            raise Error("the count pin keeps toggling; is it unconnected? See docs/wiring.md")
        time.sleep(ECHO_WAIT_S)
        board.link.request(Command.READ, ReplyKind.STATUS)
        readings.append(board.link.status.echoed_bytes)
    return readings[-1]


def count_leds(board: BoardConnection, lane: int) -> int | None:
    """Measure the number of LEDs on `lane`, or return None if no data comes back.

    A full frame buffer of black is sent down the lane. Each LED consumes one pixel, and the rest
    returns to the count pin. All lanes are left empty afterwards.
    """
    capacity, size = board.capacity(board.order), len(board.order)
    lengths = [capacity if number == lane else 0 for number in range(board.info.lanes)]
    # Send the requests directly, to skip the idle-current check: these are not real LED counts,
    # and the frame is black.
    body = struct.pack(f"<{len(lengths)}H", *lengths)
    board.link.request_or_raise(Command.SET_LANES, ORDER_CODES[board.order], body)
    before = _read_echo_count(board)
    board.link.request_or_raise(Command.FRAME, 0, bytes(3 * capacity))
    echoed = (_read_echo_count(board) - before) & 0xFFFF
    board.link.request_or_raise(Command.SET_LANES, ORDER_CODES[board.order], bytes(len(body)))
    board.read_state()
    if not echoed:
        return None
    leds, odd_bytes = divmod(capacity * size - echoed, size)
    if odd_bytes or leds < 0:
        raise Error(
            f"the strip consumed {capacity * size - echoed} bytes, not a multiple of {size}; "
            "check --order (RGB or RGBW) and the voltage divider"
        )
    return leds


def count(arguments: argparse.Namespace) -> None:
    """count the LEDs of a strip whose last DOUT is wired back to the board"""
    options = arguments.options
    # Open a physical board without --order, so that its own order can be restored afterwards.
    # A virtual board needs the option, because it is built from it.
    open_options = options if virtual_board_options(options) else options.only(*CONNECTION_OPTIONS)
    with open_strip(open_options) as strip:
        board = strip.group.boards[0]
        if Feature.LED_COUNTER not in board.features:
            raise board.missing_feature_error("count", "--count-pin PIN (docs/wiring.md)")
        if arguments.lane is not None and not 0 <= arguments.lane < board.info.lanes:
            raise Error(f"the board's lanes are 0 to {board.info.lanes - 1}")
        original, leds, lane = board.config, None, 0
        try:
            for lane in range(board.info.lanes) if arguments.lane is None else [arguments.lane]:
                order = lane_options(options, lane).order or original.lanes[lane].order
                # Without dithering and interpolation, each frame is sent to the LEDs exactly once.
                board.configure(leds=1, order=order, null=0, dither=False, interpolate=False)
                if (leds := count_leds(board, lane)) is not None:
                    break
        finally:
            if leds and not original.sized:
                (original,) = resolve(
                    Options(leds=(0,) * lane + (leds,)), Installation((original,))
                ).boards
            board.target = board.plan(original)
            board.converge()
        if leds is None:
            raise Error(
                "nothing came back. Check the wire from the last DOUT and the strip's power; "
                f"a chain must be shorter than {board.capacity(board.order)} LEDs to be counted"
            )
    print(f"{leds} LEDs on lane {lane}")


def add_to(commands: Commands) -> None:
    parser = add_command(commands, "identify", identify, uses=FILL_OPTIONS)
    parser.add_argument(
        "--lane",
        action="append",
        default=[],
        help="light only this lane (a name or number); can be repeated",
    )
    parser.add_argument(
        "--pixel",
        type=int,
        metavar="P",
        help="mark this pixel of the lane; pixels count from 1, without null pixels",
    )
    add_command(
        commands,
        "count",
        count,
        uses=(*CONNECTION_OPTIONS, "order", "lane"),
        exclusive=True,
        one_board=True,
    ).add_argument(
        "--lane", type=int, metavar="N", help="the lane to count (default: try each in turn)"
    )

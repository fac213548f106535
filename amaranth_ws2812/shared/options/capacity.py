"""Advice for lanes that do not fit a bitstream: which build, on which board, would hold them."""

from collections.abc import Sequence
from typing import NamedTuple

from ..lane import Lane, common_order
from ..protocol.lanes import SDRAM_FRAME_BYTES
from .lengths import format_leds


class Capacity(NamedTuple):
    """The most lanes, and the largest frame buffer, that a build for one board can have."""

    lanes: int
    frame_bytes: int


#: Each board's capacity, whichever optional blocks are built in. The host cannot import the board
#: descriptions, so a test checks this table against them. The 1,280-cell boards are omitted,
#: because only place-and-route can tell what fits them.
CAPACITIES = {
    "icebreaker": Capacity(24, 32768),
    "colorlight_5a_75b": Capacity(56, SDRAM_FRAME_BYTES),
    "colorlight_5a_75b_v7": Capacity(56, SDRAM_FRAME_BYTES),
    "colorlight_5a_75e": Capacity(104, SDRAM_FRAME_BYTES),
    "icesugar": Capacity(16, 32768),
    "upduino_v3": Capacity(24, 32768),
    "ice40_hx8k_b_evn": Capacity(24, 3072),
    "tinyfpga_bx": Capacity(22, 3072),
    "icebreaker_bitsy": Capacity(21, 32768),
    "tang_nano_9k": Capacity(24, 10240),
    "ulx3s_12f": Capacity(22, 12288),
    "ulx3s_25f": Capacity(22, 24576),
    "ulx3s_45f": Capacity(22, 32768),
    "ulx3s_85f": Capacity(22, 32768),
    "orangecrab": Capacity(11, 24576),
    "orangecrab_85f": Capacity(11, 32768),
}


def find_board_with_room(lanes: int, frame_bytes: int, preferred: str = "") -> str | None:
    """Return the name of a board with room for these lanes and frame size, or None if none has.

    `preferred` is chosen if it has room.
    """
    fitting = [
        name
        for name, capacity in CAPACITIES.items()
        if lanes <= capacity.lanes and frame_bytes <= capacity.frame_bytes
    ]
    return preferred if preferred in fitting else next(iter(fitting), None)


def capacity_advice(lanes: Sequence[Lane], board_name: str = "") -> str:
    """Return advice on fitting these lanes: rebuild, change to another board, or use several.

    `board_name` is the board that the user has. The advice forms the end of an error message.
    """
    last = max((pin for pin, lane in enumerate(lanes) if lane.leds), default=0)
    lengths, order = [lane.leds for lane in lanes[: last + 1]], common_order(lanes)
    order_flag = f" --order {order}" if len(order) == 4 else ""
    flags = f"--leds {format_leds(lengths)}{order_flag}"
    board = find_board_with_room(len(lengths), sum(lengths) * len(order), board_name)
    if board is None:
        return "use several boards"
    if board == board_name:
        return f"build one with {flags}"
    return f"use a board that holds them: build with --board {board} {flags}"

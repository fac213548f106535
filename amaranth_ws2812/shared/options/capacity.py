"""Advice for lanes that a bitstream cannot hold: which build, on which board, does hold them."""

from collections.abc import Sequence
from typing import NamedTuple

from ..lane import Lane, common_order
from ..protocol.messages import pack_name
from .lengths import format_leds


class Capacity(NamedTuple):
    lanes: int
    frame_bytes: int


#: The most that a build for each board holds, with any optional blocks. The host cannot import the
#: boards' descriptions, so a test compares this with them. The 1,280-cell boards are left out:
#: only placement can tell what fits them.
CAPACITIES = {
    "icebreaker": Capacity(24, 32768),
    "colorlight_5a_75b": Capacity(56, 30720),
    "icesugar": Capacity(16, 32768),
    "upduino_v3": Capacity(24, 32768),
    "ice40_hx8k_b_evn": Capacity(24, 3072),
    "tinyfpga_bx": Capacity(22, 3072),
}


def board_that_holds(lanes: int, frame_bytes: int, preferred: str = "") -> str | None:
    """Return the `preferred` board if it has room, or else the first that has, or None.

    `preferred` may be cut short, as a board reports its name.
    """
    fitting = [
        name
        for name, capacity in CAPACITIES.items()
        if lanes <= capacity.lanes and frame_bytes <= capacity.frame_bytes
    ]
    if any(pack_name(name) == pack_name(preferred) for name in fitting):
        return preferred
    return next(iter(fitting), None)


def what_holds(lanes: Sequence[Lane], board_name: str = "") -> str:
    """Tell the user of a board with that name how to get a bitstream that holds these lanes."""
    last = max((pin for pin, lane in enumerate(lanes) if lane.leds), default=0)
    lengths, order = [lane.leds for lane in lanes[: last + 1]], common_order(lanes)
    flags = f"--leds {format_leds(lengths)}" + f" --order {order}" * (len(order) == 4)
    board = board_that_holds(len(lengths), sum(lengths) * len(order), board_name)
    if board is None:
        return "use several boards"
    if board == board_name:
        return f"build one with {flags}"
    return f"use a board that holds them: build with --board {board} {flags}"

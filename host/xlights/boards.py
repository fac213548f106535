"""Asks the build's planner what a board can drive. It is imported on demand, as `build` is."""

import logging
from dataclasses import dataclass
from typing import Self

from amaranth_ws2812.shared.installation import BuildOptions, Installation
from amaranth_ws2812.shared.support.packages import import_subpackage

from ..errors import Error

#: The boards to try for a controller, in order.
CANDIDATES = (BuildOptions.board, "colorlight_5a_75b")
#: Most sequences have 20 or 40 frames per second.
_FRAME_RATE = 40
_UART_BITS_PER_BYTE = 10


@dataclass(frozen=True)
class BoardFacts:
    """What an import needs to know of a board."""

    name: str
    pins: tuple[str, ...]
    is_card: bool
    top_baud: int

    @classmethod
    def find(cls, name: str) -> Self:
        """Look up a built-in board or a board's .py file. Raise `Error` if there is none."""
        board = import_subpackage("gateware.fpga.plan").find_board(name)
        pins = tuple(board.lane_pins.split())
        return cls(board.name, pins, bool(board.ethernet), int(board.top_baud))

    def baud_for(self, frame_bytes: int) -> int | None:
        """Return the board's top baud rate if its default is too slow for sequences, or None."""
        default = import_subpackage("gateware.fpga.plan").DEFAULT_BAUD
        is_too_slow = frame_bytes * _UART_BITS_PER_BYTE * _FRAME_RATE > default
        return self.top_baud if is_too_slow and self.top_baud > default else None


def why_not_buildable(installation: Installation) -> str:
    """Return why `build` would refuse one board's installation, or "" if it would not."""
    build, log = import_subpackage("gateware.fpga.build").BitstreamBuild, logging.getLogger("ws2812")
    was_disabled, log.disabled = log.disabled, True  # `build` gives its own warnings, in context
    try:
        build.of(installation)
    except Error as error:
        return str(error)
    finally:
        log.disabled = was_disabled
    return ""

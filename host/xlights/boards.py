"""Chooses a controller's board and baud rate, by asking the build's planner what a board can drive.

The planner is imported on demand, as it is for `build`.
"""

import logging
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from amaranth_ws2812.shared.installation import BuildOptions, Installation
from amaranth_ws2812.shared.lane import Lane, channel_count
from amaranth_ws2812.shared.options.reading import read_options
from amaranth_ws2812.shared.support.packages import import_subpackage

from ..errors import Error

#: The boards to try for a controller, in order.
_CANDIDATES = (BuildOptions.board, "colorlight_5a_75b", "colorlight_5a_75e")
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

    @classmethod
    def in_file(cls, name: str, path: Path, given: Mapping[str, Any]) -> Self:
        """Look up the board `name` of the file at `path`, with the pins that `given` leaves it.

        `given` has the file's keys for the controller.
        """
        board = cls.find(str(path.parent / name) if _is_board_file(name) else name)
        if "pins" in given:
            board = replace(board, pins=read_options(pins=given["pins"]).pins or ())
        if "lanes" in given:
            board = replace(board, pins=board.pins[: read_options(lanes=given["lanes"]).lanes])
        return board

    def keys_to_set(
        self, name: str, given: Mapping[str, Any], lanes: Sequence[Lane]
    ) -> dict[str, object]:
        """Return the `board` and `baud` keys that put a controller on this board, if it is not yet.

        A user's `baud` is kept, unless it was for another board.
        """
        if given.get("board") == name:
            return {}
        if "baud" in given and "board" not in given:
            return {"board": name}
        return {"board": name, "baud": self._baud_for(channel_count(lanes))}

    def _baud_for(self, frame_bytes: int) -> int | None:
        """Return the board's top baud rate if its default is too slow for sequences, or None."""
        default = import_subpackage("gateware.fpga.plan").DEFAULT_BAUD
        is_too_slow = frame_bytes * _UART_BITS_PER_BYTE * _FRAME_RATE > default
        return self.top_baud if is_too_slow and self.top_baud > default else None


def board_as_written(board: str, path: Path) -> str:
    """Return the value of `board` for the file at `path`, where a file name is relative to it."""
    name = BoardFacts.find(board).name
    return os.path.relpath(board, path.parent) if _is_board_file(board) else name


def _is_board_file(board: str) -> bool:
    return board.lower().endswith(".py")


def choose_board(build_error_on: Callable[[str], str]) -> tuple[str, str]:
    """Return the first built-in board with no build error, or else the last, and the reason.

    The reason is "" if the default board is chosen.
    """
    default, *others = _CANDIDATES
    if not (error := build_error_on(default)):
        return default, ""
    for board in others:
        if not build_error_on(board):
            cause = error.partition(";")[0]
            return board, f"{board} is chosen, as {default} cannot drive this controller: {cause}"
    return others[-1], "no built-in board can drive this controller"


def why_not_buildable(installation: Installation) -> str:
    """Return why `build` would refuse one board's installation, or "" if it would not."""
    build, log = (
        import_subpackage("gateware.fpga.build").BitstreamBuild,
        logging.getLogger("ws2812"),
    )
    was_disabled, log.disabled = log.disabled, True  # `build` gives its own warnings, in context
    try:
        build.of(installation)
    except Error as error:
        return str(error)
    finally:
        log.disabled = was_disabled
    return ""

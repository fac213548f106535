"""Whether a recorded show suits a build."""

import itertools

from amaranth_ws2812.boards import Board
from amaranth_ws2812.shared.options.lengths import format_leds
from amaranth_ws2812.shared.protocol.shows import RECORD_BYTES, TRAILER_BYTES
from amaranth_ws2812.shared.show_file import PackedFrame, ShowFile
from amaranth_ws2812.shared.support.errors import Error, warn

from ..design import UNPACK_CYCLES, Design

#: What the player takes for a byte of flash.
CYCLES_PER_FLASH_BYTE = 18


def check(file: ShowFile, design: Design, board: Board) -> None:
    """Refuses a show that would be wrong or would not fit, and warns of one that would be late."""
    recorded, built = (tuple(filter(None, lanes)) for lanes in (file.lanes, design.lengths))
    lanes = f"{file.path} was recorded for --leds {format_leds(recorded)}"
    lanes += f", and the build has {format_leds(built)}"
    if sum(recorded) != sum(built):
        raise Error(f"{lanes}; record it again, or build with the same --leds")
    if len(recorded) > 1 and recorded != built:
        warn(f"{lanes}; its pixels go to them lane after lane")
    if file.channels > len(design.order):
        advice = f"--order {file.order}" if file.order else "the --config or --order that it had"
        raise Error(
            f"{file.path} was recorded for RGBW strips, and the build's are {design.order}; "
            f"give {advice}, or record it again"
        )
    if board.flash and file.size > room(board):
        raise Error(
            f"{file.path} has {file.size:,} bytes, and {board.name}'s flash has room for "
            f"{room(board):,}; record fewer --seconds, or a lower --fps"
        )
    _warn_if_late(file, design)


def room(board: Board) -> int:
    return board.flash.size - board.flash.free_from if board.flash else 0


def _warn_if_late(file: ShowFile, design: Design) -> None:
    """A frame is read while the one before it shows."""

    def reading_ms(frame: PackedFrame) -> float:
        read = RECORD_BYTES + len(frame.block) + TRAILER_BYTES
        copied = max(file.frame_bytes - len(frame.block), 0)
        return (
            1000 * (CYCLES_PER_FLASH_BYTE * read + UNPACK_CYCLES * copied) / design.timing.clock_hz
        )

    wire_ms = 1000 * design.timing.frame_seconds(max(strip.wire_bytes for strip in design.strips))
    for show in file.shows:
        late_ms = [
            needed_ms
            for earlier, frame in itertools.pairwise(file.packed(show))
            if (needed_ms := max(reading_ms(frame), wire_ms)) > earlier.ms + 1  # times are rounded
        ]
        if late_ms:
            wire_is_slowest = max(late_ms) == wire_ms
            advice = "spread the LEDs over more lanes, or " if wire_is_slowest else ""
            warn(
                f"{len(late_ms)} frames of {show.name!r} come faster than this build can show "
                f"them; {advice}record at --fps {max(int(1000 / max(late_ms)), 1)} or less"
            )

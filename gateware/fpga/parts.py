"""The supported FPGAs, and the allocation of their RAM to a design's frame buffers."""

import difflib
from dataclasses import dataclass

from amaranth_ws2812.boards import Board
from amaranth_ws2812.shared.options.capacity import find_board_with_room
from amaranth_ws2812.shared.protocol.lanes import MAX_FRAME_BYTES, SDRAM_FRAME_BYTES
from amaranth_ws2812.shared.protocol.messages import Feature
from amaranth_ws2812.shared.support.errors import Error

from ..design.memories import GAMMA_TABLES, lane_ram_depth
from ..design.rates import FAST_ABOVE_LANES
from .ecp5 import parts as ecp5
from .family import FpgaPart
from .gowin import parts as gowin
from .ice40 import parts as ice40

PARTS = {**ice40.PARTS, **ecp5.PARTS, **gowin.PARTS}
#: On a card, two frame buffers and a canvas of this size leave just enough RAM for everything else.
CARD_FRAME_BUFFER_BYTES = 15 * 2048
#: The same for a card with more than `FAST_ABOVE_LANES` lanes, whose light block takes more RAM.
MANY_LANES_FRAME_BUFFER_BYTES = 13 * 2048


def part_of(board: Board) -> FpgaPart:
    """Return the description of the board's FPGA, or raise `Error` if it is not supported."""
    if (device := board.device) not in PARTS:
        names = {name.upper(): name for name in PARTS}
        similar = difflib.get_close_matches(str(device).upper(), names, n=1, cutoff=0.75)
        advice = (
            f"the most similar name that is supported is {names[similar[0]]}"
            if similar
            else "for other FPGAs, export a core (docs/guides/use-a-core.md)"
        )
        raise Error(
            f"{board.name}'s FPGA, the {device}, is not an iCE40 with block RAM, an ECP5 or a "
            f"GW1NR-9C; {advice}"
        )
    return PARTS[device]


@dataclass(frozen=True)
class FrameBufferAllocation:
    """The size of a design's frame buffers, and which kind of RAM holds them."""

    #: The size of each frame buffer, in bytes.
    size: int
    #: The buffers are in SPRAM, and not in block RAM.
    spram: bool
    #: The block RAMs that remain for other uses.
    block_rams_left: int
    #: The buffers are in a card's SDRAM, and not in block RAM.
    sdram: bool = False


def _too_many_leds_error(leds: int, max_leds: int, lanes: int, pixel_bytes: int) -> Error:
    """Return the error for more LEDs than the board holds. It suggests a larger board, if any."""
    board = find_board_with_room(lanes, leds * pixel_bytes)
    alternative = f"a board that holds them, such as --board {board}" if board else "several boards"
    return Error(
        f"{leds} LEDs are too many: this board holds {max_leds}. Use fewer, or {alternative}"
    )


def allocate_card_frame_buffers(
    board: Board, lanes: int, needed_lanes: int, leds: int, pixel_bytes: int
) -> FrameBufferAllocation:
    """Return a card's allocation: in block RAM if `leds` pixels fit there, or else in its SDRAM.

    The build has `lanes` lanes, and the user has asked for `needed_lanes` of them. Raise `Error` if
    the pixels do not fit.
    """
    size = MANY_LANES_FRAME_BUFFER_BYTES if lanes > FAST_ABOVE_LANES else CARD_FRAME_BUFFER_BYTES
    if sdram := bool(board.sdram) and leds * pixel_bytes > size:
        size = SDRAM_FRAME_BYTES
    if leds > (max_leds := size // pixel_bytes):
        raise _too_many_leds_error(leds, max_leds, needed_lanes, pixel_bytes)
    return FrameBufferAllocation(size, spram=False, block_rams_left=0, sdram=sdram)


def allocate_frame_buffers(
    part: FpgaPart, features: Feature, lanes: int, leds: int, pixel_bytes: int, *, is_core: bool
) -> FrameBufferAllocation:
    """Choose the size of the frame buffers, and whether block RAM or SPRAM holds them.

    A board's buffers share the free block RAM, or use SPRAM if the LEDs need more. A core's are
    just large enough for its LEDs. `leds` is 0 if their number was not specified. Raise `Error` if
    the LEDs do not fit.
    """
    ram_bytes, spram_bytes = part.block_ram_bytes, min(part.spram_bytes, MAX_FRAME_BYTES)
    buffers = 4 if Feature.INTERPOLATION in features else 3
    has_light = Feature.LIGHT in features
    gamma_rams = GAMMA_TABLES if has_light else 0
    free_rams = part.block_rams - 1 - gamma_rams  # the lane table takes one
    # With more than eight lanes, the lane RAM needs extra block RAMs. They do not make the buffers
    # smaller: `allocate` moves the buffers to SPRAM if it must.
    extra_lane_rams = (2 * lane_ram_depth(lanes) - 1) // ram_bytes if has_light else 0

    def allocate(rams: int) -> FrameBufferAllocation:
        """Return an allocation in which each buffer has the size of `rams` block RAMs.

        If that takes more block RAM than is free, a board that has SPRAM keeps the buffers there.
        """
        left = free_rams - extra_lane_rams - buffers * rams
        if left < 0 and spram_bytes and not is_core:
            return FrameBufferAllocation(rams * ram_bytes, True, free_rams - extra_lane_rams)
        return FrameBufferAllocation(rams * ram_bytes, False, left)

    needed = leds * pixel_bytes
    needed_rams = -(-needed // ram_bytes)
    rams = min(free_rams // buffers, MAX_FRAME_BYTES // ram_bytes)
    if is_core and leds:
        if needed > MAX_FRAME_BYTES:
            max_leds = MAX_FRAME_BYTES // pixel_bytes
            raise Error(f"a controller holds at most {max_leds} LEDs, not {leds}")
        return allocate(needed_rams)
    if needed_rams <= rams:
        # Joining a power of two of RAMs takes the least logic, which matters on the small parts.
        preferred_rams = rams if part.has_spare_logic else 1 << (rams.bit_length() - 1)
        return allocate(max(preferred_rams, needed_rams))
    if needed <= spram_bytes:
        return FrameBufferAllocation(spram_bytes, True, free_rams - extra_lane_rams)
    max_leds = (spram_bytes or rams * ram_bytes) // pixel_bytes
    raise _too_many_leds_error(leds, max_leds, lanes, pixel_bytes)

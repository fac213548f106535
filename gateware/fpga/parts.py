"""The FPGAs, and how a design's memories are fitted into theirs."""

from dataclasses import dataclass

from amaranth_ws2812.boards import Board
from amaranth_ws2812.shared.options.capacity import board_that_holds
from amaranth_ws2812.shared.protocol.lanes import MAX_FRAME_BYTES
from amaranth_ws2812.shared.protocol.messages import Feature
from amaranth_ws2812.shared.support.errors import Error, choose

from ..design.memories import LEVEL_TABLES, lane_words
from .ecp5 import parts as ecp5
from .family import FpgaPart
from .ice40 import parts as ice40

PARTS = {**ice40.PARTS, **ecp5.PARTS}
#: With Ethernet, two buffers and a canvas of this size leave just the RAM that the rest needs.
CARD_FRAME_BUFFER_BYTES = 15 * 2048


def part_of(board: Board) -> FpgaPart:
    return PARTS[choose("FPGA", board.platform.device, PARTS)]


@dataclass(frozen=True)
class FrameBufferAllocation:
    #: Of each frame buffer.
    size: int
    spram: bool
    block_rams_left: int


def _too_many_leds_error(leds: int, max_leds: int, lanes: int, pixel_bytes: int) -> Error:
    board = board_that_holds(lanes, leds * pixel_bytes)
    alternative = f"a board that holds them, such as --board {board}" if board else "several boards"
    return Error(
        f"{leds} LEDs are too many: this board holds {max_leds}. Use fewer, or {alternative}"
    )


def allocate_card_frame_buffers(lanes: int, leds: int, pixel_bytes: int) -> FrameBufferAllocation:
    if leds > (max_leds := CARD_FRAME_BUFFER_BYTES // pixel_bytes):
        raise _too_many_leds_error(leds, max_leds, lanes, pixel_bytes)
    return FrameBufferAllocation(CARD_FRAME_BUFFER_BYTES, spram=False, block_rams_left=0)


def allocate_frame_buffers(
    part: FpgaPart, features: Feature, lanes: int, leds: int, pixel_bytes: int, *, is_core: bool
) -> FrameBufferAllocation:
    """`leds` is 0 if they are not known."""
    ram_bytes, spram_bytes = part.block_ram_bytes, min(part.spram_bytes, MAX_FRAME_BYTES)
    buffers = 4 if Feature.INTERPOLATION in features else 3
    has_light = Feature.LIGHT in features
    gamma_rams = LEVEL_TABLES if has_light else 0
    free_rams = part.block_rams - 1 - gamma_rams
    # Over eight lanes, the table of strips outgrows its one block RAM. That costs no LEDs.
    extra_lane_rams = (2 * lane_words(lanes) - 1) // ram_bytes if has_light else 0

    def allocate(rams: int) -> FrameBufferAllocation:
        left = free_rams - extra_lane_rams - buffers * rams
        if left < 0 and spram_bytes and not is_core:
            return FrameBufferAllocation(rams * ram_bytes, True, free_rams - extra_lane_rams)
        return FrameBufferAllocation(rams * ram_bytes, False, left)

    needed = leds * pixel_bytes
    needed_rams, rams = -(-needed // ram_bytes), free_rams // buffers
    if is_core and leds:
        if needed > MAX_FRAME_BYTES:
            max_leds = MAX_FRAME_BYTES // pixel_bytes
            raise Error(f"a controller holds at most {max_leds} LEDs, not {leds}")
        return allocate(needed_rams)
    if needed_rams <= rams:
        # A power of two needs the least logic to join its RAMs, which the small parts feel.
        preferred_rams = rams if part.roomy else 1 << (rams.bit_length() - 1)
        return allocate(max(preferred_rams, needed_rams))
    if needed <= spram_bytes:
        return FrameBufferAllocation(spram_bytes, True, free_rams - extra_lane_rams)
    max_leds = (spram_bytes or rams * ram_bytes) // pixel_bytes
    raise _too_many_leds_error(leds, max_leds, lanes, pixel_bytes)

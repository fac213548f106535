"""The FPGAs, and how a design's memories are fitted into theirs."""

from dataclasses import dataclass

from ws2812_shared.protocol.messages import Feature
from ws2812_shared.support.errors import Error

from ..design.memories import BLOCK_RAM_BYTES, LEVEL_TABLES, SPRAM_BYTES, lane_words


@dataclass(frozen=True)
class Part:
    block_rams: int
    logic_cells: int
    spram: bool = False

    @property
    def roomy(self) -> bool:
        """It has the logic cells for the optional blocks."""
        return self.logic_cells > 1280


PARTS = {
    "iCE40UP5K": Part(30, 5280, spram=True),
    "iCE40HX8K": Part(32, 7680),
    "iCE40LP8K": Part(32, 7680),
    # These are the 8K's die, and nextpnr uses all its cells.
    "iCE40HX4K": Part(20, 7680),
    "iCE40LP4K": Part(20, 7680),
    "iCE40HX1K": Part(16, 1280),
    "iCE40LP1K": Part(16, 1280),
}


@dataclass(frozen=True)
class Pool:
    #: Of each frame buffer.
    size: int
    spram: bool
    block_rams_left: int


def pool_for(
    part: Part, features: Feature, lanes: int, leds: int, pixel_bytes: int, *, is_core: bool
) -> Pool:
    """`leds` is 0 if they are not known."""
    buffers = 4 if Feature.INTERPOLATION in features else 3
    has_light = Feature.LIGHT in features
    free = part.block_rams - 1 - LEVEL_TABLES * has_light
    # Over eight lanes, the table of strips outgrows its one block RAM. That costs no LEDs.
    more_for_lanes = (2 * lane_words(lanes) - 1) // BLOCK_RAM_BYTES if has_light else 0

    def in_block_ram(rams: int) -> Pool:
        left = free - more_for_lanes - buffers * rams
        if left < 0 and part.spram and not is_core:
            return Pool(rams * BLOCK_RAM_BYTES, True, free - more_for_lanes)
        return Pool(rams * BLOCK_RAM_BYTES, False, left)

    needed = leds * pixel_bytes
    needed_rams, rams = -(-needed // BLOCK_RAM_BYTES), free // buffers
    if is_core and leds:
        if needed > SPRAM_BYTES:
            raise Error(f"a controller holds at most {SPRAM_BYTES // pixel_bytes} LEDs, not {leds}")
        return in_block_ram(needed_rams)
    if needed_rams <= rams:
        # A power of two needs the least logic to join its RAMs, which the small parts feel.
        return in_block_ram(max(rams if part.roomy else 1 << (rams.bit_length() - 1), needed_rams))
    if part.spram and needed <= SPRAM_BYTES:
        return Pool(SPRAM_BYTES, True, free - more_for_lanes)
    most = (SPRAM_BYTES if part.spram else rams * BLOCK_RAM_BYTES) // pixel_bytes
    cure = "several boards" if part.spram else "a board with a UP5K, such as the icebreaker"
    raise Error(f"{leds} LEDs are too many: this board holds {most}. Use fewer, or {cure}")

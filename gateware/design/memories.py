"""The sizes of the blocks' RAMs, which planning a build needs before any block is elaborated."""

from amaranth_ws2812.shared.protocol.lanes import CHANNELS

#: The number of gamma tables: one for each channel, and a spare. Each takes one block RAM.
GAMMA_TABLES = len(CHANNELS) + 1
#: The words for each lane in `StripTable`: four banks of the four words that the host sets,
#: and eight working values. `LaneWord` lists them.
WORDS_PER_LANE = 24


def lane_ram_depth(lanes: int) -> int:
    """Return the depth of the lane RAM, in words.

    The number of lanes is rounded up to a power of two, because the lane is the low part of an
    address.
    """
    return WORDS_PER_LANE << (lanes - 1).bit_length()

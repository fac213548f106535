"""How much RAM the blocks take, which the plan must know before any is elaborated."""

from amaranth_ws2812.shared.protocol.lanes import CHANNELS

#: A table of levels for each channel and a spare one, each a block RAM.
LEVEL_TABLES = len(CHANNELS) + 1
#: For each lane: four banks of the host's four 16-bit words, and then eight of the blocks' own.
WORDS_PER_LANE = 24


def lane_words(lanes: int) -> int:
    """The depth of the lanes' RAM, in which a lane's number is the low part of an address."""
    return WORDS_PER_LANE << (lanes - 1).bit_length()

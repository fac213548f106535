"""The words that are kept for each lane, in builds with the light block.

They share one RAM, since the default build has no other to spare.
"""

import enum

from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.messages import StripFields


class Word(enum.IntEnum):
    # What the host says, in the order of `StripFields`. Blocks can only read these.
    LENGTH = 0
    SHAPE = 1
    ALLOWANCE = 2
    CHIP = 3

    # The output's. Counts are in channels, of which a 16-bit chip's take two bytes.
    CURSOR = 8
    LIT_CHANNELS = 9
    ALL_CHANNELS = 10  # with the null pixels

    # The light block's.
    CARRY = 11
    GAIN = 12
    OTHER_GAIN = 13  # the two take turns as this frame's and the one before's
    SHARE = 14
    PREVIOUS_SHARE = 15


HOST_WORDS = 4


def _layout(*names: str) -> data.StructLayout:
    return data.StructLayout({name: StripFields.widths()[name] for name in names})


ShapeWord = _layout("order", "white", "reverse", "wide", "chip")
ChipWord = _layout("null", "weight")
#: The next byte of a lane: its pixel's place in the frame, and which of that pixel's bytes it is.
CursorWord = data.StructLayout({"index": 14, "slot": 2})


def words_signature(lanes: int) -> wiring.Signature:
    """A block's way to the words. `data` follows `read` by a cycle; no two blocks read at once."""
    write = data.StructLayout({"lane": range(lanes), "word": Word, "data": 16})
    return wiring.Signature(
        {
            "read": Out(1),
            "lane": Out(range(lanes)),
            "word": Out(Word),
            "data": In(16),
            "shape": In(ShapeWord),  # `data` as a SHAPE, with SET_LANES's order if that holds
            "write": Out(stream.Signature(write)),
        }
    )

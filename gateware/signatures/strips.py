"""The words that are stored for each lane, in builds with the light block.

The host's settings and the blocks' working values share one RAM, because the default build has no
other block RAM to spare. A word has 16 bits, or more if a `cursor_layout` needs them.
"""

import enum

from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.messages import StripFields


class LaneWord(enum.IntEnum):
    """The address of one of a lane's words in the lane RAM."""

    # Set by the host, in the order of `StripFields`. Blocks can only read these.
    LENGTH = 0  # the number of LEDs
    FORMAT = 1  # a `FormatWord`
    ALLOWANCE = 2  # the lane's current limit, less its idle current
    CHIP = 3  # a `ChipWord`

    # Written by the output. Counts are in colour channels; a 16-bit chip takes two bytes for each.
    CURSOR = 8  # a `cursor_layout`
    LIT_CHANNELS = 9  # how many channels this scan sends, without the null pixels
    ALL_CHANNELS = 10  # the same, with the null pixels

    # Written by the light block.
    CARRY = 11  # the rounding error left over from the lane's previous byte
    GAIN = 12  # the gain that the limiter chose
    OTHER_GAIN = 13  # with blending, GAIN and this take turns to hold the newest frame's gain
    BLEND_GAIN = 14  # this frame's gain, times its weight in the blend
    PREVIOUS_BLEND_GAIN = 15  # the same for the previous frame


#: How many of a lane's words the host sets. These are called the *host's words*.
HOST_WORDS = 4


def _layout(*names: str) -> data.StructLayout:
    """Return a layout of the named fields of `StripFields`, with the same widths."""
    return data.StructLayout({name: StripFields.widths()[name] for name in names})


#: A lane's pixel format, direction and chip number. `StripFields` describes the members.
FormatWord = _layout("order", "white", "reverse", "wide", "chip")
#: A lane's number of null pixels, and the weight of its chip's current in the board's total.
ChipWord = _layout("null", "weight")


def cursor_layout(word_bits: int) -> data.StructLayout:
    """Return the layout of the position of a lane's next byte.

    `index` is the pixel's number in the frame, and `slot` is the byte's number within that pixel,
    in wire order.
    """
    return data.StructLayout({"index": word_bits - 2, "slot": 2})


def lane_words_signature(lanes: int, word_bits: int = 16) -> wiring.Signature:
    """Return the signature of one block's port on the lane RAM, from that block's side.

    Reads are not arbitrated, so no two blocks may read the same copy of the RAM in one cycle.

    Members
    -------
    read : Out(1)
        Read `word` of `lane`.
    lane : Out(range(lanes))
        The lane to read.
    word : Out(LaneWord)
        Which of its words to read.
    data : In(word_bits)
        That word, one cycle after `read`.
    format : In(FormatWord)
        `data` viewed as a FORMAT word. While the geometry is `uniform`, it has the geometry's
        colour order in place of the lane's own.
    write : Out(stream.Signature)
        Writes the payload's `data` to its `word` of its `lane`. The host's words cannot be written.
    """
    write = data.StructLayout({"lane": range(lanes), "word": LaneWord, "data": word_bits})
    return wiring.Signature(
        {
            "read": Out(1),
            "lane": Out(range(lanes)),
            "word": Out(LaneWord),
            "data": In(word_bits),
            "format": In(FormatWord),
            "write": Out(stream.Signature(write)),
        }
    )

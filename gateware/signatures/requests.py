"""What the link hands to the blocks that act on it."""

from amaranth.lib import data, wiring
from amaranth.lib.wiring import Out

from amaranth_ws2812.shared.protocol.messages import TABLE_ENTRIES

#: Bodies are counted up to here. Only frames are longer, and they count their own pixels.
LONG_BODY = 2 * TABLE_ENTRIES + 1

#: Every block sees every request. Each works out its result while the bytes arrive, answers
#: UNKNOWN_COMMAND (zero) for commands that are not its own, and changes nothing that can be seen
#: before `end`, which comes only for an intact packet.
Request = wiring.Signature(
    {
        "command": Out(8),
        "tag": Out(8),
        "argument": Out(8),
        "begin": Out(1),  # strobe: the header is whole
        "write": Out(1),  # strobe: `data` is a byte of the body
        "data": Out(8),
        "length": Out(range(LONG_BODY + 1)),  # of the body, before the byte in `data`
        "write_word": Out(1),  # strobe: `word` is the body's word number `length // 2`
        "word": Out(16),
        "end": Out(1),  # strobe: the packet is whole and intact
    }
)

#: A frame from another protocol. All but `white`, `data` and `exclusive` are strobes.
GuestFrame = data.StructLayout(
    {
        "begin": 1,
        "white": 1,
        "write": 1,
        "data": 8,
        "end": 1,
        "exclusive": 1,  # what looks like a FRAME request is only the guest's pixels
    }
)

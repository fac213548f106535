"""The requests and foreign frames that the link passes to the blocks that act on them."""

from amaranth.lib import data, wiring
from amaranth.lib.wiring import Out

from amaranth_ws2812.shared.protocol.lanes import MAX_LANES
from amaranth_ws2812.shared.protocol.messages import STRIP_BYTES, TABLE_ENTRIES

#: `Request.length` saturates at this value. A FRAME's body can validly be longer, but the loader
#: counts its pixels itself. A SET_STRIPS body can also be longer, so it is counted further.
MAX_COUNTED_LENGTH = 2 * TABLE_ENTRIES + 1
_Length = range(MAX_LANES * STRIP_BYTES + 2)

#: A request in the native protocol as it arrives, from the link's side.
#:
#: Every block sees every request, and works out its result while the bytes arrive. It answers
#: UNKNOWN_COMMAND (zero) to commands that it does not handle. It must change nothing visible before
#: `end`, because the packet may yet fail its check.
#:
#: Members
#: -------
#: command, tag, argument : Out(8)
#:     The header. It is valid from `begin` until the next request's header arrives.
#: begin : Out(1)
#:     Strobe: the header is complete.
#: write : Out(1)
#:     Strobe: `data` holds the next byte of the body.
#: data : Out(8)
#:     That byte.
#: length : Out(...)
#:     The number of body bytes so far, not counting the one that `write` is delivering.
#: write_word : Out(1)
#:     Strobe: `word` holds word number `length // 2` of the body.
#: word : Out(16)
#:     That word, which is little-endian on the wire.
#: end : Out(1)
#:     Strobe: the packet is complete and has passed its check. A corrupted packet has no `end`.
Request = wiring.Signature(
    {
        "command": Out(8),
        "tag": Out(8),
        "argument": Out(8),
        "begin": Out(1),
        "write": Out(1),
        "data": Out(8),
        "length": Out(_Length),
        "write_word": Out(1),
        "word": Out(16),
        "end": Out(1),
    }
)

#: A frame in a foreign serial protocol (Adalight, AWA or TPM2), as it arrives.
#:
#: Members
#: -------
#: begin : 1
#:     Strobe: a frame starts.
#: white : 1
#:     The frame has four bytes per pixel.
#: write : 1
#:     Strobe: `data` holds the frame's next byte.
#: data : 8
#:     That byte.
#: end : 1
#:     Strobe: the frame is complete, and should be shown.
#: exclusive : 1
#:     Ignore FRAME requests, because this frame's pixels may happen to look like one.
ForeignFrame = data.StructLayout(
    {
        "begin": 1,
        "white": 1,
        "write": 1,
        "data": 8,
        "end": 1,
        "exclusive": 1,
    }
)

"""The interfaces that carry frames compressed as LZ4 blocks."""

from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

#: The bytes of one LZ4 block, followed by an end marker.
#:
#: Members
#: -------
#: data : 8
#:     A byte of the block.
#: end : 1
#:     This item is the end marker, and its `data` has no meaning.
CompressedBytes = stream.Signature(data.StructLayout({"data": 8, "end": 1}))

#: The interface for handing a stored show's frames to the loader, from the player's side.
#:
#: Members
#: -------
#: begin : Out(1)
#:     Strobe: start a frame. Its block must follow at least two cycles later.
#: white : Out(1)
#:     The frame has four bytes per pixel.
#: block : Out(CompressedBytes)
#:     The compressed pixels.
#: decompressed : In(1)
#:     The block was decompressed without error, and no live frame has taken the buffer since.
#: show : Out(1)
#:     Strobe: show the frame. It is ignored unless `decompressed` is high.
#: live : In(1)
#:     Strobe: a live frame (one from the UART) has begun, or one of its bytes has arrived.
StoredFrame = wiring.Signature(
    {
        "begin": Out(1),
        "white": Out(1),
        "block": Out(CompressedBytes),
        "decompressed": In(1),
        "show": Out(1),
        "live": In(1),
    }
)

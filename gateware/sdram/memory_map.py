"""Where the canvas and the frame buffers lie in the SDRAM."""

from dataclasses import dataclass

from amaranth import Cat, Value

from ..signatures.sdram import LINE_BYTES

#: The low bits of a byte address, which lie within a line.
BYTE_BITS = (LINE_BYTES - 1).bit_length()
#: Each line of the canvas has two *slots*, so that one can be written while the other is copied.
CANVAS_SLOTS, FRAME_BUFFERS = 2, 3


@dataclass(frozen=True)
class MemoryMap:
    """Converts the number of a line within a frame, its *index*, to the SDRAM's line number.

    The canvas comes first, with each line's two slots side by side so that they share a row. The
    frame buffers follow. Each is padded to a power of two, so no address needs an adder.
    """

    frame_buffer_bytes: int

    @property
    def index_bits(self) -> int:
        return self.frame_buffer_bytes.bit_length() - BYTE_BITS

    @property
    def lines_per_frame(self) -> int:
        return -(-self.frame_buffer_bytes // LINE_BYTES)

    @property
    def total_lines(self) -> int:
        return (CANVAS_SLOTS + FRAME_BUFFERS) << self.index_bits

    def canvas_line(self, index: Value, slot: Value) -> Value:
        """Return the SDRAM's line for one slot of a line of the canvas."""
        return Cat(slot, index)

    def frame_line(self, index: Value, buffer: Value) -> Value:
        """Return the SDRAM's line for a line of a frame buffer."""
        assert len(index) == self.index_bits
        return Cat(index, buffer + CANVAS_SLOTS)

"""The FIFO that holds compressed bytes while the LZ4 decoder is busy with a long match."""

from amaranth import Cat, Elaboratable, Module, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ..signatures.compressed import CompressedBytes
from .banks import BlockRamBank, SpramBank


class Lz4Fifo(wiring.Component):
    """Extracts the LZ4 block from a compressed FRAME's body, and buffers it for the decoder.

    The body is a 16-bit little-endian length, a block of that length, and padding. Only the block
    is stored.

    Parameters
    ----------
    size : int
        The size of the memory in bytes, a power of two. The FIFO holds one byte less.
    spram : bool
        Use an SPRAM, and not block RAM.

    Ports
    -----
    start : In(1)
        Strobe: empty the FIFO, and expect a new body.
    write : In(1)
        Strobe: `data` holds the body's next byte.
    data : In(8)
        That byte.
    o : Out(CompressedBytes)
        The block, and then the end marker.
    overrun : Out(1)
        The FIFO has overflowed. It stays high until `start`.

    Timing
    ------
    The input has no back-pressure, and its bytes must come at least three cycles apart. A byte
    reaches `o` two cycles after `write` at the earliest. `o.valid` drops for a cycle after each
    transfer and after each stored byte, even if the item on offer has not been taken.
    """

    def __init__(self, size: int, *, spram: bool) -> None:
        self._size, self._bank = size, (SpramBank if spram else BlockRamBank)(size)
        super().__init__(
            {
                "start": In(1),
                "write": In(1),
                "data": In(8),
                "o": Out(CompressedBytes),
                "overrun": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Elaboratable:
        m = Module()
        m.submodules.bank = bank = self._bank
        head, tail = (Signal(exact_log2(self._size), name=name) for name in ("head", "tail"))
        remaining, length_bytes_seen = Signal(16, reset_less=True), Signal(2)

        complete, wrote = Signal(), Signal()
        m.d.sync += [complete.eq(length_bytes_seen[1] & (remaining == 0)), wrote.eq(bank.write)]
        with m.If(self.write & ~length_bytes_seen[1]):
            m.d.sync += remaining.eq(Cat(remaining[8:], self.data))
            m.d.sync += length_bytes_seen.eq(Cat(1, length_bytes_seen))
        with m.Elif(self.write & ~complete):
            m.d.comb += bank.write.eq(1)
            m.d.sync += [remaining.eq(remaining - 1), head.eq(head + 1)]

        empty = head == tail
        with m.If(wrote & empty):
            m.d.sync += self.overrun.eq(1)

        # The payload comes straight from the RAM, whose output is invalid after a write.
        taken = self.o.valid & self.o.ready
        m.d.sync += self.o.valid.eq(~bank.write & ~taken & (~empty | complete))
        m.d.sync += self.o.payload.end.eq(empty)
        with m.If(taken & ~self.o.payload.end):
            m.d.sync += tail.eq(tail + 1)
        m.d.comb += [
            bank.write_address.eq(head),
            bank.write_data.eq(self.data),
            bank.read_address.eq(tail),
            self.o.payload.data.eq(bank.read_data),
        ]
        return ResetInserter(self.start)(m)

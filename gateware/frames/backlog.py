"""Holds a packed frame's bytes while the decoder is busy with a long match."""

from amaranth import Cat, Elaboratable, Module, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ..signatures.packed import PackedBytes
from .banks import BlockRamBank, SpramBank


class Lz4Fifo(wiring.Component):
    """After `start`, takes a packed FRAME's body, and gives its block without length or padding.

    The body cannot be held up, and its bytes come at least three cycles apart. If the backlog
    reaches `size`, a power of two, `overrun` rises and stays.
    """

    def __init__(self, size: int, *, spram: bool) -> None:
        self._size, self._bank = size, (SpramBank if spram else BlockRamBank)(size)
        super().__init__(
            {
                "start": In(1),
                "write": In(1),
                "data": In(8),
                "o": Out(PackedBytes),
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

        # The RAM's output is the stream's. So `valid` drops for a cycle after each write.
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

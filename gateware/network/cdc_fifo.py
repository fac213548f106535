"""Carries a stream from one clock domain to another."""

from amaranth import Array, Const, Module, Signal, Value
from amaranth.lib import cdc, data, memory, stream, wiring
from amaranth.lib.wiring import In, Out

DEPTH = 16
_GRAY = [count ^ count >> 1 for count in range(DEPTH)]


def _gray_advance(pointer: Value, steps: int) -> Value:
    """Return the Gray code that is `steps` after `pointer`, from a lookup table."""
    later = (_GRAY[(_GRAY.index(code) + steps) % DEPTH] for code in range(DEPTH))
    return Array(Const(code, len(pointer)) for code in later)[pointer]


class CdcFifo(wiring.Component):
    """A small FIFO in LUT RAM that carries a stream between two clock domains.

    Its Gray-coded pointers are also the RAM's addresses. So unlike Amaranth's `AsyncFIFO`, it needs
    no adders and no binary copy of each pointer. That makes it fast, and makes every state valid: a
    clock glitch can corrupt items, but cannot lock up the FIFO.

    Parameters
    ----------
    layout : data.Layout
        The layout of an item.
    source, sink : str
        The clock domains of `i` and of `o`.

    Ports
    -----
    i : In(stream.Signature(layout))
        Items to write.
    o : Out(stream.Signature(layout))
        The same items, in order.

    Timing
    ------
    An item that is written to an empty FIFO appears on `o` after three edges of the sink's clock.
    `i.ready` is registered, and so falls slightly before all `DEPTH` entries are in use.
    """

    def __init__(self, layout: data.Layout, *, source: str, sink: str) -> None:
        self._layout, self._source, self._sink = layout, source, sink
        super().__init__({"i": In(stream.Signature(layout)), "o": Out(stream.Signature(layout))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        source, sink = m.d[self._source], m.d[self._sink]
        m.submodules.ram = ram = memory.Memory(shape=self._layout.size, depth=DEPTH, init=[])
        writer, reader = ram.write_port(domain=self._source), ram.read_port(domain="comb")
        head, tail, synced_head, synced_tail = (Signal(range(DEPTH)) for _ in range(4))
        m.submodules.head = cdc.FFSynchronizer(head, synced_head, o_domain=self._sink)
        m.submodules.tail = cdc.FFSynchronizer(tail, synced_tail, o_domain=self._source)

        m.d.comb += [
            writer.addr.eq(head),
            writer.data.eq(self.i.payload),
            writer.en.eq(self.i.valid & self.i.ready),
            reader.addr.eq(tail),
        ]
        source += self.i.ready.eq(
            (_gray_advance(head, 1) != synced_tail) & (_gray_advance(head, 2) != synced_tail)
        )
        with m.If(writer.en):
            source += head.eq(_gray_advance(head, 1))

        with m.If(~self.o.valid | self.o.ready):
            sink += [self.o.valid.eq(tail != synced_head), self.o.payload.eq(reader.data)]
            with m.If(tail != synced_head):
                sink += tail.eq(_gray_advance(tail, 1))
        return m

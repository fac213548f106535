"""Carries a stream from one clock domain to another."""

from amaranth import Array, Const, Module, Signal, Value
from amaranth.lib import cdc, data, memory, stream, wiring
from amaranth.lib.wiring import In, Out

DEPTH = 16
_GRAY = [count ^ count >> 1 for count in range(DEPTH)]


def _gray_advance(pointer: Value, steps: int) -> Value:
    later = (_GRAY[(_GRAY.index(code) + steps) % DEPTH] for code in range(DEPTH))
    return Array(Const(code, len(pointer)) for code in later)[pointer]


class CdcFifo(wiring.Component):
    """A queue in LUT RAM, whose Gray pointers are also its addresses.

    Unlike Amaranth's `AsyncFIFO`, it has no adders and no second copy of a pointer. So it is fast,
    and every state is a valid one: a glitch on a clock can garble items, but not jam the queue.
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

"""AWA's three check bytes."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out


class AwaChecksum(wiring.Component):
    """Sums a frame's bytes as AWA does. `expected` is ready three cycles after the last `add`."""

    def __init__(self) -> None:
        super().__init__(
            {"clear": In(1), "add": In(1), "data": In(8), "expected": Out(data.ArrayLayout(8, 3))}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        first, second, extra, position = (Signal(8, name=f"sum{index}") for index in range(4))
        added = Signal()

        # In ones' complement, where 255 stands for 0 until the end.
        def accumulate(total: Signal, term: Value) -> Value:
            wide = total + term
            return total.eq(wide[:8] + wide[8])

        def normalize(total: Signal) -> Value:
            return Mux(total == 255, 0, total)

        m.d.sync += added.eq(self.add)
        with m.If(self.clear):
            m.d.sync += [total.eq(0) for total in (first, second, extra, position)]
        with m.Elif(self.add):
            m.d.sync += [accumulate(first, self.data), accumulate(extra, self.data ^ position)]
            m.d.sync += position.eq(position + 1)
        with m.Elif(added):
            m.d.sync += accumulate(second, first)

        m.d.sync += [
            self.expected[0].eq(normalize(first)),
            self.expected[1].eq(normalize(second)),
            self.expected[2].eq(Mux(extra == ord("A"), 0xAA, normalize(extra))),
        ]
        return m

"""The three checksum bytes that end an AWA frame."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out


class AwaChecksum(wiring.Component):
    """Computes AWA's checksum: two Fletcher sums, and a sum of each byte XOR its position.

    Ports
    -----
    clear : In(1)
        Strobe: start a new frame.
    add : In(1)
        Strobe: add `data` to the sums.
    data : In(8)
        A byte of the frame.
    expected : Out(ArrayLayout(8, 3))
        The three bytes that must follow the frame, in order.

    Timing
    ------
    `add` must not be high in two consecutive cycles. `expected` is valid 3 cycles after the last
    `add`.
    """

    def __init__(self) -> None:
        super().__init__(
            {"clear": In(1), "add": In(1), "data": In(8), "expected": Out(data.ArrayLayout(8, 3))}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        first, second, extra, position = (Signal(8, name=f"sum{index}") for index in range(4))
        added = Signal()

        # The sums are modulo 255, in ones' complement, so 255 also stands for 0.
        def accumulate(total: Signal, term: Value) -> Value:
            """Return the assignment that adds `term` to `total`, with end-around carry."""
            wide = total + term
            return total.eq(wide[:8] + wide[8])

        def normalize(total: Signal) -> Value:
            """Return `total` modulo 255, by replacing 255 with 0."""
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

"""The network's sense of time."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..design.network import ANSWERS_AT_ONCE


class Divider(wiring.Component):
    """`o` is a strobe after every `ratio` cycles in which `i` is high."""

    def __init__(self, ratio: float) -> None:
        self._ratio = max(round(ratio), 1)
        super().__init__({"i": In(1, init=1), "o": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        count = Signal(range(self._ratio))
        is_last = count == self._ratio - 1
        m.d.sync += self.o.eq(self.i & is_last)
        with m.If(self.i):
            m.d.sync += count.eq(Mux(is_last, 0, count + 1))
        return m


class Allowance(wiring.Component):
    """A token bucket. `left` follows `spend` by two cycles."""

    def __init__(self) -> None:
        super().__init__({"earn": In(1), "spend": In(1), "left": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        spent = Signal(range(ANSWERS_AT_ONCE + 1))
        m.d.sync += self.left.eq(spent != ANSWERS_AT_ONCE)
        with m.If(self.spend & ~self.earn):
            m.d.sync += spent.eq(spent + 1)
        with m.Elif(self.earn & ~self.spend & spent.any()):
            m.d.sync += spent.eq(spent - 1)
        return m

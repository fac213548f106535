"""The network's sense of time."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..design.network import ANSWERS_AT_ONCE


class StrobeDivider(wiring.Component):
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


class TokenBucket(wiring.Component):
    """A token bucket. `available` follows `consume` by two cycles."""

    def __init__(self) -> None:
        super().__init__({"refill": In(1), "consume": In(1), "available": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        consumed = Signal(range(ANSWERS_AT_ONCE + 1))
        m.d.sync += self.available.eq(consumed != ANSWERS_AT_ONCE)
        with m.If(self.consume & ~self.refill):
            m.d.sync += consumed.eq(consumed + 1)
        with m.Elif(self.refill & ~self.consume & consumed.any()):
            m.d.sync += consumed.eq(consumed - 1)
        return m

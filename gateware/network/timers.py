"""The network stack's timers and rate limiter."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..design.network import MAX_REPLY_BURST


class StrobeDivider(wiring.Component):
    """Emits one strobe for every `ratio` input strobes.

    Parameters
    ----------
    ratio : float
        The divisor. It is rounded to a whole number of at least 1.

    Ports
    -----
    i : In(1)
        The strobes to count. If it is left unconnected, clock cycles are counted.
    o : Out(1)
        The divided strobe.

    Timing
    ------
    `o` comes 1 cycle after the input that completes the count.
    """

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
    """A token-bucket rate limiter. It holds up to `MAX_REPLY_BURST` tokens, and starts full.

    Ports
    -----
    refill : In(1)
        Strobe: add a token, unless the bucket is full.
    consume : In(1)
        Strobe: remove a token. It must not come while the bucket is empty.
    available : Out(1)
        The bucket is not empty.

    Timing
    ------
    `available` follows `refill` and `consume` by 2 cycles.
    """

    def __init__(self) -> None:
        super().__init__({"refill": In(1), "consume": In(1), "available": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        consumed = Signal(range(MAX_REPLY_BURST + 1))
        m.d.sync += self.available.eq(consumed != MAX_REPLY_BURST)
        with m.If(self.consume & ~self.refill):
            m.d.sync += consumed.eq(consumed + 1)
        with m.Elif(self.refill & ~self.consume & consumed.any()):
            m.d.sync += consumed.eq(consumed - 1)
        return m

"""The network stack's timers, and a rate limiter."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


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
    """A token-bucket rate limiter. It starts full.

    Parameters
    ----------
    capacity : int
        The most tokens that it holds.

    Ports
    -----
    refill : In(1)
        Strobe: add a token, unless the bucket is full.
    consume : In(1)
        Strobe: remove a token. It must not come while the bucket is empty.
    available : Out(1)
        The bucket is not empty.
    tokens : Out(range(capacity + 1))
        The number of tokens in it.

    Timing
    ------
    `tokens` follows `refill` and `consume` by 1 cycle, and `available` by 2.
    """

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        tokens = Out(range(capacity + 1), init=capacity)
        super().__init__({"refill": In(1), "consume": In(1), "available": Out(1), "tokens": tokens})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.sync += self.available.eq(self.tokens.any())
        with m.If(self.consume & ~self.refill):
            m.d.sync += self.tokens.eq(self.tokens - 1)
        with m.Elif(self.refill & ~self.consume & (self.tokens != self._capacity)):
            m.d.sync += self.tokens.eq(self.tokens + 1)
        return m


class Persistence(wiring.Component):
    """Reports that a level has been high without interruption for a given time.

    Parameters
    ----------
    tenths : int
        That time, in tenths of a second.

    Ports
    -----
    tenth : In(1)
        Strobe, every tenth of a second.
    i : In(1)
        The level.
    o : Out(1)
        `i` has been high for long enough.

    Timing
    ------
    `o` rises up to a tenth of a second late, and falls 1 cycle after `i`.
    """

    def __init__(self, tenths: int) -> None:
        self._tenths = tenths
        super().__init__({"tenth": In(1), "i": In(1), "o": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        elapsed = Signal(range(self._tenths + 1))
        with m.If(~self.i):
            m.d.sync += [elapsed.eq(0), self.o.eq(0)]
        with m.Elif(self.tenth & (elapsed == self._tenths)):
            m.d.sync += self.o.eq(1)
        with m.Elif(self.tenth):
            m.d.sync += elapsed.eq(elapsed + 1)
        return m

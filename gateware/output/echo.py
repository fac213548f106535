"""Counts the data that comes back from a strip's DOUT, so that a host can count its LEDs."""

from amaranth import Cat, Module, Signal
from amaranth.lib import cdc, wiring
from amaranth.lib.wiring import In, Out


class EchoCounter(wiring.Component):
    """Counts the bytes that come out of the far end of a strip.

    Each LED keeps its own bytes and passes on the rest. So the bytes sent, less those counted here,
    tell how many LEDs the strip has.

    Ports
    -----
    dout : In(1)
        The last LED's data output. It may be asynchronous.
    byte_count : Out(16)
        The number of pulses so far, divided by 8. It wraps around, and is never cleared.

    Timing
    ------
    A level that lasts less than two cycles is ignored, because the slow edges of a resistive
    divider can cause glitches. A pulse is counted four cycles after it rises.
    """

    def __init__(self) -> None:
        super().__init__({"dout": In(1), "byte_count": Out(16)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        sample, previous, level, bit_count = Signal(), Signal(), Signal(), Signal(3)
        m.submodules.synchroniser = cdc.FFSynchronizer(self.dout, sample)
        m.d.sync += previous.eq(sample)
        with m.If(sample == previous):
            m.d.sync += level.eq(sample)
            with m.If(sample & ~level):
                m.d.sync += Cat(bit_count, self.byte_count).eq(Cat(bit_count, self.byte_count) + 1)
        return m

"""Counts what comes back from a strip's DOUT. The rest was kept by its LEDs."""

from amaranth import Cat, Module, Signal
from amaranth.lib import cdc, wiring
from amaranth.lib.wiring import In, Out


class EchoCounter(wiring.Component):
    """Counts pulses on the asynchronous `dout`, in eights, for ever.

    A level must last two cycles, since the edges out of a resistive divider are slow.
    """

    def __init__(self) -> None:
        super().__init__({"dout": In(1), "bytes": Out(16)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        sample, previous, level, bit_count = Signal(), Signal(), Signal(), Signal(3)
        m.submodules.synchroniser = cdc.FFSynchronizer(self.dout, sample)
        m.d.sync += previous.eq(sample)
        with m.If(sample == previous):
            m.d.sync += level.eq(sample)
            with m.If(sample & ~level):
                m.d.sync += Cat(bit_count, self.bytes).eq(Cat(bit_count, self.bytes) + 1)
        return m

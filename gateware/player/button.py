"""Tells a press from a long one."""

from amaranth import Module, Signal
from amaranth.lib import cdc, wiring
from amaranth.lib.wiring import In, Out

#: Powers of two, in ms. What is shorter than the first is a contact's bounce.
PRESS_BITS, LONG_BITS = 4, 10


class ButtonDecoder(wiring.Component):
    """`pressed` strobes as the asynchronous `down` falls, unless `held` did, after about a second.

    A button that is down from power-on is taken to be stuck, and ignored until it is let go.
    """

    def __init__(self) -> None:
        super().__init__({"millisecond": In(1), "down": In(1), "pressed": Out(1), "held": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        down, elapsed = Signal(), Signal(LONG_BITS + 1, init=1 << LONG_BITS)
        m.submodules.synchroniser = cdc.FFSynchronizer(self.down, down)
        is_long, was_long = elapsed[-1], Signal(init=1)
        m.d.sync += [was_long.eq(is_long), self.pressed.eq(0)]
        m.d.comb += self.held.eq(is_long & ~was_long)
        with m.If(self.millisecond & ~down):
            m.d.sync += [elapsed.eq(0), self.pressed.eq(~is_long & elapsed[PRESS_BITS:].any())]
        with m.Elif(self.millisecond & ~is_long):
            m.d.sync += elapsed.eq(elapsed + 1)
        return m

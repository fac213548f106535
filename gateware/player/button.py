"""Debounces the player's button, and tells a short press from a long one."""

from amaranth import Module, Signal
from amaranth.lib import cdc, wiring
from amaranth.lib.wiring import In, Out

#: A press lasts at least 2 ** PRESS_BITS ms, and a long one 2 ** LONG_BITS ms. Anything shorter
#: than a press is contact bounce.
PRESS_BITS, LONG_BITS = 4, 10


class ButtonDecoder(wiring.Component):
    """Debounces a button, and reports short and long presses.

    A button that is down at power-on is assumed to be stuck, and is ignored until it is released.

    Ports
    -----
    millisecond : In(1)
        A strobe every millisecond.
    down : In(1)
        The button is down. It may be asynchronous.
    pressed : Out(1)
        Strobe: the button was released after 16 to 1,023 ms.
    held : Out(1)
        Strobe: the button has been down for 1,024 ms. No `pressed` follows its release.

    Timing
    ------
    `down` passes through a two-cycle synchroniser, and is sampled on each `millisecond`. The
    outputs strobe in the cycle after that sample.
    """

    def __init__(self) -> None:
        super().__init__({"millisecond": In(1), "down": In(1), "pressed": Out(1), "held": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # Start as if a long press had already been reported, so that a stuck button is ignored.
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

"""The whole controller, as one block of a larger design."""

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812 import cores


class Example(wiring.Component):
    rx: In(1, init=1)
    tx: Out(1)
    pin: Out(1)

    def elaborate(self, platform):
        m = Module()
        m.submodules.strip = strip = cores.controller(12e6, leds=4, baud=3_000_000)
        m.d.comb += [strip.rx.eq(self.rx), self.tx.eq(strip.tx), self.pin.eq(strip.o[0])]
        return m

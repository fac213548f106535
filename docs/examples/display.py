"""A ramp of red along four LEDs."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from amaranth_ws2812 import cores


class Example(wiring.Component):
    pin: Out(1)

    def elaborate(self, platform):
        m = Module()
        m.submodules.strip = strip = cores.display(12e6, leds=4)
        index = Signal(2)
        m.d.comb += [
            strip.i.valid.eq(1),
            strip.i.payload.index.eq(index),
            strip.i.payload.red.eq(index * 64),
            strip.i.payload.last.eq(index == 3),
            self.pin.eq(strip.o[0]),
        ]
        with m.If(strip.i.ready):
            m.d.sync += index.eq(index + 1)
        return m

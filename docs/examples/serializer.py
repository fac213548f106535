"""One orange LED, forever."""

from amaranth import Array, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from amaranth_ws2812 import cores


class Example(wiring.Component):
    pin: Out(1)

    def elaborate(self, platform):
        m = Module()
        m.submodules.strip = strip = cores.serializer(12e6)
        position = Signal(2)
        m.d.comb += [
            strip.i.valid.eq(1),
            strip.i.payload.data.eq(Array([0x80, 0xFF, 0x00])[position]),  # green, red, blue
            strip.i.payload.last.eq(position == 2),
            self.pin.eq(strip.o[0]),
        ]
        with m.If(strip.i.ready):
            m.d.sync += position.eq(Mux(position == 2, 0, position + 1))
        return m

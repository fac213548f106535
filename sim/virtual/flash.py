"""The virtual board's SPI flash. Its bytes stay outside the design, so no show needs a build."""

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.gateware.signatures.flash import FlashPins

WAKE, READ = 0xAB, 0x03


class Flash(wiring.Component):
    """Powered down at first, as the FPGA leaves it. `byte` follows `address` by a cycle.

    While `deaf`, it misses its clock and leaves its output to the pull-up.
    """

    def __init__(self) -> None:
        super().__init__({"pins": In(FlashPins), "address": Out(24), "byte": In(8), "deaf": In(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        pins, clocked = self.pins, self.pins.sck & ~self.deaf
        heard, heard_bits, awake = Signal(32), Signal(range(33)), Signal()
        sent_bits = Signal(27)
        m.d.comb += [self.address.eq(heard[:24] + sent_bits[3:]), pins.miso.eq(1)]
        with m.If(awake & ~self.deaf & (heard_bits == 32) & (heard[24:] == READ)):
            m.d.comb += pins.miso.eq(self.byte.bit_select(~sent_bits[:3], 1))

        with m.If(~pins.selected):
            m.d.sync += [heard_bits.eq(0), sent_bits.eq(0)]
            with m.If((heard_bits == 8) & (heard[:8] == WAKE)):
                m.d.sync += awake.eq(1)
        with m.Elif(clocked & (heard_bits < 32)):
            m.d.sync += [heard.eq(Cat(pins.mosi, heard)), heard_bits.eq(heard_bits + 1)]
        with m.Elif(clocked):
            m.d.sync += sent_bits.eq(sent_bits + 1)
        return m

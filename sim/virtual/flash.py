"""The virtual board's SPI flash."""

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.gateware.signatures.flash import FlashPins

WAKE, READ = 0xAB, 0x03


class SpiFlashModel(wiring.Component):
    """An SPI flash that implements the wake and read commands.

    It starts powered down, as an FPGA leaves its flash after configuration. The contents are kept
    outside the design, so that changing the show needs no recompilation.

    Ports
    -----
    pins : In(FlashPins)
        The SPI bus.
    address : Out(24)
        The address of the byte being read.
    byte : In(8)
        The contents at `address`, supplied by the simulation engine.
    unresponsive : In(1)
        While high, the flash ignores `sck`, and `miso` stays high as if pulled up.

    Timing
    ------
    One bit is transferred in each cycle in which `sck` is high. `byte` is expected one cycle after
    `address`, and reaches `miso` combinationally. `sck` must therefore be low for at least one
    cycle between bytes, or a byte's first bit comes from the previous address.
    """

    def __init__(self) -> None:
        super().__init__(
            {"pins": In(FlashPins), "address": Out(24), "byte": In(8), "unresponsive": In(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        pins, clocked = self.pins, self.pins.sck & ~self.unresponsive
        received, received_bits, awake = Signal(32), Signal(range(33)), Signal()
        sent_bits = Signal(27)
        m.d.comb += [self.address.eq(received[:24] + sent_bits[3:]), pins.miso.eq(1)]
        with m.If(awake & ~self.unresponsive & (received_bits == 32) & (received[24:] == READ)):
            m.d.comb += pins.miso.eq(self.byte.bit_select(~sent_bits[:3], 1))

        with m.If(~pins.selected):
            m.d.sync += [received_bits.eq(0), sent_bits.eq(0)]
            with m.If((received_bits == 8) & (received[:8] == WAKE)):
                m.d.sync += awake.eq(1)
        with m.Elif(clocked & (received_bits < 32)):
            m.d.sync += [received.eq(Cat(pins.mosi, received)), received_bits.eq(received_bits + 1)]
        with m.Elif(clocked):
            m.d.sync += sent_bits.eq(sent_bits + 1)
        return m

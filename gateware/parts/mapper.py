"""Turns the canvas into a frame by applying the parts, by the rules of host/drawing/led_map.py."""

from amaranth import Cat, EnableInserter, Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.part import GAIN_BITS

from ..registers import registered
from ..signatures.canvas import CANVAS_LATENCY, PixelFormat, byte_enable_mask, word_read_signature
from ..signatures.parts import PartRead
from .addresses import ADDRESS_BITS, AddressGenerator, LedSource

Pixel = data.ArrayLayout(8, 4)
#: The cycles that `_scale` takes.
SCALE_LATENCY = 2


def _scale(m: Module, code: Value, gain: Value) -> Value:
    """Return `code` times `gain`, rounded to the nearest code. A gain above unity counts as unity.

    The product is the sum of two partial products, which keeps the chains of adders short.
    """
    limited_gain = Mux(gain[GAIN_BITS], 1 << GAIN_BITS, gain[:GAIN_BITS])
    low, high = (registered(m, nibble * limited_gain) for nibble in (code[:4], code[4:]))
    return registered(m, (low + (high << 4) + (1 << GAIN_BITS - 1))[GAIN_BITS:][:8])


class PartMapper(wiring.Component):
    """Reads each LED's pixel from the canvas, and applies its part's colour order and brightness.

    It starts when its reset is released, and outputs black after the last part.

    Ports
    -----
    table : Out(PartRead)
        Reads the parts.
    pixel_format : In(PixelFormat)
        The format of the canvas.
    white : In(1)
        The frame has four bytes for each LED, and not three.
    written_bytes : In(ADDRESS_BITS)
        The canvas counts as black from this address onwards.
    read : Out(word_read_signature)
        Reads the canvas, once for each LED.
    unread_from : Out(ADDRESS_BITS)
        The canvas below this address will not be read again.
    o : Out(stream.Signature(32, always_ready=True))
        The frame, four bytes at a time. The first byte is in the low bits.

    Timing
    ------
    An LED reaches `o` 8 cycles after its read is accepted. Only the reads can stall.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "table": Out(PartRead),
                "pixel_format": In(PixelFormat),
                "white": In(1),
                "written_bytes": In(ADDRESS_BITS),
                "read": Out(word_read_signature((1 << ADDRESS_BITS) - 1)),
                "unread_from": Out(ADDRESS_BITS),
                "o": Out(stream.Signature(32, always_ready=True)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        read, addresses = self.read, AddressGenerator()
        m.submodules.addresses = EnableInserter(read.ready | ~read.valid)(addresses)
        wiring.connect(m, addresses.table, wiring.flipped(self.table))
        led = addresses.o.payload
        m.d.comb += [
            addresses.pixel_format.eq(self.pixel_format),
            read.valid.eq(addresses.o.valid),
            read.address.eq(led.address),
            self.unread_from.eq(addresses.unread_from),
        ]

        # The pixel as the sender gave it, when the canvas answers.
        usable = registered(m, self._usable_bytes(m, led), CANVAS_LATENCY - 1)
        received = Pixel(read.data & Cat(byte.replicate(8) for byte in usable))
        sources = LedSource["sources"].shape(registered(m, led.sources.as_value(), CANVAS_LATENCY))
        # One cycle later, the pixel with its channels exchanged.
        reordered = Pixel(registered(m, Cat(received[source] for source in sources)))
        gain = registered(m, led.gain, CANVAS_LATENCY + 1)
        scaled = Cat(_scale(m, code, gain) for code in reordered)
        self._pack(
            m, scaled, registered(m, read.valid & read.ready, CANVAS_LATENCY + 1 + SCALE_LATENCY)
        )
        return m

    def _usable_bytes(self, m: Module, led: data.View) -> Value:
        """Return a mask of the canvas bytes that belong to the LED's pixel, one cycle after `led`.

        Bytes that have not been written since the canvas was cleared are left out.
        """
        written_left, in_pixel = Signal(signed(ADDRESS_BITS + 1)), Signal(4)
        m.d.sync += [
            written_left.eq(self.written_bytes - led.address - 1),
            in_pixel.eq(Cat(led.lit.replicate(3), led.lit & led.white)),
        ]
        return byte_enable_mask(written_left) & in_pixel

    def _pack(self, m: Module, pixel: Value, valid: Value) -> None:
        """Output each pixel as one word or, in an RGB frame, each four pixels as three words."""
        previous, phase = Signal(24), Signal(2)
        pair = Cat(previous, pixel[:24])
        m.d.sync += self.o.valid.eq(valid & (self.white | (phase != 0)))
        with m.If(valid):
            packed = pair.bit_select((phase - 1)[:2] * 8, 32)
            m.d.sync += [previous.eq(pixel), phase.eq(phase + 1)]
            m.d.sync += self.o.payload.eq(Mux(self.white, pixel, packed))

"""The `wishbone` core: a display with a bus interface. docs/cores.md has the register map."""

import enum

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from .display import Display

#: With more LEDs, a commit could stall the bus past a SoC's usual timeout of a million cycles.
MAX_LEDS = 65_536
BRIGHTNESS_BITS = 8


class Register(enum.IntEnum):
    """The registers' addresses, in 32-bit words. Pixel n is at `PIXELS + n`."""

    CONTROL = 0
    BRIGHTNESS = 1
    LEDS = 2
    CHANNELS = 3
    PIXELS = 8


def bus_signature(words: int) -> wiring.Signature:
    """Return the signature of a classic 32-bit Wishbone bus, from the processor's side.

    `adr` counts 32-bit words, and is wide enough for `words` of them. The members are named as in
    amaranth-soc and LiteX.
    """
    return wiring.Signature(
        {
            "cyc": Out(1),
            "stb": Out(1),
            "we": Out(1),
            "adr": Out(range(words)),
            "sel": Out(4),
            "dat_w": Out(32),
            "dat_r": In(32),
            "ack": In(1),
        }
    )


class Wishbone(wiring.Component):
    """A Wishbone peripheral that holds a canvas of pixels, and shows it on each commit.

    The processor commits by setting bit 0 of the CONTROL register. That copies the canvas into
    `display`, scaled by the BRIGHTNESS register.

    Parameters
    ----------
    display : Display
        The display to drive. It becomes a submodule.
    leds : int
        The number of pixels, from 1 to `MAX_LEDS`.

    Ports
    -----
    bus : In(bus_signature)
        The processor's bus. `Register` has the addresses.
    o : Out(ArrayLayout)
        The lane pins, as in `Display`.
    busy : Out(1)
        High from a commit until its frame, or a newer one, has been latched by the LEDs.

    Timing
    ------
    `ack` follows a request by one cycle. A copy takes 12 cycles per pixel, or 13 with white. During
    a copy, only register reads are answered and all other accesses wait, which makes a commit
    atomic.
    """

    def __init__(self, display: Display, leds: int) -> None:
        if not 1 <= leds <= MAX_LEDS:
            raise ValueError(f"the register map has no room for {leds} LEDs")
        self._display, self._leds = display, leds
        fields = display.i.payload.shape().members
        self._colours = [name for name in ("blue", "green", "red", "white") if name in fields]
        super().__init__(
            {
                "bus": In(bus_signature(Register.PIXELS + leds)),
                "o": display.signature.members["o"],
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bus, channels = self.bus, len(self._colours)
        m.submodules.display = display = self._display
        m.submodules.canvas = canvas = memory.Memory(
            shape=8 * channels, depth=max(self._leds, 2), init=[]
        )
        writer, reader = canvas.write_port(granularity=8), canvas.read_port()
        pixel = data.View(data.StructLayout(dict.fromkeys(self._colours, 8)), reader.data)

        brightness, commit = Signal(BRIGHTNESS_BITS, init=255), Signal()
        copying = self._copy_to_display(m, commit, pixel, brightness)

        is_pixel = (bus.adr >= Register.PIXELS) & (bus.adr < Register.PIXELS + self._leds)
        accepted = bus.cyc & bus.stb & ~bus.ack & ~(copying & (bus.we | is_pixel))
        was_pixel = Signal(reset_less=True)
        m.d.sync += [bus.ack.eq(accepted), was_pixel.eq(is_pixel)]

        # The processor holds its request until `ack`, so a write is done in that cycle.
        writing = bus.ack & bus.cyc & bus.stb & bus.we
        m.d.comb += [
            writer.addr.eq(bus.adr - Register.PIXELS),
            writer.data.eq(bus.dat_w),
            writer.en.eq(Mux(writing & was_pixel, bus.sel, 0)),
            reader.addr.eq(Mux(copying, display.i.payload.index, writer.addr)),
            commit.eq(writing & (bus.adr == Register.CONTROL) & bus.sel[0] & bus.dat_w[0]),
            self.busy.eq(copying | display.busy),
            self.o.eq(display.o),
        ]
        with m.If(writing & (bus.adr == Register.BRIGHTNESS) & bus.sel[0]):
            m.d.sync += brightness.eq(bus.dat_w)

        readable = {
            Register.CONTROL: self.busy,
            Register.BRIGHTNESS: brightness,
            Register.LEDS: self._leds,
            Register.CHANNELS: channels,
        }
        for register, value in readable.items():
            with m.If(bus.adr == register):
                m.d.comb += bus.dat_r.eq(value)
        with m.If(was_pixel):
            m.d.comb += bus.dat_r.eq(pixel)
        return m

    def _copy_to_display(
        self, m: Module, start: Value, pixel: data.View, brightness: Value
    ) -> Value:
        """On `start`, send every pixel to the display, scaled by `brightness`.

        Return a value that is high during the copy. `pixel` must be the canvas's pixel at the
        display's `index`, one cycle later.

        The multiplication is serial, with one bit of the brightness per cycle. Each colour becomes
        `(colour * brightness + 255) >> 8`. That rounds up, so full brightness changes nothing and
        only zero turns a lit colour off.
        """
        sink = self._display.i
        index = Signal.like(sink.payload.index, reset_less=True)
        bit = Signal(range(BRIGHTNESS_BITS), reset_less=True)
        products = {name: Signal(8, name=name, reset_less=True) for name in self._colours}
        m.d.comb += [sink.payload[name].eq(product) for name, product in products.items()]
        m.d.comb += [sink.payload.index.eq(index), sink.payload.last.eq(index == self._leds - 1)]

        with m.FSM() as fsm:
            with m.State("IDLE"):
                m.d.sync += index.eq(0)
                with m.If(start):
                    m.next = "FETCH"

            with m.State("FETCH"):
                m.d.sync += [bit.eq(0), *(product.eq(-1) for product in products.values())]
                m.next = "SCALE"

            with m.State("SCALE"):
                m.d.sync += bit.eq(bit + 1)
                for name, product in products.items():
                    total = Mux(brightness.bit_select(bit, 1), product + pixel[name], product)
                    m.d.sync += product.eq(total >> 1)
                with m.If(bit == BRIGHTNESS_BITS - 1):
                    m.next = "DELIVER"

            with m.State("DELIVER"):
                m.d.comb += sink.valid.eq(1)
                with m.If(sink.ready):
                    m.d.sync += index.eq(index + 1)
                    m.next = "FETCH"
                    with m.If(sink.payload.last):
                        m.next = "IDLE"
        return ~fsm.ongoing("IDLE")

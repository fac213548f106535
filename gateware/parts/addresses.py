"""Steps through the part table, and generates the canvas address of each LED's pixel."""

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.part_table import MAX_PARTS

from ..signatures.canvas import PixelFormat
from ..signatures.parts import WORDS_PER_PART, PartLayout, PartRead
from .divider import Divider

COUNT_BITS, ADDRESS_BITS = PartLayout["leds"].width, PartLayout["offset"].width

#: What one LED shows.
#:
#: Members
#: -------
#: lit : 1
#:     The LED shows a pixel. Otherwise it is dark, and the other members have no meaning.
#: address : ADDRESS_BITS
#:     The canvas address of the pixel's first byte.
#: white : 1
#:     The pixel has four bytes, and not three.
#: sources, gain
#:     As in `PartFields`.
LedSource = data.StructLayout(
    {
        "lit": 1,
        "address": ADDRESS_BITS,
        "white": 1,
        "sources": data.ArrayLayout(2, 4),
        "gain": PartLayout["gain"].shape,
    }
)


class AddressGenerator(wiring.Component):
    """Outputs a `LedSource` for each LED in turn, applying nulls, grouping, zigzag and reversal.

    It starts when its reset is released. After the last part, it outputs dark LEDs indefinitely.

    A part is sent as *runs* of LEDs whose pixels ascend or descend: one for each row of a zigzag,
    or else one for the whole part. An LED's *position* is its number within the part after zigzag
    and reversal. Its pixel is its position divided by the group size.

    Ports
    -----
    table : Out(PartRead)
        Reads the parts.
    pixel_format : In(PixelFormat)
        The canvas's format. With RAW, each part's pixels are at its own offset. Otherwise they
        follow those of the previous part.
    o : Out(stream.Signature(LedSource, always_ready=True))
        The LEDs.
    unread_from : Out(ADDRESS_BITS)
        No LED that is still to come has a lower address than this.

    Timing
    ------
    Within a run it outputs an LED in every cycle. A part takes 16 cycles more, and each further run
    takes 3. A run with grouping takes another 16, and a row of a zigzag another 19.

    It never reads the table while `o.valid` is high, so it can then be stalled by a clock enable.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "table": Out(PartRead),
                "pixel_format": In(PixelFormat),
                "o": Out(stream.Signature(LedSource, always_ready=True)),
                "unread_from": Out(ADDRESS_BITS),
            }
        )
        self._part, self._divider = Signal(PartLayout, name="part"), Divider(COUNT_BITS)
        #: The address of the part's first pixel, and the highest address that it has used.
        self._base = Signal(ADDRESS_BITS, name="base")
        self._highest = Signal(ADDRESS_BITS, name="highest")
        #: The part's LEDs that no earlier run has covered.
        self._leds_left = Signal(COUNT_BITS, name="leds_left")
        #: The run's first position, length and direction.
        self._position = Signal(COUNT_BITS, name="position")
        self._run_length = Signal(COUNT_BITS, name="run_length")
        self._descending = Signal(name="descending")
        #: The LEDs left in the gap or the run, minus one, so that the sign bit marks the end.
        self._remaining = Signal(signed(COUNT_BITS + 1), name="remaining")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.divider = self._divider
        part, led = self._part, self.o.payload
        is_raw = self.pixel_format == PixelFormat.RAW
        m.d.sync += [
            self.o.valid.eq(0),
            led.lit.eq(0),
            led.white.eq(Mux(is_raw, part.white, self.pixel_format == PixelFormat.RGBW)),
            led.sources.eq(part.sources),
            led.gain.eq(part.gain),
        ]
        m.d.comb += self._divider.dividend.eq(self._position)
        was_reading = Signal()
        m.d.sync += was_reading.eq(self.table.read)
        with m.If(was_reading):
            m.d.sync += part.eq(Cat(part.as_value()[16:], self.table.word))
        with m.FSM():
            self._add_part_states(m)
            self._add_planning_states(m)
            self._add_run_states(m)
        return m

    def _add_part_states(self, m: Module) -> None:
        """Add the states that read the next part, and output the dark LEDs before it."""
        table, part, remaining = self.table, self._part, self._remaining
        next_word = Signal(range(MAX_PARTS * WORDS_PER_PART + 1))
        is_first = Signal(init=1)

        with m.State("NEXT_PART"):
            with m.If(next_word // WORDS_PER_PART == table.count):
                m.d.sync += self.o.valid.eq(1)
            with m.Else():
                m.next = "READ_PART"

        with m.State("READ_PART"):
            m.d.comb += [table.read.eq(1), table.address.eq(next_word)]
            m.d.sync += next_word.eq(next_word + 1)
            with m.If(next_word % WORDS_PER_PART == WORDS_PER_PART - 1):
                m.next = "AWAIT_LAST_WORD"

        with m.State("AWAIT_LAST_WORD"):
            m.next = "BEGIN_PART"

        with m.State("BEGIN_PART"):
            m.d.sync += [remaining.eq(part.gap - 1), self._leds_left.eq(part.leds), is_first.eq(0)]
            with m.If(self.pixel_format == PixelFormat.RAW):
                m.d.sync += self._base.eq(part.offset)
            with m.Elif(~is_first):
                m.d.sync += self._base.eq(self._highest + 3 + self.o.payload.white)
            m.next = "GAP"

        with m.State("GAP"):
            m.d.sync += [remaining.eq(remaining - 1), self.o.valid.eq(~remaining[-1])]
            m.d.sync += self._highest.eq(self._base)
            with m.If(~table.unordered | (self.pixel_format != PixelFormat.RAW)):
                m.d.sync += self.unread_from.eq(self._base)
            with m.If(remaining[-1]):
                m.next = "NEXT_RUN"

    def _add_planning_states(self, m: Module) -> None:
        """Add the states that work out the next run's first position, length and direction."""
        part, divider = self._part, self._divider
        position, length, leds_left = self._position, self._run_length, self._leds_left

        with m.State("NEXT_RUN"):
            m.d.sync += [
                position.eq(Mux(part.reverse, leds_left - 1, part.leds - leds_left)),
                length.eq(leds_left),
                self._descending.eq(part.reverse),
            ]
            with m.If(leds_left == 0):
                m.next = "NEXT_PART"
            with m.Elif(part.zigzag != 0):
                m.next = "FIND_ROW"
            with m.Else():
                m.next = "FIND_PIXEL"

        with m.State("FIND_ROW"):
            m.d.comb += [divider.start.eq(1), divider.divisor.eq(part.zigzag)]
            m.next = "CUT_TO_ROW"

        with m.State("CUT_TO_ROW"), m.If(divider.done):
            with m.If(part.reverse):
                m.d.sync += length.eq(divider.remainder + 1)
            with m.Elif(part.zigzag < leds_left):
                m.d.sync += length.eq(part.zigzag)
            m.next = "TURN_ROW"

        with m.State("TURN_ROW"):  # as in FPP, only complete odd rows run backwards
            with m.If(divider.quotient[0] & (length == part.zigzag)):
                other_end = Mux(part.reverse, position - divider.remainder, position + length - 1)
                m.d.sync += [position.eq(other_end), self._descending.eq(~part.reverse)]
            m.next = "FIND_PIXEL"

    def _add_run_states(self, m: Module) -> None:
        """Add the states that find the address of the run's first pixel, and output the run."""
        part, divider, remaining, led = self._part, self._divider, self._remaining, self.o.payload
        address, step = Signal(ADDRESS_BITS), Signal(signed(4))
        #: How many more LEDs show the pixel at `address`, after the next one.
        repeats_left = Signal(COUNT_BITS)
        pixel_bytes = 3 + led.white

        with m.State("FIND_PIXEL"):
            m.d.comb += [divider.start.eq(1), divider.divisor.eq(part.group)]
            m.d.sync += [
                self._leds_left.eq(self._leds_left - self._run_length),
                remaining.eq(self._run_length - 2),  # RUN also outputs an LED in its last cycle
                step.eq(Mux(self._descending, -pixel_bytes, pixel_bytes)),
            ]
            m.next = "BEGIN_RUN"

        with m.State("BEGIN_RUN"), m.If(divider.done):
            pixel, in_group = divider.quotient, divider.remainder
            m.d.sync += [
                address.eq(self._base + (pixel << 1) + Mux(led.white, pixel << 1, pixel)),
                repeats_left.eq(Mux(self._descending, in_group, part.group - 1 - in_group)),
            ]
            m.next = "RUN"

        with m.State("RUN"):
            m.d.sync += [self.o.valid.eq(1), led.lit.eq(1), led.address.eq(address)]
            m.d.sync += [remaining.eq(remaining - 1), repeats_left.eq(repeats_left - 1)]
            with m.If(repeats_left == 0):
                m.d.sync += [address.eq(address + step), repeats_left.eq(part.group - 1)]
            with m.If(address > self._highest):
                m.d.sync += self._highest.eq(address)
            with m.If(remaining[-1]):
                m.next = "NEXT_RUN"

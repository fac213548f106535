"""Sums each lane's levels in the background, for a frame too large to sum between two scans."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.lanes import MAX_LANE_LEDS, WHITE

from ..design import Design
from ..signatures.canvas import CANVAS_LATENCY
from ..signatures.frames import frame_layout
from ..signatures.scan import buffers_signature, current_sum_signature
from ..signatures.strips import FormatWord, LaneWord, lane_words_signature
from .limiter import level_stream
from .tables import LOOKUP_LATENCY, LevelLookup

#: A pixel takes one cycle for each byte that an LED can have.
CYCLES_PER_PIXEL = 4


class LevelSums(wiring.Component):
    """Keeps each lane's sum of levels for the frames in SDRAM, and gives the sums to the limiter.

    It sums each frame as soon as it is waiting, while the previous one is still being sent. It sums
    the shown frame again if the limiter asks for sums that have become stale. The sums equal those
    of the scanner's current-sum pass, which this block replaces.

    Parameters
    ----------
    design : Design
        Sets the number of lanes, and the size of a frame.

    Ports
    -----
    buffers : Out(buffers_signature)
        Reads the frames.
    shown_frame : In(frame_layout)
        Describes the shown frame.
    stale : In(1)
        Strobe: the lanes or a gamma table have changed, so all sums are wrong.
    words : Out(lane_words_signature)
        Reads each lane's length and format.
    words_busy : In(1)
        Another block has the lane RAM's port in this cycle.
    lookup : Out(LevelLookup)
        Reads the gamma tables.
    current_sum : In(current_sum_signature)
        The limiter's request for a lane of the shown frame. `lane` must be held until the answer.
    o : Out(level_stream)
        The answer: the lane's whole sum, as a single level.

    Timing
    ------
    A pixel takes `CYCLES_PER_PIXEL` cycles, plus the waits for the SDRAM. An answer takes two
    cycles if the frame has been summed, and otherwise waits for that.
    """

    def __init__(self, design: Design) -> None:
        self._design, size = design, design.frame_buffer_bytes
        super().__init__(
            {
                "buffers": Out(buffers_signature(size)),
                "shown_frame": In(frame_layout(size)),
                "stale": In(1),
                "words": Out(lane_words_signature(design.lanes, design.lane_word_bits)),
                "words_busy": In(1),
                "lookup": Out(LevelLookup),
                "current_sum": In(current_sum_signature(design.lanes)),
                "o": Out(level_stream(design)),
            }
        )
        self._format, self._frame_is_white = Signal(FormatWord), Signal(name="frame_is_white")
        #: Bit n is set n + 1 cycles after a pixel's read, until its last level has been added.
        self._pipeline = Signal(CANVAS_LATENCY + CYCLES_PER_PIXEL + LOOKUP_LATENCY, name="pipeline")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        buffers, lane, total = self.buffers, self.words.lane, Signal.like(self.o.payload.level)
        m.submodules.sums = sums = memory.Memory(shape=len(total), depth=4 << len(lane), init=[])
        writer, reader = sums.write_port(), sums.read_port()
        #: For each buffer: its sums are complete and up to date. A buffer's number has two bits.
        summed = Signal(4)
        shown_is_summed = summed.bit_select(buffers.shown, 1)

        asked, answering = Signal(), Signal()
        m.d.comb += [
            answering.eq(asked & shown_is_summed),
            reader.addr.eq(Cat(self.current_sum.lane, buffers.shown)),
            self.o.payload.level.eq(reader.data),
            self.o.payload.last.eq(1),
            writer.addr.eq(Cat(lane, buffers.buffer)),
            writer.data.eq(total),
        ]
        m.d.sync += [
            asked.eq(self.current_sum.start | asked & ~answering),
            self.o.valid.eq(answering),
        ]

        m.d.sync += total.eq(total + self.lookup.level)
        self._look_up_levels(m)
        self._add_fsm(m, summed, asked & ~shown_is_summed, total, writer.en)
        m.d.sync += summed.bit_select(buffers.filling, 1).eq(0)
        with m.If(self.stale):
            m.d.sync += summed.eq(0)
        return m

    def _add_fsm(
        self,
        m: Module,
        summed: Signal,
        limiter_is_waiting: Value,
        total: Signal,
        store_total: Signal,
    ) -> None:
        """Add the state machine that chooses a buffer, and steps through its lanes and pixels."""
        buffers, read, words, pipeline = (
            self.buffers,
            self.buffers.words,
            self.words,
            self._pipeline,
        )
        # The pixels left in the frame and in the lane, each minus one.
        frame_pixels_left = Signal(signed(len(self.shown_frame.pixels) + 1))
        lane_pixels_left = Signal(range(-1, MAX_LANE_LEDS))
        has_word = Signal()
        # The buffer was reused, or the lanes or tables changed, during this pass.
        invalidated = Signal()
        m.d.sync += has_word.eq(words.read & ~self.words_busy)
        with m.If(self.stale | (buffers.buffer == buffers.filling)):
            m.d.sync += invalidated.eq(1)

        def begin(buffer: Value, frame: data.View) -> None:
            """Start on the `frame` in `buffer`."""
            m.d.sync += [buffers.buffer.eq(buffer), frame_pixels_left.eq(frame.pixels - 1)]
            m.d.sync += self._frame_is_white.eq(frame.white)
            m.next = "READ_LENGTH"

        with m.FSM() as fsm:
            with m.State("IDLE"):
                m.d.sync += [words.lane.eq(0), read.address.eq(0), invalidated.eq(0)]
                with m.If(limiter_is_waiting):
                    begin(buffers.shown, self.shown_frame)
                with m.Elif(buffers.waiting & ~summed.bit_select(buffers.next, 1)):
                    begin(buffers.next, buffers.next_frame)

            with m.State("READ_LENGTH"):
                m.d.comb += [words.read.eq(~has_word), words.word.eq(LaneWord.LENGTH)]
                m.d.sync += [lane_pixels_left.eq(words.data - 1), total.eq(0)]
                with m.If(has_word):
                    m.next = "READ_FORMAT"

            with m.State("READ_FORMAT"):
                m.d.comb += [words.read.eq(~has_word), words.word.eq(LaneWord.FORMAT)]
                m.d.sync += self._format.eq(words.format)
                with m.If(has_word):
                    m.next = "NEXT_PIXEL"

            with m.State("NEXT_PIXEL"):
                with m.If(lane_pixels_left[-1] | frame_pixels_left[-1] | invalidated):
                    m.next = "END_LANE"
                with m.Elif(~pipeline[0]):  # two cycles here, and two in the cache
                    m.next = "READ_PIXEL"

            with m.State("READ_PIXEL"):
                m.d.comb += read.valid.eq(1)
                with m.If(read.ready):
                    m.d.sync += read.address.eq(read.address + 3 + self._frame_is_white)
                    m.d.sync += [
                        lane_pixels_left.eq(lane_pixels_left - 1),
                        frame_pixels_left.eq(frame_pixels_left - 1),
                    ]
                    m.next = "NEXT_PIXEL"

            with m.State("END_LANE"), m.If(~pipeline.any()):
                m.d.comb += store_total.eq(1)
                m.d.sync += words.lane.eq(words.lane + 1)
                m.next = "READ_LENGTH"
                with m.If(invalidated | (words.lane == self._design.lanes - 1)):
                    m.d.sync += summed.bit_select(buffers.buffer, 1).eq(~invalidated)
                    m.next = "IDLE"
        m.d.comb += buffers.reading.eq(~fsm.ongoing("IDLE"))

    def _look_up_levels(self, m: Module) -> None:
        """Look up each pixel's codes in the lane's colour order, and code 0 in all other cycles."""
        read, pipeline, lane_format = self.buffers.words, self._pipeline, self._format
        m.d.sync += pipeline.eq(Cat(read.valid & read.ready, pipeline))
        slots = pipeline[CANVAS_LATENCY - 1 :][:CYCLES_PER_PIXEL]
        channel = lane_format.order.word_select(Cat(slots[1] | slots[3], slots[2:].any()), 2)
        is_sent = slots[:3].any() | slots[3] & lane_format.white
        is_in_frame = self._frame_is_white | (channel != WHITE)
        m.d.sync += [
            self.lookup.channel.eq(channel),
            self.lookup.code.eq(Mux(is_sent & is_in_frame, read.data.word_select(channel, 8), 0)),
        ]

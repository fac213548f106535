"""Works out, before each scan, what each lane will send."""

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.lanes import MAX_NULL

from ..design import Design
from ..signatures.frames import pixel_count
from ..signatures.strips import ChipWord, ShapeWord, Word, words_signature


def round_count_range(design: Design) -> range:
    return range((4 * (design.pool_bytes // 3 + MAX_NULL) << design.wide) + 1)


def plan_signature(pool_bytes: int) -> wiring.Signature:
    """The planner, as the sequencer sees it. `start` and `done` are strobes."""
    pixels_to_send = Out(pixel_count(pool_bytes))
    return wiring.Signature(
        {"start": Out(1), "pixels_to_send": pixels_to_send, "send_all": Out(1), "done": In(1)}
    )


class Planner(wiring.Component):
    """Writes each lane's CURSOR, LIT_CHANNELS and ALL_CHANNELS, and finds the most `rounds`.

    Only the frame's first `reach` pixels are sent, or all with `reach_all`. A reversed lane has
    its first pixel at the far end, so it is sent whole if it is sent at all.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__(
            {
                "plan": In(plan_signature(design.pool_bytes)),
                "words": Out(words_signature(design.lanes)),
                "rounds": Out(round_count_range(design)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, words, write = self._design, self.words, self.words.write
        first_pixel = Signal.like(self.plan.pixels_to_send)  # the lane's first pixel in the frame
        shape = Signal(ShapeWord)
        pixels = Signal(range(design.pool_bytes // 3 + MAX_NULL + 1))
        pixels_left = Signal(signed(len(first_pixel) + 1))
        channels = Signal(range(4 << len(pixels)))
        send_whole_lane, any_pixels_left, is_longest, sends_nothing = (
            Signal(),
            Signal(),
            Signal(),
            Signal(),
        )
        lane_rounds = Mux(shape.wide & design.wide, channels << 1, channels)
        m.d.comb += write.payload.lane.eq(words.lane)
        m.d.sync += [
            pixels_left.eq(self.plan.pixels_to_send - first_pixel),
            sends_nothing.eq(pixels == 0),
            any_pixels_left.eq(pixels_left > 0),
            channels.eq((pixels << 1) + Mux(shape.white, pixels << 1, pixels)),
            is_longest.eq(lane_rounds > self.rounds),
            self.plan.done.eq(0),
        ]

        def read_word(word: Word, next_state: str) -> None:
            m.d.comb += [words.read.eq(1), words.word.eq(word)]
            m.next = next_state

        def write_word(word: Word, value: Value) -> Value:
            m.d.comb += [
                write.valid.eq(1),
                write.payload.word.eq(word),
                write.payload.data.eq(value),
            ]
            return write.ready

        with m.FSM():
            with m.State("IDLE"):
                m.d.sync += [words.lane.eq(0), first_pixel.eq(0)]
                with m.If(self.plan.start):
                    m.d.sync += self.rounds.eq(0)
                    m.next = "BEGIN_LANE"

            with m.State("BEGIN_LANE"):
                read_word(Word.SHAPE, "LATCH_SHAPE")

            with m.State("LATCH_SHAPE"):
                m.d.sync += shape.eq(words.shape)
                read_word(Word.LENGTH, "LATCH_LENGTH")

            with m.State("LATCH_LENGTH"):
                m.d.sync += pixels.eq(words.data)
                m.next = "COMPARE"

            with m.State("COMPARE"):
                fits = (pixels <= pixels_left[:-1]) | shape.reverse
                m.d.sync += send_whole_lane.eq(self.plan.send_all | any_pixels_left & fits)
                with m.If(shape.reverse):  # it starts at its last pixel, just before the next lane
                    m.d.sync += first_pixel.eq(first_pixel + pixels)
                m.next = "WRITE_CURSOR"

            with m.State("WRITE_CURSOR"):
                with m.If(
                    write_word(Word.CURSOR, (first_pixel - shape.reverse)[: len(first_pixel)])
                ):
                    m.next = "TRUNCATE"

            with m.State("TRUNCATE"):
                with m.If(~shape.reverse):
                    m.d.sync += first_pixel.eq(first_pixel + pixels)
                with m.If(~send_whole_lane):
                    m.d.sync += pixels.eq(Mux(any_pixels_left, pixels_left[:-1], 0))
                m.next = "MULTIPLY_LIT"

            with m.State("MULTIPLY_LIT"):
                m.next = "WRITE_LIT_CHANNELS"

            with m.State("WRITE_LIT_CHANNELS"):
                read_word(Word.CHIP, "WRITE_LIT_CHANNELS")
                with m.If(write_word(Word.LIT_CHANNELS, channels)):
                    m.next = "ADD_NULL_PIXELS"
                    with m.If(sends_nothing):
                        m.next = "WRITE_ALL_CHANNELS"

            with m.State("ADD_NULL_PIXELS"):
                m.d.sync += pixels.eq(pixels + ChipWord(words.data).null)
                m.next = "MULTIPLY_ALL"

            with m.State("MULTIPLY_ALL"):
                m.next = "WRITE_ALL_CHANNELS"

            with m.State("WRITE_ALL_CHANNELS"):
                with m.If(write_word(Word.ALL_CHANNELS, channels)):
                    m.next = "END_LANE"

            with m.State("END_LANE"):
                with m.If(is_longest):
                    m.d.sync += self.rounds.eq(lane_rounds)
                m.d.sync += words.lane.eq(words.lane + 1)
                m.next = "BEGIN_LANE"
                with m.If(words.lane == design.lanes - 1):
                    m.d.sync += self.plan.done.eq(1)
                    m.next = "IDLE"
        return m

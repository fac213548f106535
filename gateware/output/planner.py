"""Works out, before each scan, what each lane will send."""

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.lanes import MAX_NULL

from ..design import Design
from ..signatures.frames import pixel_count
from ..signatures.strips import ChipWord, ShapeWord, Word, words_signature


def round_count(design: Design) -> range:
    return range((4 * (design.pool_bytes // 3 + MAX_NULL) << design.wide) + 1)


def plan_signature(pool_bytes: int) -> wiring.Signature:
    """The planner, as the sequencer sees it. `start` and `done` are strobes."""
    reach = Out(pixel_count(pool_bytes))
    return wiring.Signature({"start": Out(1), "reach": reach, "reach_all": Out(1), "done": In(1)})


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
                "rounds": Out(round_count(design)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, words, write = self._design, self.words, self.words.write
        first = Signal.like(self.plan.reach)  # the lane's first pixel in the frame
        shape = Signal(ShapeWord)
        pixels = Signal(range(design.pool_bytes // 3 + MAX_NULL + 1))
        left = Signal(signed(len(first) + 1))
        channels = Signal(range(4 << len(pixels)))
        whole, reached, longest, is_idle = Signal(), Signal(), Signal(), Signal()
        rounds = Mux(shape.wide & design.wide, channels << 1, channels)
        m.d.comb += write.payload.lane.eq(words.lane)
        m.d.sync += [
            left.eq(self.plan.reach - first),
            is_idle.eq(pixels == 0),
            reached.eq(left > 0),
            channels.eq((pixels << 1) + Mux(shape.white, pixels << 1, pixels)),
            longest.eq(rounds > self.rounds),
            self.plan.done.eq(0),
        ]

        def read(word: Word, then: str) -> None:
            m.d.comb += [words.read.eq(1), words.word.eq(word)]
            m.next = then

        def written(word: Word, value: Value) -> Value:
            m.d.comb += [
                write.valid.eq(1),
                write.payload.word.eq(word),
                write.payload.data.eq(value),
            ]
            return write.ready

        with m.FSM():
            with m.State("IDLE"):
                m.d.sync += [words.lane.eq(0), first.eq(0)]
                with m.If(self.plan.start):
                    m.d.sync += self.rounds.eq(0)
                    m.next = "BEGIN_LANE"

            with m.State("BEGIN_LANE"):
                read(Word.SHAPE, "SHAPE")

            with m.State("SHAPE"):
                m.d.sync += shape.eq(words.shape)
                read(Word.LENGTH, "LENGTH")

            with m.State("LENGTH"):
                m.d.sync += pixels.eq(words.data)
                m.next = "COMPARE"

            with m.State("COMPARE"):
                fits = (pixels <= left[:-1]) | shape.reverse
                m.d.sync += whole.eq(self.plan.reach_all | reached & fits)
                with m.If(shape.reverse):  # it starts at its last pixel, just before the next lane
                    m.d.sync += first.eq(first + pixels)
                m.next = "CURSOR"

            with m.State("CURSOR"):
                with m.If(written(Word.CURSOR, (first - shape.reverse)[: len(first)])):
                    m.next = "CUT"

            with m.State("CUT"):
                with m.If(~shape.reverse):
                    m.d.sync += first.eq(first + pixels)
                with m.If(~whole):
                    m.d.sync += pixels.eq(Mux(reached, left[:-1], 0))
                m.next = "MULTIPLY_LIT"

            with m.State("MULTIPLY_LIT"):
                m.next = "LIT"

            with m.State("LIT"):
                read(Word.CHIP, "LIT")
                with m.If(written(Word.LIT_CHANNELS, channels)):
                    m.next = "ADD_NULL"
                    with m.If(is_idle):
                        m.next = "ALL"

            with m.State("ADD_NULL"):
                m.d.sync += pixels.eq(pixels + ChipWord(words.data).null)
                m.next = "MULTIPLY_ALL"

            with m.State("MULTIPLY_ALL"):
                m.next = "ALL"

            with m.State("ALL"):
                with m.If(written(Word.ALL_CHANNELS, channels)):
                    m.next = "END_LANE"

            with m.State("END_LANE"):
                with m.If(longest):
                    m.d.sync += self.rounds.eq(rounds)
                m.d.sync += words.lane.eq(words.lane + 1)
                m.next = "BEGIN_LANE"
                with m.If(words.lane == design.lanes - 1):
                    m.d.sync += self.plan.done.eq(1)
                    m.next = "IDLE"
        return m

"""Reads a frame for lanes that differ, so that they all end together."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.lanes import WHITE

from ..design import Design
from ..design.pace import LIGHT_PACE
from ..signatures.frames import frame_layout, read_signature
from ..signatures.scan import scanned_signature, survey_signature
from ..signatures.strips import CursorWord, ShapeWord, Word, words_signature
from .planner import round_count

_FETCHES = (Word.SHAPE, Word.LIT_CHANNELS, Word.CURSOR, Word.ALL_CHANNELS)


def _was_less(m: Module, left: Value, right: Value) -> Value:
    """Whether it was so a cycle ago. The RAM leaves no time to compare more than bytes."""
    low_less, high_less, high_equal = Signal(), Signal(), Signal()
    m.d.sync += [
        low_less.eq(left[:8] < right[:8]),
        high_less.eq(left[8:] < right[8:]),
        high_equal.eq(left[8:] == right[8:]),
    ]
    return high_less | high_equal & low_less


class StripScanner(wiring.Component):
    """After `start`, sends the planner's `rounds`, and then a round of skips marked `last`.

    Rounds are counted down. A lane joins in when as many are left as it has bytes, and its null
    pixels come first. If `lit`, pixels that the frame has come from the store; others are black.

    Nothing in the pipeline can stall. In its place, a round is only begun when the serializer has
    room for all of it. A byte on `o` stays there until the next, `LIGHT_PACE` cycles later, and
    the lanes' words are left free from four cycles after each to the next.

    Before `start`, a `survey` rushes through one lane's codes, one a cycle, and ends with `last`.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__(
            {
                "start": In(1),
                "busy": Out(1),
                "rounds": In(round_count(design)),
                "lit": In(1),
                "frame": In(frame_layout(design.pool_bytes)),
                "survey": In(survey_signature(design.lanes)),
                "words": Out(words_signature(design.lanes)),
                "store": Out(read_signature(design.pool_bytes)),
                "o": Out(scanned_signature(design.lanes)),
                "serializer_full": In(1),
            }
        )
        self._to_come = Signal(range(-1, len(round_count(design))), name="to_come")
        self._cursor, self._shape = Signal(CursorWord), Signal(ShapeWord)
        self._surveying = Signal(name="surveying")
        #: One-hot: the cycles of a byte.
        self._beat = Signal(LIGHT_PACE, name="beat")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        words, beat, cursor, shape = self.words, self._beat, self._cursor, self._shape
        to_come, ended = self._to_come, self._to_come[-1]
        wide = shape.wide & self._design.wide & ~self._surveying
        low_byte = wide & ~to_come[0]

        m.d.comb += words.read.eq(beat[: len(_FETCHES)].any())
        for number, word in enumerate(_FETCHES):
            with m.If(beat[number]):
                m.d.comb += words.word.eq(word)
        is_due = ~ended & _was_less(m, Mux(wide, to_come >> 1, to_come)[:-1], words.data)
        is_led, is_sent = Signal(), Signal()
        with m.If(beat[1]):
            m.d.sync += shape.eq(words.shape)
        with m.If(beat[3]):
            m.d.sync += is_led.eq(is_due)
        with m.If(beat[5]):
            m.d.sync += is_sent.eq(is_due)

        rushing, first_round = self._run(m)
        reads_led = Mux(self._surveying, ~ended, is_led)
        step = Mux(self._surveying, rushing, beat[4])
        index = cursor.index[: len(self.frame.pixels)]
        with m.If(beat[3]):
            m.d.sync += cursor.eq(words.data)
        with m.Elif(step & reads_led & (~wide | low_byte)):
            m.d.sync += cursor.slot.eq(cursor.slot + 1)
            with m.If(cursor.slot == 2 + shape.white):
                m.d.sync += [cursor.slot.eq(0), index.eq(index + Mux(shape.reverse, -1, 1))]

        # A host's write can hold this one up, but only for a cycle.
        write = words.write
        m.d.sync += write.valid.eq(beat[4] & ~self._surveying | write.valid & ~write.ready)
        m.d.comb += [
            write.payload.lane.eq(words.lane),
            write.payload.word.eq(Word.CURSOR),
            write.payload.data.eq(Cat(index, *[0] * (len(cursor.index) - len(index)), cursor.slot)),
        ]

        byte = self.o.payload
        self._fetch(m, step, index, reads_led & self.lit)
        with m.If(beat[-1]):
            # Along a lane, pixels are three rounds apart, or with this five.
            phase = to_come + Mux(shape.white, to_come >> 2, 0) + words.lane * 3
            m.d.sync += [
                byte.skip.eq(~is_sent),
                byte.lane.eq(words.lane),
                byte.first.eq(first_round),
                byte.wide.eq(wide),
                byte.low.eq(low_byte),
                byte.phase.eq(phase),
            ]
        return m

    def _fetch(self, m: Module, step: Value, index: Value, is_lit: Value) -> None:
        """A pixel's address, its byte's address, and the byte: a cycle each."""
        cursor, frame, byte = self._cursor, self.frame, self.o.payload
        channel = self._shape.order.word_select(cursor.slot, 2)
        is_final = self._surveying | (self.words.lane == self._design.lanes - 1)
        stage = data.StructLayout({"valid": 1, "stored": 1, "last": 1, "channel": 2})
        placed, addressed, read = (
            Signal(stage, name=name) for name in ("placed", "addressed", "read")
        )
        in_frame = Signal()
        pixel_address = Signal.like(self.store.address, reset_less=True)
        first_byte = (index << 1) + Mux(frame.white, index << 1, index)
        # A canvas's store takes two cycles, so it is asked one sooner.
        address = first_byte + channel if self._design.network else pixel_address + placed.channel
        m.d.sync += [
            placed.valid.eq(step),
            placed.stored.eq(is_lit & (frame.white | (channel != WHITE))),
            placed.last.eq(self._to_come[-1] & is_final),
            placed.channel.eq(channel),
            pixel_address.eq(first_byte),
            self.store.address.eq(address),
            in_frame.eq(index < frame.pixels),
            addressed.eq(placed),
            addressed.stored.eq(placed.stored & in_frame),
            read.eq(addressed),
            self.o.valid.eq(read.valid),
        ]
        with m.If(read.valid):
            m.d.sync += [
                byte.data.eq(Mux(read.stored, self.store.data, 0)),
                byte.previous.eq(Mux(read.stored, self.store.previous_data, 0)),
                byte.last.eq(read.last),
                byte.channel.eq(read.channel),
            ]

    def _run(self, m: Module) -> tuple[Value, Value]:
        """Gives whether a survey is in full flow, and whether this is a scan's first round."""
        beat, lane, to_come = self._beat, self.words.lane, self._to_come
        first_round = Signal()
        m.d.sync += beat.eq(beat << 1)

        with m.FSM() as fsm:
            with m.State("IDLE"):
                m.d.sync += [to_come.eq(self.rounds), first_round.eq(1), lane.eq(0)]
                m.d.sync += self._surveying.eq(self.survey.start)
                with m.If(self.survey.start):
                    m.d.sync += [lane.eq(self.survey.lane), beat[0].eq(1)]
                    m.next = "BEGIN_SURVEY"
                with m.Elif(self.start):
                    m.next = "AWAIT_ROOM"

            with m.State("BEGIN_SURVEY"):
                with m.If(beat[2]):
                    m.d.sync += to_come.eq(self.words.data)
                with m.If(beat[4]):
                    m.d.sync += to_come.eq(to_come - 1)
                    m.next = "SURVEY"

            with m.State("SURVEY"):
                m.d.sync += to_come.eq(to_come - 1)
                with m.If(to_come[-1]):
                    m.next = "IDLE"

            with m.State("AWAIT_ROOM"):
                with m.If(~self.serializer_full & to_come[-1]):
                    m.next = "IDLE"
                with m.Elif(~self.serializer_full):
                    m.d.sync += [to_come.eq(to_come - 1), beat[0].eq(1)]
                    m.next = "ROUND"

            with m.State("ROUND"):
                with m.If(beat[-1] & (lane == self._design.lanes - 1)):
                    m.d.sync += [lane.eq(0), first_round.eq(0)]
                    m.next = "AWAIT_DELIVERY"
                with m.Elif(beat[-1]):
                    m.d.sync += [lane.eq(lane + 1), beat[0].eq(1)]

            with m.State("AWAIT_DELIVERY"):
                with m.If(self.serializer_full):
                    m.next = "AWAIT_ROOM"

        m.d.comb += self.busy.eq(~fsm.ongoing("IDLE"))
        return fsm.ongoing("SURVEY"), first_round

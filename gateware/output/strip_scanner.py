"""Reads a frame in the order that the serializer needs it, in builds with the light block."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.lanes import WHITE

from ..design import Design
from ..design.rates import LIGHT_CYCLES_PER_BYTE
from ..signatures.frames import frame_layout, read_signature
from ..signatures.scan import current_sum_signature, scanned_signature
from ..signatures.strips import FormatWord, LaneWord, cursor_layout, lane_words_signature
from .planner import round_count_range

#: The lane's words that are read in the first four cycles of each byte, in this order.
_WORDS_TO_READ = (LaneWord.FORMAT, LaneWord.LIT_CHANNELS, LaneWord.CURSOR, LaneWord.ALL_CHANNELS)


def _registered_less_than(m: Module, left: Value, right: Value) -> Value:
    """Return whether `left < right` held one cycle ago.

    The low bytes and the rest are compared separately. An operand comes straight from RAM, which
    leaves too little of the cycle for a full-width comparison.
    """
    low_less, high_less, high_equal = Signal(), Signal(), Signal()
    m.d.sync += [
        low_less.eq(left[:8] < right[:8]),
        high_less.eq(left[8:] < right[8:]),
        high_equal.eq(left[8:] == right[8:]),
    ]
    return high_less | high_equal & low_less


class StripScanner(wiring.Component):
    """Reads a frame from the store in rounds, following each lane's own strip settings.

    Short lanes start late, so that all lanes end together and their strips latch at once. The
    rounds are counted down, and a lane is skipped until as many rounds are left as it has bytes.
    Its null pixels come first. Pixels that the frame does not have are black. The scan ends with an
    extra round of only skips, marked `last`.

    Before a scan, the scanner also serves the limiter's current-sum pass: it streams all the codes
    of one lane, followed by a zero marked `last`.

    Parameters
    ----------
    design : Design
        Sets the number of lanes, the frame buffer's size and whether 16-bit chips are supported.

    Ports
    -----
    start : In(1)
        Strobe: begin a scan. The `Planner` must have written each lane's words.
    busy : Out(1)
        A scan or a current-sum pass is in progress.
    rounds : In(`round_count_range`)
        The number of rounds to send, from the planner.
    lit : In(1)
        Send the frame's pixels. If this is low, the scan sends black.
    frame : In(`frame_layout`)
        The size and pixel format of the shown frame.
    current_sum : In(`current_sum_signature`)
        Starts the current-sum pass over one lane. It is ignored while `busy` is high.
    words : Out(`lane_words_signature`)
        Access to the lane RAM, which holds each lane's format, channel counts and cursor.
    store : Out(`read_signature`)
        Reads the shown frame's bytes.
    store_lane : Out(range(lanes))
        The lane that `store.address` is for.
    o : Out(`scanned_signature`)
        The bytes for the light block.
    serializer_full : In(1)
        The serializer has a complete round waiting, and no room for another.

    Timing
    ------
    Within a round it outputs a byte every `design.light_pace` cycles, and the payload holds until
    the next byte. A byte comes out eight cycles after the first of its four reads of the lane RAM.
    At a pace of eight, those are the first four cycles from `o.valid`, and the rest are left to the
    light block. At the fast pace, two bytes overlap. The current-sum pass outputs a code in every
    cycle.

    The store must answer a read in one cycle, or in two on a card.

    The pipeline cannot stall. Instead, a round begins only when the serializer has room for all of
    it.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__(
            {
                "start": In(1),
                "busy": Out(1),
                "rounds": In(round_count_range(design)),
                "lit": In(1),
                "frame": In(frame_layout(design.frame_buffer_bytes)),
                "current_sum": In(current_sum_signature(design.lanes)),
                "words": Out(lane_words_signature(design.lanes, design.lane_word_bits)),
                "store": Out(read_signature(design.frame_buffer_bytes)),
                "store_lane": Out(range(design.lanes)),
                "o": Out(scanned_signature(design.lanes)),
                "serializer_full": In(1),
            }
        )
        #: Counts down the rounds of a scan, or the channels of a current-sum pass. -1 is the end.
        self._remaining = Signal(range(-1, len(round_count_range(design))), name="remaining")
        self._cursor, self._format = (
            Signal(cursor_layout(design.lane_word_bits)),
            Signal(FormatWord),
        )
        self._summing = Signal(name="summing")
        #: Bit n is set in cycle n of a byte.
        self._byte_cycle = Signal(LIGHT_CYCLES_PER_BYTE, name="byte_cycle")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        words, byte_cycle, cursor, lane_format = (
            self.words,
            self._byte_cycle,
            self._cursor,
            self._format,
        )
        remaining, ended = self._remaining, self._remaining[-1]
        wide = lane_format.wide & self._design.wide & ~self._summing
        low_byte = wide & ~remaining[0]

        m.d.comb += words.read.eq(byte_cycle[: len(_WORDS_TO_READ)].any())
        for number, word in enumerate(_WORDS_TO_READ):
            with m.If(byte_cycle[number]):
                m.d.comb += words.word.eq(word)
        channels_remaining = Mux(wide, remaining >> 1, remaining)[:-1]
        within_count = ~ended & _registered_less_than(m, channels_remaining, words.data)
        # A word arrives one cycle after its read, and its comparison takes one more. The byte is
        # an LED's if it is within LIT_CHANNELS, and is sent if it is within ALL_CHANNELS. The
        # bytes in between belong to null pixels.
        is_led, is_sent = Signal(), Signal()
        with m.If(byte_cycle[1]):
            m.d.sync += lane_format.eq(words.format)
        with m.If(byte_cycle[3]):
            m.d.sync += is_led.eq(within_count)
        with m.If(byte_cycle[5]):
            m.d.sync += is_sent.eq(within_count)

        streaming, first_round = self._add_fsm(m)
        reads_led = Mux(self._summing, ~ended, is_led)
        advance = Mux(self._summing, streaming, byte_cycle[4])
        index = cursor.index[: len(self.frame.pixels)]
        with m.If(byte_cycle[3]):
            m.d.sync += cursor.eq(words.data)
        with m.Elif(advance & reads_led & (~wide | low_byte)):
            m.d.sync += cursor.slot.eq(cursor.slot + 1)
            with m.If(cursor.slot == 2 + lane_format.white):
                m.d.sync += [cursor.slot.eq(0), index.eq(index + Mux(lane_format.reverse, -1, 1))]

        # Write the advanced cursor back. A host's write can delay this, but only by a cycle.
        write = words.write
        m.d.sync += write.valid.eq(byte_cycle[4] & ~self._summing | write.valid & ~write.ready)
        index_padding = [0] * (len(cursor.index) - len(index))
        m.d.comb += [
            self.store_lane.eq(self._held(m, words.lane)),
            write.payload.lane.eq(self.store_lane),
            write.payload.word.eq(LaneWord.CURSOR),
            write.payload.data.eq(Cat(index, *index_padding, cursor.slot)),
        ]

        byte = self.o.payload
        self._add_read_pipeline(m, advance, index, reads_led & self.lit)
        # Neighbouring pixels should dither out of phase, so their phases differ by an odd number.
        # RGB pixels are three rounds apart. RGBW pixels are four apart, which the extra
        # `remaining / 4` makes five.
        phase = remaining + Mux(lane_format.white, remaining >> 2, 0) + words.lane * 3
        flags = self._held(m, Cat(first_round, wide, low_byte, phase[: len(byte.phase)]))
        with m.If(byte_cycle[-1]):
            m.d.sync += [
                byte.skip.eq(~is_sent),
                byte.lane.eq(self.store_lane),
                Cat(byte.first, byte.wide, byte.low, byte.phase).eq(flags),
            ]
        return m

    def _held(self, m: Module, value: Value) -> Value:
        """Return `value` for use in a byte's cycles 5 to 7, when the next byte may have begun."""
        if not self._design.fast_light:
            return value
        held = Signal(len(value))
        with m.If(self._byte_cycle[self._design.light_pace - 1]):
            m.d.sync += held.eq(value)
        return held

    def _add_read_pipeline(self, m: Module, advance: Value, index: Value, is_lit: Value) -> None:
        """Add the three stages that read a byte of pixel `index` from the store and output it.

        `advance` starts a byte. The stages compute the pixel's address, compute the byte's address,
        and read the byte. The output is zero unless `is_lit` is high and the frame has that byte.
        """
        cursor, frame, byte = self._cursor, self.frame, self.o.payload
        channel = self._format.order.word_select(cursor.slot, 2)
        is_final = self._summing | (self.words.lane == self._design.lanes - 1)
        stage = data.StructLayout({"valid": 1, "from_store": 1, "last": 1, "channel": 2})
        pixel_stage, address_stage, data_stage = (
            Signal(stage, name=name) for name in ("pixel_stage", "address_stage", "data_stage")
        )
        in_frame = Signal()
        pixel_address = Signal.like(self.store.address, reset_less=True)
        first_byte = (index << 1) + Mux(frame.white, index << 1, index)
        # A card's frame store takes two cycles to answer, so it gets the address one cycle sooner.
        address = (
            first_byte + channel if self._design.network else pixel_address + pixel_stage.channel
        )
        m.d.sync += [
            pixel_stage.valid.eq(advance),
            pixel_stage.from_store.eq(is_lit & (frame.white | (channel != WHITE))),
            pixel_stage.last.eq(self._remaining[-1] & is_final),
            pixel_stage.channel.eq(channel),
            pixel_address.eq(first_byte),
            self.store.address.eq(address),
            in_frame.eq(index < frame.pixels),
            address_stage.eq(pixel_stage),
            address_stage.from_store.eq(pixel_stage.from_store & in_frame),
            data_stage.eq(address_stage),
            self.o.valid.eq(data_stage.valid),
        ]
        with m.If(data_stage.valid):
            m.d.sync += [
                byte.data.eq(Mux(data_stage.from_store, self.store.data, 0)),
                byte.previous.eq(Mux(data_stage.from_store, self.store.previous_data, 0)),
                byte.last.eq(data_stage.last),
                byte.channel.eq(data_stage.channel),
            ]

    def _add_fsm(self, m: Module) -> tuple[Value, Value]:
        """Add the state machine that steps through the rounds and lanes, or a current-sum pass.

        Return two signals: a current-sum pass is streaming codes, and this is a scan's first round.
        """
        byte_cycle, lane, remaining = self._byte_cycle, self.words.lane, self._remaining
        first_round, next_byte_due = Signal(), byte_cycle[self._design.light_pace - 1]
        m.d.sync += byte_cycle.eq(byte_cycle << 1)

        with m.FSM() as fsm:
            with m.State("IDLE"):
                m.d.sync += [remaining.eq(self.rounds), first_round.eq(1), lane.eq(0)]
                m.d.sync += self._summing.eq(self.current_sum.start)
                with m.If(self.current_sum.start):
                    m.d.sync += [lane.eq(self.current_sum.lane), byte_cycle[0].eq(1)]
                    m.next = "BEGIN_SUM"
                with m.Elif(self.start):
                    m.next = "AWAIT_ROOM"

            with m.State("BEGIN_SUM"):
                with m.If(byte_cycle[2]):
                    m.d.sync += remaining.eq(self.words.data)
                with m.If(byte_cycle[4]):
                    m.d.sync += remaining.eq(remaining - 1)
                    m.next = "SUM"

            with m.State("SUM"):
                m.d.sync += remaining.eq(remaining - 1)
                with m.If(remaining[-1]):
                    m.next = "IDLE"

            with m.State("AWAIT_ROOM"):
                with m.If(~self.serializer_full & remaining[-1]):
                    m.next = "IDLE"
                with m.Elif(~self.serializer_full):
                    m.d.sync += [remaining.eq(remaining - 1), byte_cycle[0].eq(1)]
                    m.next = "ROUND"

            with m.State("ROUND"):
                with m.If(next_byte_due & (lane == self._design.lanes - 1)):
                    m.d.sync += [lane.eq(0), first_round.eq(0)]
                    m.next = "AWAIT_DELIVERY"
                with m.Elif(next_byte_due):
                    m.d.sync += [lane.eq(lane + 1), byte_cycle[0].eq(1)]

            with m.State("AWAIT_DELIVERY"):
                with m.If(self.serializer_full):
                    m.next = "AWAIT_ROOM"

        m.d.comb += self.busy.eq(~fsm.ongoing("IDLE"))
        return fsm.ongoing("SUM"), first_round

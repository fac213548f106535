"""Works out, before each scan, where each lane starts in the frame and how much it sends."""

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.lanes import MAX_NULL

from ..design import Design
from ..signatures.frames import pixel_count
from ..signatures.strips import ChipWord, FormatWord, LaneWord, lane_words_signature


def round_count_range(design: Design) -> range:
    """Return the range of the number of rounds that a scan can have in this design.

    The longest scan has all the pixels and the most null pixels on one lane, with four channels for
    each pixel, and two bytes for each channel if the design supports 16-bit chips.
    """
    return range((4 * (design.frame_buffer_bytes // 3 + MAX_NULL) << design.wide) + 1)


def plan_signature(frame_buffer_bytes: int) -> wiring.Signature:
    """Return the signature with which the sequencer controls the `Planner`.

    Members
    -------
    start : Out(1)
        Strobe: plan the next scan.
    pixels_to_send : Out(`pixel_count`)
        How many pixels the scan must cover, counted from the start of lane 0 across all lanes.
    send_all : Out(1)
        Cover every lane's full length, whatever `pixels_to_send` is.
    done : In(1)
        Strobe: the plan is complete.
    """
    pixels_to_send = Out(pixel_count(frame_buffer_bytes))
    return wiring.Signature(
        {"start": Out(1), "pixels_to_send": pixels_to_send, "send_all": Out(1), "done": In(1)}
    )


class Planner(wiring.Component):
    """Computes each lane's start position and channel counts for the next scan.

    For each lane it writes three words to the lane RAM, for the `StripScanner` to read: CURSOR, the
    first pixel to send; LIT_CHANNELS, the number of channels to send; and ALL_CHANNELS, the same
    including the null pixels.

    Lanes are cut short after `plan.pixels_to_send` pixels. A reversed lane has its first pixel at
    the far end of the strip, so it is sent in full if it is sent at all.

    Parameters
    ----------
    design : Design
        Sets the number of lanes, the frame buffer's size and whether 16-bit chips are supported.

    Ports
    -----
    plan : In(`plan_signature`)
        The sequencer's request. Its values must not change from `start` to `done`.
    words : Out(`lane_words_signature`)
        Access to the lane RAM.
    rounds : Out(`round_count_range`)
        The number of bytes on the longest lane. It is valid from `plan.done` to the next start.

    Timing
    ------
    A lane takes 12 cycles, or 10 if it has nothing to send, plus any waits for the RAM to accept a
    write.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__(
            {
                "plan": In(plan_signature(design.frame_buffer_bytes)),
                "words": Out(lane_words_signature(design.lanes, design.lane_word_bits)),
                "rounds": Out(round_count_range(design)),
            }
        )
        self._format = Signal(FormatWord)
        #: The index in the frame of the lane's first pixel, and then of the next lane's.
        self._first_pixel = Signal.like(self.plan.pixels_to_send)
        #: The lane's length, then the number of pixels to send, then that plus the null pixels.
        self._pixels = Signal(range(design.frame_buffer_bytes // 3 + MAX_NULL + 1))
        self._send_whole_lane = Signal()

        # These are derived from the registers above. See `_add_arithmetic`.
        self._pixels_left = Signal(signed(len(self._first_pixel) + 1))
        self._any_pixels_left = Signal()
        self._sends_nothing = Signal()
        self._channels = Signal(range(4 << len(self._pixels)))
        self._lane_rounds = Mux(
            self._format.wide & design.wide, self._channels << 1, self._channels
        )
        self._is_longest = Signal()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.comb += self.words.write.payload.lane.eq(self.words.lane)
        self._add_arithmetic(m)
        m.d.sync += self.plan.done.eq(0)

        with m.FSM():
            with m.State("IDLE"):
                m.d.sync += [self.words.lane.eq(0), self._first_pixel.eq(0)]
                with m.If(self.plan.start):
                    m.d.sync += self.rounds.eq(0)
                    m.next = "BEGIN_LANE"
            self._add_read_states(m)
            self._add_cursor_states(m)
            self._add_lit_channel_states(m)
            self._add_all_channel_states(m)
            self._add_end_state(m)
        return m

    def _add_arithmetic(self, m: Module) -> None:
        """Add the registers that hold sums and comparisons, each a cycle behind its operands.

        This keeps the arithmetic off the state machine's critical path. The MULTIPLY states only
        wait for `_channels` to follow `_pixels`.
        """
        pixels = self._pixels
        m.d.sync += [
            self._pixels_left.eq(self.plan.pixels_to_send - self._first_pixel),
            self._sends_nothing.eq(pixels == 0),
            self._any_pixels_left.eq(self._pixels_left > 0),
            # Three channels for each pixel, or four with white.
            self._channels.eq((pixels << 1) + Mux(self._format.white, pixels << 1, pixels)),
            self._is_longest.eq(self._lane_rounds > self.rounds),
        ]

    def _add_read_states(self, m: Module) -> None:
        """Add the states that read the lane's pixel format and length from the lane RAM."""
        with m.State("BEGIN_LANE"):
            self._read_word(m, LaneWord.FORMAT)
            m.next = "LATCH_FORMAT"

        with m.State("LATCH_FORMAT"):
            m.d.sync += self._format.eq(self.words.format)
            self._read_word(m, LaneWord.LENGTH)
            m.next = "LATCH_LENGTH"

        with m.State("LATCH_LENGTH"):
            m.d.sync += self._pixels.eq(self.words.data)
            m.next = "COMPARE"

    def _add_cursor_states(self, m: Module) -> None:
        """Add the states that decide whether to send the whole lane, and write where it starts."""
        first_pixel, pixels, reverse = self._first_pixel, self._pixels, self._format.reverse

        with m.State("COMPARE"):
            fits = (pixels <= self._pixels_left[:-1]) | reverse
            m.d.sync += self._send_whole_lane.eq(self.plan.send_all | self._any_pixels_left & fits)
            # A reversed lane starts at its last pixel, which is just before the next lane's first.
            with m.If(reverse):
                m.d.sync += first_pixel.eq(first_pixel + pixels)
            m.next = "WRITE_CURSOR"

        with m.State("WRITE_CURSOR"):
            start_pixel = (first_pixel - reverse)[: len(first_pixel)]
            with m.If(self._write_word(m, LaneWord.CURSOR, start_pixel)):
                m.next = "TRUNCATE"

    def _add_lit_channel_states(self, m: Module) -> None:
        """Add the states that cut the lane to the pixels to send, and write their channel count."""
        pixels = self._pixels

        with m.State("TRUNCATE"):
            with m.If(~self._format.reverse):
                m.d.sync += self._first_pixel.eq(self._first_pixel + pixels)
            with m.If(~self._send_whole_lane):
                m.d.sync += pixels.eq(Mux(self._any_pixels_left, self._pixels_left[:-1], 0))
            m.next = "MULTIPLY_LIT"

        with m.State("MULTIPLY_LIT"):
            m.next = "WRITE_LIT_CHANNELS"

        with m.State("WRITE_LIT_CHANNELS"):
            self._read_word(m, LaneWord.CHIP)  # for ADD_NULL_PIXELS
            m.next = "WRITE_LIT_CHANNELS"
            with m.If(self._write_word(m, LaneWord.LIT_CHANNELS, self._channels)):
                m.next = "ADD_NULL_PIXELS"
                with m.If(self._sends_nothing):
                    m.next = "WRITE_ALL_CHANNELS"

    def _add_all_channel_states(self, m: Module) -> None:
        """Add the states that write the lane's channel count including its null pixels."""
        with m.State("ADD_NULL_PIXELS"):
            m.d.sync += self._pixels.eq(
                self._pixels + ChipWord(self.words.data[: ChipWord.size]).null
            )
            m.next = "MULTIPLY_ALL"

        with m.State("MULTIPLY_ALL"):
            m.next = "WRITE_ALL_CHANNELS"

        with m.State("WRITE_ALL_CHANNELS"):
            with m.If(self._write_word(m, LaneWord.ALL_CHANNELS, self._channels)):
                m.next = "END_LANE"

    def _add_end_state(self, m: Module) -> None:
        """Add the state that updates `rounds`, and then moves to the next lane or finishes."""
        lane = self.words.lane
        with m.State("END_LANE"):
            with m.If(self._is_longest):
                m.d.sync += self.rounds.eq(self._lane_rounds)
            m.d.sync += lane.eq(lane + 1)
            m.next = "BEGIN_LANE"
            with m.If(lane == self._design.lanes - 1):
                m.d.sync += self.plan.done.eq(1)
                m.next = "IDLE"

    def _read_word(self, m: Module, word: LaneWord) -> None:
        """Read one of the current lane's words. It is on `words.data` in the next cycle."""
        m.d.comb += [self.words.read.eq(1), self.words.word.eq(word)]

    def _write_word(self, m: Module, word: LaneWord, value: Value) -> Value:
        """Write one of the current lane's words. Return a strobe for the RAM accepting it."""
        write = self.words.write
        m.d.comb += [write.valid.eq(1), write.payload.word.eq(word), write.payload.data.eq(value)]
        return write.ready

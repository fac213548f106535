"""The current limiter, which dims each lane, and then the whole board, to fit their limits."""

import math

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.lanes import (
    ALLOWANCE_STEPS,
    FULL_WEIGHT,
    MAX_LANE_LEDS,
    MAX_NULL,
    NO_ALLOWANCE,
)
from amaranth_ws2812.shared.protocol.messages import FULL_LEVEL, UNITY, Settings

from ..design import Design
from ..signatures.frames import pixel_count
from ..signatures.scan import current_sum_signature
from ..signatures.strips import ChipWord, LaneWord, lane_words_signature
from .arithmetic import Gain, GainDivider, Scaler

#: The idle current of a pixel is under 2 ** IDLE_BITS steps.
IDLE_BITS = 5
LIMIT_BITS = Settings.maxima()["limit_steps"].bit_length()


def level_stream(design: Design) -> stream.Signature:
    """Return the signature of the levels of one lane's channels. `last` marks the end of the lane.

    With SDRAM, the only `level` is already the lane's sum.
    """
    level_bits = (4 * MAX_LANE_LEDS * FULL_LEVEL).bit_length() if design.sdram else 16
    return stream.Signature(data.StructLayout({"level": level_bits, "last": 1}), always_ready=True)


def idle_current_gain(design: Design) -> int:
    """Return the gain that converts `pixels << IDLE_BITS` to those pixels' idle current in steps.

    It is rounded up, so that the idle current is never underestimated.
    """
    return math.ceil(design.chip.idle_ma * 255 / design.chip.die_ma * (UNITY >> IDLE_BITS))


def rounding_margin_pixels(design: Design) -> int:
    """Return how many extra idle pixels to count, as a safety margin for rounding.

    Rounding may add one current step to each lane's sum. These pixels' idle current covers that.
    """
    return math.ceil(design.lanes * (UNITY >> IDLE_BITS) / idle_current_gain(design))


def allowance_under_ceiling(design: Design) -> int | None:
    """Return the current steps that the ceiling leaves for light, after the LEDs' idle current.

    It counts the LEDs that the bitstream was built for, since they draw their idle current even if
    a host configures fewer. Return None if the build has no ceiling or no specified lengths.
    """
    if not (design.power_on.limit_steps and design.sized):
        return None
    pixels = sum(strip.wired_leds for strip in design.strips) + rounding_margin_pixels(design)
    return design.power_on.limit_steps - math.ceil(
        (pixels << IDLE_BITS) * idle_current_gain(design) / UNITY
    )


class Limiter(wiring.Component):
    """Computes each lane's gain, so that the frame stays within the lanes' and the board's limits.

    A lane's gain starts as the brightness. If the lane or the board has a limit, a current-sum pass
    adds up the lane's levels. The gain is lowered to fit the lane's own limit, and written to the
    lane RAM. If the board has a limit, a second pass over the lanes, the *board pass*, then scales
    all the gains by one factor, to fit that limit. docs/arithmetic.md has the formulas.

    An *allowance* is a limit less the LEDs' idle current: the current that is left for light.

    Parameters
    ----------
    design : Design
        Sets the number of lanes, the frame buffer's size, the chip's currents and the ceiling.

    Ports
    -----
    start : In(1)
        Strobe: compute the gains for the shown frame.
    brightness : In(`Gain`)
        The highest gain that a lane may get. It is read with `start`.
    limit : In(LIMIT_BITS)
        The board's limit in current steps, or 0 for none.
    leds : In(`pixel_count`)
        The number of LEDs that draw idle current, without null pixels. It is read with `start`.
    gain_word : In(`LaneWord`)
        The word of each lane to write its gain to.
    words : Out(`lane_words_signature`)
        Access to the lane RAM.
    current_sum : Out(`current_sum_signature`)
        Asks for one lane's levels.
    summing : Out(1)
        The limiter is waiting for that lane's levels on `i`.
    i : In(`level_stream`)
        The lane's levels, after gamma.
    done : Out(1)
        Strobe: all the gains have been written.
    diffuse_error : Out(1)
        The `Rounder` must use error diffusion, which preserves each lane's sum. Plain rounding can
        add one step for each byte, and this frame is too close to a limit for that. This output is
        valid from `done` to the next `start`.

    Timing
    ------
    `i` accepts a level in every cycle, and has no back-pressure. The time from `start` to `done`
    depends on the frame and the limits: one cycle for each channel that is summed, plus each lane's
    serial multiplications and divisions.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__(
            {
                "start": In(1),
                "brightness": In(Gain),
                "limit": In(LIMIT_BITS),
                "leds": In(pixel_count(design.frame_buffer_bytes)),
                "gain_word": In(LaneWord),
                "words": Out(lane_words_signature(design.lanes, design.lane_word_bits)),
                "current_sum": Out(current_sum_signature(design.lanes)),
                "summing": Out(1),
                "i": In(level_stream(design)),
                "done": Out(1),
                "diffuse_error": Out(1),
            }
        )
        sum_bits = (design.frame_buffer_bytes << 8).bit_length() + 1  # a weight can double a sum
        self._scaler, self._divider = (
            Scaler(max(sum_bits, 20), step_bits=1),
            GainDivider(max(LIMIT_BITS, (2 * 255 * design.frame_buffer_bytes).bit_length())),
        )
        self._brightness = Signal(Gain)  # so that a SET cannot change it from lane to lane
        #: The pixels that draw idle current: the LEDs, the null pixels and a margin for rounding.
        self._pixels = Signal(
            range(design.frame_buffer_bytes // 3 + design.lanes * (MAX_NULL + 1) + 1)
        )
        #: The lane's gain or, in the board pass, the factor by which all lanes' gains are scaled.
        self._gain = Signal(Gain)
        #: The lane's or the board's allowance, in steps. It is signed so that it can be clamped.
        self._allowance = Signal(range(-1, 1 << LIMIT_BITS))
        self._total = Signal(sum_bits + 7)  # the sum of one lane's levels
        #: The current in steps that all lanes would draw for light, each at its own gain.
        self._demand = Signal(sum_bits)
        self._division_done, self._too_bright = Signal(), Signal()
        self._in_board_pass = Signal()  # the first pass over the lanes is complete
        self._has_limit, self._board_is_limited, self._has_word = Signal(), Signal(), Signal()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        words, allowance = self.words, self._allowance
        m.submodules.scaler = self._scaler
        m.submodules.divider = divider = self._divider
        m.d.comb += [
            divider.dividend.eq(allowance),
            divider.divisor.eq(Mux(self._in_board_pass, self._demand, self._total >> 8)),
            words.write.payload.lane.eq(words.lane),
            words.write.payload.word.eq(self.gain_word),
            words.write.payload.data.eq(Mux(self._in_board_pass, self._scaler.scaled, self._gain)),
            self.current_sum.lane.eq(words.lane),
        ]
        m.d.sync += [
            self._division_done.eq(divider.done),
            self._too_bright.eq(divider.ratio < self._gain),
        ]
        m.d.sync += [words.read.eq(0), self._has_word.eq(words.read)]
        m.d.sync += [self.done.eq(0), self.current_sum.start.eq(0), divider.start.eq(0)]
        m.d.sync += self._has_limit.eq(self.limit != 0)

        with m.FSM() as fsm:
            with m.State("IDLE"):
                m.d.sync += [
                    self._brightness.eq(self.brightness),
                    self._board_is_limited.eq(self._has_limit),
                ]
                m.d.sync += self._pixels.eq(self.leds + rounding_margin_pixels(self._design))
                m.d.sync += [words.lane.eq(0), self._demand.eq(0), self._in_board_pass.eq(0)]
                with m.If(self.start):
                    m.d.sync += self.diffuse_error.eq(0)
                    m.next = "BEGIN_LANE"
            self._add_lane_states(m)
            self._add_fit_states(m)
            self._add_board_states(m)
        with m.If(allowance < 0):  # a deduction was larger than the allowance
            m.d.sync += allowance.eq(0)
        m.d.comb += self.summing.eq(fsm.ongoing("SUM_LEVELS"))
        return m

    def _read_word(self, m: Module, word: LaneWord | Value) -> Value:
        """Read one of the current lane's words. Return a strobe for its arrival on `words.data`."""
        words = self.words
        m.d.sync += [words.read.eq(~words.read & ~self._has_word), words.word.eq(word)]
        return self._has_word

    def _multiply(
        self, m: Module, value: Value, gain: Value | int, next_state: str, *, round_up: bool = True
    ) -> None:
        """Start the scaler on `value * gain / UNITY`, and go to `next_state` without waiting."""
        scaler = self._scaler
        m.d.comb += [scaler.start.eq(1), scaler.value.eq(value), scaler.gain.eq(gain)]
        m.d.comb += scaler.round_up.eq(round_up)
        m.next = next_state

    def _divide(self, m: Module, next_state: str) -> None:
        """Start dividing the allowance by the lane's or the board's sum, and go to `next_state`."""
        m.d.sync += self._divider.start.eq(1)
        m.next = next_state

    def _add_lane_states(self, m: Module) -> None:
        """Add the states of the first pass, which sum each lane's levels and write its gain.

        If the board has a limit, they also add the lane's current at that gain to `_demand`.
        """
        words, gain, scaler, total = self.words, self._gain, self._scaler, self._total
        has_lane_limit = Signal()

        with m.State("BEGIN_LANE"):
            # The total starts at 255 so that dropping its fraction rounds it up.
            m.d.sync += [gain.eq(self._brightness), total.eq(255)]
            with m.If(self._read_word(m, LaneWord.ALLOWANCE)):
                m.d.sync += self._allowance.eq(words.data * ALLOWANCE_STEPS)
                m.d.sync += has_lane_limit.eq(words.data != NO_ALLOWANCE)
                m.next = "CHECK_LANE_LIMIT"

        with m.State("CHECK_LANE_LIMIT"):
            m.next = "WRITE_GAIN"
            with m.If(has_lane_limit | self._board_is_limited):
                m.d.sync += self.current_sum.start.eq(1)
                m.next = "SUM_LEVELS"

        with m.State("SUM_LEVELS"):
            with m.If(self.i.valid):
                m.d.sync += total.eq(total + self.i.payload.level)
                with m.If(self.i.payload.last & has_lane_limit):
                    self._divide(m, "FIT_GAIN")
                with m.Elif(self.i.payload.last):
                    m.next = "WRITE_GAIN"

        with m.State("WRITE_GAIN"):
            m.d.sync += words.write.valid.eq(~words.write.ready)
            with m.If(words.write.ready & self._board_is_limited):
                m.next = "WEIGHT_GAIN"
            with m.Elif(words.write.ready):
                m.next = "END_LANE"

        # A lane's weight converts its own chip's current steps to the board's.
        with m.State("WEIGHT_GAIN"):
            with m.If(self._read_word(m, LaneWord.CHIP)):
                chip = ChipWord(words.data[: ChipWord.size])
                m.d.sync += self._pixels.eq(self._pixels + chip.null)
                self._multiply(m, chip.weight * (UNITY // FULL_WEIGHT), gain, "AWAIT_WEIGHTED_GAIN")

        with m.State("AWAIT_WEIGHTED_GAIN"):
            with m.If(scaler.done):
                m.d.sync += gain.eq(scaler.scaled)
                m.next = "MULTIPLY_DEMAND"

        with m.State("MULTIPLY_DEMAND"):
            self._multiply(m, total >> 8, gain, "ADD_DEMAND")

        with m.State("ADD_DEMAND"):
            with m.If(scaler.done):
                m.d.sync += self._demand.eq(self._demand + scaler.scaled)
                m.next = "END_LANE"

        with m.State("END_LANE"):
            m.d.sync += words.lane.eq(words.lane + 1)
            with m.If(words.lane == self._design.lanes - 1):
                m.d.sync += [words.lane.eq(0), self._in_board_pass.eq(1)]
                with m.If(self._board_is_limited & ~self._in_board_pass):
                    m.next = "BEGIN_BOARD"
                with m.Else():
                    m.d.sync += self.done.eq(1)
                    m.next = "IDLE"
            with m.Elif(self._in_board_pass):
                m.next = "SCALE_GAIN"
            with m.Else():
                m.next = "BEGIN_LANE"

    def _add_fit_states(self, m: Module) -> None:
        """Add the states that lower the gain until a lane's or the board's sum fits its allowance.

        They then deduct one step for each byte from the allowance, and divide again. If the gain
        does not fit that smaller allowance, plain rounding is unsafe, and they set `diffuse_error`.
        """
        divider, gain, allowance = self._divider, self._gain, self._allowance
        division_done, too_bright = self._division_done, self._too_bright

        with m.State("FIT_GAIN"):
            with m.If(division_done):
                with m.If(too_bright):
                    m.d.sync += [gain.eq(divider.ratio), self.diffuse_error.eq(1)]
                m.next = "COUNT_BYTES"

        with m.State("COUNT_BYTES"):
            with m.If(self._in_board_pass):  # assume four bytes for each pixel
                self._multiply(m, self._pixels << IDLE_BITS, 4 * UNITY >> IDLE_BITS, "DEDUCT_BYTES")
            with m.Else():
                with m.If(self._read_word(m, LaneWord.LIT_CHANNELS)):
                    self._multiply(m, self.words.data, UNITY, "DEDUCT_BYTES")

        with m.State("DEDUCT_BYTES"):
            with m.If(self._scaler.done):
                m.d.sync += allowance.eq(allowance - self._scaler.scaled)
                m.next = "DIVIDE_AGAIN"

        with m.State("DIVIDE_AGAIN"):  # this cycle also clamps a negative allowance to zero
            self._divide(m, "CHECK_HEADROOM")

        with m.State("CHECK_HEADROOM"):
            with m.If(division_done):
                with m.If(too_bright):
                    m.d.sync += self.diffuse_error.eq(1)
                m.next = "WRITE_GAIN"
                with m.If(self._in_board_pass):
                    m.next = "SCALE_GAIN"

    def _add_board_states(self, m: Module) -> None:
        """Add the states that apply the board's limit, by scaling every lane's gain by one factor.

        The first four compute the board's allowance, from which the fit states find the factor. The
        last three run once for each lane.
        """
        words, scaler, allowance = self.words, self._scaler, self._allowance

        with m.State("BEGIN_BOARD"):
            m.d.sync += [allowance.eq(self.limit), self._gain.eq(UNITY)]
            self._multiply(
                m, self._pixels << IDLE_BITS, idle_current_gain(self._design), "CHECK_BOARD_LIMIT"
            )

        with m.State("CHECK_BOARD_LIMIT"):
            m.next = "DEDUCT_IDLE"
            with m.If(~self._has_limit):  # a SET has removed the limit since `start`
                m.d.sync += self.done.eq(1)
                m.next = "IDLE"

        with m.State("DEDUCT_IDLE"):
            with m.If(scaler.done):
                m.d.sync += allowance.eq(allowance - scaler.scaled)
                m.next = "APPLY_CEILING"

        with m.State("APPLY_CEILING"):
            max_allowance = allowance_under_ceiling(self._design)
            if max_allowance is not None:
                with m.If(allowance[:-1] > max(max_allowance, 0)):
                    m.d.sync += allowance.eq(max(max_allowance, 0))
            self._divide(m, "FIT_GAIN")

        with m.State("SCALE_GAIN"):
            with m.If(self._read_word(m, self.gain_word)):
                self._multiply(m, words.data, self._gain, "AWAIT_SCALED_GAIN", round_up=False)

        with m.State("AWAIT_SCALED_GAIN"):
            with m.If(scaler.done):
                m.next = "WRITE_SCALED_GAIN"

        with m.State("WRITE_SCALED_GAIN"):
            m.d.sync += words.write.valid.eq(~words.write.ready)
            with m.If(words.write.ready):
                m.next = "END_LANE"

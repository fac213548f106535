"""Interpolation: the timer and the gains that blend one frame into the next."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.messages import UNITY, UNITY_BITS

from ..signatures.strips import LaneWord, lane_words_signature
from .arithmetic import GAIN_BITS, Gain, Scaler

WEIGHT_BITS = 8
LONGEST_BLEND_S = 1.0


class BlendTimer(wiring.Component):
    """Ramps the new frame's weight from 0 to `UNITY` over the duration of a blend.

    A blend lasts as long as the interval between the last two frames, which is the best guess at
    when the next will come. It lasts at most `LONGEST_BLEND_S`.

    Parameters
    ----------
    clock_hz : float
        The clock's frequency.

    Ports
    -----
    new_frame : In(1)
        Strobe: a new frame is about to be shown.
    blend : In(1)
        Read with `new_frame`. If it is high, `weight` restarts at 0; if not, it goes to `UNITY`.
    finish : In(1)
        Strobe: end the blend, by setting `weight` to `UNITY`. `new_frame` overrides it.
    weight : Out(`Gain`)
        The new frame's share of the blend. It rises in 256 equal steps.

    Timing
    ------
    `weight` responds one cycle after `new_frame` or `finish`.
    """

    def __init__(self, clock_hz: float) -> None:
        self._max_step_cycles = int(LONGEST_BLEND_S * clock_hz) >> WEIGHT_BITS
        super().__init__({"new_frame": In(1), "blend": In(1), "finish": In(1), "weight": Out(Gain)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # A blend has 256 steps, so dropping the interval's low 8 bits gives the cycles in a step.
        cycles_since_frame = Signal(range((self._max_step_cycles << WEIGHT_BITS) + 1))
        step_cycles, cycles_in_step = (
            Signal(range(self._max_step_cycles + 1)),
            Signal(range(self._max_step_cycles + 1)),
        )
        steps = Signal(WEIGHT_BITS + 1, init=1 << WEIGHT_BITS)

        with m.If(cycles_since_frame[WEIGHT_BITS:] != self._max_step_cycles):
            m.d.sync += cycles_since_frame.eq(cycles_since_frame + 1)
        with m.If(~steps[-1]):
            m.d.sync += cycles_in_step.eq(cycles_in_step + 1)
            with m.If(cycles_in_step >= step_cycles):
                m.d.sync += [cycles_in_step.eq(1), steps.eq(steps + 1)]
        with m.If(self.new_frame):
            m.d.sync += [step_cycles.eq(cycles_since_frame[WEIGHT_BITS:]), cycles_since_frame.eq(0)]
            m.d.sync += [cycles_in_step.eq(1), steps.eq(Mux(self.blend, 0, steps.init))]
        with m.Elif(self.finish):
            m.d.sync += steps.eq(steps.init)
        m.d.comb += self.weight.eq(steps << (UNITY_BITS - WEIGHT_BITS))
        return m


class Crossfade(wiring.Component):
    """Computes the pair of gains with which each lane mixes the last two frames in one scan.

    For each lane it writes two words to the lane RAM:

    - `LaneWord.BLEND_GAIN` is the new frame's gain times `weight`.
    - `LaneWord.PREVIOUS_BLEND_GAIN` is the previous frame's gain times `UNITY - weight`.

    Both frames are within the current limits at their own gains, so every blend of them is too.

    Parameters
    ----------
    lanes : int
        The number of lanes.

    Ports
    -----
    start : In(1)
        Strobe: read `weight` and begin.
    weight : In(`Gain`)
        The new frame's share of the blend.
    gain_word : In(`LaneWord`)
        Which of GAIN and OTHER_GAIN holds the new frame's gain. The other holds the previous
        frame's. It must not change until `done`.
    words : Out(`lane_words_signature`)
        Access to the lane RAM.
    done : Out(1)
        Strobe: all lanes' words have been written.
    blending : Out(1)
        The weight was under `UNITY` at the last `start`, so the previous frame is still visible.

    Timing
    ------
    A lane takes 36 cycles, plus any waits for the RAM to accept a write.
    """

    def __init__(self, lanes: int) -> None:
        self._lanes = lanes
        super().__init__(
            {
                "start": In(1),
                "weight": In(Gain),
                "gain_word": In(LaneWord),
                "words": Out(lane_words_signature(lanes)),
                "done": Out(1),
                "blending": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        words, write = self.words, self.words.write
        m.submodules.scaler = scaler = Scaler(GAIN_BITS, step_bits=1)
        weight, is_previous_frame = Signal.like(self.weight), Signal()
        m.d.comb += [
            # The addresses of the two gains differ only in bit 0.
            words.word.eq(self.gain_word ^ is_previous_frame),
            scaler.value.eq(words.data),
            scaler.gain.eq(Mux(is_previous_frame, UNITY - weight, weight)),
            write.payload.lane.eq(words.lane),
            write.payload.word.eq(
                Mux(is_previous_frame, LaneWord.PREVIOUS_BLEND_GAIN, LaneWord.BLEND_GAIN)
            ),
            write.payload.data.eq(scaler.scaled),
        ]
        m.d.sync += [scaler.start.eq(words.read), self.done.eq(0)]

        with m.FSM():
            with m.State("IDLE"):
                m.d.sync += words.lane.eq(0)
                with m.If(self.start):
                    m.d.sync += [weight.eq(self.weight), self.blending.eq(self.weight != UNITY)]
                    m.next = "READ"

            with m.State("READ"):
                m.d.comb += words.read.eq(1)
                m.next = "SCALE"

            with m.State("SCALE"):
                with m.If(scaler.done):
                    m.next = "WRITE"

            with m.State("WRITE"):
                m.d.comb += write.valid.eq(1)
                with m.If(write.ready):
                    m.d.sync += [
                        is_previous_frame.eq(~is_previous_frame),
                        words.lane.eq(words.lane + is_previous_frame),
                    ]
                    m.next = "READ"
                    with m.If(is_previous_frame & (words.lane == self._lanes - 1)):
                        m.d.sync += self.done.eq(1)
                        m.next = "IDLE"
        return m

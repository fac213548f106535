"""A serial multiplier and a serial divider. They have many cycles to spare, so they are small."""

from functools import reduce
from operator import add

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.messages import UNITY, UNITY_BITS

#: The shape of a fixed-point gain, from 0 to `UNITY`, which stands for 1.
Gain = range(UNITY + 1)
GAIN_BITS = UNITY_BITS + 1


class Scaler(wiring.Component):
    """A shift-and-add multiplier that computes `value * gain / UNITY`.

    Parameters
    ----------
    width : int
        The number of bits in `value` and in `scaled`.
    step_bits : int
        How many bits of the gain it handles in each cycle.

    Ports
    -----
    start : In(1)
        Strobe: read the inputs and begin.
    value : In(width)
        The number to scale.
    gain : In(`Gain`)
        The factor. It may exceed `UNITY` if it is less than twice that and the result fits.
    round_up : In(1)
        Round the result up instead of down.
    done : Out(1)
        Strobe: `scaled` is valid.
    scaled : Out(width)
        The result.

    Timing
    ------
    `done` comes one cycle after the last step. `scaled` then holds its value up to and
    including the cycle of the next `start`.
    """

    def __init__(self, width: int, *, step_bits: int) -> None:
        self._step_bits, self._steps = step_bits, -(-GAIN_BITS // step_bits)
        super().__init__(
            {
                "start": In(1),
                "value": In(width),
                "gain": In(Gain),
                "round_up": In(1),
                "done": Out(1),
                "scaled": Out(width),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        value, gain_bits = Signal.like(self.value), Signal(self._steps * self._step_bits)
        padding = len(gain_bits) - GAIN_BITS
        total = Signal(len(self.value) + 1)
        steps_left = Signal(range(self._steps + 1))

        m.d.sync += self.done.eq(steps_left == 1)
        with m.If(self.start):
            m.d.sync += [value.eq(self.value), gain_bits.eq(self.gain << padding)]
            m.d.sync += [
                total.eq(Mux(self.round_up, (1 << len(gain_bits)) - 1, 0)),
                steps_left.eq(self._steps),
            ]
        with m.Elif(steps_left != 0):
            # The steps shift right by one bit more than a gain has fractional bits, so the value is
            # doubled to compensate.
            bits = self._step_bits
            partial = reduce(add, (Mux(gain_bits[bit], value << bit + 1, 0) for bit in range(bits)))
            m.d.sync += [total.eq((total + partial) >> bits), gain_bits.eq(gain_bits >> bits)]
            m.d.sync += steps_left.eq(steps_left - 1)
        m.d.comb += self.scaled.eq(total)
        return m


class GainDivider(wiring.Component):
    """A restoring divider that computes a gain: `dividend * UNITY // divisor`.

    Parameters
    ----------
    width : int
        The number of bits in each operand.

    Ports
    -----
    start : In(1)
        Strobe: read `dividend` and begin.
    dividend : In(width)
        The numerator.
    divisor : In(width)
        The denominator. It must not change until `done`.
    done : Out(1)
        Strobe: `ratio` is valid.
    ratio : Out(GAIN_BITS)
        The result, if that is under `UNITY`. Otherwise it is some value of at least `UNITY`, as it
        is for a divisor of 0.

    Timing
    ------
    `done` comes `2 * GAIN_BITS + 1` cycles after `start`. `ratio` then holds until the next start.
    """

    def __init__(self, width: int) -> None:
        super().__init__(
            {
                "start": In(1),
                "dividend": In(width),
                "divisor": In(width),
                "done": Out(1),
                "ratio": Out(GAIN_BITS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        remainder = Signal(len(self.dividend) + 1)
        cycles_left = Signal(range(2 * GAIN_BITS + 1))
        difference = remainder - self.divisor
        # Each bit takes two cycles. Comparing and subtracting in one would be the critical path.
        fits = Signal(reset_less=True)
        m.d.sync += [fits.eq(~difference[-1]), self.done.eq(cycles_left == 1)]

        with m.If(cycles_left != 0):
            m.d.sync += cycles_left.eq(cycles_left - 1)
        with m.If(self.start):
            m.d.sync += [remainder.eq(self.dividend), cycles_left.eq(2 * GAIN_BITS)]
        with m.Elif(cycles_left[0]):
            m.d.sync += remainder.eq(Mux(fits, difference, remainder) << 1)
            m.d.sync += self.ratio.eq(Cat(fits, self.ratio))
        return m

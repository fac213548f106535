"""Multiplication and division, a few bits a cycle: there is time, and so they can be small."""

from functools import reduce
from operator import add

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.messages import UNITY, UNITY_BITS

Gain = range(UNITY + 1)
GAIN_BITS = UNITY_BITS + 1


class Scaler(wiring.Component):
    """`value * gain / UNITY`, rounded down or with `round_up`, for a gain under twice UNITY.

    The inputs are read with `start`. It takes `step_bits` of the gain in each cycle after that,
    and then `done` comes. `scaled` holds from then until the cycle after the next `start`.
    """

    def __init__(self, width: int, *, step_bits: int) -> None:
        self._step_bits, self._steps = step_bits, GAIN_BITS // step_bits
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
        value, gain_bits = Signal.like(self.value), Signal(GAIN_BITS)
        total = Signal(len(self.value) + 1)
        steps_left = Signal(range(self._steps + 1))

        m.d.sync += self.done.eq(steps_left == 1)
        with m.If(self.start):
            m.d.sync += [value.eq(self.value), gain_bits.eq(self.gain)]
            m.d.sync += [total.eq(Mux(self.round_up, 2 * UNITY - 1, 0)), steps_left.eq(self._steps)]
        with m.Elif(steps_left != 0):
            # The steps shift by one bit more than UNITY_BITS, so the value starts one bit up.
            bits = self._step_bits
            partial = reduce(add, (Mux(gain_bits[bit], value << bit + 1, 0) for bit in range(bits)))
            m.d.sync += [total.eq((total + partial) >> bits), gain_bits.eq(gain_bits >> bits)]
            m.d.sync += steps_left.eq(steps_left - 1)
        m.d.comb += self.scaled.eq(total)
        return m


class GainDivider(wiring.Component):
    """`dividend * UNITY // divisor` if that is under UNITY, and otherwise UNITY or more.

    `dividend` is read with `start`; `divisor` must hold until `done`.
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
        # Two cycles a bit: to compare and choose in one would be the design's slowest path.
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

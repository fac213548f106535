"""An unsigned integer divider that computes one bit in each cycle."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class Divider(wiring.Component):
    """A restoring divider. A divisor of 0 counts as 1.

    Parameters
    ----------
    width : int
        The width of the operands and the results.

    Ports
    -----
    start : In(1)
        Strobe: begin a division.
    dividend, divisor : In(width)
        The operands. They are read with `start`.
    done : Out(1)
        The results are valid. They are held until the next `start`.
    quotient, remainder : Out(width)
        The results.

    Timing
    ------
    `done` is high `width + 1` cycles after `start`, or after one cycle if the divisor is 0 or 1.
    """

    def __init__(self, width: int) -> None:
        operands = dict.fromkeys(("dividend", "divisor"), In(width))
        results = dict.fromkeys(("quotient", "remainder"), Out(width))
        super().__init__({"start": In(1), **operands, "done": Out(1), **results})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        quotient, remainder, divisor = self.quotient, self.remainder, Signal.like(self.divisor)
        # The number of steps left, minus one, so that the sign bit marks the end.
        steps_left = Signal(range(-1, len(quotient)), init=-1)
        m.d.comb += self.done.eq(steps_left[-1])
        with m.If(self.start):
            m.d.sync += [quotient.eq(self.dividend), remainder.eq(0), divisor.eq(self.divisor)]
            m.d.sync += steps_left.eq(Mux(self.divisor[1:].any(), len(quotient) - 1, -1))
        with m.Elif(~self.done):
            # The dividend shifts out of `quotient` as the result shifts in.
            partial = Cat(quotient[-1], remainder)
            difference = partial - divisor
            m.d.sync += [
                remainder.eq(Mux(difference[-1], partial, difference)),
                quotient.eq(Cat(~difference[-1], quotient)),
                steps_left.eq(steps_left - 1),
            ]
        return m

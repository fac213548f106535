"""A card's one LED."""

from amaranth import Const, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

STEPS_A_SECOND = 16
#: Two seconds of each, with a sign for each step.
NO_LINK = "#..............................."
NO_ADDRESS = "########........" * 2
READY = "#" * 32
FRAMES = "#." * 16


class Beacon(wiring.Component):
    """Blinks one of the patterns above. None is dark, so a dark LED is a card that does not run."""

    def __init__(self, clock_hz: float) -> None:
        self._step_cycles = round(clock_hz / STEPS_A_SECOND)
        super().__init__({"link_up": In(1), "addressed": In(1), "arriving": In(1), "lit": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        cycle, step = Signal(range(self._step_cycles)), Signal(range(len(READY)))
        m.d.sync += cycle.eq(cycle + 1)
        with m.If(cycle == self._step_cycles - 1):
            m.d.sync += [cycle.eq(0), step.eq(step + 1)]

        def blink(pattern: str) -> None:
            bits = sum(1 << at for at, symbol in enumerate(pattern) if symbol == "#")
            m.d.sync += self.lit.eq(Const(bits, len(pattern)).bit_select(step, 1))

        with m.If(~self.link_up):
            blink(NO_LINK)
        with m.Elif(~self.addressed):
            blink(NO_ADDRESS)
        with m.Elif(self.arriving):
            blink(FRAMES)
        with m.Else():
            blink(READY)
        return m

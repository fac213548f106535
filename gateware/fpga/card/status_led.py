"""Shows the card's state on its single LED."""

from amaranth import Const, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

STEPS_PER_SECOND = 16
#: Blink patterns. Each lasts two seconds, with one character per step; "#" is lit.
NO_LINK = "#..............................."
NO_ADDRESS = "########........" * 2
READY = "#" * 32
FRAMES = "#." * 16
BUTTON_HELD = "#.#....." * 4
SDRAM_FAILED = "##..##..##......................"


class StatusLed(wiring.Component):
    """Blinks the card's LED in a pattern that shows the state of the network, or a fault.

    No pattern is completely dark, so a dark LED means that the gateware is not running.

    Parameters
    ----------
    clock_hz : float
        The clock frequency.

    Ports
    -----
    link_up : In(1)
        There is a link. Without one, the LED flashes briefly every two seconds.
    addressed : In(1)
        The card has an IP address. With a link but no address, the LED blinks once per second.
    arriving : In(1)
        Frames of pixels are arriving. The LED then flickers, and is otherwise steadily lit.
    button_held : In(1)
        The button has erased the saved settings. The LED then gives double flashes, until the
        button is released.
    sdram_failed : In(1)
        The SDRAM has failed its test. The LED then flashes three times every two seconds, whatever
        the state of the network.
    lit : Out(1)
        The LED is on.

    Timing
    ------
    `lit` follows the inputs by 1 cycle.
    """

    def __init__(self, clock_hz: float) -> None:
        self._step_cycles = round(clock_hz / STEPS_PER_SECOND)
        inputs = ("link_up", "addressed", "arriving", "button_held", "sdram_failed")
        super().__init__(dict.fromkeys(inputs, In(1)) | {"lit": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        cycle, step = Signal(range(self._step_cycles)), Signal(range(len(READY)))
        m.d.sync += cycle.eq(cycle + 1)
        with m.If(cycle == self._step_cycles - 1):
            m.d.sync += [cycle.eq(0), step.eq(step + 1)]

        def blink(pattern: str) -> None:
            """Drive `lit` from the current step of `pattern`."""
            bits = sum(1 << at for at, symbol in enumerate(pattern) if symbol == "#")
            m.d.sync += self.lit.eq(Const(bits, len(pattern)).bit_select(step, 1))

        with m.If(self.button_held):
            blink(BUTTON_HELD)
        with m.Elif(self.sdram_failed):
            blink(SDRAM_FAILED)
        with m.Elif(~self.link_up):
            blink(NO_LINK)
        with m.Elif(~self.addressed):
            blink(NO_ADDRESS)
        with m.Elif(self.arriving):
            blink(FRAMES)
        with m.Else():
            blink(READY)
        return m

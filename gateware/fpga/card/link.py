"""Tells whether there is a gigabit link, with no need of the PHY's registers."""

from amaranth import Module, Signal
from amaranth.lib import cdc, wiring
from amaranth.lib.wiring import In, Out

from ..family import ETHERNET_HZ

WINDOW_CYCLES = 256
#: Cycles of `eth` for each beat.
_CYCLES_PER_TOGGLE = 8
#: Between frames a PHY may give its state on the data pins: link, two bits of speed, and duplex.
_GIGABIT_CLOCK_BUT_NO_LINK = "---- -100"


class LinkWatch(wiring.Component):
    """`up` while the PHY's clock runs at gigabit speed, unless the PHY says that there is no link.

    Not every PHY says anything, and a slower link is no link. The inputs are in `eth`, which may
    stop. `up` is in `sync`, and follows within two windows.
    """

    def __init__(self, clock_hz: float) -> None:
        self._min_toggles = round(WINDOW_CYCLES * ETHERNET_HZ / _CYCLES_PER_TOGGLE / clock_hz / 2)
        super().__init__({"rx_valid": In(1), "rx_error": In(1), "rx_data": In(8), "up": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        link_down_reported, divider = Signal(), Signal(range(2 * _CYCLES_PER_TOGGLE))
        between_frames = ~self.rx_valid & ~self.rx_error
        m.d.eth += link_down_reported.eq(
            between_frames & self.rx_data.matches(_GIGABIT_CLOCK_BUT_NO_LINK)
        )
        with m.If(~link_down_reported):
            m.d.eth += divider.eq(divider + 1)

        toggle, previous = Signal(), Signal()
        cycle, toggles = Signal(range(WINDOW_CYCLES)), Signal(range(WINDOW_CYCLES))
        m.submodules.toggle = cdc.FFSynchronizer(divider[-1], toggle)
        m.d.sync += [
            previous.eq(toggle),
            cycle.eq(cycle + 1),
            toggles.eq(toggles + (toggle ^ previous)),
        ]
        with m.If(cycle.all()):
            m.d.sync += [self.up.eq(toggles >= self._min_toggles), toggles.eq(0)]
        return m

"""Detects a gigabit link without reading the PHY's registers."""

from amaranth import Module, Signal
from amaranth.lib import cdc, wiring
from amaranth.lib.wiring import In, Out

from ..family import ETHERNET_HZ

#: The PHY's clock is measured over this many `sync` cycles.
WINDOW_CYCLES = 256
#: The `eth` clock is divided into a signal that toggles this often, so that `sync` can sample it.
_CYCLES_PER_TOGGLE = 8
#: RGMII's optional in-band status, which is on the data pins between frames. From bit 0 up: link,
#: two bits of speed, and duplex.
_GIGABIT_CLOCK_BUT_NO_LINK = "---- -100"


class LinkDetector(wiring.Component):
    """Detects a gigabit link by measuring the frequency of the PHY's receive clock.

    The link also counts as down if the PHY's in-band status says so, but not every PHY sends that
    status. A 10 or 100 Mbit/s link counts as down.

    Parameters
    ----------
    clock_hz : float
        The frequency of the `sync` domain.

    Ports
    -----
    rx_valid, rx_error : In(1)
        GMII's receive flags, in the `eth` domain, whose clock may stop.
    rx_data : In(8)
        GMII's receive data, in the `eth` domain.
    up : Out(1)
        There is a gigabit link. This is in the `sync` domain.

    Timing
    ------
    `up` is updated every `WINDOW_CYCLES`, and follows a change within two such windows.
    """

    def __init__(self, clock_hz: float) -> None:
        # Half of the toggles that a gigabit clock produces in one window.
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

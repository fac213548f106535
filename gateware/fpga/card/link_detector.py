"""Detects the link and its speed without reading the PHY's registers."""

from amaranth import Cat, Module, Signal
from amaranth.lib import cdc, wiring
from amaranth.lib.wiring import In, Out

from ..family import ETHERNET_HZ

#: The PHY's clock is measured over this many `sync` cycles.
WINDOW_CYCLES = 256
#: The PHY's clock at 100 Mbit/s.
FAST_ETHERNET_HZ = 25e6
#: The `eth` clock is divided into a signal that toggles this often, so that `sync` can sample it.
_CYCLES_PER_TOGGLE = 8
#: RGMII's optional in-band status, which is on the data pins between frames. From bit 0 up: link,
#: two bits of speed, and duplex. These say that the clock is fast, but there is no link.
_NO_LINK = ("---- -100", "---- -010")


class LinkDetector(wiring.Component):
    """Detects a gigabit or 100 Mbit/s link by measuring the frequency of the PHY's receive clock.

    The link also counts as down if the PHY's in-band status says so, but not every PHY sends that
    status. A 10 Mbit/s link counts as down.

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
        There is a link. This is in the `sync` domain.
    gigabit : Out(1)
        The link's speed is 1 Gbit/s. This keeps its value while there is no link.

    Timing
    ------
    The outputs are updated every `WINDOW_CYCLES`, if the last two such windows agree. A clock that
    runs for only part of a window would otherwise look like a slower one.
    """

    def __init__(self, clock_hz: float) -> None:
        # For each speed, half of the toggles that its clock produces in one window.
        self._min_toggles = [
            round(WINDOW_CYCLES * hz / _CYCLES_PER_TOGGLE / clock_hz / 2)
            for hz in (FAST_ETHERNET_HZ, ETHERNET_HZ)
        ]
        inputs = {"rx_valid": In(1), "rx_error": In(1), "rx_data": In(8)}
        super().__init__(inputs | {"up": Out(1), "gigabit": Out(1, init=1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        link_down_reported, divider = Signal(), Signal(range(2 * _CYCLES_PER_TOGGLE))
        between_frames = ~self.rx_valid & ~self.rx_error
        m.d.eth += link_down_reported.eq(between_frames & self.rx_data.matches(*_NO_LINK))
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
        is_up, is_gigabit = (toggles >= least for least in self._min_toggles)
        measured, measured_before = Cat(is_up, is_gigabit), Signal(2)
        with m.If(cycle.all()):
            m.d.sync += [measured_before.eq(measured), toggles.eq(0)]
            with m.If(measured == measured_before):
                m.d.sync += self.up.eq(is_up)
                with m.If(is_up):
                    m.d.sync += self.gigabit.eq(is_gigabit)
        return m

"""Joins the multicast groups of the card's sACN universes (IGMP version 2, RFC 2236)."""

from amaranth import Cat, Const, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..design.network import NetworkDesign
from . import headers as h
from .template import PLACEHOLDER, FrameTemplate, TxPort, ip_fields

#: The type and the unused response time of a version 2 membership report.
REPORT = bytes([0x16, 0])


class IgmpReporter(wiring.Component):
    """Sends IGMP membership reports, so that switches forward the card's sACN universes to it.

    All groups are reported when the card comes online, one or two seconds later, and every 64 s
    after that. A query or a change of `sync_universe` also triggers the reports. The card never
    sends a leave message: a group that is no longer reported times out.

    Parameters
    ----------
    design : NetworkDesign
        Supplies the first universe and the number of universes.

    Ports
    -----
    tenth, second : In(1)
        Strobes, every tenth of a second and every second.
    query : In(1)
        Strobe: an IGMP query has arrived.
    card : In(CardAddresses)
        The card's addresses.
    sync_universe : In(16)
        One more universe to report, or 0 for none.
    tx : Out(TxPort)
        The reports, one frame per group.

    Timing
    ------
    A series of reports starts at the next `tenth`, and goes as fast as the transmitter allows.
    """

    def __init__(self, design: NetworkDesign) -> None:
        self._first = design.first_universe
        self._last = design.first_universe + design.universes - 1
        strobes = dict.fromkeys(("tenth", "second", "query"), In(1))
        ports = {"card": In(h.CardAddresses), "sync_universe": In(16), "tx": Out(TxPort)}
        super().__init__(strobes | ports)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        universe, reported_sync, pending = Signal(16), Signal(16), Signal(init=1)
        seconds = Signal(6)  # since coming online, modulo 64
        group = Cat(universe, Const(h.SACN_GROUP_PREFIX, 16))
        mac = Cat(group[:23], 0, Const(h.MULTICAST_MAC_PREFIX, 24))
        m.submodules.report = report = FrameTemplate(
            [
                *ip_fields(self.card, mac, group, h.IGMP, router_alert=True),
                REPORT,
                PLACEHOLDER,
                group,
            ]
        )
        wiring.connect(m, report.o, wiring.flipped(self.tx))

        with m.FSM():
            with m.State("IDLE"), m.If(self.tenth & pending & self.card.online):
                m.d.sync += [
                    pending.eq(0),
                    universe.eq(self._first),
                    reported_sync.eq(self.sync_universe),
                ]
                m.next = "DATA_GROUPS"
            with m.State("DATA_GROUPS"):
                m.d.comb += report.request.eq(1)
                with m.If(report.done & (universe == self._last)):
                    m.d.sync += universe.eq(reported_sync)
                    m.next = "SYNC_GROUP"
                with m.Elif(report.done):
                    m.d.sync += universe.eq(universe + 1)
            with m.State("SYNC_GROUP"):
                m.d.comb += report.request.eq(universe != 0)
                with m.If(report.done | (universe == 0)):
                    m.next = "IDLE"

        changed = Signal()
        m.d.sync += changed.eq(~self.tenth & (reported_sync != self.sync_universe))
        with m.If(self.second):
            m.d.sync += seconds.eq(seconds + 1)
        periodic_report = self.second & (seconds == 1)
        with m.If(self.query | changed & ~self.tenth | periodic_report):
            m.d.sync += pending.eq(1)
        with m.If(~self.card.online):
            m.d.sync += [pending.eq(1), seconds.eq(0)]
        return m

"""Tells switches which of sACN's multicast groups the card wants (IGMP version 2, RFC 2236)."""

from amaranth import Cat, Const, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..design.network import NetworkDesign
from . import headers as h
from .template import FILLED_IN, Draft, Template, ip

REPORT = bytes([0x16, 0])


class Igmp(wiring.Component):
    """Reports all groups on coming online, a second or two later, every 64 s after that, when it
    is asked, and when `sync_universe` changes. Each round waits for the next `tenth` of a second.

    It never leaves a group: one that is no longer reported lapses.
    """

    def __init__(self, design: NetworkDesign) -> None:
        self._first, self._last = (
            design.first_universe,
            design.first_universe + design.universes - 1,
        )
        strobes = dict.fromkeys(("tenth", "second", "query"), In(1))
        ports = {"card": In(h.Identity), "sync_universe": In(16), "draft": Out(Draft)}
        super().__init__(strobes | ports)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        universe, known_sync, age, due = Signal(16), Signal(16), Signal(6), Signal(init=1)
        group = Cat(universe, Const(h.SACN_GROUPS, 16))
        mac = Cat(group[:23], 0, Const(h.GROUP_MAC, 24))
        m.submodules.report = report = Template(
            [*ip(self.card, mac, group, h.IGMP, alert=True), REPORT, FILLED_IN, group]
        )
        wiring.connect(m, report.o, wiring.flipped(self.draft))

        with m.FSM():
            with m.State("idle"), m.If(self.tenth & due & self.card.online):
                m.d.sync += [due.eq(0), universe.eq(self._first), known_sync.eq(self.sync_universe)]
                m.next = "universes"
            with m.State("universes"):
                m.d.comb += report.wanted.eq(1)
                with m.If(report.done & (universe == self._last)):
                    m.d.sync += universe.eq(known_sync)
                    m.next = "sync"
                with m.Elif(report.done):
                    m.d.sync += universe.eq(universe + 1)
            with m.State("sync"):
                m.d.comb += report.wanted.eq(universe != 0)
                with m.If(report.done | (universe == 0)):
                    m.next = "idle"

        changed = Signal()
        m.d.sync += changed.eq(~self.tenth & (known_sync != self.sync_universe))
        with m.If(self.second):
            m.d.sync += age.eq(age + 1)
        with m.If(self.query | changed & ~self.tenth | self.second & (age == 1)):
            m.d.sync += due.eq(1)
        with m.If(~self.card.online):
            m.d.sync += [due.eq(1), age.eq(0)]
        return m

"""The layers, joined."""

from collections.abc import Sequence

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring

from ..design.network import ANSWERS_A_SECOND, NetworkDesign
from ..signatures.network import NetworkPorts
from .dhcp import Dhcp
from .errands import Errands
from .filter import Filter
from .headers import Identity
from .igmp import Igmp
from .mac import Mac
from .parser import Parser
from .queue import FrameQueue
from .timers import Divider
from .transmitter import Transmitter
from .udp import Udp

#: One of the longest frames must be able to arrive while another leaves.
DATAGRAM_WORDS, ERRAND_WORDS = 1024, 512


class Network(wiring.Component):
    """Delivers the datagrams for up to four UDP `ports`, and sends replies from them.

    It answers ARP and ping, gets an address, and joins sACN's groups. docs/architecture.md has
    the diagram.
    """

    def __init__(self, design: NetworkDesign, clock_hz: float, ports: Sequence[int]) -> None:
        self._design, self._clock_hz, self._ports = design, clock_hz, ports
        super().__init__(NetworkPorts)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.earn = earn = Divider(self._clock_hz / ANSWERS_A_SECOND)
        m.submodules.tenth = tenth = Divider(self._clock_hz / 10 / self._design.timer_scale)
        m.submodules.second = second = Divider(10)
        m.submodules.mac = mac = Mac()
        m.submodules.parser = parser = Parser()
        m.submodules.judge = judge = Filter(self._ports)
        m.submodules.udp = udp = Udp(self._ports)
        m.submodules.errands = errands = Errands()
        m.submodules.igmp = igmp = Igmp(self._design)
        card, drafts = Identity.create(), [*errands.drafts, udp.draft, igmp.draft]

        enabled, address = Signal(), Signal(32)
        m.d.sync += enabled.eq(self.link_up & self.mac_valid)
        if self._design.address is None:
            m.submodules.dhcp = dhcp = Dhcp()
            wiring.connect(m, card, dhcp.card)
            wiring.connect(m, errands.dhcp, dhcp.i)
            m.d.comb += [dhcp.enabled.eq(enabled), dhcp.second.eq(second.o)]
            m.d.comb += address.eq(dhcp.address)
            drafts.insert(0, dhcp.draft)
        else:
            m.d.comb += [
                errands.dhcp.bytes.ready.eq(1),
                errands.dhcp.dismissed.eq(errands.dhcp.over),
            ]
            m.d.comb += address.eq(Mux(enabled, int(self._design.address), 0))
        m.d.comb += [card.mac.eq(self.mac), card.address.eq(address)]
        m.d.sync += card.online.eq(enabled & address.any())

        wiring.connect(m, mac.gmii, wiring.flipped(self.gmii))
        wiring.connect(m, mac.received, parser.i)
        wiring.connect(m, parser.parsed, judge.parsed)
        wiring.connect(m, card, judge.card, udp.card, errands.card, igmp.card)
        m.submodules.datagram_queue = datagram_queue = FrameQueue(DATAGRAM_WORDS)
        m.submodules.errand_queue = errand_queue = FrameQueue(ERRAND_WORDS)
        for queue, keep, taker in (
            (datagram_queue, judge.datagram, udp),
            (errand_queue, judge.errand, errands),
        ):
            wiring.connect(m, parser.words, queue.i)
            wiring.connect(m, queue.o, taker.i)
            m.d.comb += [queue.end.eq(judge.end), queue.keep.eq(keep)]
            m.d.comb += taker.headers.eq(queue.headers)
        wiring.connect(m, udp.datagrams, wiring.flipped(self.datagrams))
        wiring.connect(m, wiring.flipped(self.replies), udp.replies)

        m.submodules.transmitter = transmitter = Transmitter(len(drafts))
        for draft, place in zip(drafts, transmitter.drafts, strict=True):
            wiring.connect(m, draft, place)
        wiring.connect(m, transmitter.o, mac.outgoing)

        m.d.comb += [
            second.i.eq(tenth.o),
            judge.earn.eq(earn.o),
            udp.earn.eq(earn.o),
            igmp.tenth.eq(tenth.o),
            igmp.second.eq(second.o),
            igmp.query.eq(judge.query),
            igmp.sync_universe.eq(self.sync_universe),
            self.status.online.eq(card.online),
            self.status.address.eq(card.address),
            self.status.bad_check.eq(judge.bad_check),
            self.status.overflow.eq(datagram_queue.lost),
        ]
        return m

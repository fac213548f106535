"""The top level of the network stack, which connects its layers."""

from collections.abc import Sequence

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring

from ..design.network import MAX_REPLIES_PER_SECOND, NetworkDesign
from ..signatures.network import NetworkPorts
from .arp_icmp import ArpIcmpResponder
from .dhcp import DhcpClient
from .filter import FrameFilter
from .headers import CardAddresses
from .igmp import IgmpReporter
from .mac import EthernetMac
from .parser import FrameParser
from .queue import FrameQueue
from .timers import StrobeDivider
from .transmitter import FrameTransmitter
from .udp import UdpLayer

#: A maximum-size frame is 379 words. The datagram queue must hold two, so that one can arrive while
#: another is read.
DATAGRAM_QUEUE_WORDS, CONTROL_QUEUE_WORDS = 1024, 512


class NetworkStack(wiring.Component):
    """A UDP/IP stack: delivers the datagrams for a few UDP ports, and sends replies from them.

    It also answers ARP and ping, obtains an address by DHCP unless it has a fixed one, and joins
    sACN's multicast groups. docs/architecture.md has the diagram.

    Parameters
    ----------
    design : NetworkDesign
        Supplies the fixed address, if any, and the universes to join.
    clock_hz : float
        The frequency of the `sync` domain.
    ports : Sequence[int]
        Up to four UDP ports to listen on.

    Ports
    -----
    These are the members of `NetworkPorts`, which documents them.

    Timing
    ------
    A datagram is delivered only after all of it has been received and checked. While `datagrams` is
    stalled, up to `DATAGRAM_QUEUE_WORDS` are buffered, and datagrams that do not fit are dropped.
    `replies` waits for its rate limit and for the transmitter.
    """

    def __init__(self, design: NetworkDesign, clock_hz: float, ports: Sequence[int]) -> None:
        self._design, self._clock_hz, self._ports = design, clock_hz, ports
        super().__init__(NetworkPorts)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.refill = refill = StrobeDivider(self._clock_hz / MAX_REPLIES_PER_SECOND)
        m.submodules.tenth = tenth = StrobeDivider(self._clock_hz / 10 / self._design.timer_scale)
        m.submodules.second = second = StrobeDivider(10)
        m.submodules.mac = mac = EthernetMac()
        m.submodules.parser = parser = FrameParser()
        m.submodules.frame_filter = frame_filter = FrameFilter(self._ports)
        m.submodules.udp = udp = UdpLayer(self._ports)
        m.submodules.responder = responder = ArpIcmpResponder()
        m.submodules.igmp = igmp = IgmpReporter(self._design)
        card, tx_ports = CardAddresses.create(), [*responder.tx_ports, udp.tx, igmp.tx]

        enabled, address = Signal(), Signal(32)
        m.d.sync += enabled.eq(self.link_up & self.mac_valid)
        if self._design.address is None:
            m.submodules.dhcp = dhcp = DhcpClient()
            wiring.connect(m, card, dhcp.card)
            wiring.connect(m, responder.dhcp, dhcp.i)
            m.d.comb += [dhcp.enabled.eq(enabled), dhcp.second.eq(second.o)]
            m.d.comb += address.eq(dhcp.address)
            tx_ports.insert(0, dhcp.tx)
        else:
            m.d.comb += [
                responder.dhcp.bytes.ready.eq(1),
                responder.dhcp.ack.eq(responder.dhcp.complete),
            ]
            m.d.comb += address.eq(Mux(enabled, int(self._design.address), 0))
        m.d.comb += [card.mac.eq(self.mac), card.address.eq(address)]
        m.d.sync += card.online.eq(enabled & address.any())

        wiring.connect(m, mac.gmii, wiring.flipped(self.gmii))
        wiring.connect(m, mac.received, parser.i)
        wiring.connect(m, parser.parsed, frame_filter.parsed)
        wiring.connect(m, card, frame_filter.card, udp.card, responder.card, igmp.card)
        m.submodules.datagram_queue = datagram_queue = FrameQueue(DATAGRAM_QUEUE_WORDS)
        m.submodules.control_queue = control_queue = FrameQueue(CONTROL_QUEUE_WORDS)
        for queue, keep, consumer in (
            (datagram_queue, frame_filter.datagram, udp),
            (control_queue, frame_filter.control, responder),
        ):
            wiring.connect(m, parser.words, queue.i)
            wiring.connect(m, queue.o, consumer.i)
            m.d.comb += [queue.end.eq(frame_filter.end), queue.keep.eq(keep)]
            m.d.comb += consumer.headers.eq(queue.headers)
        wiring.connect(m, udp.datagrams, wiring.flipped(self.datagrams))
        wiring.connect(m, wiring.flipped(self.replies), udp.replies)

        m.submodules.transmitter = transmitter = FrameTransmitter(len(tx_ports))
        for tx, transmitter_port in zip(tx_ports, transmitter.tx_ports, strict=True):
            wiring.connect(m, tx, transmitter_port)
        wiring.connect(m, transmitter.o, mac.outgoing)

        m.d.comb += [
            second.i.eq(tenth.o),
            frame_filter.refill.eq(refill.o),
            udp.refill.eq(refill.o),
            igmp.tenth.eq(tenth.o),
            igmp.second.eq(second.o),
            igmp.query.eq(frame_filter.query),
            igmp.sync_universe.eq(self.sync_universe),
            self.status.online.eq(card.online),
            self.status.address.eq(card.address),
            self.status.corrupted.eq(frame_filter.corrupted),
            self.status.overflow.eq(datagram_queue.lost),
        ]
        return m

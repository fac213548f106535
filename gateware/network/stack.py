"""The top level of the network stack, which connects its layers."""

from collections.abc import Sequence

from amaranth import EnableInserter, Module
from amaranth.lib import wiring

from ..design.network import MAX_REPLIES_PER_SECOND, NetworkDesign
from ..signatures.network import NetworkPorts
from .address import AddressSelector
from .arp_icmp import ArpIcmpResponder
from .dhcp import DhcpClient
from .filter import FrameFilter
from .igmp import IgmpReporter
from .mac import EthernetMac
from .nibbles import NibbleAdapter
from .parser import FrameParser
from .queue import FrameQueue
from .timers import StrobeDivider
from .transmitter import FrameTransmitter
from .udp import UdpLayer
from .vlan import PriorityTagRemover

#: A maximum-size frame is 379 words. The datagram queue must hold two, so that one can arrive while
#: another is read.
DATAGRAM_QUEUE_WORDS, CONTROL_QUEUE_WORDS = 1024, 512
#: With SDRAM, datagrams also wait for sweeps of the canvas's table and for the scan's reads. So the
#: queue is longer, and counts as nearly full at half, which leaves room for those waits.
SDRAM_QUEUE_WORDS = 4096


class NetworkStack(wiring.Component):
    """A UDP/IP stack: delivers the datagrams for a few UDP ports, and sends replies from them.

    It also answers ARP and ping, obtains an address by DHCP unless it has a fixed one, and joins
    sACN's multicast groups. docs/architecture.md has the diagram.

    Parameters
    ----------
    design : NetworkDesign
        Supplies the most universes, and the timers' speed-up for simulations.
    clock_hz : float
        The frequency of the `sync` domain.
    ports : Sequence[int]
        Up to four UDP ports to listen on.
    sdram : bool
        The card has SDRAM, and so a longer datagram queue.

    Ports
    -----
    These are the members of `NetworkPorts`, which documents them.

    Timing
    ------
    A datagram is delivered only after all of it has been received and checked. While `datagrams` is
    stalled, datagrams are queued, and those that do not fit are dropped.
    `replies` waits for its rate limit and for the transmitter.
    """

    def __init__(
        self, design: NetworkDesign, clock_hz: float, ports: Sequence[int], *, sdram: bool = False
    ) -> None:
        self._queue_size = (
            (SDRAM_QUEUE_WORDS, SDRAM_QUEUE_WORDS // 2) if sdram else (DATAGRAM_QUEUE_WORDS,)
        )
        self._design, self._clock_hz, self._ports = design, clock_hz, ports
        super().__init__(NetworkPorts)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.refill = refill = StrobeDivider(self._clock_hz / MAX_REPLIES_PER_SECOND)
        tenth_cycles = self._clock_hz / 10 / self._design.timer_scale
        m.submodules.tenth = tenth = StrobeDivider(tenth_cycles)
        m.submodules.second = second = StrobeDivider(10)
        m.submodules.nibbles = nibbles = NibbleAdapter()
        mac = EthernetMac()
        m.submodules.mac = EnableInserter({"eth": nibbles.mac_enable})(mac)
        m.submodules.vlan = vlan = PriorityTagRemover()
        m.submodules.parser = parser = FrameParser()
        m.submodules.frame_filter = frame_filter = FrameFilter(self._ports)
        m.submodules.udp = udp = UdpLayer(self._ports)
        m.submodules.responder = responder = ArpIcmpResponder()
        m.submodules.igmp = igmp = IgmpReporter(self._design.max_universes, tenth_cycles)
        m.submodules.dhcp = dhcp = DhcpClient()
        m.submodules.address = address = AddressSelector()
        card, tx_ports = address.card, [dhcp.tx, *responder.tx_ports, udp.tx, igmp.tx]

        wiring.connect(m, nibbles.phy, wiring.flipped(self.gmii))
        wiring.connect(m, mac.gmii, nibbles.mac)
        wiring.connect(m, mac.received, vlan.i)
        wiring.connect(m, vlan.o, parser.i)
        wiring.connect(m, parser.parsed, frame_filter.parsed)
        wiring.connect(m, card, frame_filter.card, udp.card, responder.card, igmp.card, dhcp.card)
        wiring.connect(m, responder.dhcp, dhcp.i)
        m.submodules.datagram_queue = datagram_queue = FrameQueue(*self._queue_size)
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
            *(block.tenth.eq(tenth.o) for block in (address, responder, dhcp)),
            *(block.second.eq(second.o) for block in (igmp, dhcp)),
            *(block.settings.eq(self.settings) for block in (igmp, dhcp)),
            nibbles.gigabit.eq(self.gigabit),
            mac.slow.eq(nibbles.slow),
            address.enabled.eq(self.enabled),
            address.link_up.eq(self.link_up),
            address.mac.eq(self.mac),
            address.fixed.eq(self.settings.address),
            address.leased.eq(dhcp.address),
            dhcp.enabled.eq(address.uses_dhcp),
            igmp.message.eq(frame_filter.igmp),
            igmp.query.eq(frame_filter.query),
            igmp.sync_universe.eq(self.sync_universe),
            self.status.online.eq(card.online),
            self.status.address.eq(card.address),
            self.status.corrupted.eq(frame_filter.corrupted),
            self.status.overflow.eq(datagram_queue.lost),
            self.status.nearly_full.eq(datagram_queue.nearly_full),
        ]
        return m

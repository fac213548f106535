"""Classifies each received frame, and so decides which queue keeps it."""

from collections.abc import Sequence

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..design.network import MAX_REPLY_BURST
from . import headers as h
from .parser import ParseResult
from .timers import TokenBucket

#: The multicast group 224.0.0.1, and the IGMP type of a membership query.
ALL_HOSTS, IGMP_QUERY = 0xE0000001, 0x11


class FrameFilter(wiring.Component):
    """Classifies each received frame as a datagram, a control frame, an IGMP query or unwanted.

    ARP, ping and DHCP each have their own rate limit, so that a flood of one cannot crowd out the
    others. While the card has no address, it accepts only DHCP, and datagrams for 255.255.255.255.

    Parameters
    ----------
    ports : Sequence[int]
        The UDP ports to accept.

    Ports
    -----
    parsed : In(ParseResult)
        The frame's headers, and the results of its checks.
    card : In(CardAddresses)
        The card's addresses.
    refill : In(1)
        Strobe: add a token to each rate limit.
    end : Out(1)
        A frame has ended, whether or not it is accepted.
    datagram : Out(1)
        The frame is a valid UDP datagram for one of `ports`.
    control : Out(1)
        The frame is an ARP request, a ping or a DHCP reply, and is within its rate limit.
    query : Out(1)
        The frame is an IGMP query.
    igmp : Out(IgmpMessage)
        With `query`: the query's fields.
    corrupted : Out(1)
        The frame was corrupted, or was for this card but had a wrong checksum or length.

    Timing
    ------
    All other outputs are strobes, 1 cycle after `parsed.end`. The comparisons are pipelined, so
    `parsed.headers` must be stable for 3 cycles before that.
    """

    def __init__(self, ports: Sequence[int]) -> None:
        self._ports = ports
        super().__init__(
            {
                "parsed": In(ParseResult),
                "card": In(h.CardAddresses),
                "refill": In(1),
                "end": Out(1),
                "datagram": Out(1),
                "control": Out(1),
                "query": Out(1),
                "igmp": Out(h.IgmpMessage),
                "corrupted": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        parsed, card, frame = self.parsed, self.card, self.parsed.headers
        arp, ip = frame.packet.arp, frame.packet.ip
        udp, transport = ip.transport.udp, ip.transport.words

        def registered(condition: Value) -> Signal:
            m.d.sync += (flag := Signal()).eq(condition)
            return flag

        mac_is_card = registered(frame.destination == card.mac)
        mac_is_broadcast = registered(frame.destination == h.BROADCAST_MAC)
        mac_is_multicast = registered(frame.destination[24:] == h.MULTICAST_MAC_PREFIX)
        to_card = mac_is_card & registered(ip.destination == card.address)
        to_broadcast = mac_is_broadcast & self._is_broadcast(m, ip.destination)
        to_everyone = mac_is_broadcast & registered(ip.destination == h.BROADCAST_IP)
        to_sacn = mac_is_multicast & registered(ip.destination[16:] == h.SACN_GROUP_PREFIX)
        to_all_hosts = mac_is_multicast & registered(ip.destination == ALL_HOSTS)

        # Ignore frames from a multicast or broadcast address, so that no reply is ever sent to one.
        from_unicast = ~frame.source[40]
        from_multicast_ip = ip.source[29:].all()  # 224.0.0.0 and above
        is_ip = registered(
            from_unicast & (frame.ethertype == h.IPV4) & (ip.fragment == 0) & ~from_multicast_ip
        )
        is_plain_ip = is_ip & registered(ip.version_ihl == h.VERSION_IHL_PLAIN)
        is_udp = is_plain_ip & registered(
            (ip.protocol == h.UDP) & (udp.length + h.IP_BYTES == ip.length)
        )
        for_port = registered(udp.destination.matches(*self._ports) & (udp.length != h.UDP_BYTES))
        for_dhcp_client = registered(
            (udp.source == h.DHCP_SERVER_PORT) & (udp.destination == h.DHCP_CLIENT_PORT)
        )
        is_echo_request = registered(
            (ip.protocol == h.ICMP) & (ip.transport.icmp.type == h.ECHO_REQUEST)
        )
        has_option = ip.version_ihl == h.VERSION_IHL_OPTION
        after_option = Cat(parsed.next_word, transport.second)
        m.d.sync += self.igmp.eq(Mux(has_option, after_option, transport))
        is_igmp_query = (self.igmp.type == IGMP_QUERY) & registered(
            (ip.protocol == h.IGMP) & (has_option | (ip.version_ihl == h.VERSION_IHL_PLAIN))
        )
        is_arp_request = registered(
            (frame.ethertype == h.ARP)
            & (arp.formats == h.ARP_ETHERNET_IPV4)
            & (arp.operation == h.ARP_REQUEST)
        ) & registered(from_unicast & (arp.target == card.address))

        is_addressed = Mux(
            card.online, to_card | to_broadcast | to_sacn, card.attached & to_everyone
        )
        datagram = registered(is_udp & for_port & is_addressed)
        dhcp = registered(is_udp & for_dhcp_client & (mac_is_card | mac_is_broadcast))
        ping = registered(card.online & is_plain_ip & is_echo_request & to_card)
        query = registered(card.online & is_ip & is_igmp_query & (to_all_hosts | to_sacn))
        arp_request = registered(card.online & is_arp_request & (mac_is_card | mac_is_broadcast))

        has_no_checksum = registered((ip.protocol == h.UDP) & (udp.checksum == 0))
        checks_pass = (
            parsed.length_ok
            & parsed.ip_checksum_ok
            & (parsed.transport_checksum_ok | has_no_checksum)
        )
        arrived = parsed.end & parsed.intact
        is_accepted_ip = datagram | dhcp | ping | query
        control_frames = {
            "arp": arp_request & parsed.length_ok,
            "ping": ping & checks_pass,
            "dhcp": dhcp & checks_pass,
        }
        allowed = []
        for name, is_match in control_frames.items():
            m.submodules[name] = bucket = TokenBucket(MAX_REPLY_BURST)
            m.d.comb += bucket.refill.eq(self.refill)
            m.d.sync += bucket.consume.eq(arrived & is_match & bucket.available)
            allowed.append(bucket.consume)
        m.d.comb += self.control.eq(Cat(allowed).any())
        m.d.sync += [
            self.end.eq(parsed.end),
            self.datagram.eq(arrived & datagram & checks_pass),
            self.query.eq(arrived & query & checks_pass),
            self.corrupted.eq(parsed.end & (~parsed.intact | is_accepted_ip & ~checks_pass)),
        ]
        return m

    def _is_broadcast(self, m: Module, destination: Value) -> Signal:
        """Return a flag, 2 cycles later, that says whether `destination` is a broadcast IP address.

        That is taken to be the card's own address with any number of its low bits set to one, so no
        netmask is needed.
        """
        prefix_mask, is_broadcast = Signal(32), Signal()
        m.d.sync += [
            prefix_mask.eq(~destination | destination + 1),
            is_broadcast.eq((destination ^ self.card.address) & prefix_mask == 0),
        ]
        return is_broadcast

"""Decides what each received frame is to the card."""

from collections.abc import Sequence

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from . import headers as h
from .parser import Parsed
from .timers import Allowance

ALL_HOSTS, IGMP_QUERY = 0xE0000001, 0x11


class Filter(wiring.Component):
    """Its outputs are strobes, a cycle after `parsed.end`. What it does not know, it ignores.

    ARP, ping and DHCP each have an allowance, so that a flood of one cannot crowd out the others.
    """

    def __init__(self, ports: Sequence[int]) -> None:
        self._ports = ports
        super().__init__(
            {
                "parsed": In(Parsed),
                "card": In(h.Identity),
                "earn": In(1),
                "end": Out(1),
                "datagram": Out(1),  # for one of `ports`
                "errand": Out(1),  # ARP, ping or DHCP
                "query": Out(1),  # IGMP's
                "bad_check": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        parsed, card, frame = self.parsed, self.card, self.parsed.headers
        arp, ip = frame.packet.arp, frame.packet.ip
        udp, igmp = ip.inner.udp, ip.inner.igmp

        def known(condition: Value) -> Signal:
            m.d.sync += (flag := Signal()).eq(condition)
            return flag

        mac_is_ours = known(frame.destination == card.mac)
        mac_is_all = known(frame.destination == h.EVERY_MAC)
        mac_is_group = known(frame.destination[24:] == h.GROUP_MAC)
        to_us = mac_is_ours & known(ip.destination == card.address)
        to_all = mac_is_all & self._is_broadcast(m, ip.destination)
        to_sacn = mac_is_group & known(ip.destination[16:] == h.SACN_GROUPS)
        to_hosts = mac_is_group & known(ip.destination == ALL_HOSTS)

        # Nothing is ever sent back to a group.
        from_one = ~frame.source[40]
        is_ip = known(
            from_one & (frame.kind == h.IPV4) & (ip.fragment == 0) & ~ip.source[29:].all()
        )
        is_plain = is_ip & known(ip.version == h.PLAIN)
        is_udp = is_plain & known((ip.protocol == h.UDP) & (udp.length + h.IP_BYTES == ip.length))
        for_port = known(udp.destination.matches(*self._ports) & (udp.length != h.UDP_BYTES))
        for_client = known((udp.source == h.DHCP_SERVER) & (udp.destination == h.DHCP_CLIENT))
        asks_echo = known((ip.protocol == h.ICMP) & (ip.inner.icmp.kind == h.ECHO_REQUEST))
        asks_groups = known(ip.protocol == h.IGMP) & known(
            (ip.version == h.PLAIN) & (igmp.kind == IGMP_QUERY)
            | (ip.version == h.WITH_OPTION) & (igmp.kind_after_option == IGMP_QUERY)
        )
        asks_mac = known(
            (frame.kind == h.ARP) & (arp.kinds == h.ARP_KINDS) & (arp.operation == h.ARP_REQUEST)
        ) & known(from_one & (arp.target == card.address))

        datagram = known(card.online & is_udp & for_port & (to_us | to_all | to_sacn))
        dhcp = known(is_udp & for_client & (mac_is_ours | mac_is_all))
        ping = known(card.online & is_plain & asks_echo & to_us)
        query = known(card.online & is_ip & asks_groups & (to_hosts | to_sacn))
        who_has = known(card.online & asks_mac & (mac_is_ours | mac_is_all))

        unsummed = known((ip.protocol == h.UDP) & (udp.checksum == 0))
        adds_up = parsed.whole & parsed.ip_sum_right & (parsed.inner_sum_right | unsummed)
        arrived = parsed.end & parsed.intact
        errands = {"arp": who_has & parsed.whole, "ping": ping & adds_up, "dhcp": dhcp & adds_up}
        allowed = []
        for name, asked in errands.items():
            m.submodules[name] = allowance = Allowance()
            m.d.comb += allowance.earn.eq(self.earn)
            m.d.sync += allowance.spend.eq(arrived & asked & allowance.left)
            allowed.append(allowance.spend)
        m.d.comb += self.errand.eq(Cat(allowed).any())
        m.d.sync += [
            self.end.eq(parsed.end),
            self.datagram.eq(arrived & datagram & adds_up),
            self.query.eq(arrived & query & adds_up),
            self.bad_check.eq(
                parsed.end & (~parsed.intact | (datagram | dhcp | ping | query) & ~adds_up)
            ),
        ]
        return m

    def _is_broadcast(self, m: Module, destination: Value) -> Signal:
        """It is the card's address with a tail of ones, of any length: so no netmask is needed."""
        above_tail, is_broadcast = Signal(32), Signal()
        m.d.sync += [
            above_tail.eq(~destination | destination + 1),
            is_broadcast.eq((destination ^ self.card.address) & above_tail == 0),
        ]
        return is_broadcast

"""The first 42 bytes of a frame, which hold all of an ARP packet, or IP's header and the next."""

from amaranth import Cat, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import Out

from .mac import ALIGN_BYTES

IPV4, ARP = 0x0800, 0x0806
ICMP, IGMP, UDP = 1, 2, 17
#: Version 4, with no option, or with one word of them.
VERSION_IHL_PLAIN, VERSION_IHL_OPTION = 0x45, 0x46
#: Ethernet and IPv4, with the sizes of their addresses.
ARP_ETHERNET_IPV4 = 0x0001_0800_06_04
ARP_REQUEST, ARP_REPLY = 1, 2
ECHO_REQUEST, ECHO_REPLY = 0x0800, 0x0000
DHCP_SERVER_PORT, DHCP_CLIENT_PORT = 67, 68
BROADCAST_MAC, BROADCAST_IP = 2**48 - 1, 2**32 - 1
#: The first three bytes of a multicast group's MAC, and the first two of the groups of sACN.
MULTICAST_MAC_PREFIX, SACN_GROUP_PREFIX = 0x01005E, 0xEFFF

ETHERNET_BYTES, IP_BYTES, UDP_BYTES = 14, 20, 8
MIN_FRAME, MAX_FRAME, FCS_BYTES = 60, 1514, 4


def _in_wire_order(**fields: int | data.Layout) -> data.StructLayout:
    return data.StructLayout(dict(reversed(fields.items())))


_TransportHeader = data.UnionLayout(
    {
        "udp": _in_wire_order(source=16, destination=16, length=16, checksum=16),
        "icmp": _in_wire_order(type=16, checksum=16, echo=32),
        "igmp": _in_wire_order(type=8, skipped=24, type_after_option=8, rest=24),
    }
)
_IpHeader = _in_wire_order(
    version_ihl=8,
    type_of_service=8,
    length=16,
    identification=16,
    flags=2,
    fragment=14,  # with the flag for more of them
    ttl=8,
    protocol=8,
    checksum=16,
    source=32,
    destination=32,
    transport=_TransportHeader,
)
_ArpPacket = _in_wire_order(
    formats=48, operation=16, sender_mac=48, sender=32, target_mac=48, target=32
)
FrameHeaders = _in_wire_order(
    alignment=8 * ALIGN_BYTES,
    destination=48,
    source=48,
    ethertype=16,
    packet=data.UnionLayout({"ip": _IpHeader, "arp": _ArpPacket}),
)
HEADER_WORDS = FrameHeaders.size // 32

#: Who the card is. `address` is zero unless it is `online`.
CardAddresses = wiring.Signature({"mac": Out(48), "address": Out(32), "online": Out(1)})


def swap_bytes(value: Value) -> Value:
    """Between the order of a stream's words and that of the wire's numbers."""
    return Cat(value.word_select(n, 8) for n in reversed(range(len(value) // 8)))


def shift_in(headers: data.View, word: Value) -> Value:
    return Cat(swap_bytes(word), headers.as_value()[:-32])

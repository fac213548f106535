"""Constants and layouts for the headers of Ethernet, ARP, IPv4, ICMP, IGMP and UDP.

The layouts cover a frame's first 42 bytes. Those hold an entire ARP packet, or an IP header and the
transport header after it.
"""

from amaranth import Cat, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import Out

from .mac import ALIGN_BYTES

IPV4, ARP, VLAN = 0x0800, 0x0806, 0x8100
ICMP, IGMP, UDP = 1, 2, 17
#: The first byte of an IPv4 header: with no options, or with one word of options.
VERSION_IHL_PLAIN, VERSION_IHL_OPTION = 0x45, 0x46
#: ARP's hardware type, protocol type and two address lengths, for Ethernet and IPv4.
ARP_ETHERNET_IPV4 = 0x0001_0800_06_04
ARP_REQUEST, ARP_REPLY = 1, 2
#: ICMP's type and code together.
ECHO_REQUEST, ECHO_REPLY = 0x0800, 0x0000
DHCP_SERVER_PORT, DHCP_CLIENT_PORT = 67, 68
BROADCAST_MAC, BROADCAST_IP = 2**48 - 1, 2**32 - 1
#: The first three bytes of a multicast MAC address, and the first two of an sACN group (239.255).
MULTICAST_MAC_PREFIX, SACN_GROUP_PREFIX = 0x01005E, 0xEFFF

ETHERNET_BYTES, IP_BYTES, UDP_BYTES = 14, 20, 8
MIN_FRAME, MAX_FRAME, FCS_BYTES, VLAN_TAG_BYTES = 60, 1514, 4, 4


def _in_wire_order(**fields: int | data.Layout) -> data.StructLayout:
    """Return a struct layout whose first field is the most significant, as in a network header."""
    return data.StructLayout(dict(reversed(fields.items())))


_TransportHeader = data.UnionLayout(
    {
        "udp": _in_wire_order(source=16, destination=16, length=16, checksum=16),
        "icmp": _in_wire_order(type=16, checksum=16, echo=32),
        "words": _in_wire_order(first=32, second=32),
    }
)
_IpHeader = _in_wire_order(
    version_ihl=8,
    type_of_service=8,
    length=16,
    identification=16,
    flags=2,
    fragment=14,  # the fragment offset and the "more fragments" flag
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
#: All headers of a received frame. `destination` and `source` are MAC addresses.
FrameHeaders = _in_wire_order(
    alignment=8 * ALIGN_BYTES,
    destination=48,
    source=48,
    ethertype=16,
    packet=data.UnionLayout({"ip": _IpHeader, "arp": _ArpPacket}),
)
HEADER_WORDS = FrameHeaders.size // 32

IgmpMessage = _in_wire_order(type=8, max_response_tenths=8, checksum=16, group=32)

#: The card's own MAC and IP addresses. With `attached`, it has a MAC address and a link. With
#: `online` it also has an IP address, and otherwise `address` is zero.
CardAddresses = wiring.Signature(
    {"mac": Out(48), "address": Out(32), "attached": Out(1), "online": Out(1)}
)


def swap_bytes(value: Value) -> Value:
    """Reverse the bytes of `value`, to convert between stream order and network byte order."""
    return Cat(value.word_select(n, 8) for n in reversed(range(len(value) // 8)))


def shift_in(headers: data.View, word: Value) -> Value:
    """Return `headers` shifted up by 32 bits, with the stream's next `word` byte-swapped below."""
    return Cat(swap_bytes(word), headers.as_value()[:-32])

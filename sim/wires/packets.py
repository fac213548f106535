"""Builds and reads ARP, IPv4 and UDP as another host would. It shares no code with the gateware."""

import struct
from dataclasses import dataclass
from ipaddress import IPv4Address

IPV4, ARP = b"\x08\x00", b"\x08\x06"
ICMP, IGMP, UDP = 1, 2, 17


@dataclass(frozen=True)
class Host:
    mac: bytes
    address: IPv4Address

    @classmethod
    def at(cls, address: str, mac: str) -> "Host":
        return cls(bytes.fromhex(mac.replace(":", "")), IPv4Address(address))


EVERYONE = Host.at("255.255.255.255", "ff:ff:ff:ff:ff:ff")


def group(address: IPv4Address) -> Host:
    return Host(b"\x01\x00\x5e" + (int(address) & 0x7FFFFF).to_bytes(3, "big"), address)


def universe_group(universe: int) -> Host:
    return group(IPv4Address("239.255.0.0") + universe)


def checksum(data: bytes) -> bytes:
    """Zero for data that holds its own. 65536 leaves 1 when divided by 65535, as a carry does."""
    return (-int.from_bytes(data + bytes(len(data) % 2), "big") % 0xFFFF).to_bytes(2, "big")


def with_checksum(data: bytes, at: int) -> bytes:
    return data[:at] + checksum(data[:at] + data[at + 2 :]) + data[at + 2 :]


def ip_frame(
    source: Host, to: Host, protocol: int, body: bytes, *, fragment: int = 0, options: bytes = b""
) -> bytes:
    size = 20 + len(options)
    header = struct.pack("!BxH2xHBB2x", 0x40 | size // 4, size + len(body), fragment, 64, protocol)
    header += source.address.packed + to.address.packed + options
    return to.mac + source.mac + IPV4 + with_checksum(header, 10) + body


def _pseudo_header(source: Host, to: Host, length: int) -> bytes:
    return source.address.packed + to.address.packed + struct.pack("!HH", UDP, length)


def udp_body(source: Host, to: Host, ports: tuple[int, int], payload: bytes) -> bytes:
    header = struct.pack("!HHH", *ports, 8 + len(payload))
    check = checksum(_pseudo_header(source, to, 8 + len(payload)) + header + payload)
    return header + (check if any(check) else b"\xff\xff") + payload


def udp_frame(source: Host, to: Host, ports: tuple[int, int], payload: bytes) -> bytes:
    """`ports` are the source's and the destination's."""
    return ip_frame(source, to, UDP, udp_body(source, to, ports, payload))


def ping_frame(source: Host, to: Host, echo: bytes) -> bytes:
    """`echo` begins with the four bytes of its identifier and number."""
    return ip_frame(source, to, ICMP, with_checksum(b"\x08\0\0\0" + echo, 2))


def arp_frame(source: Host, to: bytes, operation: int, target: Host) -> bytes:
    about = source.mac + source.address.packed + target.mac + target.address.packed
    return to + source.mac + ARP + struct.pack("!H2sBBH", 1, IPV4, 6, 4, operation) + about


def who_has(source: Host, address: IPv4Address) -> bytes:
    return arp_frame(source, EVERYONE.mac, 1, Host(bytes(6), address))


@dataclass(frozen=True)
class IpPacket:
    source: Host
    to: Host
    protocol: int
    #: With UDP, the source's and the destination's.
    ports: tuple[int, int] | None
    #: After UDP's header, or else after IP's.
    payload: bytes


def read_packet(frame: bytes) -> IpPacket | None:
    """None unless it is IPv4. A wrong length or checksum is a ValueError."""
    if frame[12:14] != IPV4:
        return None
    size, length, protocol = 4 * (frame[14] & 15), int.from_bytes(frame[16:18], "big"), frame[23]
    source = Host(frame[6:12], IPv4Address(frame[26:30]))
    to = Host(frame[:6], IPv4Address(frame[30:34]))
    header, body = frame[14 : 14 + size], frame[14 + size : 14 + length]
    if max(14 + length, 60) == len(frame) and not any(checksum(header)):
        if protocol != UDP and not any(checksum(body)):
            return IpPacket(source, to, protocol, None, body)
        ports = struct.unpack("!HH", body[:4])
        if protocol == UDP and body == udp_body(source, to, ports, body[8:]):
            return IpPacket(source, to, protocol, ports, body[8:])
    raise ValueError(f"a wrong length or checksum in {frame.hex()}")

"""Builds and parses ARP, IPv4, ICMP and UDP packets. It shares no code with the gateware."""

import struct
from dataclasses import dataclass
from ipaddress import IPv4Address

IPV4, ARP = b"\x08\x00", b"\x08\x06"
ICMP, IGMP, UDP = 1, 2, 17


@dataclass(frozen=True)
class Host:
    """A machine on the simulated network, identified by its MAC and IP addresses."""

    mac: bytes
    address: IPv4Address

    @classmethod
    def at(cls, address: str, mac: str) -> "Host":
        """Create a host from an IP address and a MAC address written as text."""
        return cls(bytes.fromhex(mac.replace(":", "")), IPv4Address(address))


BROADCAST = Host.at("255.255.255.255", "ff:ff:ff:ff:ff:ff")


def multicast_group(address: IPv4Address) -> Host:
    """Return the destination for an IPv4 multicast address, with its multicast MAC address."""
    return Host(b"\x01\x00\x5e" + (int(address) & 0x7FFFFF).to_bytes(3, "big"), address)


def universe_group(universe: int) -> Host:
    """Return the multicast destination of an sACN universe."""
    return multicast_group(IPv4Address("239.255.0.0") + universe)


def checksum(data: bytes) -> bytes:
    """Return the Internet checksum of `data`. It is zero if `data` includes a correct one.

    The ones' complement sum is computed modulo 65535: since 65536 leaves a remainder of 1, that has
    the effect of the end-around carry.
    """
    return (-int.from_bytes(data + bytes(len(data) % 2), "big") % 0xFFFF).to_bytes(2, "big")


def with_checksum(data: bytes, at: int) -> bytes:
    """Return `data` with its Internet checksum written into the two bytes at offset `at`."""
    return data[:at] + checksum(data[:at] + data[at + 2 :]) + data[at + 2 :]


def ip_frame(
    source: Host, to: Host, protocol: int, body: bytes, *, fragment: int = 0, options: bytes = b""
) -> bytes:
    """Return an Ethernet frame that carries `body` in an IPv4 packet."""
    size = 20 + len(options)
    header = struct.pack("!BxH2xHBB2x", 0x40 | size // 4, size + len(body), fragment, 64, protocol)
    header += source.address.packed + to.address.packed + options
    return to.mac + source.mac + IPV4 + with_checksum(header, 10) + body


def _pseudo_header(source: Host, to: Host, length: int) -> bytes:
    """Return the IPv4 pseudo-header that a UDP checksum covers."""
    return source.address.packed + to.address.packed + struct.pack("!HH", UDP, length)


def udp_body(source: Host, to: Host, ports: tuple[int, int], payload: bytes) -> bytes:
    """Return a UDP header, with its checksum, followed by `payload`."""
    header = struct.pack("!HHH", *ports, 8 + len(payload))
    check = checksum(_pseudo_header(source, to, 8 + len(payload)) + header + payload)
    return header + (check if any(check) else b"\xff\xff") + payload


def udp_frame(source: Host, to: Host, ports: tuple[int, int], payload: bytes) -> bytes:
    """Return an Ethernet frame that carries a UDP datagram. `ports` is (source, destination)."""
    return ip_frame(source, to, UDP, udp_body(source, to, ports, payload))


def ping_frame(source: Host, to: Host, echo: bytes) -> bytes:
    """Return an Ethernet frame that carries an ICMP echo request.

    `echo` begins with the four bytes of the identifier and the sequence number.
    """
    return ip_frame(source, to, ICMP, with_checksum(b"\x08\0\0\0" + echo, 2))


def arp_frame(source: Host, to: bytes, operation: int, target: Host) -> bytes:
    """Return an Ethernet frame to the MAC address `to` that carries an ARP request or reply."""
    about = source.mac + source.address.packed + target.mac + target.address.packed
    return to + source.mac + ARP + struct.pack("!H2sBBH", 1, IPV4, 6, 4, operation) + about


def who_has(source: Host, address: IPv4Address) -> bytes:
    """Return a broadcast ARP request for `address`."""
    return arp_frame(source, BROADCAST.mac, 1, Host(bytes(6), address))


@dataclass(frozen=True)
class IpPacket:
    """The addresses and payload of a parsed IPv4 packet."""

    source: Host
    to: Host
    protocol: int
    #: (source, destination) for UDP, and otherwise None.
    ports: tuple[int, int] | None
    #: The bytes after the UDP header, or after the IP header for other protocols.
    payload: bytes


def read_packet(frame: bytes) -> IpPacket | None:
    """Parse an Ethernet frame, or return None if it is not IPv4.

    Raise ValueError if a length or checksum is wrong.
    """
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

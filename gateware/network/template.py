"""Describes outgoing frames as lists of fields. The transmitter fills in lengths and checksums."""

from amaranth import Const, Module, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from .headers import ARP, ARP_ETHERNET_IPV4, IPV4, UDP, VERSION_IHL_OPTION, VERSION_IHL_PLAIN

#: The contents of a frame, in order. A `Value` is sent most significant byte first.
FrameFields = list[bytes | Value]

ByteStream = stream.Signature(data.StructLayout({"data": 8, "last": 1}))

#: A source of frames for the transmitter. The source raises `request`, and the transmitter grants
#: it by strobing `start`. It then accepts a byte in every cycle that has `valid`, up to `last`.
#: `data` and `last` must be zero while `valid` is low.
TxPort = wiring.Signature(
    {"request": Out(1), "start": In(1), "valid": Out(1), "data": Out(8), "last": Out(1)}
)

#: Stands for a length or a checksum, which the transmitter fills in.
PLACEHOLDER = bytes(2)
#: IP's identification and flags. "Don't fragment" is set, so the identification can be zero.
UNFRAGMENTED = bytes.fromhex("00004000")
ROUTER_ALERT = bytes.fromhex("94040000")


def uint16(number: int) -> bytes:
    """Return `number` as two bytes in network byte order."""
    return number.to_bytes(2, "big")


def arp_fields(
    card: wiring.PureInterface, destination_mac: Value, operation: int, target: FrameFields
) -> FrameFields:
    """Return the fields of an ARP frame from `card`. `target` is a MAC and an IP address."""
    formats = ARP_ETHERNET_IPV4.to_bytes(6, "big")
    return [
        destination_mac,
        card.mac,
        uint16(ARP),
        formats,
        uint16(operation),
        card.mac,
        card.address,
        *target,
    ]


def ip_fields(
    card: wiring.PureInterface,
    mac: Value,
    address: Value,
    protocol: int,
    *,
    source: Value | None = None,
    router_alert: bool = False,
) -> FrameFields:
    """Return the Ethernet and IPv4 headers of a packet from `card` to `mac` and `address`.

    `source` replaces the card's own IP address. `router_alert` adds the Router Alert option and
    sets the TTL to 1, as IGMP requires.
    """
    version, ttl, option = (
        (VERSION_IHL_OPTION, 1, ROUTER_ALERT) if router_alert else (VERSION_IHL_PLAIN, 64, b"")
    )
    return [
        *(mac, card.mac, uint16(IPV4)),
        *(bytes([version, 0]), PLACEHOLDER, UNFRAGMENTED, bytes([ttl, protocol]), PLACEHOLDER),
        *(card.address if source is None else source, address, option),
    ]


def udp_fields(
    card: wiring.PureInterface, mac: Value, address: Value, ports: FrameFields, source: Value
) -> FrameFields:
    """Return the Ethernet, IPv4 and UDP headers of a datagram from `card` to `mac` and `address`.

    `ports` is the source port followed by the destination port, and `source` is the IP address to
    send from.
    """
    return [*ip_fields(card, mac, address, UDP, source=source), *ports, PLACEHOLDER, PLACEHOLDER]


class FrameTemplate(wiring.Component):
    """Sends a fixed list of fields to the transmitter as bytes, optionally followed by a body.

    Parameters
    ----------
    fields : FrameFields
        Constants and signals. A signal is read as it is sent, so it must be stable until `done`.

    Ports
    -----
    request : In(1)
        Send the frame. It must fall after `done`, before the transmitter is free again.
    done : Out(1)
        Strobe: the last byte is on `o`.
    has_body : In(1)
        Send `body` after the fields.
    body : In(ByteStream)
        The rest of the frame.
    o : Out(TxPort)
        To the transmitter.

    Timing
    ------
    The first byte comes 2 cycles after `o.start`, and the rest follow at one per cycle. The body
    may pause, but it blocks the transmitter while it does.
    """

    def __init__(self, fields: FrameFields) -> None:
        self._bytes: list[Value] = []
        for field in fields:
            if isinstance(field, bytes):
                self._bytes += [Const(byte, 8) for byte in field]
            else:
                self._bytes += [field.word_select(n, 8) for n in range(len(field) // 8)][::-1]
        super().__init__(
            {
                "request": In(1),
                "done": Out(1),
                "has_body": In(1),
                "body": In(ByteStream),
                "o": Out(TxPort),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        o, index, in_fields = self.o, Signal(range(len(self._bytes))), Signal()
        m.d.comb += [o.request.eq(self.request), self.done.eq(o.valid & o.last)]
        m.d.sync += [o.valid.eq(0), o.data.eq(0), o.last.eq(0)]
        with m.If(o.start):
            m.d.sync += [index.eq(0), in_fields.eq(1)]
        with m.If(in_fields):
            m.d.sync += [o.valid.eq(1), index.eq(index + 1)]
            with m.Switch(index):
                for position, byte in enumerate(self._bytes):
                    if not isinstance(byte, Const) or byte.value:
                        with m.Case(position):
                            m.d.sync += o.data.eq(byte)
            with m.If(index == len(self._bytes) - 1):
                m.d.sync += in_fields.eq(0)
                m.d.sync += [self.body.ready.eq(self.has_body), o.last.eq(~self.has_body)]
        with m.Elif(self.body.ready & self.body.valid):
            m.d.sync += [
                o.valid.eq(1),
                o.data.eq(self.body.payload.data),
                o.last.eq(self.body.payload.last),
                self.body.ready.eq(~self.body.payload.last),
            ]
        return m

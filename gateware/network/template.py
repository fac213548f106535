"""Frames to send, written as lists of fields. The transmitter fills in lengths and checksums."""

from amaranth import Const, Module, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from .headers import ARP, ARP_KINDS, IPV4, PLAIN, UDP, WITH_OPTION

#: A value is sent from its most significant byte.
Fields = list[bytes | Value]

Bytes = stream.Signature(data.StructLayout({"data": 8, "last": 1}))

#: A frame on its way to the transmitter, which takes a byte a cycle once it has said `start`.
Draft = wiring.Signature(
    {"wanted": Out(1), "start": In(1), "valid": Out(1), "data": Out(8), "last": Out(1)}
)

FILLED_IN = bytes(2)
#: No identity, as it may not be fragmented.
UNFRAGMENTED = bytes.fromhex("00004000")
ROUTER_ALERT = bytes.fromhex("94040000")


def word(number: int) -> bytes:
    return number.to_bytes(2, "big")


def arp(card: wiring.PureInterface, to: Value, operation: int, target: Fields) -> Fields:
    kinds = ARP_KINDS.to_bytes(6, "big")
    return [to, card.mac, word(ARP), kinds, word(operation), card.mac, card.address, *target]


def ip(
    card: wiring.PureInterface, mac: Value, address: Value, protocol: int, *, alert: bool = False
) -> Fields:
    """With `alert`, it is for the nearest router."""
    version, hops, option = (WITH_OPTION, 1, ROUTER_ALERT) if alert else (PLAIN, 64, b"")
    return [
        *(mac, card.mac, word(IPV4)),
        *(bytes([version, 0]), FILLED_IN, UNFRAGMENTED, bytes([hops, protocol]), FILLED_IN),
        *(card.address, address, option),
    ]


def udp(card: wiring.PureInterface, mac: Value, address: Value, ports: Fields) -> Fields:
    return [*ip(card, mac, address, UDP), *ports, FILLED_IN, FILLED_IN]


class Template(wiring.Component):
    """Sends `fields` when it is `wanted`, and then `body` if it `has_body`.

    The fields are read as they go out. `done` is a strobe, after which `wanted` must soon fall.
    """

    def __init__(self, fields: Fields) -> None:
        self._bytes: list[Value] = []
        for field in fields:
            if isinstance(field, bytes):
                self._bytes += [Const(byte, 8) for byte in field]
            else:
                self._bytes += [field.word_select(n, 8) for n in range(len(field) // 8)][::-1]
        super().__init__(
            {"wanted": In(1), "done": Out(1), "has_body": In(1), "body": In(Bytes), "o": Out(Draft)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        o, index, in_fields = self.o, Signal(range(len(self._bytes))), Signal()
        m.d.comb += [o.wanted.eq(self.wanted), self.done.eq(o.valid & o.last)]
        m.d.sync += [o.valid.eq(0), o.data.eq(0), o.last.eq(0)]
        with m.If(o.start):
            m.d.sync += [index.eq(0), in_fields.eq(1)]
        with m.If(in_fields):
            m.d.sync += [o.valid.eq(1), index.eq(index + 1)]
            with m.Switch(index):
                for place, byte in enumerate(self._bytes):
                    if not isinstance(byte, Const) or byte.value:
                        with m.Case(place):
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

"""The Distributed Display Protocol, as host/bridge/ddp.py reads it."""

from amaranth import Cat, Module, Mux
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...signatures.canvas import Packing
from ...signatures.network import Peer
from .assembler import Part
from .reader import Packet, header_field, registered

PORT = 4048
HEADER_BYTES, TIMECODE_BYTES = 10, 4
Flags = data.StructLayout(dict.fromkeys(("push", "query", "reply", "storage", "timecode"), 1))
CONTROL, CONFIG, STATUS = 246, 250, 251
UNDEFINED, RGBW = 0, "--011---"

#: It is taken at once, or not at all.
Query = stream.Signature(data.StructLayout({"sender": Peer, "sequence": 8, "of_status": 1}))


class Ddp(wiring.Component):
    """As in WLED, no version, type or display number is refused."""

    def __init__(self) -> None:
        super().__init__(
            {"packet": In(Packet), "part": Out(Part), "missed": In(1), "query": Out(Query)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        packet, part, query = self.packet, self.part.payload, self.query.payload
        first, sequence, kind, device = (header_field(m, packet, at) for at in range(4))
        offset, count = header_field(m, packet, 4, 4), header_field(m, packet, 8, 2)
        flags = Flags(first[: Flags.size])
        m.d.comb += packet.header_bytes.eq(HEADER_BYTES + Mux(flags.timecode, TIMECODE_BYTES, 0))

        has_header = registered(m, packet.length >= HEADER_BYTES)
        body_bytes = registered(m, packet.length - packet.header_bytes)
        is_whole = registered(m, has_header & ((count <= body_bytes) | (count == 0)))
        is_display = registered(m, ~device.matches(CONTROL, CONFIG, STATUS))
        has_pixels = ~flags.query & ~flags.reply & (~flags.storage | flags.push)
        is_part = registered(m, is_whole & is_display & has_pixels)
        asks = flags.query & ~flags.reply & device.matches(CONFIG, STATUS)
        is_query = registered(m, has_header & asks)

        m.d.sync += [
            part.offset.eq(Mux(offset[len(part.offset) :].any(), -1, offset)),
            part.packing.eq(Packing.RGB),
            part.may_be_rgb.eq(kind == UNDEFINED),
        ]
        with m.If(kind == UNDEFINED):
            m.d.sync += part.packing.eq(Packing.RAW)
        with m.Elif(kind.matches(RGBW)):
            m.d.sync += part.packing.eq(Packing.RGBW)
        m.d.sync += [
            part.count.eq(count),
            part.origin.eq(Cat(packet.sender.address, packet.sender.port)),
            part.awaits_mark.eq(1),
            part.marks.eq(flags.push),
        ]
        m.d.comb += [
            self.part.valid.eq(packet.due & is_part),
            self.query.valid.eq(packet.due & is_query),
            query.sender.eq(packet.sender),
            query.sequence.eq(sequence),
            query.of_status.eq(device == STATUS),
            packet.done.eq(packet.due & (~is_part | self.part.ready)),
            packet.ignored.eq(Mux(is_part, self.missed, ~(is_query & self.query.ready))),
        ]
        return m

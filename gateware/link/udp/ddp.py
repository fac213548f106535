"""Decodes DDP (Distributed Display Protocol), by the same rules as host/bridge/ddp.py."""

from amaranth import Cat, Module, Mux
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...registers import registered
from ...signatures.canvas import PixelFormat, offset_bits
from ...signatures.network import Peer
from .assembler import chunk_signature
from .dispatcher import DecoderPort, header_field

PORT = 4048
HEADER_BYTES, TIMECODE_BYTES = 10, 4
DdpFlags = data.StructLayout(dict.fromkeys(("push", "query", "reply", "storage", "timecode"), 1))
#: Device IDs that do not carry pixels.
CONTROL, CONFIG, STATUS = 246, 250, 251
#: Values of the header's data type. The second is a bit pattern for `matches`.
TYPE_UNDEFINED, TYPE_RGBW = 0, "--011---"

#: A query for the status if `is_status` is set, and otherwise for the configuration. It is valid
#: for one cycle only, and is dropped unless `ready` is high then.
DdpQuery = stream.Signature(data.StructLayout({"sender": Peer, "sequence": 8, "is_status": 1}))


class DdpDecoder(wiring.Component):
    """Decodes a DDP header into a frame chunk or a discovery query.

    As in WLED, every protocol version, data type and display number is accepted.

    Parameters
    ----------
    frame_buffer_bytes : int
        The size of the canvas.

    Ports
    -----
    packet : In(DecoderPort)
        Datagrams for the DDP port.
    start_channel : In(32)
        The channel of the first LED, counted from 1. Earlier channels are not used.
    chunk : Out(chunk_signature)
        Describes a data packet. It may be empty, and carry only the push flag.
    out_of_range : In(1)
        With `chunk.ready`: the chunk lay outside the LEDs, so count the packet as ignored.
    query : Out(DdpQuery)
        A status or configuration query.

    Timing
    ------
    `chunk` or `query` is valid in the same cycle as `packet.pending`. A chunk holds the datagram
    until `chunk.ready`. Any other datagram is released at once.
    """

    def __init__(self, frame_buffer_bytes: int) -> None:
        self._beyond_leds = (1 << offset_bits(frame_buffer_bytes)) - 1
        super().__init__(
            {
                "packet": In(DecoderPort),
                "start_channel": In(32, init=1),
                "chunk": Out(chunk_signature(frame_buffer_bytes)),
                "out_of_range": In(1),
                "query": Out(DdpQuery),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        packet, chunk, query = self.packet, self.chunk.payload, self.query.payload
        flag_byte, sequence, data_type, device = (header_field(m, packet, at) for at in range(4))
        offset, count = header_field(m, packet, 4, size=4), header_field(m, packet, 8, size=2)
        flags = DdpFlags(flag_byte[: DdpFlags.size])
        m.d.comb += packet.header_bytes.eq(HEADER_BYTES + Mux(flags.timecode, TIMECODE_BYTES, 0))

        has_header = registered(m, packet.length >= HEADER_BYTES)
        body_bytes = registered(m, packet.length - packet.header_bytes)
        is_complete = registered(m, has_header & ((count <= body_bytes) | (count == 0)))
        is_display = registered(m, ~device.matches(CONTROL, CONFIG, STATUS))
        has_pixels = ~flags.query & ~flags.reply & (~flags.storage | flags.push)
        is_chunk = registered(m, is_complete & is_display & has_pixels)
        is_discovery = flags.query & ~flags.reply & device.matches(CONFIG, STATUS)
        is_query = registered(m, has_header & is_discovery)

        position = registered(m, offset - registered(m, self.start_channel - 1))
        ends_before_leds = registered(m, position + count <= 0)
        is_outside = registered(m, ends_before_leds | (position > self._beyond_leds))
        m.d.sync += [
            chunk.offset.eq(Mux(is_outside, self._beyond_leds, position)),
            chunk.pixel_format.eq(PixelFormat.RGB),
            chunk.may_be_rgb.eq(data_type == TYPE_UNDEFINED),
        ]
        with m.If(data_type == TYPE_UNDEFINED):
            m.d.sync += chunk.pixel_format.eq(PixelFormat.RAW)
        with m.Elif(data_type.matches(TYPE_RGBW)):
            m.d.sync += chunk.pixel_format.eq(PixelFormat.RGBW)
        m.d.sync += [
            chunk.count.eq(count),
            chunk.sender_id.eq(Cat(packet.sender.address, packet.sender.port)),
            chunk.expects_marker.eq(1),
            chunk.is_marker.eq(flags.push),
        ]
        m.d.comb += [
            self.chunk.valid.eq(packet.pending & is_chunk),
            self.query.valid.eq(packet.pending & is_query),
            query.sender.eq(packet.sender),
            query.sequence.eq(sequence),
            query.is_status.eq(device == STATUS),
            packet.done.eq(packet.pending & (~is_chunk | self.chunk.ready)),
            packet.ignored.eq(Mux(is_chunk, self.out_of_range, ~(is_query & self.query.ready))),
        ]
        return m

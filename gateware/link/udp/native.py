"""Decodes the native protocol over UDP: one request per datagram, but a FRAME may span several."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.datagrams import (
    HEADER_BYTES,
    LARGE_HEADER_BYTES,
    MIN_COMMAND,
    LargeFrameHeader,
    RequestHeader,
)
from amaranth_ws2812.shared.protocol.messages import Command

from ...registers import registered
from ...signatures.canvas import BurstData, burst_signature, offset_bits
from ...signatures.network import Peer
from ..packets import TOKEN_CYCLES, Tokens
from .dispatcher import DecoderPort, header_field


class NativeDecoder(wiring.Component):
    """Turns native datagrams into request packets, and a FRAME's pixels into write bursts.

    The parts of a FRAME are written to the canvas as long as they arrive in order. After the last
    part, the request is forwarded with an empty body. If a part was missing, `frame_lost` strobes
    instead.

    FIND is forwarded as READ, and makes `host` the broadcast address. LARGE_FRAME is forwarded
    as FRAME.

    Parameters
    ----------
    frame_buffer_bytes : int
        The size of the canvas.
    large_frames : bool
        Accept LARGE_FRAME.

    Ports
    -----
    packet : In(DecoderPort)
        Datagrams for the native port.
    body : In(BurstData)
        The datagram's body. This block reads it only for requests other than FRAME.
    burst : Out(burst_signature)
        Where to write one part of a FRAME.
    canvas_unchanged : In(1)
        Nothing else has changed the canvas since this block's last write burst.
    frame_pixels : Out(...)
        The number of pixels in the latest FRAME.
    o : Out(Tokens)
        The requests, as `CrcChecker` would deliver them from a UART.
    frame_lost : Out(1)
        Strobe: a FRAME was dropped, because its parts did not fit together.
    host : Out(Peer)
        Where to send the replies to the latest request.
    reply_pending : In(1)
        `host` is still owed a reply. Other senders' datagrams are ignored meanwhile.
    request_active : Out(1)
        A datagram from `host` is being handled.

    Timing
    ------
    `burst.valid` rises 2 cycles after `packet.pending`. `o` carries one token every `TOKEN_CYCLES`.
    The datagram is held until both have finished.
    """

    def __init__(self, frame_buffer_bytes: int, *, large_frames: bool) -> None:
        self._frame_buffer_bytes, self._large_frames = frame_buffer_bytes, large_frames
        super().__init__(
            {
                "packet": In(DecoderPort),
                "body": In(BurstData),
                "burst": Out(burst_signature(frame_buffer_bytes)),
                "canvas_unchanged": In(1),
                "frame_pixels": Out(offset_bits(frame_buffer_bytes)),
                "o": Out(Tokens),
                "frame_lost": Out(1),
                "host": Out(Peer),
                "reply_pending": In(1),
                "request_active": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        packet, burst = self.packet, self.burst.payload
        header = self._read_header(m)
        count = registered(m, packet.length - packet.header_bytes)
        is_request = registered(m, (count >= 0) & (header.command >= MIN_COMMAND))
        is_frame = registered(m, header.command == Command.FRAME)
        is_find = registered(m, header.command == Command.FIND)
        is_host = registered(m, packet.sender == self.host)

        pixels, white = header.pixels, header.argument[0]
        size = registered(m, (pixels << 1) + Mux(white, pixels << 1, pixels))
        end = registered(m, header.offset + count)
        is_last, too_long = registered(m, end >= size), registered(m, end > size)
        # Nothing of a frame that is too large is written. The loader rejects it when it ends.
        overflows = registered(m, size > self._frame_buffer_bytes)
        # `expected` is the header that the frame's next part must have.
        expected, mid_frame = Signal.like(header), Signal()
        is_first = registered(m, header.offset == 0)
        is_expected = registered(m, header.as_value() == expected.as_value())
        m.d.comb += burst.native.eq(1)
        m.d.sync += burst.offset.eq(Mux(overflows, 0, header.offset))
        m.d.sync += burst.count.eq(Mux(overflows, 0, count))

        forwarding, forwarded = Signal(), Signal()
        m.d.sync += self.frame_lost.eq(0)
        with m.FSM() as fsm:
            with m.State("IDLE"):
                with m.If(packet.pending & is_request & (is_host | ~self.reply_pending)):
                    m.d.sync += self.host.eq(packet.sender)
                    with m.If(is_find):
                        m.d.sync += [self.host.mac.eq(-1), self.host.address.eq(-1)]
                    m.next = "CHECK"
                with m.Elif(packet.pending):
                    m.d.comb += [packet.done.eq(1), packet.ignored.eq(1)]

            with m.State("CHECK"):
                continues_frame = mid_frame & is_expected & self.canvas_unchanged
                with m.If(~is_frame):
                    m.next = "FORWARD"
                with m.Elif(~too_long & (is_first | continues_frame)):
                    m.d.sync += [self.frame_lost.eq(is_first & mid_frame), mid_frame.eq(~is_last)]
                    m.d.sync += [expected.eq(header), expected.offset.eq(end)]
                    m.d.sync += self.frame_pixels.eq(pixels)
                    m.next = "WRITE"
                with m.Else():
                    m.d.sync += [self.frame_lost.eq(is_last), mid_frame.eq(mid_frame & ~is_last)]
                    m.next = "DONE"

            with m.State("WRITE"):
                m.d.comb += self.burst.valid.eq(1)
                with m.If(self.burst.ready & is_last):
                    m.next = "FORWARD"
                with m.Elif(self.burst.ready):
                    m.next = "DONE"

            with m.State("FORWARD"):
                m.d.comb += forwarding.eq(1)
                with m.If(forwarded):
                    m.next = "DONE"

            with m.State("DONE"):
                m.d.comb += packet.done.eq(1)
                m.next = "IDLE"

        m.d.comb += self.request_active.eq(~fsm.ongoing("IDLE"))
        command = Mux(is_find, Command.READ, header.command)
        request_header = Cat(command, header.tag, header.argument)
        m.d.comb += forwarded.eq(
            self._forward_request(m, forwarding, request_header, Mux(is_frame, 0, count))
        )
        return m

    def _read_header(self, m: Module) -> data.View:
        """Return the fields of the datagram's `RequestHeader`, and drive `packet.header_bytes`.

        For LARGE_FRAME, they are those of a FRAME with wider `pixels` and `offset`.
        """
        packet, widths = self.packet, RequestHeader.widths()
        received = data.StructLayout(LargeFrameHeader.widths())(
            Cat(header_field(m, packet, at) for at in range(LARGE_HEADER_BYTES))
        )
        is_large = (received.command == Command.LARGE_FRAME) & self._large_frames
        m.d.comb += packet.header_bytes.eq(Mux(is_large, LARGE_HEADER_BYTES, HEADER_BYTES))
        fields = {name: received[name] for name in widths}
        if self._large_frames:
            fields["command"] = Mux(is_large, Command.FRAME, received.command)
            for name, bits in (
                ("pixels", len(self.frame_pixels) - 1),
                ("offset", len(self.frame_pixels)),
            ):
                # The excess bits become one overflow bit, so an oversized frame is still refused.
                value = Cat(received[name], Mux(is_large, received[f"{name}_high"], 0))
                fields[name] = registered(m, Cat(value[:bits], value[bits:].any()))
        layout = data.StructLayout({name: len(value) for name, value in fields.items()})
        return layout(Cat(fields.values()))

    def _forward_request(
        self, m: Module, forwarding: Value, request_header: Value, count: Value
    ) -> Value:
        """While `forwarding`, send the header, `count` body bytes and an end token on `o`.

        Returns a strobe that comes one token period after the end token, when the request has taken
        effect.
        """
        token, body = self.o.payload, self.body
        word, bytes_in_word = Signal(32), Signal(range(5))
        remaining = Signal(range(-1, 1 << len(self.packet.length)))  # bytes to send, minus one
        cycle = Signal(range(TOKEN_CYCLES))
        token_slot, has_ended = cycle == TOKEN_CYCLES - 1, Signal()
        m.d.comb += token.intact.eq(1)
        m.d.sync += [self.o.valid.eq(0), cycle.eq(cycle + 1)]
        with m.If(~forwarding):
            m.d.sync += [
                word.eq(request_header),
                bytes_in_word.eq(len(request_header) // 8),
                cycle.eq(0),
                has_ended.eq(0),
            ]
            m.d.sync += remaining.eq(count + (len(request_header) // 8 - 1))
        with m.Elif((bytes_in_word == 0) & ~remaining[-1]):
            m.d.comb += body.ready.eq(1)
            m.d.sync += [
                word.eq(body.payload),
                bytes_in_word.eq(Mux(body.valid, 4, 0)),
                cycle.eq(1),
            ]
        with m.Elif(token_slot & ~has_ended):
            m.d.sync += [
                self.o.valid.eq(1),
                token.end.eq(remaining[-1]),
                has_ended.eq(remaining[-1]),
            ]
            with m.If(~remaining[-1]):
                m.d.sync += [Cat(token.data, word).eq(word), bytes_in_word.eq(bytes_in_word - 1)]
                m.d.sync += remaining.eq(remaining - 1)
        return token_slot & has_ended

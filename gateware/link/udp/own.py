"""Our own protocol: a request in each datagram, and a FRAME in as many as it takes."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol import messages
from amaranth_ws2812.shared.protocol.datagrams import HEADER_BYTES, LEAST_COMMAND, RequestHeader
from amaranth_ws2812.shared.protocol.messages import Command

from ...signatures.canvas import Paint, Stroke
from ...signatures.network import Peer
from ..packets import Tokens
from .reader import Packet, header_field, registered

#: The blocks that take requests need this long for each byte.
TOKEN_CYCLES = 8


class OwnProtocol(wiring.Component):
    """A FRAME's parts are drawn while they come in order, and the last is followed by the request,
    with no body. If a part was missed, the frame is `lost` in its place.

    `host` is the latest sender. While it `is_owed` a reply, no other is heard.
    """

    def __init__(self, pool_bytes: int) -> None:
        self._pool_bytes = pool_bytes
        super().__init__(
            {
                "packet": In(Packet),
                "body": In(Paint),
                "stroke": Out(Stroke),
                "has_canvas": In(1),
                "pixels": Out(16),
                "o": Out(Tokens),
                "lost": Out(1),  # strobe
                "host": Out(Peer),
                "is_owed": In(1),
                "serving": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        packet, stroke = self.packet, self.stroke.payload
        header = data.StructLayout(RequestHeader.widths())(
            Cat(header_field(m, packet, at) for at in range(HEADER_BYTES))
        )
        count = registered(m, packet.length - HEADER_BYTES)
        is_request = registered(m, (count >= 0) & (header.command >= LEAST_COMMAND))
        is_frame = registered(m, header.command == Command.FRAME)
        is_host = registered(m, packet.sender == self.host)

        pixels, white = header.pixels, header.argument[0]
        size = registered(m, (pixels << 1) + Mux(white, pixels << 1, pixels))
        end = registered(m, header.offset + count)
        is_last, too_long = registered(m, end >= size), registered(m, end > size)
        # Such a frame is refused when it has ended.
        overflows = registered(m, size > self._pool_bytes)
        expected, mid_frame = Signal.like(header), Signal()
        is_first = registered(m, header.offset == 0)
        follows = registered(m, header.as_value() == expected.as_value())
        m.d.comb += [packet.header_bytes.eq(HEADER_BYTES), stroke.own.eq(1)]
        m.d.sync += stroke.offset.eq(Mux(overflows, 0, header.offset))
        m.d.sync += stroke.count.eq(Mux(overflows, 0, count))

        speaks, spoken = Signal(), Signal()
        m.d.sync += self.lost.eq(0)
        with m.FSM() as fsm:
            with m.State("IDLE"):
                with m.If(packet.due & is_request & (is_host | ~self.is_owed)):
                    m.d.sync += self.host.eq(packet.sender)
                    m.next = "JUDGE"
                with m.Elif(packet.due):
                    m.d.comb += [packet.done.eq(1), packet.ignored.eq(1)]

            with m.State("JUDGE"):
                with m.If(~is_frame):
                    m.next = "SPEAK"
                with m.Elif(~too_long & (is_first | mid_frame & follows & self.has_canvas)):
                    m.d.sync += [self.lost.eq(is_first & mid_frame), mid_frame.eq(~is_last)]
                    m.d.sync += [expected.eq(header), expected.offset.eq(end)]
                    m.d.sync += self.pixels.eq(pixels)
                    m.next = "DRAW"
                with m.Else():
                    m.d.sync += [self.lost.eq(is_last), mid_frame.eq(mid_frame & ~is_last)]
                    m.next = "DONE"

            with m.State("DRAW"):
                m.d.comb += self.stroke.valid.eq(1)
                with m.If(self.stroke.ready & is_last):
                    m.next = "SPEAK"
                with m.Elif(self.stroke.ready):
                    m.next = "DONE"

            with m.State("SPEAK"):
                m.d.comb += speaks.eq(1)
                with m.If(spoken):
                    m.next = "DONE"

            with m.State("DONE"):
                m.d.comb += packet.done.eq(1)
                m.next = "IDLE"

        m.d.comb += self.serving.eq(~fsm.ongoing("IDLE"))
        start = header.as_value()[: 8 * messages.HEADER_BYTES]
        m.d.comb += spoken.eq(self._speak(m, speaks, start, Mux(is_frame, 0, count)))
        return m

    def _speak(self, m: Module, speaks: Value, start: Value, count: Value) -> Value:
        """Gives out `start`, `count` bytes of the body and the end. Strobes once that has acted."""
        token, body = self.o.payload, self.body
        word, in_word = Signal(32), Signal(range(5))
        left = Signal(range(-1, 1 << len(self.packet.length)))  # less one
        beat = Signal(range(TOKEN_CYCLES))
        is_time, has_ended = beat == TOKEN_CYCLES - 1, Signal()
        m.d.comb += token.intact.eq(1)
        m.d.sync += [self.o.valid.eq(0), beat.eq(beat + 1)]
        with m.If(~speaks):
            m.d.sync += [word.eq(start), in_word.eq(len(start) // 8), beat.eq(0), has_ended.eq(0)]
            m.d.sync += left.eq(count + (len(start) // 8 - 1))
        with m.Elif((in_word == 0) & ~left[-1]):
            m.d.comb += body.ready.eq(1)
            m.d.sync += [word.eq(body.payload), in_word.eq(Mux(body.valid, 4, 0)), beat.eq(1)]
        with m.Elif(is_time & ~has_ended):
            m.d.sync += [self.o.valid.eq(1), token.end.eq(left[-1]), has_ended.eq(left[-1])]
            with m.If(~left[-1]):
                m.d.sync += [Cat(token.data, word).eq(word), in_word.eq(in_word - 1)]
                m.d.sync += left.eq(left - 1)
        return is_time & has_ended

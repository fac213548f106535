"""The UDP layer, for the ports that the card listens on."""

from collections.abc import Sequence

from amaranth import Array, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..design.network import MAX_REPLY_BURST
from ..signatures.network import Datagrams, Replies
from . import headers as h
from .queue import BodyWords
from .template import FrameTemplate, TxPort, udp_fields
from .timers import TokenBucket


class UdpLayer(wiring.Component):
    """Delivers queued UDP frames as datagrams, and wraps replies in headers for the transmitter.

    Parameters
    ----------
    ports : Sequence[int]
        The UDP ports. Datagrams and replies refer to a port by its index in this list.

    Ports
    -----
    card : In(CardAddresses)
        The card's addresses.
    refill : In(1)
        Strobe: add a token to the rate limit for replies.
    headers : In(FrameHeaders)
        The headers of the frame on `i`.
    i : In(BodyWords)
        UDP payloads from the datagram queue.
    datagrams : Out(Datagrams)
        The same payloads, with their port, length and sender.
    replies : In(Replies)
        Payloads to send.
    tx : Out(TxPort)
        The replies as frames.

    Timing
    ------
    `i` passes to `datagrams` combinationally, and so does back-pressure. A reply waits until the
    rate limit allows it, and then passes at up to one byte per cycle.
    """

    def __init__(self, ports: Sequence[int]) -> None:
        self._ports = ports
        super().__init__(
            {
                "card": In(h.CardAddresses),
                "refill": In(1),
                "headers": In(h.FrameHeaders),
                "i": In(BodyWords),
                "datagrams": Out(Datagrams),
                "replies": In(Replies),
                "tx": Out(TxPort),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._deliver_datagrams(m)
        reply, to = self.replies.payload, self.replies.payload.to
        port = Value.cast(Array(Const(port, 16) for port in self._ports)[reply.port])
        # A computer's reverse-path filter lets 0.0.0.0 through, but not a wrong subnet's address.
        is_broadcast = to.mac[40]
        source = Mux(is_broadcast, 0, self.card.address)
        m.submodules.frame = frame = FrameTemplate(
            udp_fields(self.card, to.mac, to.address, [port, to.port], source)
        )
        m.submodules.bucket = bucket = TokenBucket(MAX_REPLY_BURST)
        wiring.connect(m, frame.o, wiring.flipped(self.tx))

        can_send, sending, discarding = self.card.online | is_broadcast, Signal(), Signal()
        m.d.sync += [
            frame.request.eq(self.replies.valid & bucket.available & can_send & ~discarding),
            sending.eq(self.tx.start | sending & ~frame.done),
        ]
        with m.If(discarding):
            m.d.sync += discarding.eq(~(self.replies.valid & reply.last))
        with m.Elif(~frame.request & ~self.tx.start & ~sending):
            m.d.sync += discarding.eq(self.replies.valid & ~can_send)
        m.d.comb += [
            bucket.refill.eq(self.refill),
            bucket.consume.eq(self.tx.start),
            frame.has_body.eq(1),
            frame.body.valid.eq(self.replies.valid),
            frame.body.payload.data.eq(reply.data),
            frame.body.payload.last.eq(reply.last),
            self.replies.ready.eq(frame.body.ready | discarding),
        ]
        return m

    def _deliver_datagrams(self, m: Module) -> None:
        """Connect `i` to `datagrams`, and fill in each datagram's port, length and sender."""
        frame, ip, out = self.headers, self.headers.packet.ip, self.datagrams.payload
        m.d.comb += [
            self.datagrams.valid.eq(self.i.valid),
            self.i.ready.eq(self.datagrams.ready),
            *(out[name].eq(self.i.payload[name]) for name in ("data", "first", "last")),
            out.header.sender.mac.eq(frame.source),
            out.header.sender.address.eq(ip.source),
            out.header.sender.port.eq(ip.transport.udp.source),
        ]
        # The headers are complete one cycle before the first word, so these can be registered.
        group_bit, top_bit = frame.destination[40], frame.destination[47]
        m.d.sync += [
            out.header.length.eq(ip.transport.udp.length - h.UDP_BYTES),
            out.header.multicast.eq(group_bit & ~top_bit),
            out.header.broadcast.eq(group_bit & top_bit),
        ]
        for number, port in enumerate(self._ports):
            with m.If(ip.transport.udp.destination == port):
                m.d.sync += out.header.port.eq(number)

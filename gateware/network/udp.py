"""The card's own ports: datagrams for them, and replies from them."""

from collections.abc import Sequence

from amaranth import Array, Const, Module, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..signatures.network import Datagrams, Replies
from . import headers as h
from .queue import Bodies
from .template import Draft, Template, udp
from .timers import Allowance


class Udp(wiring.Component):
    """Turns a queue's frames into `datagrams`, and `replies` into frames, within an allowance."""

    def __init__(self, ports: Sequence[int]) -> None:
        self._ports = ports
        super().__init__(
            {
                "card": In(h.Identity),
                "earn": In(1),
                "headers": In(h.Headers),
                "i": In(Bodies),
                "datagrams": Out(Datagrams),
                "replies": In(Replies),
                "draft": Out(Draft),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._deliver(m)
        reply, to = self.replies.payload, self.replies.payload.to
        port = Value.cast(Array(Const(port, 16) for port in self._ports)[reply.port])
        m.submodules.frame = frame = Template(udp(self.card, to.mac, to.address, [port, to.port]))
        m.submodules.allowance = allowance = Allowance()
        wiring.connect(m, frame.o, wiring.flipped(self.draft))
        m.d.sync += frame.wanted.eq(self.replies.valid & allowance.left & self.card.online)
        m.d.comb += [
            allowance.earn.eq(self.earn),
            allowance.spend.eq(self.draft.start),
            frame.has_body.eq(1),
            frame.body.valid.eq(self.replies.valid),
            frame.body.payload.data.eq(reply.data),
            frame.body.payload.last.eq(reply.last),
            self.replies.ready.eq(frame.body.ready),
        ]
        return m

    def _deliver(self, m: Module) -> None:
        frame, ip, out = self.headers, self.headers.packet.ip, self.datagrams.payload
        m.d.comb += [
            self.datagrams.valid.eq(self.i.valid),
            self.i.ready.eq(self.datagrams.ready),
            *(out[name].eq(self.i.payload[name]) for name in ("data", "first", "last")),
            out.header.sender.mac.eq(frame.source),
            out.header.sender.address.eq(ip.source),
            out.header.sender.port.eq(ip.inner.udp.source),
        ]
        # The headers are whole a cycle before the first word is valid.
        is_group, is_all = frame.destination[40], frame.destination[47]
        m.d.sync += [
            out.header.length.eq(ip.inner.udp.length - h.UDP_BYTES),
            out.header.multicast.eq(is_group & ~is_all),
            out.header.broadcast.eq(is_group & is_all),
        ]
        for number, port in enumerate(self._ports):
            with m.If(ip.inner.udp.destination == port):
                m.d.sync += out.header.port.eq(number)

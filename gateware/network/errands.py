"""The frames that the stack deals with itself. ARP and ping are answered here."""

from amaranth import Const, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from . import headers as h
from .queue import Bodies
from .template import FILLED_IN, Bytes, Draft, Template, arp, ip, word

#: A datagram's bytes. It is `over` once all are taken, until it is `dismissed`.
Message = wiring.Signature({"bytes": Out(Bytes), "over": Out(1), "dismissed": In(1)})


class Errands(wiring.Component):
    """Takes one frame at a time from a queue. Those that are UDP go to `dhcp`.

    On coming online it announces its address, for hosts that knew another card by it.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "card": In(h.Identity),
                "headers": In(h.Headers),
                "i": In(Bodies),
                "dhcp": Out(Message),
                "drafts": Out(Draft).array(3),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        card, frame, words, dhcp = self.card, self.headers, self.i, self.dhcp
        asker, packet = frame.packet.arp, frame.packet.ip
        m.submodules.announcement = announcement = Template(
            arp(card, Const(h.EVERY_MAC, 48), h.ARP_REQUEST, [bytes(6), card.address])
        )
        m.submodules.is_at = is_at = Template(
            arp(card, frame.source, h.ARP_REPLY, [asker.sender_mac, asker.sender])
        )
        echo = [word(h.ECHO_REPLY), FILLED_IN, packet.inner.icmp.echo]
        m.submodules.pong = pong = Template([*ip(card, frame.source, packet.source, h.ICMP), *echo])
        for template, draft in zip((announcement, is_at, pong), self.drafts, strict=True):
            wiring.connect(m, template.o, wiring.flipped(draft))

        announced = Signal()
        m.d.sync += announced.eq(card.online & (announced | announcement.done))
        m.d.comb += announcement.wanted.eq(card.online & ~announced)

        left, byte, more, taken = Signal(11), Signal(2), Signal(), Signal()
        for body in (pong.body, dhcp.bytes):
            m.d.comb += body.payload.data.eq(words.payload.data.word_select(byte, 8))
            m.d.comb += body.payload.last.eq(left == 1)
        with m.If(taken):
            m.d.sync += [left.eq(left - 1), byte.eq(byte + 1), more.eq(left != 1)]
            # The last word stays, and with it the headers.
            m.d.comb += words.ready.eq(byte.all() & ~words.payload.last)

        with m.FSM():
            with m.State("idle"), m.If(words.valid):
                size = packet.length - (h.IP_BYTES + h.UDP_BYTES)
                m.d.sync += [left.eq(size), byte.eq(0)]
                m.d.sync += more.eq(packet.length != h.IP_BYTES + h.UDP_BYTES)
                with m.If(frame.kind == h.ARP):
                    m.next = "arp"
                with m.Elif(packet.protocol == h.ICMP):
                    m.next = "ping"
                with m.Else():
                    m.next = "dhcp"
            with m.State("arp"):
                m.d.comb += is_at.wanted.eq(1)
                with m.If(is_at.done):
                    m.next = "close"
            with m.State("ping"):
                m.d.comb += [pong.wanted.eq(1), pong.has_body.eq(more)]
                m.d.comb += [
                    pong.body.valid.eq(words.valid),
                    taken.eq(words.valid & pong.body.ready),
                ]
                with m.If(pong.done):
                    m.next = "close"
            with m.State("dhcp"):
                m.d.comb += [dhcp.bytes.valid.eq(words.valid & more), dhcp.over.eq(~more)]
                m.d.comb += taken.eq(dhcp.bytes.valid & dhcp.bytes.ready)
                with m.If(dhcp.dismissed):
                    m.next = "close"
            with m.State("close"):
                m.d.comb += words.ready.eq(1)
                m.next = "idle"
        return m

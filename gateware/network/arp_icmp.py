"""Answers ARP requests and pings, and passes DHCP messages on to the DHCP client."""

from amaranth import Const, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from . import headers as h
from .queue import BodyWords
from .template import PLACEHOLDER, ByteStream, FrameTemplate, TxPort, arp_fields, ip_fields, uint16

#: The payload of a DHCP datagram. `complete` rises once all `bytes` have been read, and stays high
#: until `ack`. `source_mac` is that of the server, or of the router on the way to it.
DhcpMessage = wiring.Signature(
    {"bytes": Out(ByteStream), "source_mac": Out(48), "complete": Out(1), "ack": In(1)}
)
#: RFC 5227's ANNOUNCE_NUM and ANNOUNCE_INTERVAL.
ANNOUNCEMENTS, ANNOUNCE_INTERVAL_TENTHS = 2, 20


class ArpIcmpResponder(wiring.Component):
    """Handles the frames in the control queue: answers ARP and ping, and forwards DHCP.

    When the card comes online, it also sends two ARP announcements, 2 s apart (RFC 5227, 2.3). They
    update hosts which knew a different card at the same address.

    Ports
    -----
    card : In(CardAddresses)
        The card's addresses.
    tenth : In(1)
        Strobe, every tenth of a second.
    headers : In(FrameHeaders)
        The headers of the frame on `i`.
    i : In(BodyWords)
        The bodies of frames that the filter has accepted.
    dhcp : Out(DhcpMessage)
        The payload of each UDP frame.
    tx_ports : Out(TxPort).array(3)
        ARP announcements, ARP replies and echo replies.

    Timing
    ------
    Handles one frame at a time, at up to one byte per cycle. The queue is stalled until the
    transmitter has taken the reply, or `dhcp.ack` is high.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "card": In(h.CardAddresses),
                "tenth": In(1),
                "headers": In(h.FrameHeaders),
                "i": In(BodyWords),
                "dhcp": Out(DhcpMessage),
                "tx_ports": Out(TxPort).array(3),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        card, frame, words, dhcp = self.card, self.headers, self.i, self.dhcp
        arp_request, packet = frame.packet.arp, frame.packet.ip
        m.submodules.announcement = announcement = FrameTemplate(
            arp_fields(card, Const(h.BROADCAST_MAC, 48), h.ARP_REQUEST, [bytes(6), card.address])
        )
        m.submodules.arp_reply = arp_reply = FrameTemplate(
            arp_fields(
                card, frame.source, h.ARP_REPLY, [arp_request.sender_mac, arp_request.sender]
            )
        )
        echo = [uint16(h.ECHO_REPLY), PLACEHOLDER, packet.transport.icmp.echo]
        m.submodules.echo_reply = echo_reply = FrameTemplate(
            [*ip_fields(card, frame.source, packet.source, h.ICMP), *echo]
        )
        for template, tx in zip((announcement, arp_reply, echo_reply), self.tx_ports, strict=True):
            wiring.connect(m, template.o, wiring.flipped(tx))

        self._announce_address(m, announcement)
        m.d.comb += dhcp.source_mac.eq(frame.source)

        bytes_left, byte_index, has_bytes, taken = Signal(11), Signal(2), Signal(), Signal()
        for body in (echo_reply.body, dhcp.bytes):
            m.d.comb += body.payload.data.eq(words.payload.data.word_select(byte_index, 8))
            m.d.comb += body.payload.last.eq(bytes_left == 1)
        with m.If(taken):
            m.d.sync += [
                bytes_left.eq(bytes_left - 1),
                byte_index.eq(byte_index + 1),
                has_bytes.eq(bytes_left != 1),
            ]
            # Leave the last word in the queue until RELEASE, so that `headers` stays valid.
            m.d.comb += words.ready.eq(byte_index.all() & ~words.payload.last)

        with m.FSM():
            with m.State("IDLE"), m.If(words.valid):
                size = packet.length - (h.IP_BYTES + h.UDP_BYTES)
                m.d.sync += [bytes_left.eq(size), byte_index.eq(0)]
                m.d.sync += has_bytes.eq(packet.length != h.IP_BYTES + h.UDP_BYTES)
                with m.If(frame.ethertype == h.ARP):
                    m.next = "ARP"
                with m.Elif(packet.protocol == h.ICMP):
                    m.next = "PING"
                with m.Else():
                    m.next = "DHCP"
            with m.State("ARP"):
                m.d.comb += arp_reply.request.eq(1)
                with m.If(arp_reply.done):
                    m.next = "RELEASE"
            with m.State("PING"):
                m.d.comb += [echo_reply.request.eq(1), echo_reply.has_body.eq(has_bytes)]
                m.d.comb += [
                    echo_reply.body.valid.eq(words.valid),
                    taken.eq(words.valid & echo_reply.body.ready),
                ]
                with m.If(echo_reply.done):
                    m.next = "RELEASE"
            with m.State("DHCP"):
                m.d.comb += [
                    dhcp.bytes.valid.eq(words.valid & has_bytes),
                    dhcp.complete.eq(~has_bytes),
                ]
                m.d.comb += taken.eq(dhcp.bytes.valid & dhcp.bytes.ready)
                with m.If(dhcp.ack):
                    m.next = "RELEASE"
            with m.State("RELEASE"):
                m.d.comb += words.ready.eq(1)
                m.next = "IDLE"
        return m

    def _announce_address(self, m: Module, announcement: FrameTemplate) -> None:
        """Send `announcement` at intervals, each time that the card comes online."""
        sent, wait = Signal(range(ANNOUNCEMENTS + 1)), Signal(range(ANNOUNCE_INTERVAL_TENTHS + 1))
        m.d.comb += announcement.request.eq(
            self.card.online & (sent != ANNOUNCEMENTS) & (wait == 0)
        )
        with m.If(~self.card.online):
            m.d.sync += [sent.eq(0), wait.eq(0)]
        with m.Elif(announcement.done):
            m.d.sync += [sent.eq(sent + 1), wait.eq(ANNOUNCE_INTERVAL_TENTHS)]
        with m.Elif(self.tenth & wait.any()):
            m.d.sync += wait.eq(wait - 1)

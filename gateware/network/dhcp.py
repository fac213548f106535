"""A DHCP client, which obtains and renews the card's IP address (RFC 2131)."""

import enum

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from . import headers as h
from .arp_icmp import DhcpMessage
from .template import FrameFields, FrameTemplate, TxPort, udp_fields, uint16

RETRY_SECONDS = 4
MAGIC_COOKIE = 0x63825363
BOOT_REPLY = 2
#: Message types.
DISCOVER, OFFER, REQUEST, ACK, NAK = 1, 2, 3, 5, 6
#: Option codes (RFC 2132).
PAD, NETMASK, HOST_NAME, REQUESTED_ADDRESS, LEASE_TIME = 0, 1, 12, 50, 51
MESSAGE_TYPE, SERVER_ID, PARAMETER_REQUEST_LIST, END = 53, 54, 55, 255
#: The offset just past each fixed field of a message.
AFTER_OPERATION, AFTER_XID, AFTER_ADDRESS, AFTER_MAC, AFTER_COOKIE = 1, 8, 20, 34, 240
HOST_NAME_PREFIX = b"ws2812-"


class DhcpParser(wiring.Component):
    """Parses a DHCP server's reply, and holds its fields until they are acknowledged.

    A message for another client or another transaction is discarded.

    Ports
    -----
    i : In(DhcpMessage)
        The UDP payload.
    mac : In(48)
        The client hardware address that the message must have.
    xid : In(32)
        The transaction ID that the message must have.
    valid : Out(1)
        The four fields below describe a complete message. Stays high until `ack`.
    ack : In(1)
        Releases the message.
    address : Out(32)
        The address that is offered or assigned (yiaddr).
    message_type : Out(8)
        The message type option, or 0 if it is absent.
    server : Out(32)
        The server identifier option, or 0.
    lease : Out(32)
        The lease time option in seconds, or 0.

    Timing
    ------
    Accepts one byte per cycle, with no back-pressure. `valid` rises 2 cycles after `i.complete`.
    """

    def __init__(self) -> None:
        results = {"message_type": Out(8), "address": Out(32), "server": Out(32), "lease": Out(32)}
        expected = {"mac": In(48), "xid": In(32)}
        super().__init__(
            {"i": In(DhcpMessage), **expected, "valid": Out(1), "ack": In(1), **results}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # Each byte is examined one cycle after it arrives, at the low end of `recent`.
        recent, count, byte_valid, rejected = Signal(48), Signal(8), Signal(), Signal()
        # `complete` delays `i.complete` until the last byte has been examined.
        in_options, complete, byte = Signal(), Signal(2), recent[:8]
        m.d.comb += self.i.bytes.ready.eq(1)
        m.d.sync += [byte_valid.eq(self.i.bytes.valid), complete.eq(Cat(self.i.complete, complete))]
        with m.If(self.i.bytes.valid):
            m.d.sync += [recent.eq(Cat(self.i.bytes.payload.data, recent)), count.eq(count + 1)]

        with m.If(byte_valid & ~in_options), m.Switch(count):
            for after, matches in (
                (AFTER_OPERATION, byte == BOOT_REPLY),
                (AFTER_XID, recent[:32] == self.xid),
                (AFTER_MAC, recent == self.mac),
            ):
                with m.Case(after), m.If(~matches):
                    m.d.sync += rejected.eq(1)
            with m.Case(AFTER_ADDRESS):
                m.d.sync += self.address.eq(recent)
            with m.Case(AFTER_COOKIE):
                m.d.sync += [
                    in_options.eq(1),
                    rejected.eq(rejected | (recent[:32] != MAGIC_COOKIE)),
                ]

        stored_options = {
            MESSAGE_TYPE: self.message_type,
            SERVER_ID: self.server,
            LEASE_TIME: self.lease,
        }
        code, bytes_left, has_length = Signal(8), Signal(8), Signal()
        with m.If(byte_valid & in_options & (code != END)):
            with m.If(code == PAD):
                m.d.sync += [code.eq(byte), has_length.eq(0)]
            with m.Elif(~has_length):
                m.d.sync += [
                    bytes_left.eq(byte),
                    has_length.eq(1),
                    code.eq(Mux(byte == 0, PAD, code)),
                ]
            with m.Elif(bytes_left != 1):
                m.d.sync += bytes_left.eq(bytes_left - 1)
            with m.Else():
                m.d.sync += code.eq(PAD)
                for option, value in stored_options.items():
                    with m.If(code == option):
                        m.d.sync += value.eq(recent)

        m.d.comb += self.valid.eq(complete.all() & ~rejected)
        m.d.comb += self.i.ack.eq(complete.all() & (rejected | self.ack))
        with m.If(self.i.ack):
            cleared = (complete, count, rejected, in_options, code, *stored_options.values())
            m.d.sync += [signal.eq(0) for signal in cleared]
        return m


class DhcpState(enum.Enum):
    """The state of the DHCP client, named as in RFC 2131."""

    SELECTING = 0
    REQUESTING = 1
    BOUND = 2
    RENEWING = 3


class DhcpClient(wiring.Component):
    """Obtains an IP address by DHCP, and renews its lease.

    Every message is broadcast, even a renewal. So any server may answer, and the card never has to
    find one with ARP.

    Ports
    -----
    enabled : In(1)
        While this is low, the client sends nothing and forgets its address.
    second : In(1)
        Strobe, once per second.
    card : In(CardAddresses)
        The card's addresses, for the messages that it sends.
    i : In(DhcpMessage)
        Messages from servers.
    address : Out(32)
        The leased address, or 0 if there is none.
    tx : Out(TxPort)
        Messages to servers.

    Timing
    ------
    Renewal starts when half of the lease has passed. After `RETRY_SECONDS` without an answer, a
    renewal is repeated, and any other exchange starts again with DISCOVER. Received messages wait
    while one is being sent.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "enabled": In(1),
                "second": In(1),
                "card": In(h.CardAddresses),
                "i": In(DhcpMessage),
                "address": Out(32),
                "tx": Out(TxPort),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        state, lease_count, offered, server = Signal(DhcpState), Signal(8), Signal(32), Signal(32)
        xid = self.card.mac[:32] ^ lease_count  # the transaction ID changes with each lease
        m.submodules.parser = parser = DhcpParser()
        m.submodules.message = message = FrameTemplate(
            self._message_fields(state, xid, offered, server)
        )
        wiring.connect(m, wiring.flipped(self.i), parser.i)
        wiring.connect(m, message.o, wiring.flipped(self.tx))
        m.d.comb += [parser.mac.eq(self.card.mac), parser.xid.eq(xid)]

        retry_seconds = Signal(range(RETRY_SECONDS + 1))
        lease_seconds = Signal(32)  # counts down
        renew_at = Signal(31)  # half of the lease time
        renewal_due, lease_expired, has_address, has_lease_time = (Signal() for _ in range(4))
        m.d.sync += [
            renewal_due.eq(lease_seconds == renew_at),
            lease_expired.eq(lease_seconds == 0),
            has_address.eq(parser.address.any()),
            has_lease_time.eq(parser.lease.any()),
        ]
        # `flags_valid` is low for one cycle after a new lease, while the flags above catch up.
        second_pending, flags_valid = Signal(), Signal()
        m.d.sync += [second_pending.eq(second_pending | self.second), flags_valid.eq(1)]

        def enter(new: DhcpState, *, send: bool) -> None:
            """Go to state `new`, restart the retry timer and, if `send`, transmit its message.

            Entering SELECTING also gives up the current address.
            """
            m.d.sync += [state.eq(new), message.request.eq(send), retry_seconds.eq(RETRY_SECONDS)]
            if new == DhcpState.SELECTING:
                m.d.sync += self.address.eq(0)

        awaits_ack = (state == DhcpState.REQUESTING) | (state == DhcpState.RENEWING)
        is_offer = (state == DhcpState.SELECTING) & (parser.message_type == OFFER)
        must_renew = Mux(state == DhcpState.BOUND, flags_valid & renewal_due, retry_seconds == 0)
        with m.If(message.request):  # the fields must not change during transmission
            m.d.sync += message.request.eq(~message.done)
        with m.Elif(~self.enabled):
            m.d.comb += parser.ack.eq(1)
            m.d.sync += [state.eq(DhcpState.SELECTING), self.address.eq(0), retry_seconds.eq(0)]
        with m.Elif(parser.valid):
            m.d.comb += parser.ack.eq(1)
            with m.If(is_offer & has_address):
                m.d.sync += [offered.eq(parser.address), server.eq(parser.server)]
                enter(DhcpState.REQUESTING, send=True)
            with m.If(awaits_ack & (parser.message_type == ACK) & has_address & has_lease_time):
                m.d.sync += [self.address.eq(parser.address), lease_count.eq(lease_count + 1)]
                m.d.sync += [
                    lease_seconds.eq(parser.lease),
                    renew_at.eq(parser.lease >> 1),
                    flags_valid.eq(0),
                ]
                enter(DhcpState.BOUND, send=False)
            with m.If(awaits_ack & (parser.message_type == NAK)):
                enter(DhcpState.SELECTING, send=False)
        with m.Elif(second_pending):
            m.d.sync += [
                second_pending.eq(0),
                lease_seconds.eq(lease_seconds - 1),
                retry_seconds.eq(retry_seconds - retry_seconds.any()),
            ]
        with m.Elif((state == DhcpState.BOUND) | (state == DhcpState.RENEWING)):
            with m.If(flags_valid & lease_expired):
                enter(DhcpState.SELECTING, send=True)
            with m.Elif(must_renew):
                enter(DhcpState.RENEWING, send=True)
        with m.Elif(retry_seconds == 0):
            enter(DhcpState.SELECTING, send=True)
        return m

    def _message_fields(
        self, state: Signal, xid: Value, offered: Value, server: Value
    ) -> FrameFields:
        """Return the fields of the frame to send: DISCOVER when selecting, and otherwise REQUEST.

        The host name is `HOST_NAME_PREFIX` and the last six hexadecimal digits of the MAC address.
        """
        card = self.card
        broadcast = Const(h.BROADCAST_MAC, 48), Const(h.BROADCAST_IP, 32)
        digits = Array(Const(digit, 8) for digit in b"0123456789abcdef")
        name = Cat(digits[card.mac.word_select(n, 4)] for n in range(6))
        selection = ((SERVER_ID, server), (REQUESTED_ADDRESS, offered))
        selection_options = Cat(
            Cat(value, Const(4, 8), Const(option, 8)) for option, value in selection
        )
        return [
            *udp_fields(card, *broadcast, [uint16(h.DHCP_CLIENT_PORT), uint16(h.DHCP_SERVER_PORT)]),
            *(bytes([1, 1, 6, 0]), xid, bytes(2)),  # BOOTREQUEST, for Ethernet addresses
            Mux(state == DhcpState.RENEWING, 0, 0x8000),  # the broadcast flag
            *(card.address, bytes(12), card.mac, bytes(202), MAGIC_COOKIE.to_bytes(4, "big")),
            bytes([MESSAGE_TYPE, 1]),
            Mux(state == DhcpState.SELECTING, DISCOVER, Const(REQUEST, 8)),
            Mux(state == DhcpState.REQUESTING, selection_options, PAD),
            bytes([PARAMETER_REQUEST_LIST, 2, NETMASK, LEASE_TIME]),
            *(bytes([HOST_NAME, len(HOST_NAME_PREFIX) + 6]), HOST_NAME_PREFIX, name),
            bytes([END]).ljust(26, b"\0"),  # pad to the 300 bytes that old relays require
        ]

"""A DHCP client, which obtains and renews the card's IP address (RFC 2131)."""

import enum

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.network import HOST_NAME_PREFIX

from ..signatures.network import NetworkValues
from . import headers as h
from .arp_icmp import DhcpMessage
from .dhcp_parser import MAGIC_COOKIE, DhcpParser, Option
from .dhcp_timers import SETTLE_CYCLES, Backoff, LeaseTimer
from .template import FrameFields, FrameTemplate, TxPort, udp_fields, uint16

#: Message types.
DISCOVER, OFFER, REQUEST, ACK, NAK = 1, 2, 3, 5, 6
BROADCAST_FLAG = 0x8000
#: How often a broadcast REQUEST for an address is repeated, before the client gives up on it.
REQUEST_RETRIES = 1
#: The feedback of a 32-bit LFSR with the longest possible period.
LFSR_TAPS = 0x80200003


class DhcpState(enum.Enum):
    """The state of the DHCP client, named as in RFC 2131's figure 5."""

    SELECTING = 0
    REQUESTING = 1
    BOUND = 2
    RENEWING = 3
    REBINDING = 4
    REBOOTING = 5


class DhcpClient(wiring.Component):
    """Obtains an IP address by DHCP, and renews its lease.

    It takes the first offer, and from then on obeys only that server. This matters because a second
    authoritative server answers every broadcast REQUEST with a NAK. There are two exceptions. Any
    server may extend the lease in REBINDING. And in REBOOTING, if the chosen server stays silent
    and another sends a NAK, the card has moved to another network, so it starts again.

    Ports
    -----
    enabled : In(1)
        While this is low, the client sends nothing and forgets its address.
    tenth, second : In(1)
        Strobes, every tenth of a second and every second.
    card : In(CardAddresses)
        The card's addresses. A lease survives while `card.attached` is low, and the client asks the
        server to confirm it afterwards.
    settings : In(NetworkValues)
        The host name.
    i : In(DhcpMessage)
        Messages from servers.
    address : Out(32)
        The leased address, or 0 if there is none.
    tx : Out(TxPort)
        Messages to servers.

    Timing
    ------
    `Backoff` and `LeaseTimer` decide when messages are sent. Received messages wait while one is
    being sent.
    """

    def __init__(self) -> None:
        self._parser, self._backoff, self._lease = DhcpParser(), Backoff(), LeaseTimer()
        self._state, self._sending = Signal(DhcpState), Signal()
        #: The chosen server's identifier, and the MAC address through which it is reached.
        self._server, self._server_mac = Signal(32), Signal(48)
        #: The address to ask for: the one that was offered, or else the last one leased.
        self._requested = Signal(32)
        #: Another server has sent a NAK in this transaction.
        self._other_server_refused = Signal()
        #: The transaction's ID and its age in seconds, and that age as the messages report it.
        self._xid, self._seconds, self._secs_field = Signal(32), Signal(16), Signal(16)
        self._random = Signal(32, init=1)
        #: Nonzero while the timers' outputs do not yet reflect the last change of state.
        self._settling = Signal(SETTLE_CYCLES)
        super().__init__(
            {
                "enabled": In(1),
                "tenth": In(1),
                "second": In(1),
                "card": In(h.CardAddresses),
                "settings": In(NetworkValues),
                "i": In(DhcpMessage),
                "address": Out(32),
                "tx": Out(TxPort),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.parser = parser = self._parser
        m.submodules.backoff = backoff = self._backoff
        m.submodules.lease = lease = self._lease
        m.submodules.message = message = FrameTemplate(self._message_fields())
        wiring.connect(m, wiring.flipped(self.i), parser.i)
        wiring.connect(m, parser.options, lease.options)
        wiring.connect(m, message.o, wiring.flipped(self.tx))
        m.d.comb += [
            parser.mac.eq(self.card.mac),
            parser.xid.eq(self._xid),
            backoff.tenth.eq(self.tenth),
            backoff.random.eq(self._random ^ self.card.mac),
            lease.second.eq(self.second),
            message.request.eq(self._sending),
        ]
        has_lease, link_was_down = Signal(), Signal(init=1)
        m.d.sync += [
            self._random.eq(self._random >> 1 ^ Mux(self._random[0], LFSR_TAPS, 0)),
            self._settling.eq(self._settling >> 1),
            has_lease.eq(self.address.any()),
        ]
        with m.If(self.second & ~self._seconds.all()):
            m.d.sync += self._seconds.eq(self._seconds + 1)
        with m.If(~self.card.attached):
            m.d.sync += link_was_down.eq(1)

        with m.If(self._sending):  # the fields must not change during transmission
            m.d.sync += self._sending.eq(~message.done)
        with m.Elif(self._settling.any()):
            pass
        with m.Elif(~self.enabled):
            m.d.comb += parser.ack.eq(1)
            m.d.sync += [self._state.eq(DhcpState.SELECTING), link_was_down.eq(1)]
            m.d.sync += [self.address.eq(0), has_lease.eq(0)]
        with m.Elif(parser.valid):
            m.d.comb += parser.ack.eq(1)
            self._handle_message(m)
        with m.Elif(has_lease & lease.expired):
            self._begin_transaction(m, DhcpState.SELECTING, send=self.card.attached)
        with m.Elif(self.card.attached & link_was_down):
            m.d.sync += link_was_down.eq(0)
            with m.If(has_lease):
                self._begin_transaction(m, DhcpState.REBOOTING)
            with m.Else():
                self._begin_transaction(m, DhcpState.SELECTING)
        with m.Elif(self.card.attached):
            self._handle_timeouts(m)
        return m

    def _is_in(self, *states: DhcpState) -> Value:
        return Value.cast(self._state).matches(*(state.value for state in states))

    def _enter(self, m: Module, state: DhcpState, *, send: Value | bool = True) -> None:
        """Go to `state` and, if `send`, transmit its message."""
        m.d.sync += [self._state.eq(state), self._sending.eq(send), self._settling.eq(-1)]
        if state != DhcpState.REQUESTING:  # which repeats the time of the DISCOVER (RFC 2131, 3.1)
            m.d.sync += self._secs_field.eq(self._seconds)

    def _begin_transaction(self, m: Module, state: DhcpState, *, send: Value | bool = True) -> None:
        """Enter `state` with a new transaction ID. SELECTING also gives up the current address."""
        self._enter(m, state, send=send)
        m.d.comb += self._backoff.start.eq(1)
        m.d.sync += [
            self._xid.eq(self._random ^ self.card.mac),
            self._seconds.eq(0),
            self._secs_field.eq(0),
            self._other_server_refused.eq(0),
        ]
        if state == DhcpState.SELECTING:
            m.d.sync += self.address.eq(0)

    def _handle_message(self, m: Module) -> None:
        """Act on the server's message that the parser holds."""
        parser, options = self._parser, self._parser.options
        awaits_ack = ~self._is_in(DhcpState.SELECTING, DhcpState.BOUND)
        from_chosen, names_server = options.server_id == self._server, options.server_id.any()
        may_grant = from_chosen | ~names_server | self._is_in(DhcpState.REBINDING)
        is_offer = (options.message_type == OFFER) & parser.address.any()
        is_ack = (options.message_type == ACK) & parser.address.any() & options.lease_time.any()

        with m.If(is_offer & self._is_in(DhcpState.SELECTING)):
            m.d.sync += [self._requested.eq(parser.address), self._server.eq(options.server_id)]
            m.d.comb += self._backoff.start.eq(1)
            self._enter(m, DhcpState.REQUESTING)
        with m.Elif(is_ack & awaits_ack & may_grant):
            m.d.sync += [self.address.eq(parser.address), self._requested.eq(parser.address)]
            m.d.sync += self._server_mac.eq(self.i.source_mac)
            with m.If(names_server):
                m.d.sync += self._server.eq(options.server_id)
            m.d.comb += self._lease.start.eq(1)
            self._enter(m, DhcpState.BOUND, send=False)
        with m.Elif((options.message_type == NAK) & awaits_ack & from_chosen):
            # The DISCOVER waits for the first timeout, in case the server refuses every request.
            m.d.sync += self._requested.eq(0)
            self._begin_transaction(m, DhcpState.SELECTING, send=False)
        with m.Elif(options.message_type == NAK):
            m.d.sync += self._other_server_refused.eq(1)

    def _handle_timeouts(self, m: Module) -> None:
        """Repeat a message, or go to the next state, when its timer has expired."""
        backoff, lease = self._backoff, self._lease

        def retry(state: DhcpState) -> None:
            m.d.comb += backoff.retry.eq(1)
            self._enter(m, state)

        def extend_lease(state: DhcpState) -> None:
            m.d.comb += lease.requested.eq(1)
            self._enter(m, state)

        may_retry = backoff.retries < REQUEST_RETRIES
        with m.Switch(self._state):
            with m.Case(DhcpState.SELECTING), m.If(backoff.expired):
                retry(DhcpState.SELECTING)

            with m.Case(DhcpState.REQUESTING), m.If(backoff.expired):
                with m.If(may_retry):
                    retry(DhcpState.REQUESTING)
                with m.Else():
                    self._begin_transaction(m, DhcpState.SELECTING)

            with m.Case(DhcpState.BOUND), m.If(lease.request_due | lease.must_rebind):
                m.d.comb += lease.requested.eq(1)
                self._begin_transaction(m, DhcpState.RENEWING)

            with m.Case(DhcpState.RENEWING):
                with m.If(lease.must_rebind):
                    extend_lease(DhcpState.REBINDING)
                with m.Elif(lease.request_due):
                    extend_lease(DhcpState.RENEWING)

            with m.Case(DhcpState.REBINDING), m.If(lease.request_due):
                extend_lease(DhcpState.REBINDING)

            with m.Case(DhcpState.REBOOTING), m.If(backoff.expired):
                with m.If(may_retry):
                    retry(DhcpState.REBOOTING)
                with m.Elif(self._other_server_refused):
                    self._begin_transaction(m, DhcpState.SELECTING)
                with m.Else():  # no server answers, so the lease still holds (RFC 2131, 3.7)
                    self._enter(m, DhcpState.BOUND, send=False)

    def _message_fields(self) -> FrameFields:
        """Return the fields of the state's message, as in RFC 2131's table 4.

        That is DISCOVER in SELECTING, and otherwise REQUEST. An option that a state does not send
        is replaced by padding.
        """
        card, is_unicast = self.card, self._is_in(DhcpState.RENEWING)
        extends_lease = self._is_in(DhcpState.RENEWING, DhcpState.REBINDING)
        client_address = Mux(extends_lease, self.address, 0)
        to_mac = Mux(is_unicast, self._server_mac, h.BROADCAST_MAC)
        to_address = Mux(is_unicast, self._server, h.BROADCAST_IP)
        ports: FrameFields = [uint16(h.DHCP_CLIENT_PORT), uint16(h.DHCP_SERVER_PORT)]
        requests_address = ~extends_lease & self._requested.any()
        wanted = (Option.NETMASK, Option.LEASE_TIME, Option.RENEWAL_TIME, Option.REBINDING_TIME)
        return [
            *udp_fields(card, to_mac, to_address, ports, client_address),
            bytes([1, 1, 6, 0]),  # BOOTREQUEST, for Ethernet addresses
            *(self._xid, self._secs_field, Mux(extends_lease, 0, BROADCAST_FLAG)),
            *(client_address, bytes(12), card.mac, bytes(202), MAGIC_COOKIE.to_bytes(4, "big")),
            bytes([Option.MESSAGE_TYPE, 1]),
            Mux(self._is_in(DhcpState.SELECTING), DISCOVER, Const(REQUEST, 8)),
            _option_if(requests_address, Option.REQUESTED_ADDRESS, self._requested),
            _option_if(self._is_in(DhcpState.REQUESTING), Option.SERVER_ID, self._server),
            bytes([Option.PARAMETER_REQUEST_LIST, len(wanted), *wanted]),
            *self._host_name_fields(),
            bytes([Option.END]),
        ]

    def _host_name_fields(self) -> FrameFields:
        """Return the host name option.

        Without a name in the settings, it is `HOST_NAME_PREFIX` and the last six hexadecimal digits
        of the MAC address. The zeros after a short name count as padding.
        """
        name, length = self.settings.name, self.settings.name_length
        digits = Array(Const(digit, 8) for digit in b"0123456789abcdef")
        suffix = Cat(digits[self.card.mac.word_select(n, 4)] for n in range(6))
        prefix = HOST_NAME_PREFIX.encode()
        default = Cat(suffix, Const(int.from_bytes(prefix), 8 * len(prefix)))
        return [
            _option_if(length == 0, Option.HOST_NAME, default),
            Mux(length == 0, Option.PAD, Const(Option.HOST_NAME.value, 8)),
            Cat(length, Const(0, 8))[:8],
            h.swap_bytes(name),
        ]


def _option_if(condition: Value, code: Option, value: Value) -> Value:
    """Return the option `code` with `value` if `condition` holds, and otherwise as much padding."""
    return Mux(condition, Cat(value, Const(len(value) // 8, 8), Const(code.value, 8)), 0)

"""Gets an address, and keeps it (RFC 2131)."""

import enum

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from . import headers as h
from .errands import Message
from .template import Draft, Fields, Template, udp, word

RETRY_SECONDS = 4
COOKIE = 0x63825363
BOOT_REPLY = 2
DISCOVER, OFFER, REQUEST, ACK, NAK = 1, 2, 3, 5, 6
PAD, NETMASK, HOST_NAME, WANTED_ADDRESS, LEASE, KIND, SERVER = 0, 1, 12, 50, 51, 53, 54
WANTED_OPTIONS, END = 55, 255
#: How many bytes of a message have passed when each field is whole.
AFTER_OPERATION, AFTER_EXCHANGE, AFTER_ADDRESS, AFTER_MAC, AFTER_COOKIE = 1, 8, 20, 34, 240
NAME = b"ws2812-"


class Reader(wiring.Component):
    """Reads a server's message. If it is to `mac` in this `exchange`, `heard` stays high, with
    what it said, until it is `dismissed`."""

    def __init__(self) -> None:
        said = {"kind": Out(8), "address": Out(32), "server": Out(32), "lease": Out(32)}
        ours = {"mac": In(48), "exchange": In(32)}
        super().__init__({"i": In(Message), **ours, "heard": Out(1), "dismissed": In(1), **said})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # A byte is looked at in the cycle after it came, at the low end of `recent`.
        recent, count, fresh, foreign = Signal(48), Signal(8), Signal(), Signal()
        in_options, over, byte = Signal(), Signal(2), recent[:8]
        m.d.comb += self.i.bytes.ready.eq(1)
        m.d.sync += [fresh.eq(self.i.bytes.valid), over.eq(Cat(self.i.over, over))]
        with m.If(self.i.bytes.valid):
            m.d.sync += [recent.eq(Cat(self.i.bytes.payload.data, recent)), count.eq(count + 1)]

        with m.If(fresh & ~in_options), m.Switch(count):
            for after, is_right in (
                (AFTER_OPERATION, byte == BOOT_REPLY),
                (AFTER_EXCHANGE, recent[:32] == self.exchange),
                (AFTER_MAC, recent == self.mac),
            ):
                with m.Case(after), m.If(~is_right):
                    m.d.sync += foreign.eq(1)
            with m.Case(AFTER_ADDRESS):
                m.d.sync += self.address.eq(recent)
            with m.Case(AFTER_COOKIE):
                m.d.sync += [in_options.eq(1), foreign.eq(foreign | (recent[:32] != COOKIE))]

        kept = {KIND: self.kind, SERVER: self.server, LEASE: self.lease}
        code, left, sized = Signal(8), Signal(8), Signal()
        with m.If(fresh & in_options & (code != END)):
            with m.If(code == PAD):
                m.d.sync += [code.eq(byte), sized.eq(0)]
            with m.Elif(~sized):
                m.d.sync += [left.eq(byte), sized.eq(1), code.eq(Mux(byte == 0, PAD, code))]
            with m.Elif(left != 1):
                m.d.sync += left.eq(left - 1)
            with m.Else():
                m.d.sync += code.eq(PAD)
                for option, value in kept.items():
                    with m.If(code == option):
                        m.d.sync += value.eq(recent)

        m.d.comb += self.heard.eq(over.all() & ~foreign)
        m.d.comb += self.i.dismissed.eq(over.all() & (foreign | self.dismissed))
        with m.If(self.i.dismissed):
            cleared = (over, count, foreign, in_options, code, *kept.values())
            m.d.sync += [signal.eq(0) for signal in cleared]
        return m


class State(enum.Enum):
    SEEKING = 0
    REQUESTING = 1
    BOUND = 2
    RENEWING = 3


class Dhcp(wiring.Component):
    """Seeks an address while it is `enabled`, and forgets it when it is not.

    From half of the lease on it asks for more. Every message is broadcast, so any server may
    answer, and none has to be found with ARP.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "enabled": In(1),
                "second": In(1),
                "card": In(h.Identity),
                "i": In(Message),
                "address": Out(32),  # zero if there is none
                "draft": Out(Draft),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        state, leases, offered, server = Signal(State), Signal(8), Signal(32), Signal(32)
        exchange = self.card.mac[:32] ^ leases
        m.submodules.reader = reader = Reader()
        m.submodules.message = message = Template(self._fields(state, exchange, offered, server))
        wiring.connect(m, wiring.flipped(self.i), reader.i)
        wiring.connect(m, message.o, wiring.flipped(self.draft))
        m.d.comb += [reader.mac.eq(self.card.mac), reader.exchange.eq(exchange)]

        # In seconds.
        wait, left, half = Signal(range(RETRY_SECONDS + 1)), Signal(32), Signal(31)
        is_half_over, is_over, is_usable, has_lease = (Signal() for _ in range(4))
        m.d.sync += [
            is_half_over.eq(left == half),
            is_over.eq(left == 0),
            is_usable.eq(reader.address.any()),
            has_lease.eq(reader.lease.any()),
        ]
        ticked, settled = Signal(), Signal()
        m.d.sync += [ticked.eq(ticked | self.second), settled.eq(1)]

        def enter(new: State, *, asks: bool) -> None:
            m.d.sync += [state.eq(new), message.wanted.eq(asks), wait.eq(RETRY_SECONDS)]
            if new == State.SEEKING:
                m.d.sync += self.address.eq(0)

        awaits_ack = (state == State.REQUESTING) | (state == State.RENEWING)
        with m.If(message.wanted):  # nothing that it says may change now
            m.d.sync += message.wanted.eq(~message.done)
        with m.Elif(~self.enabled):
            m.d.comb += reader.dismissed.eq(1)
            m.d.sync += [state.eq(State.SEEKING), self.address.eq(0), wait.eq(0)]
        with m.Elif(reader.heard):
            m.d.comb += reader.dismissed.eq(1)
            with m.If((state == State.SEEKING) & (reader.kind == OFFER) & is_usable):
                m.d.sync += [offered.eq(reader.address), server.eq(reader.server)]
                enter(State.REQUESTING, asks=True)
            with m.If(awaits_ack & (reader.kind == ACK) & is_usable & has_lease):
                m.d.sync += [self.address.eq(reader.address), leases.eq(leases + 1)]
                m.d.sync += [left.eq(reader.lease), half.eq(reader.lease >> 1), settled.eq(0)]
                enter(State.BOUND, asks=False)
            with m.If(awaits_ack & (reader.kind == NAK)):
                enter(State.SEEKING, asks=False)
        with m.Elif(ticked):
            m.d.sync += [ticked.eq(0), left.eq(left - 1), wait.eq(wait - wait.any())]
        with m.Elif((state == State.BOUND) | (state == State.RENEWING)):
            with m.If(settled & is_over):
                enter(State.SEEKING, asks=True)
            with m.Elif(Mux(state == State.BOUND, settled & is_half_over, wait == 0)):
                enter(State.RENEWING, asks=True)
        with m.Elif(wait == 0):
            enter(State.SEEKING, asks=True)
        return m

    def _fields(self, state: Signal, exchange: Value, offered: Value, server: Value) -> Fields:
        card = self.card
        everyone = Const(h.EVERY_MAC, 48), Const(h.EVERY_ADDRESS, 32)
        digits = Array(Const(digit, 8) for digit in b"0123456789abcdef")
        name = Cat(digits[card.mac.word_select(n, 4)] for n in range(6))
        chosen = ((SERVER, server), (WANTED_ADDRESS, offered))
        choice = Cat(Cat(value, Const(4, 8), Const(option, 8)) for option, value in chosen)
        return [
            *udp(card, *everyone, [word(h.DHCP_CLIENT), word(h.DHCP_SERVER)]),
            *(bytes([1, 1, 6, 0]), exchange, bytes(2)),  # a request, from Ethernet
            Mux(state == State.RENEWING, 0, 0x8000),  # asks for an answer by broadcast
            *(card.address, bytes(12), card.mac, bytes(202), COOKIE.to_bytes(4, "big")),
            *(bytes([KIND, 1]), Mux(state == State.SEEKING, DISCOVER, Const(REQUEST, 8))),
            Mux(state == State.REQUESTING, choice, PAD),
            bytes([WANTED_OPTIONS, 2, NETMASK, LEASE]),
            *(bytes([HOST_NAME, len(NAME) + 6]), NAME, name),
            bytes([END]).ljust(26, b"\0"),  # to the 300 bytes that old relays insist on
        ]

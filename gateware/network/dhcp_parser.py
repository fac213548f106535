"""Parses the replies of DHCP servers (RFC 2131 and RFC 2132)."""

import enum

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .arp_icmp import DhcpMessage

MAGIC_COOKIE = 0x63825363
BOOT_REPLY = 2
#: The offset just past each fixed field of a message.
AFTER_OPERATION, AFTER_XID, AFTER_ADDRESS, AFTER_MAC, AFTER_CHADDR = 1, 8, 20, 34, 44
AFTER_SNAME, AFTER_COOKIE = 108, 240
#: The cycles from the end of a message to `valid`.
FINISH_CYCLES = 4


class Option(enum.IntEnum):
    """The codes of the options that the card sends or reads."""

    PAD = 0
    NETMASK = 1
    HOST_NAME = 12
    REQUESTED_ADDRESS = 50
    LEASE_TIME = 51
    OVERLOAD = 52
    MESSAGE_TYPE = 53
    SERVER_ID = 54
    PARAMETER_REQUEST_LIST = 55
    RENEWAL_TIME = 58
    REBINDING_TIME = 59
    END = 255


#: The options that the card reads, named as in `Option`. One that is absent is 0.
DhcpOptions = wiring.Signature(
    {
        "message_type": Out(8),
        "server_id": Out(32),
        "lease_time": Out(32),
        "renewal_time": Out(32),
        "rebinding_time": Out(32),
    }
)
#: The fields that can hold options. Each has the value of its bit in the overload option.
OPTIONS_FIELD, FILE_FIELD, SNAME_FIELD = 0, 1, 2


class DhcpParser(wiring.Component):
    """Parses a DHCP server's reply, and holds its fields until they are acknowledged.

    A message for another client or another transaction is discarded.

    The `sname` and `file` fields hold options only if the overload option says so, but that comes
    after them. So they are always parsed, and what they held is discarded at the end if necessary.

    Ports
    -----
    i : In(DhcpMessage)
        The UDP payload.
    mac : In(48)
        The client hardware address that the message must have.
    xid : In(32)
        The transaction ID that the message must have.
    valid : Out(1)
        `address` and `options` describe a complete message. Stays high until `ack`.
    ack : In(1)
        Releases the message.
    address : Out(32)
        The address that is offered or assigned (yiaddr).
    options : Out(DhcpOptions)
        The options.

    Timing
    ------
    Accepts one byte per cycle, with no back-pressure. `valid` rises `FINISH_CYCLES` after
    `i.complete`. The fields are stable for at least one cycle before that.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "i": In(DhcpMessage),
                "mac": In(48),
                "xid": In(32),
                "valid": Out(1),
                "ack": In(1),
                "address": Out(32),
                "options": Out(DhcpOptions),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # Each byte is examined one cycle after it arrives, at the low end of `recent`.
        recent, count, byte_valid = Signal(48), Signal(8), Signal()
        complete = Signal(FINISH_CYCLES)  # delays `i.complete`
        m.d.comb += self.i.bytes.ready.eq(1)
        m.d.sync += [byte_valid.eq(self.i.bytes.valid), complete.eq(Cat(self.i.complete, complete))]
        with m.If(self.i.bytes.valid):
            m.d.sync += recent.eq(Cat(self.i.bytes.payload.data, recent))
            m.d.sync += count.eq(count + ~count.all())

        rejected, has_cookie = Signal(), Signal()
        field, field_ends = Signal(2), Signal()
        with m.If(byte_valid), m.Switch(count):
            for after, matches in (
                (AFTER_OPERATION, recent[:8] == BOOT_REPLY),
                (AFTER_XID, recent[:32] == self.xid),
                (AFTER_MAC, recent == self.mac),
            ):
                with m.Case(after), m.If(~matches):
                    m.d.sync += rejected.eq(1)
            with m.Case(AFTER_ADDRESS):
                m.d.sync += self.address.eq(recent)
            for after, next_field in ((AFTER_CHADDR, SNAME_FIELD), (AFTER_SNAME, FILE_FIELD)):
                with m.Case(after):
                    m.d.comb += field_ends.eq(1)
                    m.d.sync += field.eq(next_field)
            with m.Case(AFTER_COOKIE):
                m.d.comb += field_ends.eq(1)
                m.d.sync += [field.eq(OPTIONS_FIELD), has_cookie.eq(recent[:32] == MAGIC_COOKIE)]
        self._parse_options(m, recent, byte_valid, field, field_ends, message_ended=complete[1])

        is_usable = has_cookie & ~rejected
        m.d.comb += self.valid.eq(complete.all() & is_usable)
        m.d.comb += self.i.ack.eq(complete.all() & (~is_usable | self.ack))
        with m.If(self.i.ack):
            cleared = (complete, count, rejected, has_cookie)
            m.d.sync += [signal.eq(0) for signal in cleared]
        return m

    def _parse_options(
        self,
        m: Module,
        recent: Value,
        byte_valid: Value,
        field: Value,
        field_ends: Value,
        message_ended: Value,
    ) -> None:
        """Parse the bytes of each `field` as options, and store the wanted ones in `options`.

        `field_ends` comes with the last byte before a field that can hold options.
        """
        code, length, bytes_left = Signal(8, init=Option.END), Signal(8), Signal(8)
        byte, option_ends, overload = recent[:8], Signal(), Signal(2)
        with m.If(byte_valid & (code != Option.END)):
            with m.If(code == Option.PAD):
                m.d.sync += [code.eq(byte), bytes_left.eq(0)]
            with m.Elif(bytes_left == 0):
                m.d.sync += [length.eq(byte), bytes_left.eq(byte)]
                m.d.sync += code.eq(Mux(byte == 0, Option.PAD, code))
            with m.Elif(bytes_left == 1):
                m.d.comb += option_ends.eq(1)
                m.d.sync += code.eq(Option.PAD)
            with m.Else():
                m.d.sync += bytes_left.eq(bytes_left - 1)
        with m.If(field_ends):
            m.d.sync += code.eq(Option.PAD)

        with m.If(option_ends & (code == Option.OVERLOAD) & (field == OPTIONS_FIELD)):
            m.d.sync += overload.eq(byte)
        for name in DhcpOptions.members:
            value, found_in = getattr(self.options, name), Signal.like(field)
            with m.If(option_ends & (code == Option[name.upper()]) & (length == len(value) // 8)):
                m.d.sync += [value.eq(recent), found_in.eq(field)]
            with m.If(self.i.ack | message_ended & (found_in & ~overload).any()):
                m.d.sync += value.eq(0)
        with m.If(self.i.ack):
            m.d.sync += [code.eq(Option.END), overload.eq(0)]

"""Hands each datagram to the protocol of its port."""

from amaranth import Array, Cat, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...signatures.canvas import Paint
from ...signatures.network import MAX_PAYLOAD, Datagrams, Peer

#: The bodies of DDP, sACN and our own protocol all begin two bytes into a word. So as many are put
#: in front of a datagram.
PAD_BYTES = 2
#: From a header's last word until `pending`. It is the time that a protocol has to think.
DECODE_CYCLES = 8

DecoderPort = wiring.Signature(
    {
        "header_bytes": In(8),  # may change with the header's first word
        "in_header": Out(1),  # strobe: `word` is the header's word number `index`
        "index": Out(6),
        "word": Out(32),
        "length": Out(range(MAX_PAYLOAD + 1)),
        "sender": Out(Peer),
        "pending": Out(1),  # the header has passed. The body may be taken, until `done`
        "done": In(1),
        "ignored": In(1),  # with `done`: it was of no use
    }
)


def header_field(m: Module, packet: wiring.PureInterface, offset: int, size: int = 1) -> Signal:
    """The header's big-endian number at byte `offset`. Past a datagram's end it is arbitrary."""
    value = Signal(8 * size, name=f"at_{offset}")
    for byte in range(size):
        index, byte_in_word = divmod(offset + size - 1 - byte + PAD_BYTES, 4)
        with m.If(packet.in_header & (packet.index == index)):
            m.d.sync += value.word_select(byte, 8).eq(packet.word.word_select(byte_in_word, 8))
    return value


def registered(m: Module, value: Value) -> Signal:
    """`value`, a cycle later."""
    delayed = Signal(value.shape(), src_loc_at=1)
    m.d.sync += delayed.eq(value)
    return delayed


class DatagramDispatcher(wiring.Component):
    """Reads a header, offers the rest as `body`, and drops what is left when the protocol is done.

    It begins no datagram unless `enabled`.
    """

    def __init__(self, ports: int) -> None:
        super().__init__(
            {
                "i": In(Datagrams),
                "enabled": In(1),
                "packets": Out(DecoderPort).array(ports),
                "body": Out(Paint),
                "ignored": Out(1),  # strobe
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        incoming, body = self.i.payload, self.body
        header, index = Signal.like(incoming.header), Signal(6)
        carry, ended, decode_delay = Signal(8 * PAD_BYTES), Signal(), Signal(DECODE_CYCLES)
        in_header, reading, pending = Signal(), Signal(), Signal(len(self.packets))
        last_index = Array(packet.header_bytes[2:] for packet in self.packets)[header.port]
        last_index = registered(m, last_index)

        # Words go on coming after the datagram's end, since the last holds only its tail.
        with m.If(reading & (~body.valid | body.ready | in_header)):
            m.d.comb += self.i.ready.eq(~ended)
            m.d.sync += body.valid.eq(self.i.valid | ended)
            with m.If(self.i.valid | ended):
                m.d.sync += Cat(body.payload, carry).eq(Cat(carry, incoming.data))
                m.d.sync += ended.eq(ended | incoming.last)

        m.d.sync += [decode_delay.eq(decode_delay << 1), self.ignored.eq(0)]
        with m.FSM() as fsm:
            with m.State("IDLE"):
                m.d.sync += [header.eq(incoming.header), index.eq(0), ended.eq(0), body.valid.eq(0)]
                with m.If(self.i.valid & self.enabled):
                    m.d.sync += [in_header.eq(1), reading.eq(1)]
                    m.next = "HEADER"

            with m.State("HEADER"):
                with m.If(body.valid):
                    m.d.sync += index.eq(index + 1)
                    with m.If((index == last_index) & (index != 0)):
                        m.d.sync += [in_header.eq(0), decode_delay.eq(1)]
                        m.next = "BODY"

            with m.State("BODY"):
                with m.If(decode_delay[-1]):
                    m.d.sync += pending.eq(1 << header.port)
                with m.If(Cat(packet.done for packet in self.packets).any()):
                    ignored = Cat(packet.done & packet.ignored for packet in self.packets)
                    m.d.sync += [pending.eq(0), reading.eq(0), self.ignored.eq(ignored.any())]
                    m.next = "DROP"

            with m.State("DROP"):
                m.d.comb += self.i.ready.eq(~ended)
                with m.If(ended | self.i.valid & incoming.last):
                    m.next = "IDLE"

        m.d.comb += self.busy.eq(~fsm.ongoing("IDLE") | self.i.valid)
        for port, packet in enumerate(self.packets):
            m.d.comb += [
                packet.in_header.eq(in_header & body.valid),
                packet.index.eq(index),
                packet.word.eq(body.payload),
                packet.length.eq(header.length),
                packet.sender.eq(header.sender),
                packet.pending.eq(pending[port]),
            ]
        return m

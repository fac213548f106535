"""Passes each datagram to the protocol decoder for its UDP port."""

from amaranth import Array, Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...registers import registered
from ...signatures.canvas import BurstData
from ...signatures.network import MAX_PAYLOAD, Datagrams, Peer

#: The DDP, sACN and native headers all end two bytes into a word. Putting this many bytes in front
#: of each datagram therefore aligns its body to a word.
PAD_BYTES = 2
#: The cycles between a header's last word and `pending`, in which a decoder's pipeline settles.
DECODE_CYCLES = 8

#: The interface from the dispatcher to one protocol's decoder.
DecoderPort = wiring.Signature(
    {
        "header_bytes": In(8),  # the header's length; may depend on the header's first word
        "in_header": Out(1),  # strobe: `word` is word number `index` of the padded header
        "index": Out(6),
        "word": Out(32),
        "length": Out(range(MAX_PAYLOAD + 1)),  # of the datagram in bytes, including the header
        "sender": Out(Peer),
        "pending": Out(1),  # the header has been read; the body is available until `done`
        "done": In(1),  # strobe: the decoder has finished with the datagram
        "ignored": In(1),  # with `done`: count this datagram as ignored
    }
)


def header_field(m: Module, packet: wiring.PureInterface, offset: int, size: int = 1) -> Signal:
    """Return a register that captures the big-endian field of `size` bytes at `offset`.

    The value is arbitrary if the datagram ends before the field does.
    """
    value = Signal(8 * size, name=f"at_{offset}")
    for byte in range(size):
        index, byte_in_word = divmod(offset + size - 1 - byte + PAD_BYTES, 4)
        with m.If(packet.in_header & (packet.index == index)):
            m.d.sync += value.word_select(byte, 8).eq(packet.word.word_select(byte_in_word, 8))
    return value


class DatagramDispatcher(wiring.Component):
    """Presents each datagram's header, and then its body, to the decoder for its UDP port.

    When the decoder signals `done`, any unread part of the datagram is discarded.

    Parameters
    ----------
    port_count : int
        The number of UDP ports, and so of decoders.

    Ports
    -----
    i : In(Datagrams)
        The received datagrams.
    enabled : In(1)
        While this is low, no new datagram is started.
    packets : Out(DecoderPort).array(port_count)
        One interface per decoder. All of them see every header, but only one gets `pending`.
    body : Out(BurstData)
        The body, aligned to a word. Arbitrary words follow its end, so the reader must count.
    ignored : Out(1)
        Strobe: the decoder ignored the datagram.
    idle : Out(1)
        No datagram is being handled.
    busy : Out(1)
        A datagram is waiting or being handled.

    Timing
    ------
    The header and the body pass at up to one word per cycle. `pending` rises `DECODE_CYCLES` + 1
    cycles after the header's last word. Back-pressure on `body` stalls `i`.
    """

    def __init__(self, port_count: int) -> None:
        super().__init__(
            {
                "i": In(Datagrams),
                "enabled": In(1),
                "packets": Out(DecoderPort).array(port_count),
                "body": Out(BurstData),
                "ignored": Out(1),
                "idle": Out(1),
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

        # Keep producing words after the datagram's end, so that the bytes in `carry` come out.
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

        m.d.comb += [self.idle.eq(fsm.ongoing("IDLE")), self.busy.eq(~self.idle | self.i.valid)]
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

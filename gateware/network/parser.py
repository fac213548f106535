"""Finds a received frame's headers and its packet's end, and does its sums."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from .headers import (
    ETHERNET_BYTES,
    FCS_BYTES,
    HEADER_WORDS,
    IP_BYTES,
    IPV4,
    MAX_FRAME,
    MIN_FRAME,
    UDP,
    UDP_BYTES,
    WITH_OPTION,
    Headers,
    shifted_in,
    swapped,
)
from .mac import LEAD, Received

#: Where things are, in a frame's words.
KIND_WORD, LENGTH_WORD, PROTOCOL_WORD, OPTION_WORD = 3, 4, 6, 9
SUM_CYCLES = 4

#: A frame up to its packet's end, after which the last word is zero.
Words = stream.Signature(data.StructLayout({"data": 32, "last": 1}), always_ready=True)

#: `headers` is steady for three cycles before `end`, and the rest holds with it.
Parsed = wiring.Signature(
    {
        "end": Out(1),  # strobe
        "headers": Out(Headers),
        "intact": Out(1),  # the FCS is right, and it is no runt
        "whole": Out(1),  # it holds all of its packet, and is no jumbo frame
        "ip_sum_right": Out(1),
        "inner_sum_right": Out(1),
    }
)


class Checksum(wiring.Component):
    """The Internet's sum, from `start` on. `right` follows the last word by `SUM_CYCLES`."""

    def __init__(self) -> None:
        inputs = {"restart": In(1), "start": In(16), "add": In(1), "word": In(32)}
        super().__init__(inputs | {"right": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        pair, total, folded = Signal(17), Signal(26), Signal(17)
        m.d.sync += [
            pair.eq(Mux(self.add, self.word[:16] + self.word[16:], 0)),
            total.eq(Mux(self.restart, self.start, total + pair)),
            folded.eq(total[:16] + total[16:]),
            self.right.eq(folded == 0xFFFF),
        ]
        return m


class Parser(wiring.Component):
    """Takes a word a cycle. `parsed.end` comes before the next frame's first word."""

    def __init__(self) -> None:
        received = stream.Signature(Received, always_ready=True)
        super().__init__({"i": In(received), "words": Out(Words), "parsed": Out(Parsed)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        item, words, parsed = self.i.payload, self.words, self.parsed
        number = swapped(item.data)
        # Which word of the headers comes next, and which is in `words`. Zero is the body.
        coming, here = Signal(HEADER_WORDS, init=1), Signal(HEADER_WORDS)
        count = Signal(10)  # of words; it stops at its top bit
        is_ip, has_option, is_udp, over = Signal(), Signal(), Signal(), Signal()
        length = Signal(16)  # of the packet
        final = Signal(17)  # the place of its last byte
        ending = Signal(SUM_CYCLES)
        m.d.sync += [
            words.valid.eq(0),
            final.eq(length + LEAD + ETHERNET_BYTES - 1),
            ending.eq(Cat(self.i.valid & item.end, ending)),
        ]
        m.d.comb += parsed.end.eq(ending[-1])

        size = Signal(12)
        with m.If(self.i.valid & item.end):
            m.d.sync += [coming.eq(1), count.eq(0), over.eq(0), size.eq(Cat(item.spare, count))]
            m.d.sync += parsed.intact.eq(item.intact)
        with m.Elif(self.i.valid):
            last = (coming[:-1] == 0) & (count == final[2:11])
            kept = Cat((~last | (final[:2] >= n)).replicate(8) for n in range(4))
            m.d.sync += [
                coming.eq(coming << 1),
                here.eq(coming),
                count.eq(count + ~count[-1]),
                over.eq(over | last),
                words.valid.eq(~over),
                words.payload.data.eq(item.data & kept),
                words.payload.last.eq(last),
            ]
            with m.If(coming[KIND_WORD]):
                m.d.sync += is_ip.eq(number[:16] == IPV4)
            with m.If(coming[LENGTH_WORD]):
                m.d.sync += length.eq(Mux(is_ip, number[:16], IP_BYTES + UDP_BYTES))
                m.d.sync += has_option.eq(number[24:] == WITH_OPTION)
            with m.If(coming[PROTOCOL_WORD]):
                m.d.sync += is_udp.eq(number[16:24] == UDP)

        with m.If(ending[0]):
            m.d.sync += parsed.whole.eq(
                (length >= IP_BYTES + UDP_BYTES)
                & (final + FCS_BYTES < size)
                & (size <= LEAD + MAX_FRAME + FCS_BYTES)
            )
            with m.If(size < LEAD + MIN_FRAME + FCS_BYTES):
                m.d.sync += parsed.intact.eq(0)
        with m.If(words.valid & here.any()):
            m.d.sync += parsed.headers.eq(shifted_in(parsed.headers, words.payload.data))

        m.submodules.ip_sum = ip_sum = Checksum()
        m.submodules.inner_sum = inner_sum = Checksum()
        in_ip_header = here[LENGTH_WORD:OPTION_WORD].any() | here[OPTION_WORD] & has_option
        # UDP's sum also covers the protocol, its own length and the addresses, which come next.
        # The others' may as well cover all of IP's header, since that adds up to nothing.
        begins_udp = is_udp & here[PROTOCOL_WORD + 1] & words.valid
        begins_ip = here[LENGTH_WORD] & words.valid
        pseudo_header = swapped((length + UDP - IP_BYTES)[:16])
        m.d.comb += [
            ip_sum.restart.eq(begins_ip),
            ip_sum.add.eq(words.valid & in_ip_header),
            ip_sum.word.eq(words.payload.data),
            parsed.ip_sum_right.eq(ip_sum.right),
            inner_sum.restart.eq(begins_ip | begins_udp),
            inner_sum.start.eq(Mux(here[LENGTH_WORD], 0, pseudo_header)),
            inner_sum.add.eq(words.valid),
            inner_sum.word.eq(words.payload.data),
            parsed.inner_sum_right.eq(inner_sum.right),
        ]
        return m

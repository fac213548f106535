"""Extracts the headers of each received frame, and checks its length and checksums."""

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
    VERSION_IHL_OPTION,
    VLAN_TAG_BYTES,
    FrameHeaders,
    shift_in,
    swap_bytes,
)
from .mac import ALIGN_BYTES, RxWord

#: The index of the word that holds each field, counted from the start of the aligned frame.
ETHERTYPE_WORD, LENGTH_WORD, PROTOCOL_WORD, OPTION_WORD = 3, 4, 6, 9
#: The latency of `ChecksumVerifier`.
SUM_CYCLES = 4

#: A frame, cut off at the end of its IP or ARP packet. Unused bytes of the last word are zero.
FrameWords = stream.Signature(data.StructLayout({"data": 32, "last": 1}), always_ready=True)

#: The result of parsing a frame. `headers` and `next_word` are stable for three cycles before
#: `end`; the flags are valid with `end`.
ParseResult = wiring.Signature(
    {
        "end": Out(1),  # strobe
        "headers": Out(FrameHeaders),
        "next_word": Out(32),  # the word after the headers, in network byte order
        "intact": Out(1),  # the FCS is correct, and the frame is not a runt
        "length_ok": Out(1),  # the frame contains its entire packet, and is not a jumbo frame
        "ip_checksum_ok": Out(1),
        "transport_checksum_ok": Out(1),
    }
)


class ChecksumVerifier(wiring.Component):
    """Verifies an Internet checksum (RFC 1071) over a sequence of 32-bit words.

    Ports
    -----
    restart : In(1)
        Strobe: reset the sum to `start`. A word that is added in the same cycle is included.
    start : In(16)
        The initial sum.
    add : In(1)
        Add both halves of `word` to the sum.
    word : In(32)
        The data.
    ok : Out(1)
        The ones' complement sum is 0xFFFF, so the checksum is correct.

    Timing
    ------
    Accepts one word per cycle. `ok` is valid `SUM_CYCLES` after the last word.
    """

    def __init__(self) -> None:
        inputs = {"restart": In(1), "start": In(16), "add": In(1), "word": In(32)}
        super().__init__(inputs | {"ok": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        pair, total, folded = Signal(17), Signal(26), Signal(17)
        m.d.sync += [
            pair.eq(Mux(self.add, self.word[:16] + self.word[16:], 0)),
            total.eq(Mux(self.restart, self.start, total + pair)),
            folded.eq(total[:16] + total[16:]),
            self.ok.eq(folded == 0xFFFF),
        ]
        return m


class FrameParser(wiring.Component):
    """Extracts a frame's headers, checks its length and checksums, and strips its padding and FCS.

    Ports
    -----
    i : In(stream.Signature(RxWord, always_ready=True))
        Frames from the MAC.
    words : Out(FrameWords)
        Each frame, including its headers, up to the end of its packet.
    parsed : Out(ParseResult)
        The headers, and the results of the checks.

    Timing
    ------
    Accepts one word per cycle, with no back-pressure. `words` follows `i` by 1 cycle. `parsed.end`
    follows the end item by `SUM_CYCLES`, which is before the MAC delivers the next frame.
    """

    def __init__(self) -> None:
        received = stream.Signature(RxWord, always_ready=True)
        super().__init__({"i": In(received), "words": Out(FrameWords), "parsed": Out(ParseResult)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        item, words, parsed = self.i.payload, self.words, self.parsed
        big_endian = swap_bytes(item.data)
        # One-hot indexes of the header word on `i` and of the one on `words`. Zero means the body.
        incoming_position, output_position = Signal(HEADER_WORDS, init=1), Signal(HEADER_WORDS)
        count = Signal(10)  # words received; saturates when its top bit is set
        is_ip, has_option, is_udp, past_packet = Signal(), Signal(), Signal(), Signal()
        length = Signal(16)  # of the packet
        last_byte = Signal(17)  # the offset of the packet's last byte
        end_delay = Signal(SUM_CYCLES)
        m.d.sync += [
            words.valid.eq(0),
            last_byte.eq(length + ALIGN_BYTES + ETHERNET_BYTES - 1),
            end_delay.eq(Cat(self.i.valid & item.end, end_delay)),
        ]
        m.d.comb += parsed.end.eq(end_delay[-1])

        size = Signal(12)  # of the frame in bytes, including the alignment padding and the FCS
        tagged = Signal()  # a VLAN tag has been removed, which counted towards the minimum size
        with m.If(self.i.valid & item.end):
            m.d.sync += [
                incoming_position.eq(1),
                count.eq(0),
                past_packet.eq(0),
                size.eq(Cat(item.extra_bytes, count)),
            ]
            m.d.sync += [parsed.intact.eq(item.intact), tagged.eq(item.tagged)]
        with m.Elif(self.i.valid):
            last = (incoming_position[:-1] == 0) & (count == last_byte[2:11])
            byte_mask = Cat((~last | (last_byte[:2] >= n)).replicate(8) for n in range(4))
            m.d.sync += [
                incoming_position.eq(incoming_position << 1),
                output_position.eq(incoming_position),
                count.eq(count + ~count[-1]),
                past_packet.eq(past_packet | last),
                words.valid.eq(~past_packet),
                words.payload.data.eq(item.data & byte_mask),
                words.payload.last.eq(last),
            ]
            with m.If(incoming_position[ETHERTYPE_WORD]):
                m.d.sync += is_ip.eq(big_endian[:16] == IPV4)
            with m.If(incoming_position[LENGTH_WORD]):
                m.d.sync += length.eq(Mux(is_ip, big_endian[:16], IP_BYTES + UDP_BYTES))
                m.d.sync += has_option.eq(big_endian[24:] == VERSION_IHL_OPTION)
            with m.If(incoming_position[PROTOCOL_WORD]):
                m.d.sync += is_udp.eq(big_endian[16:24] == UDP)

        with m.If(end_delay[0]):
            m.d.sync += parsed.length_ok.eq(
                (length >= IP_BYTES + UDP_BYTES)
                & (last_byte + FCS_BYTES < size)
                & (size <= ALIGN_BYTES + MAX_FRAME + FCS_BYTES)
            )
            shortest = ALIGN_BYTES + MIN_FRAME + FCS_BYTES
            with m.If(Mux(tagged, size < shortest - VLAN_TAG_BYTES, size < shortest)):
                m.d.sync += parsed.intact.eq(0)
        with m.If(words.valid & output_position.any()):
            m.d.sync += parsed.headers.eq(shift_in(parsed.headers, words.payload.data))
        follows_headers = Signal()
        with m.If(words.valid):
            m.d.sync += follows_headers.eq(output_position[-1])
            with m.If(follows_headers):
                m.d.sync += parsed.next_word.eq(swap_bytes(words.payload.data))

        m.submodules.ip_sum = ip_sum = ChecksumVerifier()
        m.submodules.transport_sum = transport_sum = ChecksumVerifier()
        in_ip_header = (
            output_position[LENGTH_WORD:OPTION_WORD].any()
            | output_position[OPTION_WORD] & has_option
        )
        # UDP's checksum covers a pseudo-header: the protocol, the UDP length, and the two
        # addresses, which come next. ICMP's and IGMP's checksums can simply include the whole IP
        # header, because a correct one sums to zero.
        begins_udp = is_udp & output_position[PROTOCOL_WORD + 1] & words.valid
        begins_ip = output_position[LENGTH_WORD] & words.valid
        pseudo_header = swap_bytes((length + UDP - IP_BYTES)[:16])
        m.d.comb += [
            ip_sum.restart.eq(begins_ip),
            ip_sum.add.eq(words.valid & in_ip_header),
            ip_sum.word.eq(words.payload.data),
            parsed.ip_checksum_ok.eq(ip_sum.ok),
            transport_sum.restart.eq(begins_ip | begins_udp),
            transport_sum.start.eq(Mux(output_position[LENGTH_WORD], 0, pseudo_header)),
            transport_sum.add.eq(words.valid),
            transport_sum.word.eq(words.payload.data),
            parsed.transport_checksum_ok.eq(transport_sum.ok),
        ]
        return m

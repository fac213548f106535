"""Builds outgoing frames in RAM, one at a time, and sends them to the MAC."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, memory, stream, wiring
from amaranth.lib.wiring import In, Out

from .headers import ETHERNET_BYTES, IP_BYTES, MIN_FRAME, UDP
from .mac import PREAMBLE, TxWord
from .template import TxPort

RAM_WORDS = 512
#: The preamble is stored in the last two words, so the read address wraps from it to the frame.
PREAMBLE_WORD = RAM_WORDS - 2
#: Byte offsets of fields in a frame.
ETHERTYPE_LOW, VERSION, IP_LENGTH, PROTOCOL, IP_CHECKSUM, IP_ADDRESSES = 13, 14, 16, 23, 24, 26
TRANSPORT_START = ETHERNET_BYTES + IP_BYTES
UDP_LENGTH, UDP_CHECKSUM = TRANSPORT_START + 4, TRANSPORT_START + 6

#: A write of one byte to the frame in RAM.
ByteWrite = data.StructLayout({"valid": 1, "offset": range(4 * RAM_WORDS), "byte": 8})


class ChecksumGenerator(wiring.Component):
    """Computes a frame's IP and transport checksums by watching its bytes being written to RAM.

    Ports
    -----
    clear : In(1)
        Reset the sums for a new frame.
    write : In(ByteWrite)
        A byte of the frame, and its offset. Every write is added, even a repeated one.
    is_ip : Out(1)
        The frame is IPv4, not ARP.
    has_option : Out(1)
        The IP header has one word of options.
    is_udp : Out(1)
        The packet is UDP, not ICMP or IGMP.
    ip : Out(16)
        The checksum of the IP header.
    transport : Out(16)
        The UDP, ICMP or IGMP checksum.

    Timing
    ------
    Accepts one byte per cycle. The checksums are valid 3 cycles after the last byte.
    """

    def __init__(self) -> None:
        flags = dict.fromkeys(("is_ip", "has_option", "is_udp"), Out(1))
        super().__init__(
            {"clear": In(1), "write": In(ByteWrite), **flags, "ip": Out(16), "transport": Out(16)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        write, offset = self.write, self.write.offset
        # Among the few kinds of frame that the card sends, a single bit decides each flag.
        for field_offset, flag, value in (
            (ETHERTYPE_LOW, self.is_ip, ~write.byte[1]),
            (VERSION, self.has_option, write.byte[1]),
            (PROTOCOL, self.is_udp, write.byte[4]),
        ):
            with m.If(write.valid & (offset == field_offset)):
                m.d.sync += flag.eq(value)

        past_ip = Mux(self.has_option, offset >= TRANSPORT_START + 4, offset >= TRANSPORT_START)
        is_udp_protocol_byte = (offset == PROTOCOL) & (write.byte == UDP)
        pseudo_header = is_udp_protocol_byte | self.is_udp & (offset >= IP_ADDRESSES)
        for checksum, covers in (
            (self.ip, (offset >= ETHERNET_BYTES) & ~past_ip),
            (self.transport, past_ip | pseudo_header),
        ):
            term, total = Signal(16), Signal(17)
            m.d.sync += [
                term.eq(Mux(write.valid & covers, Mux(offset[0], write.byte, write.byte << 8), 0)),
                total.eq(Mux(self.clear, 0, total[:16] + term + total[16])),
            ]
            m.d.comb += checksum.eq(~total)
        return m


class FrameTransmitter(wiring.Component):
    """Takes a frame from one of several sources, completes it in RAM, and sends it to the MAC.

    It pads the frame to Ethernet's minimum size, fills in the lengths and checksums, and puts the
    preamble in front.

    Parameters
    ----------
    port_count : int
        The number of sources.

    Ports
    -----
    tx_ports : In(TxPort).array(port_count)
        The sources. The lowest index has the highest priority.
    o : Out(stream.Signature(TxWord))
        The finished frames.

    Timing
    ------
    A frame is stored at one byte per cycle, patched in 49 cycles, and then sent at one word per
    cycle while `o.ready` is high. The next frame is not started until then.
    """

    def __init__(self, port_count: int) -> None:
        super().__init__(
            {"tx_ports": In(TxPort).array(port_count), "o": Out(stream.Signature(TxWord))}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        preamble = [int.from_bytes(PREAMBLE[at : at + 4], "little") for at in (0, 4)]
        init = [0] * PREAMBLE_WORD + preamble
        m.submodules.ram = ram = memory.Memory(shape=32, depth=RAM_WORDS, init=init)
        m.submodules.sums = sums = ChecksumGenerator()
        writer, reader, write = ram.write_port(granularity=8), ram.read_port(), Signal(ByteWrite)
        m.d.comb += [
            sums.write.eq(write),
            writer.addr.eq(write.offset[2:]),
            writer.data.eq(write.byte.replicate(4)),
            writer.en.eq(write.valid << write.offset[:2]),
            reader.en.eq(~self.o.valid | self.o.ready),
            self.o.payload.data.eq(reader.data),
        ]
        m.d.sync += [write.valid.eq(0), *(tx.start.eq(0) for tx in self.tx_ports)]
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)

        # `size` includes the padding, and `length` does not.
        size, length, step = Signal.like(write.offset), Signal.like(write.offset), Signal(6)
        valid, last, byte = Signal(), Signal(), Signal(8)
        # An idle port outputs zeros, so the ports can be merged with OR.
        for merged, name in ((valid, "valid"), (last, "last"), (byte, "data")):
            bits = zip(*(getattr(tx, name) for tx in self.tx_ports), strict=True)
            m.d.sync += merged.eq(Cat(Cat(column).any() for column in bits))

        with m.FSM():
            with m.State("SELECT"):
                m.d.comb += sums.clear.eq(1)
                m.d.sync += [size.eq(0), step.eq(0), reader.addr.eq(PREAMBLE_WORD)]
                requests = Cat(tx.request for tx in self.tx_ports)
                for priority, tx in enumerate(self.tx_ports):
                    m.d.sync += tx.start.eq(tx.request & ~requests[:priority].any())
                with m.If(requests.any()):
                    m.next = "WRITE"
            with m.State("WRITE"), m.If(valid):
                m.d.sync += [write.eq(Cat(1, size, byte)), size.eq(size + 1), length.eq(size + 1)]
                with m.If(last):
                    m.next = "PAD"
            with m.State("PAD"):
                with m.If(size < MIN_FRAME):
                    m.d.sync += [write.eq(Cat(1, size)), size.eq(size + 1)]
                with m.Else():
                    m.next = "PATCH"
            with m.State("PATCH"):
                m.d.sync += step.eq(step + 1)
                with m.If(self._patch_fields(m, step, write, sums, length)):
                    m.next = "SEND"
            with m.State("SEND"), m.If(reader.en):
                is_last = reader.addr == size[2:]
                m.d.sync += [
                    reader.addr.eq(reader.addr + 1),
                    self.o.valid.eq(1),
                    self.o.payload.preamble.eq(reader.addr[1:].all()),
                    self.o.payload.present.eq(Cat(~is_last | (size[:2] > n) for n in range(4))),
                ]
                with m.If(is_last):
                    m.next = "SELECT"
        return m

    def _patch_fields(
        self, m: Module, step: Value, write: data.View, sums: ChecksumGenerator, length: Value
    ) -> Value:
        """Write the lengths and checksums into the stored frame, and return a "done" flag.

        `step` counts cycles. Each field gets eight: six for the checksums to absorb the previous
        field, and two to write its own bytes.
        """
        icmp_igmp_offset = Mux(sums.has_option, TRANSPORT_START + 6, TRANSPORT_START + 2)
        # In UDP, a checksum of 0 means that there is none.
        udp_checksum = Mux(sums.transport == 0, 0xFFFF, sums.transport)
        patches = [
            (1, IP_LENGTH, length - ETHERNET_BYTES),
            # Written twice, because the checksum covers the length in the pseudo-header too.
            *[(sums.is_udp, UDP_LENGTH, length - TRANSPORT_START)] * 2,
            (1, IP_CHECKSUM, sums.ip),
            (~sums.is_udp, icmp_igmp_offset, sums.transport),
            (sums.is_udp, UDP_CHECKSUM, udp_checksum),
        ]
        applies, offset, value = Signal(), Signal(6), Signal(16)
        with m.If(step[:3] < 6), m.Switch(step[3:]):
            for number, (condition, field_offset, field_value) in enumerate(patches):
                with m.Case(number):
                    m.d.sync += [
                        applies.eq(sums.is_ip & condition),
                        offset.eq(field_offset),
                        value.eq(field_value),
                    ]
        with m.If(step[:3] >= 6):
            m.d.sync += [
                write.valid.eq(applies),
                write.offset.eq(offset | step[0]),
                write.byte.eq(Mux(step[0], value[:8], value[8:])),
            ]
        return step == 8 * len(patches)

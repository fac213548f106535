"""Finishes one frame at a time in RAM, and hands it to the MAC at the wire's pace."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, memory, stream, wiring
from amaranth.lib.wiring import In, Out

from .headers import ETHERNET_BYTES, IP_BYTES, MIN_FRAME, UDP
from .mac import PREAMBLE, Outgoing
from .template import Draft

RAM_WORDS = 512
#: The preamble waits in the last two words, from where the address wraps to the frame.
PREAMBLE_WORD = RAM_WORDS - 2
#: Places in a frame.
KIND_LOW, VERSION, IP_LENGTH, PROTOCOL, IP_SUM, ADDRESSES = 13, 14, 16, 23, 24, 26
INNER = ETHERNET_BYTES + IP_BYTES
UDP_LENGTH, UDP_SUM = INNER + 4, INNER + 6

Put = data.StructLayout({"valid": 1, "place": range(4 * RAM_WORDS), "byte": 8})


class Sums(wiring.Component):
    """Reads a frame as it is put in RAM. Its checksums follow the last byte by three cycles."""

    def __init__(self) -> None:
        kinds = dict.fromkeys(("is_ip", "has_option", "is_udp"), Out(1))
        super().__init__({"clear": In(1), "put": In(Put), **kinds, "ip": Out(16), "inner": Out(16)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        put, place = self.put, self.put.place
        # Of what we send, one bit tells each.
        for where, flag, value in (
            (KIND_LOW, self.is_ip, ~put.byte[1]),
            (VERSION, self.has_option, put.byte[1]),
            (PROTOCOL, self.is_udp, put.byte[4]),
        ):
            with m.If(put.valid & (place == where)):
                m.d.sync += flag.eq(value)

        past_ip = Mux(self.has_option, place >= INNER + 4, place >= INNER)
        pseudo_header = (place == PROTOCOL) & (put.byte == UDP) | self.is_udp & (place >= ADDRESSES)
        for checksum, covers in (
            (self.ip, (place >= ETHERNET_BYTES) & ~past_ip),
            (self.inner, past_ip | pseudo_header),
        ):
            term, total = Signal(16), Signal(17)
            m.d.sync += [
                term.eq(Mux(put.valid & covers, Mux(place[0], put.byte, put.byte << 8), 0)),
                total.eq(Mux(self.clear, 0, total[:16] + term + total[16])),
            ]
            m.d.comb += checksum.eq(~total)
        return m


class Transmitter(wiring.Component):
    """Takes the first of `drafts` that is wanted, pads it, and fills in lengths and checksums."""

    def __init__(self, drafts: int) -> None:
        super().__init__({"drafts": In(Draft).array(drafts), "o": Out(stream.Signature(Outgoing))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        preamble = [int.from_bytes(PREAMBLE[at : at + 4], "little") for at in (0, 4)]
        init = [0] * PREAMBLE_WORD + preamble
        m.submodules.ram = ram = memory.Memory(shape=32, depth=RAM_WORDS, init=init)
        m.submodules.sums = sums = Sums()
        writer, reader, put = ram.write_port(granularity=8), ram.read_port(), Signal(Put)
        m.d.comb += [
            sums.put.eq(put),
            writer.addr.eq(put.place[2:]),
            writer.data.eq(put.byte.replicate(4)),
            writer.en.eq(put.valid << put.place[:2]),
            reader.en.eq(~self.o.valid | self.o.ready),
            self.o.payload.data.eq(reader.data),
        ]
        m.d.sync += [put.valid.eq(0), *(draft.start.eq(0) for draft in self.drafts)]
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)

        size, length, step = Signal.like(put.place), Signal.like(put.place), Signal(6)
        valid, last, byte = Signal(), Signal(), Signal(8)
        # A draft is all zeros when it is not `valid`.
        for merged, name in ((valid, "valid"), (last, "last"), (byte, "data")):
            bits = zip(*(getattr(draft, name) for draft in self.drafts), strict=True)
            m.d.sync += merged.eq(Cat(Cat(column).any() for column in bits))

        with m.FSM():
            with m.State("choose"):
                m.d.comb += sums.clear.eq(1)
                m.d.sync += [size.eq(0), step.eq(0), reader.addr.eq(PREAMBLE_WORD)]
                wanted = Cat(draft.wanted for draft in self.drafts)
                for rank, draft in enumerate(self.drafts):
                    m.d.sync += draft.start.eq(draft.wanted & ~wanted[:rank].any())
                with m.If(wanted.any()):
                    m.next = "write"
            with m.State("write"), m.If(valid):
                m.d.sync += [put.eq(Cat(1, size, byte)), size.eq(size + 1), length.eq(size + 1)]
                with m.If(last):
                    m.next = "pad"
            with m.State("pad"):
                with m.If(size < MIN_FRAME):
                    m.d.sync += [put.eq(Cat(1, size)), size.eq(size + 1)]
                with m.Else():
                    m.next = "patch"
            with m.State("patch"):
                m.d.sync += step.eq(step + 1)
                with m.If(self._patch(m, step, put, sums, length)):
                    m.next = "send"
            with m.State("send"), m.If(reader.en):
                is_last = reader.addr == size[2:]
                m.d.sync += [
                    reader.addr.eq(reader.addr + 1),
                    self.o.valid.eq(1),
                    self.o.payload.preamble.eq(reader.addr[1:].all()),
                    self.o.payload.present.eq(Cat(~is_last | (size[:2] > n) for n in range(4))),
                ]
                with m.If(is_last):
                    m.next = "choose"
        return m

    def _patch(self, m: Module, step: Value, put: data.View, sums: Sums, length: Value) -> Value:
        """Eight steps for each field, in which the sums take in the last. True when all are in."""
        other_sum = Mux(sums.has_option, INNER + 6, INNER + 2)
        patches = [
            (1, IP_LENGTH, length - ETHERNET_BYTES),
            # Twice, as UDP's sum counts it twice.
            *[(sums.is_udp, UDP_LENGTH, length - INNER)] * 2,
            (1, IP_SUM, sums.ip),
            (~sums.is_udp, other_sum, sums.inner),
            (sums.is_udp, UDP_SUM, Mux(sums.inner == 0, 0xFFFF, sums.inner)),  # 0 means none
        ]
        applies, place, value = Signal(), Signal(6), Signal(16)
        with m.If(step[:3] < 6), m.Switch(step[3:]):
            for number, (condition, where, what) in enumerate(patches):
                with m.Case(number):
                    m.d.sync += [
                        applies.eq(sums.is_ip & condition),
                        place.eq(where),
                        value.eq(what),
                    ]
        with m.If(step[:3] >= 6):
            m.d.sync += [
                put.valid.eq(applies),
                put.place.eq(place | step[0]),
                put.byte.eq(Mux(step[0], value[:8], value[8:])),
            ]
        return step == 8 * len(patches)

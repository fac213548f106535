"""Keeps the serializer's rounds in block RAM, which for many lanes saves 15 logic cells each."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from ..signatures.scan import LaneBytes


class Transposer(wiring.Component):
    """Takes a byte for each lane in turn, and gives a bit of every lane at once.

    Bytes must come at least eight cycles apart: they are written a bit a cycle, highest first.
    A round is complete two cycles after its last byte. From the cycle after `take`,
    `active` is that round's. `ones` follows `bit`, which counts from the highest, by a cycle.
    """

    def __init__(self, lanes: int) -> None:
        self._lanes = lanes
        super().__init__(
            {
                "i": In(LaneBytes),
                "take": In(1),
                "bit": In(3),
                "active": Out(lanes),
                "ones": Out(lanes),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        byte, bit, writing = Signal(8, reset_less=True), Signal(3), Signal()
        # One-hot and inverted, as the RAM's mask is, and moved on as each byte arrives.
        masked = Signal(self._lanes, init=(1 << self._lanes - 1) - 1)
        write_bank, read_bank, is_active = Signal(), Signal(), Signal(reset_less=True)
        m.d.sync += [byte.eq(byte << 1), bit.eq(bit + writing), writing.eq(writing & (bit != 7))]
        with m.If(self.i.valid):
            m.d.sync += [
                byte.eq(self.i.payload.data),
                is_active.eq(~self.i.payload.skip),
                writing.eq(1),
            ]
            m.d.sync += [masked.eq(masked.rotate_left(1)), write_bank.eq(write_bank ^ ~masked[-1])]
        m.d.sync += read_bank.eq(read_bank ^ self.take)

        def add_bit_memory(
            name: str,
            write_enable: Value,
            write_address: Value,
            write_bit: Value,
            read_address: Value,
        ) -> Value:
            ram = memory.Memory(
                shape=self._lanes,
                depth=1 << len(write_address),
                init=[],
                attrs={"ram_style": "block"},
            )
            m.submodules[name] = ram
            writer, reader = ram.write_port(granularity=1), ram.read_port()
            m.d.comb += [
                writer.en.eq(Mux(write_enable, ~masked, 0)),
                writer.addr.eq(write_address),
                writer.data.eq(write_bit.replicate(self._lanes)),
                reader.addr.eq(read_address),
            ]
            return reader.data

        m.d.comb += [
            self.ones.eq(
                add_bit_memory(
                    "bits", writing, Cat(bit, write_bank), byte[-1], Cat(self.bit, read_bank)
                )
            ),
            self.active.eq(
                add_bit_memory(
                    "active", writing & (bit == 0), write_bank, is_active, read_bank ^ self.take
                )
            ),
        ]
        return m

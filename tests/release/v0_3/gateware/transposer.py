"""Keeps the serializer's rounds in block RAM, which for many lanes saves 15 logic cells each."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.gateware.signatures.scan import LaneBytes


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
        filling, sending, sends = Signal(), Signal(), Signal(reset_less=True)
        m.d.sync += [byte.eq(byte << 1), bit.eq(bit + writing), writing.eq(writing & (bit != 7))]
        with m.If(self.i.valid):
            m.d.sync += [
                byte.eq(self.i.payload.data),
                sends.eq(~self.i.payload.skip),
                writing.eq(1),
            ]
            m.d.sync += [masked.eq(masked.rotate_left(1)), filling.eq(filling ^ ~masked[-1])]
        m.d.sync += sending.eq(sending ^ self.take)

        def plane(name: str, enabled: Value, address: Value, level: Value, wanted: Value) -> Value:
            ram = memory.Memory(
                shape=self._lanes, depth=1 << len(address), init=[], attrs={"ram_style": "block"}
            )
            m.submodules[name] = ram
            writer, reader = ram.write_port(granularity=1), ram.read_port()
            m.d.comb += [
                writer.en.eq(Mux(enabled, ~masked, 0)),
                writer.addr.eq(address),
                writer.data.eq(level.replicate(self._lanes)),
                reader.addr.eq(wanted),
            ]
            return reader.data

        m.d.comb += [
            self.ones.eq(
                plane("bits", writing, Cat(bit, filling), byte[-1], Cat(self.bit, sending))
            ),
            self.active.eq(
                plane("active", writing & (bit == 0), filling, sends, sending ^ self.take)
            ),
        ]
        return m

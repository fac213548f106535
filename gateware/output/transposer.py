"""Keeps the serializer's rounds in block RAM, which saves about 15 logic cells for each lane."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from ..signatures.scan import LaneBytes


class Transposer(wiring.Component):
    """Stores a byte for each lane in turn, and reads out the same bit of all lanes at once.

    It has two banks, so that one round can be written while the other is read.

    Parameters
    ----------
    lanes : int
        The number of bytes in a round.

    Ports
    -----
    i : In(`LaneBytes`)
        The bytes, starting with lane 0.
    take : In(1)
        Strobe: switch to reading the round that has just been written.
    bit : In(3)
        The number of the bit to read, from 0 for the most significant.
    active : Out(lanes)
        The lanes whose byte in the round being read is not marked `skip`.
    ones : Out(lanes)
        The lanes in which the selected bit is a 1.

    Timing
    ------
    Bytes must come at least eight cycles apart, because each is written one bit per cycle, most
    significant first. There is no back-pressure. A round may be taken two cycles after its final
    byte. `active` is valid from the cycle after `take`, and `ones` follows `bit` by a cycle.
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
        byte, bits_written, writing = Signal(8, reset_less=True), Signal(3), Signal()
        # The lane being written has a 0, as in the RAM's write mask. Each byte rotates the mask.
        write_mask = Signal(self._lanes, init=(1 << self._lanes - 1) - 1)
        write_bank, read_bank, is_active = Signal(), Signal(), Signal(reset_less=True)
        m.d.sync += [
            byte.eq(byte << 1),
            bits_written.eq(bits_written + writing),
            writing.eq(writing & (bits_written != 7)),
        ]
        with m.If(self.i.valid):
            m.d.sync += [
                byte.eq(self.i.payload.data),
                is_active.eq(~self.i.payload.skip),
                writing.eq(1),
            ]
            m.d.sync += [
                write_mask.eq(write_mask.rotate_left(1)),
                write_bank.eq(write_bank ^ ~write_mask[-1]),
            ]
        m.d.sync += read_bank.eq(read_bank ^ self.take)

        def add_bit_memory(
            name: str,
            write_enable: Value,
            write_address: Value,
            write_data: Value,
            read_address: Value,
        ) -> Value:
            """Add a RAM whose words have one bit for each lane. Return its read data.

            A write changes only the bit of the lane whose byte is being stored.
            """
            ram = memory.Memory(
                shape=self._lanes,
                depth=1 << len(write_address),
                init=[],
                attrs={"ram_style": "block"},
            )
            m.submodules[name] = ram
            writer, reader = ram.write_port(granularity=1), ram.read_port()
            m.d.comb += [
                writer.en.eq(Mux(write_enable, ~write_mask, 0)),
                writer.addr.eq(write_address),
                writer.data.eq(write_data.replicate(self._lanes)),
                reader.addr.eq(read_address),
            ]
            return reader.data

        m.d.comb += [
            self.ones.eq(
                add_bit_memory(
                    "bits",
                    writing,
                    Cat(bits_written, write_bank),
                    byte[-1],
                    Cat(self.bit, read_bank),
                )
            ),
            self.active.eq(
                add_bit_memory(
                    "active",
                    writing & (bits_written == 0),
                    write_bank,
                    is_active,
                    read_bank ^ self.take,
                )
            ),
        ]
        return m

"""The memories that hold one frame each."""

from amaranth import Instance, Module, Mux, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out


def _bank_signature(size: int) -> wiring.Signature:
    """`read_data` follows `read_address` by a cycle, unless that cycle wrote."""
    return wiring.Signature(
        {
            "write": In(1),
            "write_address": In(range(size)),
            "write_data": In(8),
            "read_address": In(range(size)),
            "read_data": Out(8),
        }
    )


class BlockRamBank(wiring.Component):
    def __init__(self, size: int) -> None:
        self._size = size
        super().__init__(_bank_signature(size))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.ram = ram = memory.Memory(shape=8, depth=self._size, init=[])
        writer, reader = ram.write_port(), ram.read_port()
        m.d.comb += [
            writer.en.eq(self.write),
            writer.addr.eq(self.write_address),
            writer.data.eq(self.write_data),
            reader.addr.eq(self.read_address),
            self.read_data.eq(reader.data),
        ]
        return m


class Spram(wiring.Component):
    """A 16-bit RAM with one port: the cell that the platform's `get_spram` gives, or a model."""

    #: What the model reads after a write, where the silicon's output is undefined.
    UNDEFINED = 0xDEAD

    def __init__(self, words: int) -> None:
        super().__init__(
            {
                "address": In(range(words)),
                "write": In(1),
                "write_nibbles": In(4),
                "write_data": In(16),
                "read_data": Out(16),
            }
        )

    def elaborate(self, platform: object) -> Module | Instance:
        if hasattr(platform, "get_spram"):
            return platform.get_spram(self)

        m = Module()
        # The silicon does not wake up zeroed, so nothing may count on that.
        words = 1 << len(self.address)
        m.submodules.ram = ram = memory.Memory(shape=16, depth=words, init=[self.UNDEFINED] * words)
        writer, reader = ram.write_port(granularity=4), ram.read_port()
        wrote = Signal()
        m.d.sync += wrote.eq(self.write)
        m.d.comb += [
            writer.en.eq(Mux(self.write, self.write_nibbles, 0)),
            writer.addr.eq(self.address),
            writer.data.eq(self.write_data),
            reader.addr.eq(self.address),
            self.read_data.eq(Mux(wrote, self.UNDEFINED, reader.data)),
        ]
        return m


class SpramBank(wiring.Component):
    """One port is enough, as a bank is either being filled or being shown."""

    def __init__(self, size: int) -> None:
        self._size = size
        super().__init__(_bank_signature(size))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.spram = spram = Spram(self._size // 2)
        upper_byte = Signal()
        m.d.sync += upper_byte.eq(self.read_address[0])
        m.d.comb += [
            spram.address.eq(Mux(self.write, self.write_address, self.read_address)[1:]),
            spram.write.eq(self.write),
            spram.write_nibbles.eq(Mux(self.write_address[0], 0b1100, 0b0011)),
            spram.write_data.eq(self.write_data.replicate(2)),
            self.read_data.eq(spram.read_data.word_select(upper_byte, 8)),
        ]
        return m

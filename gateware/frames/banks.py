"""Byte-wide memories, in block RAM or SPRAM, for the frame buffers and the LZ4 FIFO."""

from amaranth import Instance, Module, Mux, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out


def _bank_signature(size: int) -> wiring.Signature:
    """Return the ports of a byte-wide memory of `size` bytes, which `BlockRamBank` describes."""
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
    """A byte-wide memory in block RAM.

    Parameters
    ----------
    size : int
        The size in bytes.

    Ports
    -----
    write : In(1)
        Write `write_data` at `write_address`.
    write_address, read_address : In(range(size))
        The byte to write, and the byte to read.
    write_data : In(8)
        The value to write.
    read_data : Out(8)
        The byte at `read_address`.

    Timing
    ------
    `read_data` follows `read_address` by one cycle. Do not use it in the cycle after a write, so
    that a `SpramBank` can take this bank's place.
    """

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
    """A 16-bit single-port RAM: the iCE40 UltraPlus's SPRAM cell, or else a simulation model.

    The real cell is used if the platform has a `get_spram` method.

    Parameters
    ----------
    words : int
        The depth in 16-bit words.

    Ports
    -----
    address : In(range(words))
        The word to read or write.
    write : In(1)
        Write in this cycle, and do not read.
    write_nibbles : In(4)
        A write enable for each four bits of `write_data`.
    write_data : In(16)
        The value to write.
    read_data : Out(16)
        The word at `address`.

    Timing
    ------
    `read_data` follows `address` by one cycle. It is undefined in the cycle after a write.
    """

    #: The value that the model returns wherever the real cell's output is undefined.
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
        # The real cell is not zeroed at power-on, so the model must not be either.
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
    """A byte-wide memory in a single-port SPRAM.

    One port is enough for a frame buffer, which is never filled and shown at the same time.

    Parameters
    ----------
    size : int
        The size in bytes.

    Ports
    -----
    The same as those of `BlockRamBank`.

    Timing
    ------
    `read_data` follows `read_address` by one cycle. It is undefined in the cycle after a write.
    """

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

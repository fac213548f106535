"""Checks a record of saved settings while it is read from the flash."""

from amaranth import Cat, Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.crc import CRC_BYTES
from amaranth_ws2812.shared.protocol.saved_settings import (
    FORMAT_VERSION,
    MARKER,
    MAX_RECORD_BYTES,
    MAX_REQUESTS_BYTES,
    RECORD_HEADER,
)

from ..crc32 import CRC_RESIDUE, CRC_START, next_crc

#: The fields of `RECORD_HEADER`.
_Header = data.StructLayout({"marker": 32, "version": 8, "reserved": 8, "size": 16})


class RecordChecker(wiring.Component):
    """Checks a record's marker, format version, size and CRC, and says where the record ends.

    Ports
    -----
    take : In(1)
        Strobe: `byte` is read.
    byte : In(8)
        A byte of the record.
    index : In(range(MAX_RECORD_BYTES))
        That byte's offset. Byte 0 begins a new record.
    last : Out(1)
        The byte at `index` is the last that must be read. If the header is invalid, that is the one
        after the header.
    marked : Out(1)
        The record has its marker.
    valid : Out(1)
        The record has passed all checks.
    size : Out(16)
        The size of its requests.
    crc : Out(32)
        Its last four bytes.

    Timing
    ------
    Bytes must be at least 4 cycles apart. The results are valid 3 cycles after the last byte.
    """

    def __init__(self) -> None:
        inputs = {"take": In(1), "byte": In(8), "index": In(range(MAX_RECORD_BYTES))}
        flags = dict.fromkeys(("last", "marked", "valid"), Out(1))
        super().__init__(inputs | flags | {"size": Out(16), "crc": Out(32)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        header, has_valid_header, remainder = Signal(_Header), Signal(), Signal(32)
        in_header = self.index < RECORD_HEADER.size
        with m.If(self.take):
            m.d.sync += self.crc.eq(Cat(self.crc[8:], self.byte))
            with m.If(in_header):
                m.d.sync += header.eq(Cat(header.as_value()[8:], self.byte))
            with m.If(self.index < len(MARKER)):  # the CRC does not cover the marker
                m.d.sync += remainder.eq(CRC_START)
            with m.Else():
                m.d.sync += remainder.eq(next_crc(remainder, self.byte))

        has_valid_size = (header.size != 0) & (header.size <= MAX_REQUESTS_BYTES)
        at_end = self.index == header.size + (RECORD_HEADER.size + CRC_BYTES - 1)
        m.d.comb += self.size.eq(header.size)
        m.d.sync += [
            self.marked.eq(header.marker == int.from_bytes(MARKER, "little")),
            has_valid_header.eq(self.marked & (header.version == FORMAT_VERSION) & has_valid_size),
            self.last.eq(~in_header & (at_end | ~has_valid_header)),
            self.valid.eq(has_valid_header & (remainder == CRC_RESIDUE)),
        ]
        return m

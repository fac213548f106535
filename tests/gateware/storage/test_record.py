"""Checks records that are each wrong in exactly one way."""

import zlib

from amaranth_ws2812.gateware.storage.record import RecordChecker
from amaranth_ws2812.shared.protocol.saved_settings import (
    FORMAT_VERSION,
    MARKER,
    MAX_REQUESTS_BYTES,
    RECORD_HEADER,
)

from ..support import simulate, strobe


def record(requests=b"abc", marker=MARKER, version=FORMAT_VERSION, size=None):
    """Return a record whose CRC is right, whatever else is wrong with it."""
    data = RECORD_HEADER.pack(marker, version, len(requests) if size is None else size) + requests
    return data + zlib.crc32(data[len(MARKER) :]).to_bytes(4, "little")


GOOD, BAD_HEADER_BYTES = record(), RECORD_HEADER.size + 1
#: A record of another version, whose CRC is right at the byte where the checker gives up.
CRC_IN_HEADER = MARKER + b"\2" + zlib.crc32(b"\2").to_bytes(4, "little")
#: Each record, the number of its bytes that are read, and whether it is marked and valid.
CASES = [
    (GOOD[:-1] + b"?", len(GOOD), True, False),
    (record(marker=b"WS29"), BAD_HEADER_BYTES, False, False),
    (record(version=FORMAT_VERSION + 1), BAD_HEADER_BYTES, True, False),
    (CRC_IN_HEADER, BAD_HEADER_BYTES, True, False),
    (record(b""), BAD_HEADER_BYTES, True, False),
    (record(size=MAX_REQUESTS_BYTES + 1), BAD_HEADER_BYTES, True, False),
    (record(bytes(9), size=MAX_REQUESTS_BYTES)[:-1], None, True, False),
]


def test_only_a_record_that_is_right_in_every_way_is_valid():
    dut = RecordChecker()

    async def read(ctx, data):
        """Return the number of bytes that the checker wants, or None if `data` has too few."""
        for index, byte in enumerate(data):
            ctx.set(dut.index, index)
            await ctx.tick().repeat(3)
            is_last = ctx.get(dut.last)
            await strobe(ctx, dut.take, (dut.byte, byte))
            if is_last:
                await ctx.tick().repeat(2)
                return index + 1
        return None

    async def bench(ctx):
        for data, length, marked, valid in CASES:
            assert await read(ctx, data) == length
            assert (ctx.get(dut.marked), ctx.get(dut.valid)) == (marked, valid)
            assert await read(ctx, GOOD) == len(GOOD)
            crc = int.from_bytes(GOOD[-4:], "little")
            assert [*map(ctx.get, (dut.valid, dut.size, dut.crc))] == [1, 3, crc]

    simulate(dut, bench)

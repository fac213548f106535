"""A CRC-32 that advances by one byte in a cycle, for Ethernet frames and saved settings."""

import functools
import operator
import zlib

from amaranth import Mux, Value

#: The register's first value, and its value after any data that ends with its own correct CRC.
CRC_START, CRC_RESIDUE = 0xFFFFFFFF, 0xDEBB20E3


def next_crc(crc: Value, byte: Value) -> Value:
    """Return the CRC-32 register `crc` after one more `byte`.

    This operates on whole words, which simulates many times faster than `amaranth.lib.crc`.
    """
    rows = (zlib.crc32(bytes([1 << bit])) ^ zlib.crc32(b"\0") for bit in range(8))
    terms = (Mux(bit, row, 0) for bit, row in zip(crc[:8] ^ byte, rows, strict=True))
    return functools.reduce(operator.xor, terms, crc >> 8)

"""The CRC-32 that ends each request, reply and stored block."""

import zlib

CRC_BYTES = 4


def with_crc(data: bytes) -> bytes:
    """Return `data` with its CRC-32 appended, little-endian."""
    return data + zlib.crc32(data).to_bytes(CRC_BYTES, "little")

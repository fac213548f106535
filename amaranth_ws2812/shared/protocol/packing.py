"""The body of a packed FRAME."""

import lz4.block

#: Of the `lz4` package's high-compression mode. Higher levels gain little on LED frames.
COMPRESSION_LEVEL = 6


def block_of(pixels: bytes) -> bytes:
    return lz4.block.compress(
        pixels, "high_compression", compression=COMPRESSION_LEVEL, store_size=False
    )


def packed_body(block: bytes, pixel_bytes: int, unpack_ratio: int) -> bytes:
    """The padding gives the board time to finish before the packet ends, whatever the block."""
    return len(block).to_bytes(2, "little") + block + bytes(pixel_bytes // unpack_ratio + 1)

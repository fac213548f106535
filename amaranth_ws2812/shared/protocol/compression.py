"""Builds the body of an LZ4-compressed FRAME request (`FrameFlag.PACKED`)."""

import lz4.block

#: The level for the `lz4` package's high-compression mode. Higher ones gain little on LED frames.
COMPRESSION_LEVEL = 6


def compress_block(pixels: bytes) -> bytes:
    """Compress pixel bytes into one LZ4 block, with no size prefix."""
    return lz4.block.compress(
        pixels, "high_compression", compression=COMPRESSION_LEVEL, store_size=False
    )


def compressed_body(block: bytes, pixel_bytes: int, unpack_ratio: int) -> bytes:
    """Return a compressed FRAME's body: the block's length, the block, and padding.

    The padding makes the packet last until the board has decompressed the block, whatever it holds.
    `pixel_bytes` is the decompressed size, and `unpack_ratio` comes from the board's INFO reply.
    """
    return len(block).to_bytes(2, "little") + block + bytes(pixel_bytes // unpack_ratio + 1)

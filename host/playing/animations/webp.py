"""Splits an animated WebP into its frames."""

import functools
import os
import struct
from collections.abc import Iterator
from typing import BinaryIO

from .. import size_limits
from .compositing import BLACK, Animation, AnimationFrame, check_frames, read_exactly, read_range

_CHUNK = struct.Struct("<4sI")
_FIRST_CHUNK = 12
_ANIMATED, _HAS_ALPHA = 0x02, 0x10
_DISPOSES, _REPLACES = 0x01, 0x02


def read(file: BinaryIO) -> Animation | None:
    """Read an animated WebP's frames, or return None if it is not animated.

    A still picture's size is checked here too, because Pillow allocates memory as it opens a WebP.
    """
    header = read_exactly(file, _FIRST_CHUNK + _CHUNK.size + 10)
    kind, fields = header[_FIRST_CHUNK:][:4], header[-10:]
    if kind == b"VP8X":
        width, height = (side + 1 for side in _unpack_uint24s(fields[4:]))
    elif kind == b"VP8L":
        bits = int.from_bytes(fields[1:5], "little")
        width, height = (bits & 0x3FFF) + 1, (bits >> 14 & 0x3FFF) + 1
    else:
        width, height = (side & 0x3FFF for side in struct.unpack("<HH", fields[6:]))
    size_limits.check_size((width, height), size_limits.MAX_WEBP_TIFF_PIXELS)
    if kind != b"VP8X" or not fields[0] & _ANIMATED:
        return None
    end = _CHUNK.size + _CHUNK.unpack_from(header)[1]
    if file.seek(0, os.SEEK_END) < end:
        raise EOFError("it ends in mid-frame")
    return Animation(
        "WEBP",
        (width, height),
        check_frames(_read_frames(file, end), size_limits.MAX_WEBP_TIFF_PIXELS),
    )


def _unpack_uint24s(data: bytes) -> list[int]:
    """Split bytes into little-endian 24-bit numbers. The last may be shorter."""
    return [int.from_bytes(data[at : at + 3], "little") for at in range(0, len(data), 3)]


def _read_frames(file: BinaryIO, end: int) -> Iterator[AnimationFrame]:
    """Yield the frame of each ANMF chunk before offset `end`, without decoding it.

    The file's background colour is only a hint, and is ignored, as it is in browsers.
    """
    position = _FIRST_CHUNK
    while position < end:
        file.seek(position)
        kind, length = _CHUNK.unpack(read_exactly(file, _CHUNK.size))
        position = file.tell() + length + length % 2
        if kind == b"ANMF":
            fields = read_exactly(file, 16)
            x, y, width, height, delay_ms, flags = _unpack_uint24s(fields)
            yield AnimationFrame(
                (2 * x, 2 * y),
                (width + 1, height + 1),
                delay_ms,
                functools.partial(
                    _encode_still, file, file.tell(), max(position, file.tell()), fields[6:12]
                ),
                blends=not flags & _REPLACES,
                clear_colour=BLACK if flags & _DISPOSES else None,
            )


def _encode_still(file: BinaryIO, start: int, end: int, size: bytes) -> Iterator[bytes]:
    """Yield the bytes of a standalone WebP file for the frame between offsets `start` and `end`."""
    head = b"WEBP" + _CHUNK.pack(b"VP8X", 10) + _HAS_ALPHA.to_bytes(4, "little") + size
    yield _CHUNK.pack(b"RIFF", len(head) + end - start) + head
    yield from read_range(file, start, end)

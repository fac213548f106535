"""Splits an animated PNG into its frames."""

import functools
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

from .. import size_limits
from .compositing import BLACK, Animation, AnimationFrame, check_frames, read_exactly, read_range

SIGNATURE = b"\x89PNG\r\n\x1a\n"
_CHUNK = struct.Struct(">I4s")
_SIZE = struct.Struct(">II")
_CONTROL = struct.Struct(">4xIIIIHHBB")
_TO_BACKGROUND, _TO_PREVIOUS = 1, 2
#: The chunks that every frame needs in order to be decoded, and their greatest length.
_SHARED, _SHARED_BYTES = (b"IHDR", b"PLTE", b"tRNS"), 768


def read(file: BinaryIO) -> Animation | None:
    """Read an animated PNG's frames, or return None if it is not animated."""
    shared: dict[bytes, bytes] = {}
    for kind, start, end in _iter_chunks(file):
        if kind == b"IDAT":
            break
        if kind in (*_SHARED, b"acTL"):
            shared[kind] = read_exactly(file, min(end - start, _SHARED_BYTES))
    if shared.pop(b"acTL", None) is None:
        return None
    size = _SIZE.unpack_from(shared.get(b"IHDR", b""))
    size_limits.check_size(size)
    return Animation("PNG", size, check_frames(_read_frames(file, shared)))


def _iter_chunks(file: BinaryIO) -> Iterator[tuple[bytes, int, int]]:
    """Yield each PNG chunk's type, and the offsets at which its data starts and ends.

    The file is positioned at the start of the data each time.
    """
    end, kind = len(SIGNATURE) - 4, b""
    while kind != b"IEND":
        file.seek(end + 4)
        length, kind = _CHUNK.unpack(read_exactly(file, _CHUNK.size))
        end = file.tell() + length
        yield kind, file.tell(), end


def _read_frames(file: BinaryIO, shared: dict[bytes, bytes]) -> Iterator[AnimationFrame]:
    """Yield the animation's frames, without decoding them.

    A frame's list of data chunks is filled in after the frame is yielded. Image data before the
    first fcTL chunk is a fallback for programs that cannot animate, and is left out.
    """
    data: list[tuple[int, int]] = []
    for kind, start, end in _iter_chunks(file):
        if kind == b"fcTL":
            fields = _CONTROL.unpack(read_exactly(file, _CONTROL.size))
            width, height, x, y, delay, per_second, disposal, blends = fields
            data = []
            # FFmpeg does not blend a full-size frame that is cleared afterwards.
            if disposal == _TO_BACKGROUND and shared[b"IHDR"].startswith(_SIZE.pack(width, height)):
                blends = False
            yield AnimationFrame(
                (x, y),
                (width, height),
                1000 * delay / (per_second or 100),
                functools.partial(_encode_still, file, (width, height), shared, data),
                blends=bool(blends),
                clear_colour=BLACK if disposal == _TO_BACKGROUND else None,
                restores_previous=disposal == _TO_PREVIOUS,
            )
        elif kind in (b"IDAT", b"fdAT"):
            sequence_number_bytes = 4 if kind == b"fdAT" else 0
            data.append((start + sequence_number_bytes, end))


def _encode_still(
    file: BinaryIO, size: tuple[int, int], shared: dict[bytes, bytes], data: list[tuple[int, int]]
) -> Iterator[bytes]:
    """Yield the bytes of a standalone PNG file for one frame.

    `shared` has the chunks common to all frames, and `data` the byte ranges of this frame's pixels.
    """

    def chunk(kind: bytes, content: bytes) -> bytes:
        crc = zlib.crc32(content, zlib.crc32(kind))
        return _CHUNK.pack(len(content), kind) + content + crc.to_bytes(4)

    yield SIGNATURE
    header = _SIZE.pack(*size) + shared[b"IHDR"][_SIZE.size :]
    yield from (chunk(*each) for each in (shared | {b"IHDR": header}).items())
    yield from (chunk(b"IDAT", piece) for span in data for piece in read_range(file, *span))
    yield chunk(b"IEND", b"")

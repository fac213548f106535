"""Reads FSEQ files, versions 1 and 2: the sequences of xLights and FPP."""

import contextlib
import io
import struct
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import BinaryIO

import numpy as np
import zstandard

from amaranth_ws2812.shared.support import errors

from ..drawing.channel_map import Run, Runs, format_ranges
from ..errors import Error
from . import size_limits
from .cue import Cue, Skip, skip_none

MAGICS = (b"PSEQ", b"FSEQ")
MAX_CHANNELS = 1 << 24
UNCOMPRESSED, ZSTD, ZLIB = range(3)
_CHUNK = 1 << 16
_HEADER = struct.Struct("<4sHBBHIIBBBBB")


@dataclass(frozen=True)
class FseqHeader:
    """The header of an xLights sequence: its size, frame rate, compression and channel ranges."""

    data_offset: int
    channels: int
    frames: int
    step_ms: int
    compression: int
    #: For each compression block, the number of its first frame and its size in the file.
    blocks: list[tuple[int, int]]
    #: The sparse ranges: the first channel (from 0) and the length of each run that is stored.
    ranges: list[tuple[int, int]]
    #: The name of the sequence's music file, or an empty string.
    music: str

    @classmethod
    def read(cls, file: BinaryIO) -> "FseqHeader":
        """Parse and validate the header at the start of a file."""

        def read_exactly(count: int) -> bytes:
            if len(data := file.read(count)) < count:
                raise Error("it is cut off in its header")
            return data

        fields = _HEADER.unpack(read_exactly(_HEADER.size))
        (
            _,
            offset,
            _,
            major,
            variable_headers_at,
            channels,
            frames,
            step_ms,
            _,
            compression_byte,
            blocks,
            sparse,
        ) = fields
        if major not in (1, 2):
            raise Error(f"it is version {major}, and only 1 and 2 are known")
        if not channels or not step_ms:
            raise Error(f"its header is invalid: {channels} channels, every {step_ms} ms")
        if channels > MAX_CHANNELS:
            raise Error(f"{channels:,} channels are over the limit of {MAX_CHANNELS:,}")
        if major == 1:
            compression_byte = blocks = sparse = 0
        else:
            read_exactly(32 - _HEADER.size)
        if (compression := compression_byte & 0xF) > ZLIB:
            raise Error(f"its compression, number {compression}, is unknown")

        block_count = (compression_byte >> 4) << 8 | blocks  # 12 bits, in two fields
        table = struct.iter_unpack("<II", read_exactly(8 * block_count))
        stored = [(first, length) for first, length in table if length]
        ranges = [
            (int.from_bytes(read_exactly(3), "little"), int.from_bytes(read_exactly(3), "little"))
            for _ in range(sparse)
        ] or [(0, channels)]
        if sum(count for _, count in ranges) > channels:
            raise Error("its sparse ranges have more channels than its frames")
        if compression == UNCOMPRESSED:
            stored = [(0, channels * frames)]
        if offset + sum(length for _, length in stored) > file.seek(0, io.SEEK_END):
            raise Error("it is cut off")
        seconds = frames * step_ms / 1000
        size_limits.check_rate(
            channels * frames, "channels", seconds, size_limits.MAX_CHANNELS_PER_SECOND
        )
        file.seek(variable_headers_at)
        music = _find_music_name(file.read(max(offset - variable_headers_at, 0)))
        return cls(offset, channels, frames, step_ms, compression, stored, ranges, music)


def _find_music_name(variable_headers: bytes) -> str:
    """Return the music file's name from the "mf" variable header, or an empty string.

    Each variable header has a 16-bit length, a two-letter code, and text.
    """
    while (length := int.from_bytes(variable_headers[:2], "little")) >= 4:
        if variable_headers[2:4] == b"mf":
            path = variable_headers[4:length].rstrip(b"\0").decode(errors="replace")
            name = PureWindowsPath(path).name
            return "".join(filter(str.isprintable, name))[:100]
        variable_headers = variable_headers[length:]
    return ""


class _BlockReader(io.RawIOBase):
    """A file-like object that reads only the next `length` bytes of a file."""

    def __init__(self, file: BinaryIO, length: int) -> None:
        self._file, self._left = file, length

    def read(self, size: int = _CHUNK) -> bytes:
        data = self._file.read(min(size, self._left))
        self._left -= len(data)
        return data


def _decompress(block: _BlockReader, compression: int) -> Iterator[bytes]:
    """Yield a block's decompressed data in pieces, whose size is bounded to limit memory use."""
    if compression == ZSTD:
        yield from zstandard.ZstdDecompressor().read_to_iter(block, write_size=_CHUNK)
    elif compression == ZLIB:
        inflater = zlib.decompressobj()
        while not inflater.eof and (compressed := inflater.unconsumed_tail or block.read()):
            yield inflater.decompress(compressed, _CHUNK)
        yield inflater.flush()
    else:
        yield from iter(block.read, b"")


def _read_frames(file: BinaryIO, header: FseqHeader, start: int) -> Iterator[bytearray]:
    """Yield the stored channels of each frame, from frame number `start` on.

    Blocks before the one that holds that frame are not decompressed.
    """
    position, left, pending = header.data_offset, header.frames - start, bytearray()
    blocks, bytes_to_skip = header.blocks, start * header.channels
    if header.compression == UNCOMPRESSED:
        position += bytes_to_skip
        blocks, bytes_to_skip = [(start, left * header.channels)], 0
    first_block = 0
    while (
        first_block + 1 < len(blocks)
        and blocks[first_block][0] < blocks[first_block + 1][0] <= start
    ):
        position, first_block = position + blocks[first_block][1], first_block + 1
        bytes_to_skip = (start - blocks[first_block][0]) * header.channels
    for _, length in blocks[first_block:] if left else ():
        file.seek(position)
        position += length
        for piece in _decompress(_BlockReader(file, length), header.compression):
            pending += piece[bytes_to_skip:]
            bytes_to_skip = max(bytes_to_skip - len(piece), 0)
            while left and len(pending) >= header.channels:
                yield pending[: header.channels]
                del pending[: header.channels]
                left -= 1
            if not left:
                return
    if left:
        raise Error(f"it is cut off after {header.frames - left} of {header.frames} frames")


def stored_channels(path: Path) -> list[range]:
    """Return the ranges of channels that a sequence stores, counting from 0."""
    with _explain_errors(path), path.open("rb") as file:
        return [range(start, start + count) for start, count in FseqHeader.read(file).ranges]


def first_channel(path: Path) -> int:
    """Return the lowest channel that a sequence stores, counting from 1."""
    return min(each.start for each in stored_channels(path)) + 1


def last_channel(path: Path) -> int:
    """Return the highest channel that a sequence stores, counting from 1."""
    return max(each.stop for each in stored_channels(path))


def read(
    path: Path,
    leds: int,
    pixel_bytes: int,
    start_channel: int = 1,
    warn: Callable[[str], None] = errors.warn,
    skip: Skip = skip_none,
) -> Iterator[Cue]:
    """Yield a sequence's frames as cues, for up to `leds` pixels of `pixel_bytes` channels each.

    The first pixel starts at `start_channel`, which counts from 1, as in xLights.
    """
    return read_runs(
        path, Runs([Run(start_channel - 1, 0, leds * pixel_bytes)]), pixel_bytes, warn, skip
    )


def read_runs(
    path: Path,
    runs: Runs,
    pixel_bytes: int,
    warn: Callable[[str], None],
    skip: Skip,
    *,
    is_share: bool = False,
) -> Iterator[Cue]:
    """Yield a cue for each frame, with the values that `runs` select in rows of `pixel_bytes`.

    A frame ends with the last row that the sequence has a channel for. `is_share` says that the
    LEDs are known to be only some of the sequence's, so that unused channels are no mistake.
    """
    with _explain_errors(path), path.open("rb") as file:
        header = FseqHeader.read(file)
        copies, stored_offset = [], 0
        for start, count in header.ranges:
            copies += [Run(stored_offset + at, *rest) for at, *rest in runs.within(start, count)]
            stored_offset += count
        if not copies:
            raise Error(f"none of its channels fall on the LEDs; {_advice(header, is_share)}")
        taken = [range(channel + 1, channel + length + 1) for channel, _, length in runs]
        first, last = taken[0].start, max(each[-1] for each in taken)
        excess = max(start + count for start, count in header.ranges) - last
        if excess >= pixel_bytes and not is_share:
            warn(
                f"{path} has {excess} channels more than the LEDs use; they show "
                f"{first} to {last}, and --start-channel chooses others"
            )
        if header.music:
            warn(
                f'the music of {path}, "{header.music}", is not played; '
                "xLights or FPP can play both, through `ws2812 bridge`"
            )

        size = -(-max(value + length for _, value, length in copies) // pixel_bytes) * pixel_bytes
        for stored in _read_frames(file, header, skip(header.frames, header.step_ms / 1000)):
            frame = bytearray(size)
            for at, value, length in copies:
                frame[value : value + length] = stored[at : at + length]
            pixels = np.frombuffer(frame, np.uint8).reshape(-1, pixel_bytes)
            yield Cue.of(header.step_ms / 1000, pixels)


def _advice(header: FseqHeader, is_share: bool) -> str:
    """Say what to do about a sequence that has none of the LEDs' channels."""
    if not is_share:
        return f"try --start-channel {min(start for start, _ in header.ranges) + 1}"
    stored = format_ranges(range(start + 1, start + count + 1) for start, count in header.ranges)
    return f"it has channels {stored}, so check the configuration's start_channel"


@contextlib.contextmanager
def _explain_errors(path: Path) -> Iterator[None]:
    """Turn parsing and decompression errors into an `Error` that names the file."""
    try:
        yield
    except (Error, zlib.error, zstandard.ZstdError) as error:
        raise Error(f"cannot play {path}: {error}") from None

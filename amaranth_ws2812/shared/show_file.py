"""Reads and validates show files. `protocol.shows` defines their records; see docs/shows.md."""

import json
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import lz4.block

from .protocol import shows
from .protocol.crc import CRC_BYTES, with_crc
from .protocol.lanes import MAX_FRAME_BYTES
from .protocol.shows import RECORD, RECORD_BYTES, RecordKind
from .support.errors import Error

#: The largest show file: the range of an ENTRY's 24-bit offset, and the size of the largest flash.
MAX_BYTES = 1 << 24
NAME_BYTES = 4 * len(shows.NAME_SLOTS)

DIRECTORY_BYTES = shows.SLOTS * RECORD_BYTES
#: The number of lane lengths in the label. The format fixes it, even for boards with more lanes.
LABEL_LANES = 32
#: The label follows the directory, and only hosts read it. It has the file's size, the number of
#: channels, the colour order, the number of lanes, and their lengths.
LABEL = struct.Struct(f"<IB4sB{LABEL_LANES}H")
#: Optional notes for hosts, in JSON, fill the space between the label and the first show.
NOTES_OFFSET = DIRECTORY_BYTES + LABEL.size + CRC_BYTES
NOTES_VERSION = 1
#: The value of a frame or END record: the LZ4 block's length, and the time in ms.
LENGTH_AND_TIME = struct.Struct("<HH")
#: Times in records wrap at this many ms.
TIME_MODULUS = 1 << shows.TIME_BITS


@dataclass(frozen=True)
class ShowEntry:
    """One show's entry in a show file's directory: its name, duration and position."""

    name: str
    ms: int
    #: The file offset of the show's first record.
    start: int


@dataclass(frozen=True)
class CompressedFrame:
    """One frame of a show: how long it is displayed, and its pixels as an LZ4 block."""

    ms: int
    block: bytes


class ShowFile:
    """A show file, read into memory.

    Opening it validates every record and frame, and raises `Error` if any is corrupted.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with path.open("rb") as file:
                self.data = data = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise Error(f"cannot read {path}: {error.strerror}") from None
        if not data.startswith(shows.MAGIC):
            raise Error(f"{path} is not a show file; make one with `ws2812 record`")
        if len(data) > MAX_BYTES:
            raise Error(f"{path} is over the limit of {MAX_BYTES >> 20} MiB for a show file")
        if (version := data[shows.VERSION_OFFSET :][:1]) and version[0] != shows.VERSION:
            raise Error(
                f"{path} is a show of version {version[0]}, and this program reads only "
                f"version {shows.VERSION}; update the program, or record the show again"
            )

        self._stamp = RECORD.unpack(self._read_checked(0, RECORD.size))[3]
        label = self._read_checked(DIRECTORY_BYTES, LABEL.size)
        self.size, self.channels, order, count, *lanes = LABEL.unpack(label)
        self.lanes: tuple[int, ...] = tuple(lanes[:count])
        self.order: str | None = order.rstrip(b"\0").decode(errors="replace") or None
        self.frame_bytes = sum(self.lanes) * self.channels
        if self.channels not in (3, 4) or not 0 < self.frame_bytes <= MAX_FRAME_BYTES:
            raise self._corruption_error(DIRECTORY_BYTES)
        if self.size > len(data):
            raise self._corruption_error(len(data))

        self.shows = [
            self._read_directory_entry(offset)
            for offset in range(0, DIRECTORY_BYTES, shows.SLOTS_PER_SHOW * RECORD_BYTES)
            if set(data[offset : offset + RECORD_BYTES]) != {shows.BLANK}
        ]
        for show in self.shows:
            if sum(ms for ms, _ in self.frames(show)) != show.ms:
                raise self._corruption_error(show.start)
        self.notes = self._read_notes(
            min((show.start for show in self.shows), default=0) - NOTES_OFFSET
        )

    def frames(self, show: ShowEntry) -> Iterator[tuple[int, bytes]]:
        """Yield each frame's duration in ms and its decompressed pixel bytes."""
        for frame in self.compressed_frames(show):
            try:
                pixels = lz4.block.decompress(frame.block, uncompressed_size=self.frame_bytes)
            except lz4.block.LZ4BlockError:
                raise self._corruption_error(show.start) from None
            yield frame.ms, pixels.ljust(self.frame_bytes, b"\0")

    def compressed_frames(self, show: ShowEntry) -> Iterator[CompressedFrame]:
        """Yield the show's frames, checking each CRC but leaving the pixels compressed."""
        kinds = (
            RecordKind.RGBW_FRAME if self.channels == 4 else RecordKind.RGB_FRAME,
            RecordKind.END,
        )
        offset = show.start
        length, time = LENGTH_AND_TIME.unpack(self._read_record_value(offset, *kinds))
        while self.data[offset + shows.KIND_OFFSET] != RecordKind.END:
            offset += RECORD_BYTES
            block, end = self.data[offset : offset + length], offset + length + shows.TRAILER_BYTES
            if self.data[offset:end] != shows.encode_block(block, self._stamp):
                raise self._corruption_error(offset)
            offset = end
            length, next_time = LENGTH_AND_TIME.unpack(self._read_record_value(offset, *kinds))
            yield CompressedFrame((next_time - time) % TIME_MODULUS, block)
            time = next_time

    def _read_notes(self, size: int) -> dict[str, Any]:
        """Return the JSON notes, which occupy `size` bytes after the label. They may be absent."""
        if size <= 0:
            return {}
        try:
            notes = dict(json.loads(self._read_checked(NOTES_OFFSET, max(size - CRC_BYTES, 0))))
        except (ValueError, TypeError, RecursionError):
            raise self._corruption_error(NOTES_OFFSET) from None
        if notes.pop("version", None) != NOTES_VERSION:
            raise Error(f"{self.path} is from a newer release; update, or record the show again")
        return notes

    def _read_directory_entry(self, offset: int) -> ShowEntry:
        """Read a show's start, duration and name from the directory records at `offset`."""
        start = int.from_bytes(self._read_record_value(offset, RecordKind.ENTRY)[:3], "little")
        ms = self._read_record_value(offset + shows.LENGTH_SLOT * RECORD_BYTES, RecordKind.NOTE)
        name = b"".join(
            self._read_record_value(offset + n * RECORD_BYTES, RecordKind.NOTE)
            for n in shows.NAME_SLOTS
        )
        return ShowEntry(
            name.rstrip(b"\0").decode(errors="replace"), int.from_bytes(ms, "little"), start
        )

    def _read_record_value(self, offset: int, *kinds: RecordKind) -> bytes:
        """Return the value of the record at `offset`, which must be valid and of these kinds."""
        magic, version, kind, stamp, value = RECORD.unpack(self._read_checked(offset, RECORD.size))
        is_from_this_file = (magic, version, stamp) == (shows.MAGIC, shows.VERSION, self._stamp)
        if not is_from_this_file or kind not in kinds:
            raise self._corruption_error(offset)
        return value

    def _read_checked(self, offset: int, length: int) -> bytes:
        """Return `length` bytes at `offset`, after verifying the CRC that follows them."""
        stored = self.data[offset : offset + length + CRC_BYTES]
        if len(stored) < length + CRC_BYTES or with_crc(stored[:length]) != stored:
            raise self._corruption_error(offset)
        return stored[:length]

    def _corruption_error(self, offset: int) -> Error:
        return Error(f"{self.path} is corrupted or cut off near byte {offset:,}; record it again")


def format_show_row(name: str, ms: int) -> str:
    """Format a show's name and duration as one aligned line of a listing."""
    minutes, seconds = divmod(round(ms / 100) / 10, 60)
    length = f"{minutes:.0f}:{seconds:04.1f}" if minutes else f"{ms / 1000:.3g} s"
    return f"{''.join(filter(str.isprintable, name)):<{NAME_BYTES}} {length:>8}"

"""Writes and reads show files, whose records `protocol.shows` defines. See docs/shows.md."""

import io
import struct
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from secrets import randbits
from typing import BinaryIO

import lz4.block

from .protocol import shows
from .protocol.framing import CRC_BYTES, with_crc
from .protocol.lanes import MAX_FRAME_BYTES
from .protocol.shows import RECORD, RECORD_BYTES, Record, encode_record
from .support.errors import Error

#: As far as an ENTRY can point, and as much as the largest flash holds.
MAX_BYTES = 1 << 24
MAX_SHOW_MS = (1 << 32) - 1
NAME_BYTES = 4 * len(shows.NAME_SLOTS)

_DIRECTORY_BYTES = shows.SLOTS * RECORD_BYTES
#: The label has this many lengths for ever, however many lanes a board may come to have.
_LABEL_LANES = 32
#: It follows the directory, and is only for hosts: the file's size, channels, order and lanes.
_LABEL = struct.Struct(f"<IB4sB{_LABEL_LANES}H")
_TIMED = struct.Struct("<HH")
_TIMES = 1 << shows.TIME_BITS

#: How many ms a frame lasts, and its pixels.
Frames = Iterable[tuple[float, bytes]]


@dataclass(frozen=True)
class Show:
    name: str
    ms: int
    #: The place of its first record in the file.
    start: int


@dataclass(frozen=True)
class PackedFrame:
    ms: int
    block: bytes


class ShowWriter:
    """Streams shows into `file`. Frames have `channels` bytes for each LED of `lanes`.

    `order` is the strips' colour order, if it is known. It is only noted, for the build.
    The `stamp` is random unless it is given.
    """

    def __init__(
        self,
        file: BinaryIO,
        lanes: Sequence[int],
        channels: int = 3,
        order: str | None = None,
        stamp: int | None = None,
    ) -> None:
        self._frame_bytes = sum(lanes) * channels
        if len(lanes) > _LABEL_LANES or not 0 < self._frame_bytes <= MAX_FRAME_BYTES:
            raise Error(
                f"a show is for one board, with up to {_LABEL_LANES} lanes and from 1 to "
                f"{MAX_FRAME_BYTES // channels} LEDs; this has {len(lanes)} and {sum(lanes)}"
            )
        self._file, self._kind = file, Record.RGBW_FRAME if channels == 4 else Record.RGB_FRAME
        padded = (*lanes, *[0] * (_LABEL_LANES - len(lanes)))
        self._label = (channels, (order or "").encode(), len(lanes), *padded)
        self._stamp = randbits(16) if stamp is None else stamp
        self._shows: list[Show] = []
        self.size = file.write(bytes(_DIRECTORY_BYTES + _LABEL.size + CRC_BYTES))

    def add(self, name: str, frames: Frames) -> Show:
        """Times are rounded from the running sum, so they do not drift.

        A frame that rounds to no time is left out, and a very long one is repeated.
        """
        if len(self._shows) == shows.MAX_SHOWS:
            raise Error(f"a file holds at most {shows.MAX_SHOWS} shows")
        start, now, due = self.size, 0, 0.0
        for ms, pixels in frames:
            due += ms
            if due > MAX_SHOW_MS:
                raise Error(f"a show lasts at most {MAX_SHOW_MS // 86_400_000} days")
            block = _packed(pixels.ljust(self._frame_bytes, b"\0"))
            for time in range(now, round(due), shows.LONGEST_FRAME_MS):
                self._write(
                    self._timed(self._kind, len(block), time)
                    + shows.encode_block(block, self._stamp)
                )
            now = round(due)
        if not now:
            raise Error(f"{name} lasts less than 1 ms")
        self._write(self._timed(Record.END, 0, now))
        self._shows.append(
            Show(name.encode(errors="replace")[:NAME_BYTES].decode(errors="ignore"), now, start)
        )
        return self._shows[-1]

    def finish(self) -> None:
        """Writes the directory, without which the file is no show."""
        slots = []
        for show in self._shows:
            notes = show.ms.to_bytes(4, "little") + show.name.encode().ljust(NAME_BYTES, b"\0")
            slots.append(encode_record(Record.ENTRY, self._stamp, show.start.to_bytes(4, "little")))
            slots += [
                encode_record(Record.NOTE, self._stamp, notes[at : at + 4])
                for at in range(0, len(notes), 4)
            ]
        self._file.seek(0)
        self._file.write(b"".join(slots).ljust(_DIRECTORY_BYTES, bytes([shows.BLANK])))
        self._file.write(with_crc(_LABEL.pack(self.size, *self._label)))

    def _timed(self, kind: Record, length: int, ms: int) -> bytes:
        return encode_record(kind, self._stamp, _TIMED.pack(length, ms % _TIMES))

    def _write(self, data: bytes) -> None:
        self.size += self._file.write(data)
        if self.size > MAX_BYTES:
            raise too_large("is")


def too_large(verb: str) -> Error:
    return Error(
        f"the recording {verb} over {MAX_BYTES >> 20} MiB, which no board's flash holds; "
        "use fewer --seconds or a lower --fps"
    )


def stored_bytes(pixels: bytes) -> int:
    """What a frame takes of a file."""
    return RECORD_BYTES + len(_packed(pixels)) + shows.TRAILER_BYTES


def _packed(pixels: bytes) -> bytes:
    return lz4.block.compress(pixels, mode="high_compression", store_size=False)


def encode(
    playlist: Iterable[tuple[str, Frames]],
    lanes: Sequence[int],
    channels: int = 3,
    *,
    stamp: int | None = None,
) -> bytes:
    """A whole file, from each show's name and frames."""
    writer = ShowWriter(file := io.BytesIO(), lanes, channels, stamp=stamp)
    for name, frames in playlist:
        writer.add(name, frames)
    writer.finish()
    return file.getvalue()


class ShowFile:
    """Every record and frame is checked as it is opened."""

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
        if (version := data[shows.VERSION_AT :][:1]) and version[0] != shows.VERSION:
            raise Error(
                f"{path} is a show of version {version[0]}, and this program knows only "
                f"{shows.VERSION}; update it, or record the show again"
            )

        self._stamp = RECORD.unpack(self._checked(0, RECORD.size))[3]
        label = self._checked(_DIRECTORY_BYTES, _LABEL.size)
        self.size, self.channels, order, count, *lanes = _LABEL.unpack(label)
        self.lanes: tuple[int, ...] = tuple(lanes[:count])
        self.order: str | None = order.rstrip(b"\0").decode(errors="replace") or None
        self.frame_bytes = sum(self.lanes) * self.channels
        if self.channels not in (3, 4) or not 0 < self.frame_bytes <= MAX_FRAME_BYTES:
            raise self._damaged(_DIRECTORY_BYTES)
        if self.size > len(data):
            raise self._damaged(len(data))

        self.shows = [
            self._show(at)
            for at in range(0, _DIRECTORY_BYTES, shows.SLOTS_PER_SHOW * RECORD_BYTES)
            if set(data[at : at + RECORD_BYTES]) != {shows.BLANK}
        ]
        for show in self.shows:
            if sum(ms for ms, _ in self.frames(show)) != show.ms:
                raise self._damaged(show.start)

    def frames(self, show: Show) -> Iterator[tuple[int, bytes]]:
        for frame in self.packed(show):
            try:
                pixels = lz4.block.decompress(frame.block, uncompressed_size=self.frame_bytes)
            except lz4.block.LZ4BlockError:
                raise self._damaged(show.start) from None
            yield frame.ms, pixels.ljust(self.frame_bytes, b"\0")

    def packed(self, show: Show) -> Iterator[PackedFrame]:
        kinds = (Record.RGBW_FRAME if self.channels == 4 else Record.RGB_FRAME, Record.END)
        at = show.start
        length, time = _TIMED.unpack(self._value(at, *kinds))
        while self.data[at + shows.KIND_AT] != Record.END:
            at += RECORD_BYTES
            block, end = self.data[at : at + length], at + length + shows.TRAILER_BYTES
            if self.data[at:end] != shows.encode_block(block, self._stamp):
                raise self._damaged(at)
            at = end
            length, next_time = _TIMED.unpack(self._value(at, *kinds))
            yield PackedFrame((next_time - time) % _TIMES, block)
            time = next_time

    def _show(self, at: int) -> Show:
        start = int.from_bytes(self._value(at, Record.ENTRY)[:3], "little")
        ms = self._value(at + shows.LENGTH_SLOT * RECORD_BYTES, Record.NOTE)
        name = b"".join(self._value(at + n * RECORD_BYTES, Record.NOTE) for n in shows.NAME_SLOTS)
        return Show(
            name.rstrip(b"\0").decode(errors="replace"), int.from_bytes(ms, "little"), start
        )

    def _value(self, at: int, *kinds: Record) -> bytes:
        magic, version, kind, stamp, value = RECORD.unpack(self._checked(at, RECORD.size))
        if (magic, version, stamp) != (
            shows.MAGIC,
            shows.VERSION,
            self._stamp,
        ) or kind not in kinds:
            raise self._damaged(at)
        return value

    def _checked(self, at: int, length: int) -> bytes:
        stored = self.data[at : at + length + CRC_BYTES]
        if len(stored) < length + CRC_BYTES or with_crc(stored[:length]) != stored:
            raise self._damaged(at)
        return stored[:length]

    def _damaged(self, at: int) -> Error:
        return Error(f"{self.path} is damaged or cut off near byte {at:,}; record it again")


def described(name: str, ms: int) -> str:
    """A show's name and length, as a line of a table."""
    minutes, seconds = divmod(round(ms / 100) / 10, 60)
    length = f"{minutes:.0f}:{seconds:04.1f}" if minutes else f"{ms / 1000:.3g} s"
    return f"{''.join(filter(str.isprintable, name)):<{NAME_BYTES}} {length:>8}"

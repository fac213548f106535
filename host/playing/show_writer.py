"""Writes show files."""

import json
from collections.abc import Iterable, Mapping, Sequence
from secrets import randbits
from typing import BinaryIO

import lz4.block

from amaranth_ws2812.shared.protocol import shows
from amaranth_ws2812.shared.protocol.crc import with_crc
from amaranth_ws2812.shared.protocol.lanes import MAX_FRAME_BYTES
from amaranth_ws2812.shared.protocol.shows import RECORD_BYTES, RecordKind, encode_record
from amaranth_ws2812.shared.show_file import (
    DIRECTORY_BYTES,
    LABEL,
    LABEL_LANES,
    LENGTH_AND_TIME,
    MAX_BYTES,
    NAME_BYTES,
    NOTES_OFFSET,
    NOTES_VERSION,
    TIME_MODULUS,
    ShowEntry,
)
from amaranth_ws2812.shared.support.errors import Error

MAX_SHOW_MS = (1 << 32) - 1
#: Each frame's length in ms, and its pixels.
Frames = Iterable[tuple[float, bytes]]


class ShowWriter:
    """Writes a show file frame by frame. Call `add` for each show, and then `finish`.

    `lanes` has the number of LEDs on each lane, and frames have `channels` bytes for each LED.
    `order` is the strips' colour order, if known, and `notes` has the recorded options; the player
    uses neither. `stamp` is the 16-bit number that marks this file's records, and is random by
    default.
    """

    def __init__(
        self,
        file: BinaryIO,
        lanes: Sequence[int],
        channels: int = 3,
        order: str | None = None,
        stamp: int | None = None,
        notes: Mapping[str, object] | None = None,
    ) -> None:
        self._frame_bytes = sum(lanes) * channels
        if len(lanes) > LABEL_LANES or not 0 < self._frame_bytes <= MAX_FRAME_BYTES:
            raise Error(
                f"a show is for one board, with up to {LABEL_LANES} lanes and from 1 to "
                f"{MAX_FRAME_BYTES // channels} LEDs; this has {len(lanes)} and {sum(lanes)}"
            )
        self._file = file
        self._kind = RecordKind.RGBW_FRAME if channels == 4 else RecordKind.RGB_FRAME
        padded = (*lanes, *[0] * (LABEL_LANES - len(lanes)))
        self._label = (channels, (order or "").encode(), len(lanes), *padded)
        self._stamp = randbits(16) if stamp is None else stamp
        self._shows: list[ShowEntry] = []
        self.size = file.write(bytes(NOTES_OFFSET))
        if notes:
            self._write(with_crc(json.dumps({"version": NOTES_VERSION, **notes}).encode()))

    def add(self, name: str, frames: Frames) -> ShowEntry:
        """Compress and write one show's frames, and return its directory entry.

        Times are rounded from the running total, so they do not drift. A frame whose length rounds
        to 0 ms is left out, and one that is too long for a record is repeated.
        """
        if len(self._shows) == shows.MAX_SHOWS:
            raise Error(f"a file holds at most {shows.MAX_SHOWS} shows")
        start, now, due = self.size, 0, 0.0
        for ms, pixels in frames:
            due += ms
            if due > MAX_SHOW_MS:
                raise Error(f"a show lasts at most {MAX_SHOW_MS // 86_400_000} days")
            block = _compress(pixels.ljust(self._frame_bytes, b"\0"))
            for time in range(now, round(due), shows.LONGEST_FRAME_MS):
                self._write(
                    self._encode_timed_record(self._kind, len(block), time)
                    + shows.encode_block(block, self._stamp)
                )
            now = round(due)
        if not now:
            raise Error(f"{name} lasts less than 1 ms")
        self._write(self._encode_timed_record(RecordKind.END, 0, now))
        self._shows.append(
            ShowEntry(
                name.encode(errors="replace")[:NAME_BYTES].decode(errors="ignore"), now, start
            )
        )
        return self._shows[-1]

    def finish(self) -> None:
        """Write the directory and the label at the start of the file, which make it valid."""
        slots = []
        for show in self._shows:
            notes = show.ms.to_bytes(4, "little") + show.name.encode().ljust(NAME_BYTES, b"\0")
            slots.append(
                encode_record(RecordKind.ENTRY, self._stamp, show.start.to_bytes(4, "little"))
            )
            slots += [
                encode_record(RecordKind.NOTE, self._stamp, notes[at : at + 4])
                for at in range(0, len(notes), 4)
            ]
        self._file.seek(0)
        self._file.write(b"".join(slots).ljust(DIRECTORY_BYTES, bytes([shows.BLANK])))
        self._file.write(with_crc(LABEL.pack(self.size, *self._label)))

    def _encode_timed_record(self, kind: RecordKind, length: int, ms: int) -> bytes:
        """Encode a record that holds a block's length and a time in ms."""
        return encode_record(kind, self._stamp, LENGTH_AND_TIME.pack(length, ms % TIME_MODULUS))

    def _write(self, data: bytes) -> None:
        """Append bytes to the file, and raise `Error` if it grows beyond `MAX_BYTES`."""
        self.size += self._file.write(data)
        if self.size > MAX_BYTES:
            raise too_large_error("is")


def too_large_error(verb: str) -> Error:
    """Return the error for a recording that fits no flash. `verb` follows "the recording"."""
    return Error(
        f"the recording {verb} over {MAX_BYTES >> 20} MiB, which no board's flash holds; "
        "use fewer --seconds or a lower --fps"
    )


def stored_bytes(pixels: bytes) -> int:
    """Return the number of bytes that a frame takes in a show file, after compression."""
    return RECORD_BYTES + len(_compress(pixels)) + shows.TRAILER_BYTES


def _compress(pixels: bytes) -> bytes:
    """Compress a frame's bytes as one LZ4 block."""
    return lz4.block.compress(pixels, mode="high_compression", store_size=False)

"""The format of stored shows, which is the same in a file and in the flash. See docs/shows.md.

The data starts with a directory of `SLOTS` records, `SLOTS_PER_SHOW` for each show. Unused slots
are blank. Each show is a sequence of frames followed by an END record. A frame is a record, an LZ4
block of its pixels, the stamp again, and a CRC-32 of the block and the stamp.
"""

import enum
import struct

from .crc import CRC_BYTES, with_crc

MAGIC = b"LEDS"
VERSION = 1
#: The value of a byte of erased flash.
BLANK = 0xFF

#: Magic, version, kind, stamp and value; a CRC-32 follows. The stamp is a random number shared by
#: all records of a file. It stops an older file's remains from playing after an interrupted write.
RECORD = struct.Struct("<4sBBH4s")
RECORD_BYTES = RECORD.size + CRC_BYTES
VERSION_OFFSET, KIND_OFFSET, STAMP_OFFSET, VALUE_OFFSET = 4, 5, 6, 8
STAMP_BYTES = 2
#: The size of the stamp and CRC that follow each LZ4 block.
TRAILER_BYTES = STAMP_BYTES + CRC_BYTES

SLOTS, SLOTS_PER_SHOW = 256, 8
MAX_SHOWS = SLOTS // SLOTS_PER_SHOW
#: The slots after a show's ENTRY hold its duration in ms, then its name in zero-padded UTF-8.
LENGTH_SLOT, NAME_SLOTS = 1, range(2, SLOTS_PER_SHOW)

#: A record's time is in ms since the start of its show, and wraps at this many bits.
TIME_BITS = 16
#: Because times wrap, consecutive records must be no further apart than this.
LONGEST_FRAME_MS = 30_000
#: The default timeout in a build with a show: playback resumes after this long with no live frame.
SHOW_TIMEOUT_MS = 3000


class RecordKind(enum.IntEnum):
    """The kind of a record in a show file. It determines what the record's 4-byte value means."""

    #: A directory entry: the 24-bit file offset of the show's first frame.
    ENTRY = 1
    #: A frame: the length of its LZ4 block, then the time at which it is shown, 16 bits each.
    RGB_FRAME = 2
    RGBW_FRAME = 3
    #: The end of a show: zero, then the time at which the show ends.
    END = 4
    #: Four bytes for hosts to read. The player does not interpret them.
    NOTE = 5


def encode_record(kind: RecordKind, stamp: int, value: bytes) -> bytes:
    """Encode one 16-byte record, including its CRC."""
    return with_crc(RECORD.pack(MAGIC, VERSION, kind, stamp, value))


def encode_block(block: bytes, stamp: int) -> bytes:
    """Return a frame's LZ4 block as it is stored: followed by the file's stamp and a CRC."""
    return with_crc(block + stamp.to_bytes(STAMP_BYTES, "little"))

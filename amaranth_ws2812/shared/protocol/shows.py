"""The stored show, which is the same in a file and in the flash. docs/shows.md describes it.

It opens with a directory of `SLOTS` records, `SLOTS_PER_SHOW` for each show; an unused one is
blank. A show is its frames and then an END, back to back. Each frame is a record, an LZ4 block of
its pixels, the stamp again, and the CRC-32 of those two.
"""

import enum
import struct

from .crc import CRC_BYTES, with_crc

MAGIC = b"LEDS"
VERSION = 1
#: What erased flash reads.
BLANK = 0xFF

#: Magic, version, kind, stamp and value. A CRC-32 follows. All records of a file have one stamp,
#: so that what is left of an older show, after a write that was cut short, is not played.
RECORD = struct.Struct("<4sBBH4s")
RECORD_BYTES = RECORD.size + CRC_BYTES
VERSION_AT, KIND_AT, STAMP_AT, VALUE_AT = 4, 5, 6, 8
STAMP_BYTES = 2
#: What follows a block.
TRAILER_BYTES = STAMP_BYTES + CRC_BYTES

SLOTS, SLOTS_PER_SHOW = 256, 8
MAX_SHOWS = SLOTS // SLOTS_PER_SHOW
#: A show's slots, after its ENTRY: its length in ms, and then its name in UTF-8, zero-padded.
LENGTH_SLOT, NAME_SLOTS = 1, range(2, SLOTS_PER_SHOW)

#: Times are the ms since their show began, in this many bits, and wrap.
TIME_BITS = 16
#: So the next record's time must be no further off than this.
LONGEST_FRAME_MS = 30_000
#: After so long without live frames, a show returns, unless another timeout is given.
SHOW_TIMEOUT_MS = 3000


class Record(enum.IntEnum):
    """A record's kind, and what its value is."""

    #: The place of its show's first frame, from the file's start, in 24 bits.
    ENTRY = 1
    #: The length of its block, and then the time at which it is shown: 16 bits each.
    RGB_FRAME = 2
    RGBW_FRAME = 3
    #: Zero, and then the time at which the show ends.
    END = 4
    #: Anything: it is only for hosts.
    NOTE = 5


def encode_record(kind: Record, stamp: int, value: bytes) -> bytes:
    return with_crc(RECORD.pack(MAGIC, VERSION, kind, stamp, value))


def encode_block(block: bytes, stamp: int) -> bytes:
    return with_crc(block + stamp.to_bytes(STAMP_BYTES, "little"))

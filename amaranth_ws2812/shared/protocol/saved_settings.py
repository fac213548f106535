"""The record in which a card saves its settings. docs/protocol.md describes the format.

A record is a list of ordinary requests, which the card replays at power-up. So saved settings pass
the same checks as any that a host sends.
"""

import struct
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

from .crc import CRC_BYTES, with_crc
from .levels import table_requests
from .messages import (
    HEADER_BYTES,
    SAVED_BLOCK_BYTES,
    STRIP_BYTES,
    Command,
    NetworkSettings,
    PartSummary,
    RequestFields,
    Settings,
    StripFields,
    unpack_strips,
)
from .part_table import PartTable

FORMAT_VERSION = 1
#: The first bytes of a complete record. A host leaves them blank, and the card writes them last.
MARKER = b"WS28"
#: The marker, the format version, a reserved byte, and the size of the requests.
RECORD_HEADER = struct.Struct("<4sBxH")
#: The size of a request, which comes before it in a record.
_REQUEST_SIZE = struct.Struct("<H")
MAX_RECORD_BYTES = 256 * SAVED_BLOCK_BYTES
MAX_REQUESTS_BYTES = MAX_RECORD_BYTES - RECORD_HEADER.size - CRC_BYTES

#: The rate limit on saves. A flash sector lasts 100,000 erases, which takes 11 years at this rate.
SAVE_BURST, SECONDS_PER_SAVE = 64, 3600

_BLANK = b"\xff"


@dataclass(frozen=True)
class CardSettings:
    """Everything that a card can save: its lanes and parts, and its light and network settings."""

    #: The colour order for SET_LANES and SET_STRIPS, from `ORDER_CODES`.
    order: int
    #: One for each lane pin. If this is empty, the card keeps the lanes that it has.
    strips: tuple[StripFields, ...]
    #: Whether the lanes' lengths have been specified.
    sized: bool
    light: Settings
    network: NetworkSettings
    #: If this is None, the card keeps the parts that it has.
    part_table: PartTable | None = None

    def to_requests(self) -> list[RequestFields]:
        """Return the requests that give a card these settings, whatever it had before.

        The lanes come first. They turn the LEDs off, so no frame is shown with mixed settings.
        """
        lengths = struct.pack(f"<{len(self.strips)}H", *(strip.leds for strip in self.strips))
        values = enumerate(vars(self.light).values())
        strips = b"".join(map(StripFields.pack, self.strips))
        lanes: list[RequestFields] = [
            *([(Command.SET_LANES, self.order, lengths)] if self.sized else []),
            *([(Command.SET_STRIPS, self.order, strips)] if strips else []),
        ]
        return [
            *(lanes if self.part_table is None else self.part_table.requests_around(lanes)),
            *table_requests(self.light),
            *((Command.SET, index, struct.pack("<I", value)) for index, value in values),
            (Command.SET_NETWORK, 0, self.network.pack()),
        ]

    @classmethod
    def from_requests(cls, requests: Iterable[RequestFields]) -> Self:
        """Return the settings that `requests` describe. Unknown requests are skipped."""
        found, light_names = cls(0, (), False, Settings(), NetworkSettings()), [*Settings.widths()]
        pages = b""
        for command, argument, body in requests:
            if command == Command.SET_LANES:
                found = replace(found, sized=True)
            elif command == Command.SET_STRIPS:
                strips = unpack_strips(body, -(-len(body) // STRIP_BYTES))
                found = replace(found, order=argument, strips=strips)
            elif command == Command.SET and argument < len(light_names):
                change = {light_names[argument]: int.from_bytes(body[:4], "little")}
                found = replace(found, light=replace(found.light, **change))
            elif command == Command.SET_NETWORK:
                found = replace(found, network=NetworkSettings.unpack(body))
            elif command == Command.SET_PARTS:
                pages += body
            elif command == Command.USE_PARTS:
                found = replace(found, part_table=PartTable.unpack(PartSummary.unpack(body), pages))
        return found


def request_prefix(request: RequestFields) -> bytes:
    """Return what precedes a request's body in a record: its size, command, tag and argument."""
    command, argument, body = request
    return _REQUEST_SIZE.pack(HEADER_BYTES + len(body)) + bytes([command, 0, argument])


def encode_record(requests: Iterable[RequestFields]) -> bytes:
    """Return the record that holds `requests`, with its marker left blank."""
    encoded = b"".join(request_prefix(request) + request[2] for request in requests)
    header = RECORD_HEADER.pack(MARKER, FORMAT_VERSION, len(encoded))
    return _BLANK * len(MARKER) + with_crc(header[len(MARKER) :] + encoded)


def split_into_blocks(record: bytes) -> list[bytes]:
    """Return the body of each SAVE_BLOCK request for `record`. The last is padded."""
    starts = range(0, len(record), SAVED_BLOCK_BYTES)
    return [record[at : at + SAVED_BLOCK_BYTES].ljust(SAVED_BLOCK_BYTES, _BLANK) for at in starts]


def record_size(first_block: bytes) -> int:
    """Return the size of the record that begins with `first_block`."""
    return RECORD_HEADER.size + RECORD_HEADER.unpack_from(first_block)[-1] + CRC_BYTES


def record_crc(record: bytes) -> int:
    """Return the CRC-32 at the end of `record`, by which the STORAGE reply identifies it."""
    return int.from_bytes(record[-CRC_BYTES:], "little")


def decode_record(record: bytes) -> list[RequestFields]:
    """Return the requests in `record`. Raise ValueError if it fails its CRC."""
    if with_crc(record[len(MARKER) : -CRC_BYTES]) != record[len(MARKER) :]:
        raise ValueError("the record fails its CRC")
    rest, requests = record[RECORD_HEADER.size : -CRC_BYTES], []
    while len(rest) >= _REQUEST_SIZE.size:
        end = _REQUEST_SIZE.size + _REQUEST_SIZE.unpack_from(rest)[0]
        request, rest = rest[_REQUEST_SIZE.size : end], rest[end:]
        if len(request) >= HEADER_BYTES:
            requests.append((request[0], request[2], request[HEADER_BYTES:]))
    return requests

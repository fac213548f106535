"""A card's part table, which maps a DDP or sACN sender's channels to the LEDs.

The table covers all lanes as one chain of LEDs. docs/protocol.md describes its requests.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from .messages import PARTS_PER_PAGE, Command, PartFields, PartSummary, RequestFields

#: How many parts this release's cards hold. A card reports its own figure in the PARTS reply.
MAX_PARTS = 256
PART_BYTES = len(PartFields().pack())


@dataclass(frozen=True)
class PartTable:
    """The parts of all lanes, as a card stores them. An empty table maps channels one to one."""

    summary: PartSummary = PartSummary()
    entries: tuple[PartFields, ...] = ()

    @classmethod
    def unpack(cls, summary: PartSummary, pages: bytes) -> Self:
        """Return the table whose parts are at the start of `pages`."""
        starts = range(0, summary.count * PART_BYTES, PART_BYTES)
        return cls(summary, tuple(PartFields.unpack(pages[at : at + PART_BYTES]) for at in starts))

    def pack(self) -> bytes:
        """Encode the parts, one after another."""
        return b"".join(map(PartFields.pack, self.entries))

    def requests_around(self, lane_requests: Sequence[RequestFields]) -> list[RequestFields]:
        """Return the requests that load this table together with the lanes that it belongs to.

        A card shows no DDP or sACN from the first SET_PARTS until USE_PARTS. With the lanes'
        requests in between, it never shows a frame on the new lanes without their parts.
        """
        packed, size = self.pack(), PARTS_PER_PAGE * PART_BYTES
        pages = [packed[at : at + size] for at in range(0, len(packed), size)]
        return [
            *((Command.SET_PARTS, number, page) for number, page in enumerate(pages)),
            *lane_requests,
            (Command.USE_PARTS, 0, self.summary.pack()),
        ]

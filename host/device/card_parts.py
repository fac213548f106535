"""Reads the part table of an Ethernet card."""

from amaranth_ws2812.shared.protocol.messages import (
    PARTS_PER_PAGE,
    Command,
    PartsReply,
    PartSummary,
    ReplyKind,
)
from amaranth_ws2812.shared.protocol.part_table import PartTable

from ..errors import Error
from .link import Link

_REPLY_BYTES, _SUMMARY_BYTES = len(PartsReply().pack()), len(PartSummary().pack())
#: How often to ask for a page, if another host keeps selecting a different one.
PAGE_ATTEMPTS = 5


def read_status(link: Link) -> PartsReply:
    """Return the start of the PARTS reply: the table's capacity and summary."""
    return PartsReply.unpack(link.read(ReplyKind.PARTS))


def read_table(link: Link, status: PartsReply, leds: int) -> PartTable:
    """Return the table that a card with this `status` applies to its `leds` LEDs. May be empty."""
    summary = PartSummary.unpack(status.summary.to_bytes(_SUMMARY_BYTES, "little"))
    if status.loading or not summary.count or summary.leds != leds:
        return PartTable()
    pages = range(-(-summary.count // PARTS_PER_PAGE))
    return PartTable.unpack(summary, b"".join(_read_page(link, page) for page in pages))


def _read_page(link: Link, page: int) -> bytes:
    for _ in range(PAGE_ATTEMPTS):
        link.request_or_raise(Command.FETCH_PARTS, page)
        body = link.read(ReplyKind.PARTS)
        if PartsReply.unpack(body).page == page:
            return body[_REPLY_BYTES:]
    raise Error(f"another program is reading the parts of the card on {link.port.name}; try again")

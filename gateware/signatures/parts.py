"""The interfaces of a card's part table."""

from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.messages import PARTS_PER_PAGE, PartFields
from amaranth_ws2812.shared.protocol.part_table import MAX_PARTS, PART_BYTES

#: One part. `PartFields` describes the members.
PartLayout = data.StructLayout(PartFields.widths())
#: The table's RAM holds 16-bit words.
WORDS_PER_PART = PART_BYTES // 2
WORDS_PER_PAGE = PARTS_PER_PAGE * WORDS_PER_PART

#: Reads the parts for a copy of the canvas, from the reader's side.
#:
#: Members
#: -------
#: count : In(range(MAX_PARTS + 1))
#:     The number of parts.
#: unordered : In(1)
#:     Some part's channels begin before those of the previous part.
#: read : Out(1)
#:     Read the word at `address`.
#: address : Out(range(MAX_PARTS * WORDS_PER_PART))
#:     The part's number times `WORDS_PER_PART`, plus the number of the word.
#: word : In(16)
#:     That word, one cycle after `read`.
PartRead = wiring.Signature(
    {
        "count": In(range(MAX_PARTS + 1)),
        "unordered": In(1),
        "read": Out(1),
        "address": Out(range(MAX_PARTS * WORDS_PER_PART)),
        "word": In(16),
    }
)

#: Reads the page that FETCH_PARTS selected, from the reporter's side.
#:
#: A copy has priority at the RAM, so hold `index` until `valid` is high.
#:
#: Members
#: -------
#: index : Out(range(WORDS_PER_PAGE))
#:     The number of the word in the page.
#: word : In(16)
#:     The word at the previous cycle's `index`.
#: valid : In(1)
#:     The read was served, so `word` is valid.
PageRead = wiring.Signature({"index": Out(range(WORDS_PER_PAGE)), "word": In(16), "valid": In(1)})


def part_totals_layout(frame_buffer_bytes: int) -> data.StructLayout:
    """Return the layout of the totals over all parts.

    Members
    -------
    loading : 1
        The table is being rewritten, so it cannot be used.
    any_parts : 1
        The table is not empty.
    scattered, leds, pixels, channels
        As in `PartSummary`.
    """
    counts = dict.fromkeys(("leds", "pixels", "channels"), range(frame_buffer_bytes + 1))
    return data.StructLayout({"loading": 1, "any_parts": 1, "scattered": 1, **counts})

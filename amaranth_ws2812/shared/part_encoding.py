"""Converts between the parts of a board's lanes and the table in which a card stores them."""

from collections.abc import Sequence
from dataclasses import replace

from .lane import Lane, channel_count, part_channels
from .part import GAIN_BITS, Part, brightness_to_gain
from .protocol.lanes import CHANNELS, ORDER_CODES
from .protocol.messages import PartFields, PartSummary
from .protocol.part_table import PartTable
from .support.errors import Error

_MAX_GAP = PartFields.maxima()["gap"]


def encode_parts(lanes: Sequence[Lane], max_parts: int, max_channels: int) -> PartTable:
    """Return a card's part table for `lanes`, which is empty if they are all plain strips.

    Raise `Error` if they have more than `max_parts` parts, or span more than `max_channels`.
    """
    parts: list[PartFields] = []
    gap = following = scattered = 0
    for lane, ranges in zip(lanes, part_channels(lanes), strict=True):
        for part, channels in zip(lane.effective_parts, ranges, strict=True):
            if gap + part.null > _MAX_GAP:
                raise Error(f"a card's parts can have at most {_MAX_GAP} null pixels in a row")
            parts.append(_encode_part(lane, part, gap + part.null, channels.start))
            scattered |= channels.start != following
            gap, following = part.end_null, channels.stop
    if not gap and not scattered and all(map(_is_plain, parts)):
        return PartTable()
    if len(parts) > max_parts:
        raise Error(
            f"these lanes have {len(parts)} parts, and a card holds {max_parts}; "
            "a lane without parts counts as one"
        )
    if (span := channel_count(lanes)) > max_channels:
        raise Error(
            f"these parts span {span} channels, and the card takes {max_channels}; "
            "first_channel counts from 1 at the card's start channel"
        )
    offsets = [part.offset for part in parts]
    summary = PartSummary(
        count=len(parts),
        scattered=scattered,
        unordered=offsets != sorted(offsets),
        leds=sum(lane.leds for lane in lanes),
        pixels=sum(lane.pixels for lane in lanes),
        channels=span,
    )
    return PartTable(summary, tuple(parts))


def decode_parts(table: PartTable, lanes: Sequence[Lane]) -> tuple[Lane, ...]:
    """Return plain `lanes` with the table's parts, or unchanged if it was made for others.

    The parts have no names. Null pixels between two parts count as the second one's.
    """
    found: list[list[Part]] = [[] for _ in lanes]
    pin = position = following = 0  # `position` is the next LED's number on lane `pin`
    for fields in table.entries:
        gap = fields.gap
        while pin < len(lanes) and position + gap >= lanes[pin].leds:
            gap, pin, position = gap - (lanes[pin].leds - position), pin + 1, 0
        position += gap + fields.leds
        if pin == len(lanes) or not _fits(fields, lanes[pin], position):
            return tuple(lanes)
        found[pin].append(part := _decode_part(lanes[pin], fields, gap, following))
        following = fields.offset + part.pixels * lanes[pin].channels
    return tuple(_with_parts(lane, parts) for lane, parts in zip(lanes, found, strict=True))


def _encode_part(lane: Lane, part: Part, gap: int, offset: int) -> PartFields:
    """Encode one of a lane's effective parts, which follows `gap` dark LEDs."""
    return PartFields(
        gap=gap,
        leds=part.leds,
        offset=offset,
        sources=ORDER_CODES["".join(CHANNELS[source] for source in lane.channel_sources(part))],
        group=part.group or 1,
        zigzag=part.zigzag,
        gain=brightness_to_gain(part.brightness),
        white=lane.channels == 4,
        reverse=part.reverse,
    )


def _is_plain(fields: PartFields) -> bool:
    """Return whether a part shows its channels unchanged, on consecutive LEDs."""
    return fields == PartFields(leds=fields.leds, offset=fields.offset, white=fields.white)


def _fits(fields: PartFields, lane: Lane, end: int) -> bool:
    """Return whether a part that ends before LED number `end` can be one of this lane's."""
    order = sorted(_order_of(lane, fields))
    is_valid = fields.leds and fields.group and order == sorted(lane.order)
    return bool(is_valid and end <= lane.leds and fields.white == (lane.channels == 4))


def _order_of(lane: Lane, fields: PartFields) -> str:
    """Return the colour order in which the lane's pin carries a part's channels."""
    return "".join(CHANNELS[fields.sources >> 2 * CHANNELS.index(each) & 3] for each in lane.order)


def _decode_part(lane: Lane, fields: PartFields, null: int, following: int) -> Part:
    """Decode a part of `lane`. `following` is the offset after the previous part's channels."""
    order = _order_of(lane, fields)
    return Part(
        leds=fields.leds,
        null=null,
        order=None if order == lane.order else order,
        reverse=bool(fields.reverse),
        brightness=min(fields.gain / (1 << GAIN_BITS), 1.0),
        group=None if fields.group == 1 else fields.group,
        zigzag=fields.zigzag,
        first_channel=None if fields.offset == following else fields.offset + 1,
    )


def _with_parts(lane: Lane, parts: list[Part]) -> Lane:
    """Return the lane with these parts. Any LEDs after the last part become its null pixels."""
    if not parts or parts == [Part(leds=lane.leds)]:
        return lane
    end_null = lane.leds - sum(part.wired_leds for part in parts)
    return replace(lane, parts=(*parts[:-1], replace(parts[-1], end_null=end_null)))

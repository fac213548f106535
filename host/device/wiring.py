"""A board's lane configuration: reading it, checking it, and the requests that change it."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace

from amaranth_ws2812.shared.chips import CHIPS, find_chip
from amaranth_ws2812.shared.installation import BoardConfig
from amaranth_ws2812.shared.lane import (
    ORDERS_BY_CODE,
    Lane,
    common_order,
    have_uniform_wiring,
    lengths_for_raw_bytes,
)
from amaranth_ws2812.shared.options.capacity import capacity_advice
from amaranth_ws2812.shared.part_encoding import decode_parts, encode_parts
from amaranth_ws2812.shared.protocol.lanes import FULL_WEIGHT, ORDER_CODES
from amaranth_ws2812.shared.protocol.messages import (
    Command,
    Feature,
    LanesReply,
    ReplyKind,
    RequestFields,
    StripFields,
    StripsReply,
    unpack_name,
    unpack_strips,
)
from amaranth_ws2812.shared.protocol.part_table import PartTable
from amaranth_ws2812.shared.support.errors import warn

from ..errors import Error
from . import card_parts
from .board_name import likely_name
from .byte_remapper import ByteRemapper
from .link import Link
from .pixel_remapper import PixelRemapper


@dataclass(frozen=True)
class Wiring:
    """A board's lanes, both as `Lane` objects and as the values that are sent to the board."""

    lanes: tuple[Lane, ...]
    #: Whether the lane lengths are known, from the build or from a host.
    sized: bool
    #: The lengths and colour order for SET_LANES. With a remapper they can differ from the lanes'.
    lengths: tuple[int, ...]
    order: str
    #: The body of SET_STRIPS. Empty for a board without a strip table.
    fields: tuple[StripFields, ...] = ()
    #: Set if the lanes need options that a board without a strip table does not have, or if
    #: a server applies their parts.
    remapper: ByteRemapper | PixelRemapper | None = None
    #: The parts that a card applies to DDP and sACN. None for a board without a part table.
    part_table: PartTable | None = None

    def requests_to_change_from(self, old: "Wiring") -> list[RequestFields]:
        """Return the requests that change a board from `old` to this wiring, and so blank it."""
        table = self.part_table
        if table is not None and (table, self.lengths) != (old.part_table, old.lengths):
            # Send the strips even if they are the same, so that the card is dark afterwards.
            return table.requests_around(self._lane_requests(replace(old, fields=())))
        return self._lane_requests(old)

    def _lane_requests(self, old: "Wiring") -> list[RequestFields]:
        """Return those of SET_LANES and SET_STRIPS that a board with the wiring `old` needs."""
        order, lengths = ORDER_CODES[self.order], self.lengths
        set_lanes = (Command.SET_LANES, order, struct.pack(f"<{len(lengths)}H", *lengths))
        set_strips = (Command.SET_STRIPS, order, b"".join(map(StripFields.pack, self.fields)))
        if self.sized != old.sized:  # only SET_LANES tells a board that its lengths are known
            return [set_lanes, set_strips] if self.fields else [set_lanes]
        if self.fields:
            return [set_strips] if self.fields != old.fields else []
        return [set_lanes] if (lengths, self.order) != (old.lengths, old.order) else []


class LaneRules:
    """Reads a board's lanes, and fits requested lanes to what its bitstream supports.

    A bitstream with a strip table stores each lane's colour order, direction, null pixels and
    limit. One without stores only the lengths and a single colour order.
    """

    def __init__(self, link: Link) -> None:
        self._link, self._info = link, link.info
        self._has_strip_table = bool(self._info.features & Feature.STRIPS)
        #: Whether each lane can have a current limit of its own.
        self.has_lane_limits = self._has_strip_table
        name = unpack_name(self._info.chip_name)
        self._chip = replace(
            CHIPS.get(name, find_chip(None)), name=name, die_ma=self._info.die_ua / 1000
        )
        #: Each lane's fields at power-on. Empty for a board without a strip table.
        self.built_strips = (
            self._unpack_strips(link.read(ReplyKind.BUILT_STRIPS)) if self._has_strip_table else ()
        )
        #: How many parts a card holds. `read` finds out.
        self._max_parts = 0
        self._ceilings = [
            Lane.from_strip_fields(built, self._chip).max_current for built in self.built_strips
        ]

    @property
    def board_name(self) -> str:
        """The board's name, as far as the INFO reply tells it."""
        return likely_name(self._info)

    def capacity(self, order: str) -> int:
        """Return how many LEDs with this colour order fit in the frame buffer."""
        return self._info.pool_bytes // len(order)

    def read(self) -> Wiring:
        """Read the board's current lanes. This also sets the link's `virtual` flag."""
        link = self._link
        body = link.read(ReplyKind.LANES)
        reply = LanesReply.unpack(body[:2])
        link.virtual, sized = bool(reply.virtual), bool(reply.sized)
        order = ORDERS_BY_CODE.get(reply.order)
        if order is None or not 0 < 2 * self._info.lanes <= len(body) - 2 or not self._info.die_ua:
            raise Error(f"the board on {link.port.name} sent an invalid description of its lanes")
        lengths = struct.unpack_from(f"<{self._info.lanes}H", body, 2)
        if not self._has_strip_table:
            if lengths[0] == self.capacity(order) and order != self._chip.order:
                # A host set only the order, and sent the maximum length as a placeholder.
                sized = False
            lanes = tuple(Lane(leds=leds, chip=self._chip, order=order) for leds in lengths)
            return Wiring(lanes, sized, lengths, order)

        body = link.read(ReplyKind.STRIPS)
        fields = self._unpack_strips(body[2:])
        if StripsReply.unpack(body[:2]).uniform:
            common = {"order": reply.order, "white": len(order) == 4}
            fields = tuple(replace(each, **common) for each in fields)
        lanes = tuple(self._lane_from_fields(pin, each) for pin, each in enumerate(fields))
        if not self._info.features & Feature.PARTS:
            return Wiring(lanes, sized, lengths, order, fields)
        status = card_parts.read_status(link)
        self._max_parts, table = status.max_parts, card_parts.read_table(link, status, sum(lengths))
        return Wiring(decode_parts(table, lanes), sized, lengths, order, fields, part_table=table)

    def lanes_have_changed(self, known: Wiring) -> bool:
        """Ask the board whether its lane lengths or limits differ from `known`.

        Unlike `read`, this does not set the board's `introduced` flag, which would hide a restart.
        """
        found = (
            self._unpack_strips(self._link.read(ReplyKind.STRIPS)[2:])
            if self._has_strip_table
            else ()
        )
        pairs = zip(found, known.fields, strict=True)
        return any((new.leds, new.allowance) != (old.leds, old.allowance) for new, old in pairs)

    def wired_leds(self, wiring: Wiring) -> int:
        """Count the LEDs that draw current while they are dark."""
        return sum(lane.wired_leds for lane in wiring.lanes)

    def fit(self, old: Wiring, config: BoardConfig) -> Wiring:
        """Return the wiring that this board can use for the lanes in `config`.

        `old` is the board's present wiring. A lane's current limit is lowered to its ceiling, which
        is the limit built into the bitstream. Raise `Error` if the bitstream cannot drive the
        lanes.
        """
        lanes, sized = config.lanes, config.sized or old.sized
        if not sized:
            lanes = (replace(lanes[0], leds=self.capacity(lanes[0].order)), *lanes[1:])
        else:  # reset unused lanes to their built-in null pixels, as the next program's `read` will
            nulls = [built.null for built in self.built_strips] or [0] * len(lanes)
            pairs = zip(lanes, nulls, strict=True)
            lanes = tuple(lane if lane.leds else replace(lane, null=null) for lane, null in pairs)
        if (lanes, sized) == (old.lanes, old.sized):
            return old
        wiring = self._fit_strips(old, lanes, sized)
        if old.part_table is None or not sized:
            return replace(wiring, part_table=old.part_table)
        return replace(wiring, part_table=self._fit_parts(old.part_table, wiring.lanes))

    def part_table(self, lanes: Sequence[Lane]) -> PartTable:
        """Return a card's part table for `lanes`. Raise `Error` if the card cannot hold it."""
        return encode_parts(lanes, self._max_parts, self._info.pool_bytes)

    def _fit_parts(self, old: PartTable, lanes: Sequence[Lane]) -> PartTable:
        """Return the part table for `lanes`, with a warning if the card is left without its parts.

        Parts that do not fit are no error, because this host's own frames do not need the table.
        """
        card = f"the card on {self._link.port.name}"
        try:
            table = self.part_table(lanes)
        except Error as error:
            warn(f"{error}. So {card} applies no parts to DDP or sACN; use `ws2812 bridge`")
            return PartTable()
        if old.entries and not table.entries:
            warn(f"these lanes have no parts, brightness or group, so {card} drops its own")
        return table

    def _fit_strips(self, old: Wiring, lanes: tuple[Lane, ...], sized: bool) -> Wiring:
        """Return the wiring for `lanes`, taking each as a plain strip."""
        if sized == old.sized and [s.strip for s in lanes] == [s.strip for s in old.lanes]:
            return replace(old, lanes=lanes)
        self._warn_of_timing(lanes, old.lanes)
        lengths, order = tuple(lane.leds for lane in lanes), common_order(lanes)
        if self._has_strip_table:
            self._check_capacity(lanes, lengths, order)
            lanes = tuple(self._clamp_to_ceiling(*each) for each in enumerate(lanes))
            fields = tuple(self._fields_for_lane(*each, sized) for each in enumerate(lanes))
            return Wiring(lanes, sized, lengths, order, fields)

        if any(lane.max_current for lane in lanes):
            raise Error(
                "this bitstream has no per-lane limits; build it again, for a board with a "
                "UP5K or 8K FPGA"
            )
        if have_uniform_wiring(lanes):
            self._check_capacity(lanes, lengths, order)
            return Wiring(lanes, sized, lengths, order)
        warn(
            "this bitstream has no per-lane options, so this program emulates them: "
            "specify the lanes each time. Other senders and white balance use a single colour order"
        )
        # Leave the board's colour order unchanged, since the next program uses it as its default.
        lengths = lengths_for_raw_bytes(lanes, old.order)
        self._check_capacity(lanes, lengths, old.order)
        return Wiring(lanes, sized, lengths, old.order, remapper=ByteRemapper(lanes, old.order))

    def with_lane_limits(self, old: Wiring, lanes: tuple[Lane, ...]) -> Wiring:
        """Return the wiring `old` with new `lanes`, which may differ only in their limits."""
        if lanes == old.lanes:
            return old
        fields = list(old.fields)
        for pin, built in enumerate(self.built_strips):
            if lanes[pin] != old.lanes[pin]:
                allowance = lanes[pin].to_strip_fields(self._chip.die_ma).allowance
                fields[pin] = replace(fields[pin], allowance=min(allowance, built.allowance))
        return replace(old, lanes=lanes, fields=tuple(fields))

    def _check_capacity(self, lanes: Sequence[Lane], lengths: Sequence[int], order: str) -> None:
        """Raise `Error` if lanes of these `lengths` do not fit in the frame buffer."""
        if sum(lengths) > self.capacity(order):
            raise Error(
                f"{sum(lengths)} LEDs are too many: this bitstream holds {self.capacity(order)}. "
                f"Use fewer, or {capacity_advice(lanes, self.board_name)}"
            )

    def _unpack_strips(self, body: bytes) -> tuple[StripFields, ...]:
        """Parse a reply's body into one `StripFields` for each lane."""
        return unpack_strips(body, self._info.lanes)

    def _lane_from_fields(self, pin: int, fields: StripFields) -> Lane:
        """Convert the fields that the board reports for one pin to a `Lane`.

        An empty lane gets its built-in null pixels, and a lane at its ceiling gets the full
        built-in limit, so that both still apply if the lane is made longer.
        """
        lane, built = Lane.from_strip_fields(fields, self._chip), self.built_strips[pin]
        lane = lane if lane.leds or lane.null else replace(lane, null=built.null)
        if fields.allowance == built.allowance and fields.chip == built.chip:
            return replace(lane, max_current=max(lane.max_current, self._ceilings[pin]))
        return lane

    def _clamp_to_ceiling(self, pin: int, lane: Lane) -> Lane:
        """Return the lane with its limit capped at the pin's ceiling, and warn if it was above."""
        ceiling = self._ceilings[pin]
        if not ceiling or 0 < lane.max_current <= ceiling:
            return lane
        if lane.leds and not 0 < lane.max_current < ceiling + 2:
            warn(f"lane {pin} was built with a ceiling of {ceiling:.0f} mA, which cannot be raised")
        return replace(lane, max_current=ceiling)

    def _fields_for_lane(self, pin: int, lane: Lane, sized: bool) -> StripFields:
        """Return a lane's SET_STRIPS fields, clamped to the ceilings that the board enforces.

        Raises `Error` if the bitstream cannot drive the lane's chip.
        """
        fields, built = lane.to_strip_fields(self._chip.die_ma), self.built_strips[pin]
        has_ceiling = self._info.ceiling_steps or any(self._ceilings)
        may_be_wide = built.wide if has_ceiling else self._info.features & Feature.WIDE_CHIPS
        if not lane.leds:  # an empty lane draws no current, whatever its chip
            fields = replace(fields, weight=min(fields.weight, FULL_WEIGHT), wide=built.wide)
            if sized:  # the board would count its null pixels against the limit
                fields = replace(fields, null=0)
        elif fields.weight > FULL_WEIGHT or (fields.wide and not may_be_wide):
            raise Error(
                f"this bitstream cannot drive a {lane.chip.name} on lane {pin}, or estimate "
                "its current; build it with that --chip"
            )
        weight = max(fields.weight, built.weight if self._info.ceiling_steps else 0)
        return replace(fields, allowance=min(fields.allowance, built.allowance), weight=weight)

    def _warn_of_timing(self, lanes: tuple[Lane, ...], earlier: tuple[Lane, ...]) -> None:
        """Warn of each newly used chip whose datasheet timing the bitstream does not meet."""
        info = self._info
        times: tuple[int, ...] = (info.t0h_ns, info.period_ns - info.t0h_ns, info.t1h_ns)
        times += (info.period_ns - info.t1h_ns, info.period_ns, info.reset_us * 1000)
        known = {lane.chip.name for lane in earlier}
        for chip in {lane.chip.name: lane.chip for lane in lanes if lane.leds}.values():
            fits = (window.contains(ns, 1) for window, ns in zip(chip.windows, times, strict=True))
            if chip.name not in known and not all(fits):
                warn(
                    f"this bitstream's timing is outside the datasheet of a {chip.name}; "
                    "if the strip misbehaves, build it with that --chip"
                )

"""A board's lanes: what they are, what they can be, and the requests that change them."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ws2812_shared.chips import CHIPS, find_chip
from ws2812_shared.options.lanes import format_leds
from ws2812_shared.protocol.lanes import FULL_WEIGHT, MOST_POOL_BYTES, ORDER_CODES
from ws2812_shared.protocol.messages import (
    Command,
    Feature,
    Kind,
    Lanes,
    StripFields,
    Strips,
    unpack_name,
)
from ws2812_shared.strips import (
    LaneStrip,
    StripOptions,
    are_plain,
    carrying_lengths,
    common_order,
)
from ws2812_shared.support.errors import warn

from ..errors import Error
from .link import Link
from .stand_in import StandIn

Wired = tuple[LaneStrip, ...]
Request = tuple[Command, int, bytes]

_STRIP_BYTES = len(StripFields().pack())


@dataclass(frozen=True)
class Wiring:
    """A strip for each lane pin, and what the board is told of them."""

    strips: Wired
    #: Whether the lengths are known. If not, the first lane is as long as the board allows.
    sized: bool
    lengths: tuple[int, ...]
    order: str
    #: Empty for a board that knows only lengths and one order.
    fields: tuple[StripFields, ...] = ()
    #: For such a board, if its lanes differ.
    stand_in: StandIn | None = None

    def requests_after(self, old: "Wiring") -> list[Request]:
        """Each of them blanks the LEDs."""
        order, lengths = ORDER_CODES[self.order], self.lengths
        set_lanes = (Command.SET_LANES, order, struct.pack(f"<{len(lengths)}H", *lengths))
        set_strips = (Command.SET_STRIPS, order, b"".join(map(StripFields.pack, self.fields)))
        if self.sized != old.sized:  # only SET_LANES tells a board that its lengths are known
            return [set_lanes, set_strips] if self.fields else [set_lanes]
        if self.fields:
            return [set_strips] * (self.fields != old.fields)
        return [set_lanes] * ((lengths, self.order) != (old.lengths, old.order))


class BoardLanes:
    """What one bitstream makes of lanes."""

    def __init__(self, link: Link) -> None:
        self._link, self._info = link, link.info
        self._keeps_strips = bool(self._info.features & Feature.STRIPS)
        name = unpack_name(self._info.chip_name)
        self._chip = replace(
            CHIPS.get(name, find_chip(None)), name=name, die_ma=self._info.die_ua / 1000
        )
        #: As at power-on. Only a board that keeps strips can tell.
        self.built = self._unpacked(link.read(Kind.BUILT_STRIPS)) if self._keeps_strips else ()
        self._ceilings = [LaneStrip.of(built, self._chip).max_current for built in self.built]

    def capacity(self, order: str) -> int:
        return self._info.pool_bytes // len(order)

    def read(self) -> Wiring:
        link = self._link
        body = link.read(Kind.LANES)
        reply = Lanes.unpack(body[:2])
        link.virtual, sized = bool(reply.virtual), bool(reply.sized)
        order = next((order for order, code in ORDER_CODES.items() if code == reply.order), None)
        if order is None or not 0 < 2 * self._info.lanes <= len(body) - 2 or not self._info.die_ua:
            raise Error(f"the board on {link.port.name} describes its lanes in no known way")
        lengths = struct.unpack_from(f"<{self._info.lanes}H", body, 2)
        if not self._keeps_strips:
            if lengths[0] == self.capacity(order) and order != self._chip.order:
                sized = False  # such a board cannot be told an order alone
            strips = tuple(LaneStrip(leds=leds, chip=self._chip, order=order) for leds in lengths)
            return Wiring(strips, sized, lengths, order)

        body = link.read(Kind.STRIPS)
        fields = self._unpacked(body[2:])
        if Strips.unpack(body[:2]).uniform:
            common = {"order": reply.order, "white": len(order) == 4}
            fields = tuple(replace(each, **common) for each in fields)
        strips = tuple(self._strip(lane, each) for lane, each in enumerate(fields))
        return Wiring(strips, sized, lengths, order, fields)

    def changed(self, old: Wiring, options: Sequence[StripOptions], rest: StripOptions) -> Wiring:
        """Refuses what the board cannot do. `rest` is for the lanes past `options`, which have no
        LEDs if any length is given."""
        strips, sized = self._strips_after(old, options, rest)
        if (strips, sized) == (old.strips, old.sized):
            return old
        self._warn_of_timing(strips, old.strips)
        lengths, order = tuple(strip.leds for strip in strips), common_order(strips)
        if self._keeps_strips:
            self._check_room(lengths, order)
            strips = tuple(self._under_ceiling(*each) for each in enumerate(strips))
            fields = tuple(self._fields(*each) for each in enumerate(strips))
            return Wiring(strips, sized, lengths, order, fields)

        if any(strip.max_current for strip in strips):
            raise Error(
                "this bitstream has no limit for each lane; build it again, for a board with a "
                "UP5K or 8K FPGA"
            )
        if are_plain(strips):
            self._check_room(lengths, order)
            return Wiring(strips, sized, lengths, order)
        warn(
            "this bitstream cannot keep lanes that differ, so this program stands in for it: "
            "give the lanes each time. Other senders, and white balance, know one order only"
        )
        # The board keeps its order, since the next program takes that for lanes that name none.
        self._check_room(lengths := carrying_lengths(strips, old.order), old.order)
        return Wiring(strips, sized, lengths, old.order, stand_in=StandIn(strips, old.order))

    def _strips_after(
        self, old: Wiring, options: Sequence[StripOptions], rest: StripOptions
    ) -> tuple[Wired, bool]:
        lanes, lengths = self._info.lanes, [option.leds or 0 for option in options]
        if any(lengths[lanes:]):
            raise Error(f"the board has {lanes} lanes, not {len(lengths)}; {_cure(lengths, 3)}")
        rest = replace(rest, leds=0) if any(lengths) else rest
        sized, strips = old.sized or any(lengths), []
        for lane, (strip, new) in enumerate(
            zip(old.strips, [*options, *[rest] * lanes], strict=False)
        ):
            if new.leds and not strip.leds and not strip.null and self.built:
                strip = replace(strip, null=self.built[lane].null)
            strip = strip.changed(new)
            # The board would count the null pixels of an unused pin against its limit.
            if new.leds == 0 or (new is rest and new.null and not strip.leds):
                strip = replace(strip, null=0)
            strips.append(strip)
        if not sized:
            strips[0] = replace(strips[0], leds=self.capacity(strips[0].order))
        return tuple(strips), sized

    def _check_room(self, lengths: Sequence[int], order: str) -> None:
        if sum(lengths) > self.capacity(order):
            raise Error(
                f"{sum(lengths)} LEDs are too many: this bitstream holds {self.capacity(order)}. "
                f"Use fewer, or {_cure(lengths, len(order))}"
            )

    def _unpacked(self, body: bytes) -> tuple[StripFields, ...]:
        starts = range(0, self._info.lanes * _STRIP_BYTES, _STRIP_BYTES)
        return tuple(StripFields.unpack(body[start:][:_STRIP_BYTES]) for start in starts)

    def _strip(self, lane: int, fields: StripFields) -> LaneStrip:
        """A lane that was shortened still has its whole ceiling, for when it grows again."""
        strip, built = LaneStrip.of(fields, self._chip), self.built[lane]
        if fields.allowance == built.allowance and fields.chip == built.chip:
            return replace(strip, max_current=max(strip.max_current, self._ceilings[lane]))
        return strip

    def _under_ceiling(self, lane: int, strip: LaneStrip) -> LaneStrip:
        ceiling = self._ceilings[lane]
        if not ceiling or 0 < strip.max_current <= ceiling:
            return strip
        if strip.leds and not 0 < strip.max_current < ceiling + 2:
            warn(f"lane {lane} keeps to the limit of {ceiling:.0f} mA that it was built with")
        return replace(strip, max_current=ceiling)

    def _fields(self, lane: int, strip: LaneStrip) -> StripFields:
        """Within the ceilings, since the board refuses what is not."""
        fields, built = strip.fields(self._chip.die_ma), self.built[lane]
        has_ceiling = self._info.ceiling_steps or any(self._ceilings)
        may_be_wide = built.wide if has_ceiling else self._info.features & Feature.WIDE_CHIPS
        if not strip.leds:  # whatever is said of it, it draws nothing
            fields = replace(fields, weight=min(fields.weight, FULL_WEIGHT), wide=built.wide)
        elif fields.weight > FULL_WEIGHT or (fields.wide and not may_be_wide):
            raise Error(
                f"this bitstream cannot drive a {strip.chip.name} on lane {lane}, or count "
                "its current; build it with that --chip"
            )
        weight = max(fields.weight, built.weight * bool(self._info.ceiling_steps))
        return replace(fields, allowance=min(fields.allowance, built.allowance), weight=weight)

    def _warn_of_timing(self, strips: Wired, earlier: Wired) -> None:
        info = self._info
        times: tuple[int, ...] = (info.t0h_ns, info.period_ns - info.t0h_ns, info.t1h_ns)
        times += (info.period_ns - info.t1h_ns, info.period_ns, info.reset_us * 1000)
        known = {strip.chip.name for strip in earlier}
        for chip in {strip.chip.name: strip.chip for strip in strips if strip.leds}.values():
            fits = (window.holds(ns, 1) for window, ns in zip(chip.windows, times, strict=True))
            if chip.name not in known and not all(fits):
                warn(
                    f"this bitstream's timing is outside the sheet of a {chip.name}; "
                    "if the strip misbehaves, build it with that --chip"
                )


def _cure(lengths: Sequence[int], pixel_bytes: int) -> str:
    if sum(lengths) * pixel_bytes > MOST_POOL_BYTES:
        return "several boards"
    return f"build one with --leds {format_leds(lengths)}"

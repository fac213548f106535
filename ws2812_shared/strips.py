"""What a lane's strip is. This belongs to the board, so that it holds for every sender."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from .chips import CHIPS, Chip, find_chip
from .protocol.lanes import ALLOWANCE_STEPS, FULL_WEIGHT, MAX_NULL, NO_ALLOWANCE, ORDER_CODES
from .protocol.messages import StripFields
from .support.errors import Error

_ORDERS = {code: order for order, code in ORDER_CODES.items()}
_CHIP_NUMBERS = {name: number for number, name in enumerate(CHIPS, 1)}


@dataclass(frozen=True, kw_only=True)
class StripOptions:
    """What a user says of one lane. None leaves a thing as it is."""

    leds: int | None = None
    chip: str | None = None
    order: str | None = None
    null: int | None = None
    reverse: bool | None = None
    #: In mA; 0 is no limit.
    max_current: float | None = None


@dataclass(frozen=True, kw_only=True)
class LaneStrip:
    leds: int
    chip: Chip
    order: str
    #: Dark pixels before the first LED. They are no part of a frame.
    null: int = 0
    reverse: bool = False
    #: In mA; 0 is no limit.
    max_current: float = 0

    @property
    def wire_bytes(self) -> int:
        return self.wired_leds * len(self.order) * self.chip.channel_bytes

    @property
    def wired_leds(self) -> int:
        return self.leds + self.null if self.leds else 0

    @property
    def idle_ma(self) -> float:
        return self.wired_leds * self.chip.idle_ma

    @property
    def worst_ma(self) -> float:
        return self.leds * len(self.order) * self.chip.die_ma + self.idle_ma

    def changed(self, options: StripOptions) -> "LaneStrip":
        """Another chip brings its own colour order, unless one is given too."""
        given = {name: value for name, value in vars(options).items() if value is not None}
        if options.chip is not None:
            given["chip"] = chip = find_chip(options.chip)
            if chip.name != self.chip.name:
                given.setdefault("order", chip.order)
        return replace(self, **given)

    def as_options(self, *, with_length: bool = True) -> StripOptions:
        chip = self.chip.name if self.chip.name in CHIPS else None
        leds = self.leds if with_length else None
        return replace(StripOptions(**vars(self)), chip=chip, leds=leds)

    def fields(self, board_die_ma: float) -> StripFields:
        """As the wire carries it to a board that counts its own limit in dies of that current."""
        if not 0 <= self.null <= MAX_NULL:
            raise Error(f"a lane has at most {MAX_NULL} null pixels, not {self.null}")
        return StripFields(
            leds=self.leds,
            order=ORDER_CODES[self.order],
            white=len(self.order) == 4,
            reverse=self.reverse,
            wide=self.chip.channel_bytes == 2,
            chip=_CHIP_NUMBERS.get(self.chip.name, 0),
            allowance=self._allowance(),
            null=self.null,
            weight=math.ceil(FULL_WEIGHT * self.chip.die_ma / board_die_ma - 1e-9),
        )

    @classmethod
    def of(cls, fields: StripFields, board_chip: Chip) -> "LaneStrip":
        names = {number: name for name, number in _CHIP_NUMBERS.items()}
        strip = cls(
            leds=fields.leds,
            chip=CHIPS[names[fields.chip]] if fields.chip in names else board_chip,
            order=_ORDERS.get(fields.order, board_chip.order),
            null=fields.null,
            reverse=bool(fields.reverse),
        )
        if fields.allowance == NO_ALLOWANCE:
            return strip
        return replace(strip, max_current=strip.idle_ma + fields.allowance * strip._unit_ma)

    @property
    def _unit_ma(self) -> float:
        return ALLOWANCE_STEPS * self.chip.die_ma / 255

    def _allowance(self) -> int:
        if not self.max_current:
            return NO_ALLOWANCE
        allowance = math.floor((self.max_current - self.idle_ma) / self._unit_ma + 1e-6)
        if allowance < 1:
            raise Error(
                f"{self.wired_leds} dark LEDs already draw {self.idle_ma:g} mA, so a lane's limit "
                f"of {self.max_current:g} mA leaves no light; give its leds, and the limit in mA"
            )
        if allowance >= NO_ALLOWANCE:
            most = (NO_ALLOWANCE - 1) * self._unit_ma / 1000
            raise Error(f"a lane's limit can be {most:.0f} A at most; 0 is no limit")
        return allowance


def common_order(strips: Sequence[LaneStrip]) -> str:
    """The order that stands for all lanes. It has white if any lane does, as frames must then."""
    return max((strip.order for strip in strips if strip.leds), key=len, default=strips[0].order)


def are_plain(strips: Sequence[LaneStrip]) -> bool:
    """Whether lengths and one colour order say all that the LED wires need."""
    order = common_order(strips)
    return all(
        (strip.order, strip.null, strip.reverse, strip.chip.channel_bytes) == (order, 0, False, 1)
        for strip in strips
        if strip.leds
    )


def carrying_lengths(strips: Sequence[LaneStrip], order: str) -> tuple[int, ...]:
    """The lengths with which a board that knows only `order` can carry these strips' bytes."""
    return tuple(-(-strip.wire_bytes // len(order)) for strip in strips)

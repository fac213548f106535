"""A lane: one pin, the strip on it, and how the host draws on that."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from .chips import CHIPS, DEFAULT_CHIP, Chip
from .light import milliamps
from .protocol.lanes import ALLOWANCE_STEPS, FULL_WEIGHT, MAX_NULL, NO_ALLOWANCE, ORDER_CODES
from .protocol.messages import StripFields
from .support.errors import Error

ORDERS = {code: order for order, code in ORDER_CODES.items()}
_CHIP_NAMES = dict(enumerate(CHIPS, 1))
#: What the board keeps of a lane, so that it holds for every sender.
STRIP_KEYS = ("leds", "chip", "order", "null", "reverse", "max_current")


@dataclass(frozen=True, kw_only=True)
class Placing:
    """Where LEDs are in a picture. With no `matrix` and no `map`, each lane is a row."""

    matrix: tuple[int, int] | None = None
    map: str | None = None
    serpentine: bool = False
    columns: bool = False
    panels: tuple[int, int] = (1, 1)
    serpentine_panels: bool = False
    rotate: str = "0"
    flip: str = "none"
    scale: str = "stretch"


@dataclass(frozen=True, kw_only=True)
class Lane:
    """Each field but `placing` is the option of that name."""

    leds: int = 0
    chip: Chip = CHIPS[DEFAULT_CHIP]
    order: str = CHIPS[DEFAULT_CHIP].order
    #: Dark pixels before the first LED. They are no part of a frame.
    null: int = 0
    reverse: bool = False
    #: In mA; 0 is no limit.
    max_current: float = 0

    name: str = ""
    brightness: float = 1.0
    #: So many LEDs show each pixel.
    group: int = 1
    #: For when it is drawn on by itself.
    placing: Placing = Placing()

    @property
    def strip(self) -> "Lane":
        """Without what only the host knows."""
        return Lane(**{key: getattr(self, key) for key in STRIP_KEYS})

    @property
    def host_settings(self) -> dict[str, object]:
        """What only the host does to its pixels."""
        others = (*STRIP_KEYS, "name", "placing")
        return {key: value for key, value in vars(self).items() if key not in others}

    @property
    def pixels(self) -> int:
        return -(-self.leds // self.group)

    @property
    def channels(self) -> int:
        return len(self.order)

    @property
    def wired_leds(self) -> int:
        return self.leds + self.null if self.leds else 0

    @property
    def wire_bytes(self) -> int:
        return self.wired_leds * self.channels * self.chip.channel_bytes

    @property
    def idle_ma(self) -> float:
        return self.wired_leds * self.chip.idle_ma

    @property
    def worst_ma(self) -> float:
        return self.leds * self.channels * self.chip.die_ma + self.idle_ma

    def __str__(self) -> str:
        parts = [
            f"{self.name}: " * bool(self.name)
            + f"{self.leds} LEDs, {self.chip.name}, {self.order}",
            f"after {self.null} null pixel{'s' * (self.null > 1)}" * bool(self.null),
            "reversed" * self.reverse,
            f"limited to {self.max_current:.0f} mA" * bool(self.max_current),
        ]
        return ", ".join(filter(None, parts))

    def as_table(self) -> dict[str, object]:
        """Its strip, with the keys and values of a `[[lane]]` table."""
        table = {key: getattr(self, key) for key in STRIP_KEYS}
        return table | {"chip": self.chip.name, "max_current": round(self.max_current)}

    def fields(self, board_die_ma: float) -> StripFields:
        """As the wire carries it to a board that counts its own limit in dies of that current."""
        if self.null > MAX_NULL:
            raise Error(f"a lane has at most {MAX_NULL} null pixels, not {self.null}")
        return StripFields(
            leds=self.leds,
            order=ORDER_CODES[self.order],
            white=self.channels == 4,
            reverse=self.reverse,
            wide=self.chip.channel_bytes == 2,
            chip=next((n for n, name in _CHIP_NAMES.items() if name == self.chip.name), 0),
            allowance=self._allowance() if self.max_current else NO_ALLOWANCE,
            null=self.null,
            weight=math.ceil(FULL_WEIGHT * self.chip.die_ma / board_die_ma - 1e-9),
        )

    @classmethod
    def of(cls, fields: StripFields, board_chip: Chip) -> "Lane":
        lane = cls(
            leds=fields.leds,
            chip=CHIPS.get(_CHIP_NAMES.get(fields.chip, ""), board_chip),
            order=ORDERS.get(fields.order, board_chip.order),
            null=fields.null,
            reverse=bool(fields.reverse),
        )
        if fields.allowance == NO_ALLOWANCE:
            return lane
        return replace(lane, max_current=lane.idle_ma + fields.allowance * lane._allowance_unit_ma)

    @property
    def _allowance_unit_ma(self) -> float:
        return milliamps(ALLOWANCE_STEPS, self.chip.die_ma)

    def _allowance(self) -> int:
        allowance = math.floor((self.max_current - self.idle_ma) / self._allowance_unit_ma + 1e-6)
        if allowance < 1:
            raise Error(
                f"{self.wired_leds} dark LEDs already draw {self.idle_ma:g} mA, so a lane's limit "
                f"of {round(self.max_current, 1):g} mA leaves no light; "
                "give its leds, and the limit in mA"
            )
        if allowance >= NO_ALLOWANCE:
            max_amps = (NO_ALLOWANCE - 1) * self._allowance_unit_ma / 1000
            raise Error(f"a lane's limit can be {max_amps:.0f} A at most; 0 is no limit")
        return allowance


def in_use(lanes: Sequence[Lane]) -> Sequence[Lane]:
    """Those that have LEDs, or all while none has."""
    return [lane for lane in lanes if lane.leds] or lanes


def check_idle(lanes: Sequence[Lane], limit_ma: float) -> None:
    """Refuses a limit for all these lanes that leaves them no light. 0 is no limit."""
    if 0 < limit_ma <= (idle_ma := sum(lane.idle_ma for lane in lanes)):
        raise Error(
            f"{sum(lane.leds for lane in lanes)} dark LEDs already draw {idle_ma:g} mA; "
            'raise --max-current, which is in mA unless it has a unit, as in "4 A"'
        )


def common_order(lanes: Sequence[Lane]) -> str:
    """The order that stands for all lanes. It has white if any lane does, as frames must then."""
    return max((lane.order for lane in lanes if lane.leds), key=len, default=lanes[0].order)


def are_plain(lanes: Sequence[Lane]) -> bool:
    """Whether lengths and one colour order say all that the LED wires need."""
    plain = (common_order(lanes), 0, False, 1)
    return all((x.order, x.null, x.reverse, x.chip.channel_bytes) == plain for x in lanes if x.leds)


def carrying_lengths(lanes: Sequence[Lane], order: str) -> tuple[int, ...]:
    """The lengths with which a board that knows only `order` can carry these lanes' bytes."""
    return tuple(-(-lane.wire_bytes // len(order)) for lane in lanes)

"""The description of a lane: one output pin, its LED strip, and the host's settings for it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from .chips import CHIPS, DEFAULT_CHIP, Chip
from .light import milliamps
from .part import Part
from .protocol.lanes import (
    ALLOWANCE_STEPS,
    CHANNELS,
    FULL_WEIGHT,
    MAX_NULL,
    NO_ALLOWANCE,
    ORDER_CODES,
)
from .protocol.messages import Settings, StripFields
from .support.errors import Error

ORDERS_BY_CODE = {code: order for order, code in ORDER_CODES.items()}
_CHIP_NAMES = dict(enumerate(CHIPS, 1))
#: The fields of a lane that the board stores, so that they apply to every sender's frames.
STRIP_KEYS = ("leds", "chip", "order", "null", "reverse", "max_current")


@dataclass(frozen=True, kw_only=True)
class LayoutOptions:
    """The options that say where the LEDs are in a picture.

    With neither `matrix` nor `map`, each lane is one row.
    """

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
    """One output pin's LED strip, and the host's settings for drawing on it.

    The board stores the fields in `STRIP_KEYS`. The host applies the others to the frames that it
    sends, and a card applies `brightness`, `group` and `parts` to DDP and sACN. Every field except
    `parts` and `layout_options` is named after its option.
    """

    #: The number of LEDs. With `parts`, this includes their null pixels.
    leds: int = 0
    chip: Chip = CHIPS[DEFAULT_CHIP]
    order: str = CHIPS[DEFAULT_CHIP].order
    #: The number of pixels before the first LED that stay dark. Frames do not include them.
    null: int = 0
    reverse: bool = False
    #: In mA; 0 is no limit.
    max_current: float = 0

    name: str = ""
    brightness: float = 1.0
    #: The number of consecutive LEDs that show each pixel.
    group: int = 1
    #: The props that are chained on this lane. To the board they are one strip.
    parts: tuple[Part, ...] = ()
    #: The layout used when this lane is drawn on by itself.
    layout_options: LayoutOptions = LayoutOptions()

    @property
    def strip(self) -> "Lane":
        """A copy with only the fields that the board stores. The others have their defaults."""
        return Lane(**{key: getattr(self, key) for key in STRIP_KEYS})

    @property
    def host_settings(self) -> dict[str, object]:
        """The settings that the host applies to all of this lane's pixels: brightness and group."""
        others = (*STRIP_KEYS, "name", "parts", "layout_options")
        return {key: value for key, value in vars(self).items() if key not in others}

    @property
    def pixels(self) -> int:
        """The number of pixels that a program draws. A group of LEDs shows one pixel."""
        if not self.parts:
            return -(-self.leds // self.group)
        return sum(-(-part.leds // (part.group or self.group)) for part in self.parts)

    @property
    def effective_parts(self) -> tuple[Part, ...]:
        """The parts with the lane's order, group and brightness applied to them.

        A lane that has LEDs but no parts counts as one part.
        """
        parts = self.parts or ((Part(leds=self.leds),) if self.leds else ())
        return tuple(
            replace(
                part,
                order=part.order or self.order,
                group=part.group or self.group,
                brightness=part.brightness * self.brightness,
            )
            for part in parts
        )

    def channel_sources(self, part: Part) -> tuple[int, ...]:
        """Return which of a part's channels to put in each of a frame's R, G, B and W channels.

        The board sends the whole lane in the lane's colour order. So for a part with another order,
        the channels are exchanged beforehand.
        """
        source_of = dict(zip(self.order, part.order or self.order, strict=True))
        return tuple(CHANNELS.index(source_of.get(channel, channel)) for channel in CHANNELS)

    @property
    def channels(self) -> int:
        """The number of colour channels: 3 for RGB, or 4 for RGBW."""
        return len(self.order)

    @property
    def wired_leds(self) -> int:
        """The number of LEDs including null pixels, or 0 if the lane is unused."""
        return self.leds + self.null if self.leds else 0

    @property
    def wire_bytes(self) -> int:
        """The number of bytes sent to the strip for each frame, including those of null pixels."""
        return self.wired_leds * self.channels * self.chip.channel_bytes

    @property
    def idle_ma(self) -> float:
        """The current that the strip draws when it is dark."""
        return self.wired_leds * self.chip.idle_ma

    @property
    def worst_case_ma(self) -> float:
        """The current that the strip draws with every channel at full brightness and no limit."""
        return self.leds * self.channels * self.chip.die_ma + self.idle_ma

    @property
    def full_white_ma(self) -> float:
        """The current for a white frame at the brightness of the lane and its parts, unlimited."""
        lit_leds = sum(part.leds * part.brightness for part in self.effective_parts)
        return lit_leds * self.channels * self.chip.die_ma + self.idle_ma

    def __str__(self) -> str:
        label = f"{self.name}: " if self.name else ""
        words = [f"{label}{self.leds} LEDs", self.chip.name, self.order]
        if self.null:
            words.append(f"after {self.null} null {'pixels' if self.null > 1 else 'pixel'}")
        if self.reverse:
            words.append("reversed")
        if self.max_current:
            words.append(f"limited to {self.max_current:.0f} mA")
        return ", ".join(words)

    def as_table(self) -> dict[str, object]:
        """Return the fields that the board stores, in the form of a `[[lane]]` TOML table."""
        table = {key: getattr(self, key) for key in STRIP_KEYS}
        return table | {"chip": self.chip.name, "max_current": round(self.max_current)}

    def to_strip_fields(self, board_die_ma: float) -> StripFields:
        """Encode this lane for a SET_STRIPS request. Raise `Error` if a value does not fit.

        `board_die_ma` is the die current that defines the board's current steps. The lane's weight
        is relative to it.
        """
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
    def from_strip_fields(cls, fields: StripFields, board_chip: Chip) -> "Lane":
        """Decode a lane from a board's reply. `board_chip` supplies an unknown chip or order."""
        lane = cls(
            leds=fields.leds,
            chip=CHIPS.get(_CHIP_NAMES.get(fields.chip, ""), board_chip),
            order=ORDERS_BY_CODE.get(fields.order, board_chip.order),
            null=fields.null,
            reverse=bool(fields.reverse),
        )
        if fields.allowance == NO_ALLOWANCE:
            return lane
        return replace(lane, max_current=lane.idle_ma + fields.allowance * lane._allowance_unit_ma)

    @property
    def _allowance_unit_ma(self) -> float:
        """The current that one unit of `StripFields.allowance` stands for on this lane."""
        return milliamps(ALLOWANCE_STEPS, self.chip.die_ma)

    def _allowance(self) -> int:
        """Convert `max_current`, less the idle current, to `StripFields.allowance`.

        Raise `Error` if the limit leaves no current for light, or is too large for the field.
        """
        allowance = math.floor((self.max_current - self.idle_ma) / self._allowance_unit_ma + 1e-6)
        if allowance < 1:
            raise Error(
                f"{self.wired_leds} dark LEDs already draw {self.idle_ma:g} mA, so a lane's limit "
                f"of {round(self.max_current, 1):g} mA leaves no light; "
                "check its leds, and that the limit is in mA"
            )
        if allowance >= NO_ALLOWANCE:
            max_amps = (NO_ALLOWANCE - 1) * self._allowance_unit_ma / 1000
            raise Error(f"a lane's limit can be {max_amps:.0f} A at most; 0 is no limit")
        return allowance


def part_channels(lanes: Sequence[Lane]) -> list[list[range]]:
    """Return, for each of one board's lanes, the channels of each of its effective parts.

    They count from 0 at the board's start channel.
    """
    ranges: list[list[range]] = []
    following = 0
    for lane in lanes:
        ranges.append([])
        for part in lane.effective_parts:
            first = part.first_channel - 1 if part.first_channel else following
            following = first + part.pixels * lane.channels
            ranges[-1].append(range(first, following))
    return ranges


def channel_count(lanes: Sequence[Lane]) -> int:
    """Return how many channels one board's lanes span, from its start channel to the last used."""
    return max((channels.stop for lane in part_channels(lanes) for channels in lane), default=0)


def white_balance_warning(lanes: Sequence[Lane], settings: Settings) -> str | None:
    """Return a warning if a part's colour order makes the board balance the wrong channels."""
    balance = (settings.red, settings.green, settings.blue, Settings.red)  # white is not balanced
    for lane in lanes if len(set(balance)) > 1 else ():
        for part in lane.parts:
            if tuple(balance[source] for source in lane.channel_sources(part)) != balance:
                return (
                    "white_balance is wrong for parts with another colour order than their lane's, "
                    "since the board balances by the lane's order"
                )
    return None


def lanes_in_use(lanes: Sequence[Lane]) -> Sequence[Lane]:
    """Return the lanes that have LEDs, or all lanes if none has any."""
    return [lane for lane in lanes if lane.leds] or lanes


def check_limit_above_idle(lanes: Sequence[Lane], limit_ma: float) -> None:
    """Raise `Error` if these lanes use up `limit_ma` even when dark. A limit of 0 means none."""
    if 0 < limit_ma <= (idle_ma := sum(lane.idle_ma for lane in lanes)):
        raise Error(
            f"{sum(lane.leds for lane in lanes)} dark LEDs already draw {idle_ma:g} mA; "
            'raise --max-current, which is in mA unless it has a unit, as in "4 A"'
        )


def common_order(lanes: Sequence[Lane]) -> str:
    """Return one colour order to represent all lanes: that of the first RGBW lane, if there is one.

    Otherwise it is the order of the first lane in use. Frames need a white channel if any lane has
    one.
    """
    return max((lane.order for lane in lanes if lane.leds), key=len, default=lanes[0].order)


def have_uniform_wiring(lanes: Sequence[Lane]) -> bool:
    """Return whether the lanes in use can be described by their lengths and one colour order.

    That excludes mixed orders, null pixels, reversed lanes and 16-bit chips.
    """
    plain = (common_order(lanes), 0, False, 1)
    return all((x.order, x.null, x.reverse, x.chip.channel_bytes) == plain for x in lanes if x.leds)


def lengths_for_raw_bytes(lanes: Sequence[Lane], order: str) -> tuple[int, ...]:
    """Return the lane lengths at which a board set to `order` sends enough bytes for these lanes.

    This is for boards with no per-lane settings, where the host arranges the bytes itself.
    """
    return tuple(-(-lane.wire_bytes // len(order)) for lane in lanes)

"""Which bitstream the model stands for."""

from dataclasses import dataclass, replace

from amaranth_ws2812.gateware.design import Design
from amaranth_ws2812.shared.protocol.lanes import NO_ALLOWANCE, ORDER_CODES
from amaranth_ws2812.shared.protocol.messages import Feature, Info, Settings, StripFields

_FEATURES_OF_0_1 = (
    Feature.LIGHT | Feature.INTERPOLATION | Feature.FOREIGN_PROTOCOLS | Feature.LED_COUNTER
)


@dataclass(frozen=True)
class StoredLanes:
    """A strip for each lane pin, as the last SET_LANES or SET_STRIPS left them."""

    stored: tuple[StripFields, ...]
    order: int
    sized: bool
    #: `order` stands in for each strip's own.
    uniform: bool = False

    @property
    def strips(self) -> tuple[StripFields, ...]:
        if not self.uniform:
            return self.stored
        common = {"order": self.order, "white": has_white(self.order)}
        return tuple(replace(strip, **common) for strip in self.stored)

    @property
    def leds(self) -> int:
        return sum(strip.leds for strip in self.stored)


@dataclass(frozen=True)
class Build:
    """What a board tells of itself at power-on."""

    info: Info
    lanes: StoredLanes
    settings: Settings
    #: The 1,280-cell parts leave `shown_tag` out.
    reports_shown_tag: bool
    reports_picture: bool

    @classmethod
    def of(cls, design: Design) -> "Build":
        info = replace(design.info, features=design.info.features & ~int(Feature.PLAYER))
        strips = tuple(strip.fields(design.chip.die_ma) for strip in design.strips)
        lanes = StoredLanes(strips, ORDER_CODES[design.order], design.sized)
        return cls(info, lanes, design.power_on, design.roomy, Feature.LIGHT in design.features)

    def as_release_0_1(self) -> "Build":
        """It knows one colour order, no packed frames and no limit for each lane."""
        features = self.info.features & _FEATURES_OF_0_1
        plain = tuple(
            StripFields(leds=strip.leds, allowance=NO_ALLOWANCE) for strip in self.lanes.stored
        )
        return replace(
            self,
            info=replace(self.info, features=int(features), unpack_ratio=0),
            lanes=replace(self.lanes, stored=plain, uniform=True),
            reports_picture=False,
        )

    def has(self, feature: Feature) -> bool:
        return bool(self.info.features & feature)


def has_white(order: int) -> bool:
    return any(order >> 2 * slot & 3 == 3 for slot in range(4))

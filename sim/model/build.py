"""Describes the bitstream that the model imitates."""

from dataclasses import dataclass, replace

from amaranth_ws2812.gateware.design import Design
from amaranth_ws2812.shared.protocol.lanes import NO_ALLOWANCE, ORDER_CODES
from amaranth_ws2812.shared.protocol.messages import (
    Feature,
    InfoReply,
    SdramReply,
    Settings,
    StripFields,
)

_NOT_MODELLED = Feature.PLAYER | Feature.NETWORK_SETTINGS | Feature.SAVING | Feature.PARTS
_FEATURES_OF_0_1 = (
    Feature.LIGHT | Feature.INTERPOLATION | Feature.FOREIGN_PROTOCOLS | Feature.LED_COUNTER
)


@dataclass(frozen=True)
class StoredLanes:
    """The board's lane table: a strip for each pin, as set by SET_LANES or SET_STRIPS."""

    stored: tuple[StripFields, ...]
    order: int
    sized: bool
    #: If true, `order` overrides each strip's own colour order.
    uniform: bool = False

    @property
    def strips(self) -> tuple[StripFields, ...]:
        """The strips in effect: `stored`, with the common colour order applied if `uniform`."""
        if not self.uniform:
            return self.stored
        common = {"order": self.order, "white": has_white(self.order)}
        return tuple(replace(strip, **common) for strip in self.stored)

    @property
    def leds(self) -> int:
        """The total number of LEDs on all lanes."""
        return sum(strip.leds for strip in self.stored)


@dataclass(frozen=True)
class ModelBuild:
    """The features, lanes and settings that the modelled board has at power-on."""

    info: InfoReply
    lanes: StoredLanes
    settings: Settings
    #: Whether STATUS fills in `shown_tag`. Builds for the 1,280-cell parts do not.
    reports_shown_tag: bool
    #: Whether STATUS fills in `picture`.
    reports_picture: bool
    #: The result of the SDRAM's test, on a build that has one. After a failure no frame is shown.
    sdram_test: SdramReply = SdramReply()

    @classmethod
    def of(cls, design: Design) -> "ModelBuild":
        """Return the description of `design` for the model, without the features that it lacks."""
        info = replace(design.info, features=design.info.features & ~int(_NOT_MODELLED))
        lanes = StoredLanes(design.strip_fields, ORDER_CODES[design.order], design.sized)
        return cls(
            info,
            lanes,
            design.power_on,
            design.has_spare_logic,
            Feature.LIGHT in design.features,
            SdramReply(phase_degrees=design.sdram_phase),
        )

    def as_release_0_1(self) -> "ModelBuild":
        """Return this build as release 0.1's gateware would have it.

        That release has one colour order for all lanes, no compression and no per-lane limits.
        """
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
    """Return True if an encoded colour order includes a white channel."""
    return any(order >> 2 * slot & 3 == 3 for slot in range(4))

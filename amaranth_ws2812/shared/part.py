"""A part of a lane: one prop on a chain of several, which FPP calls a virtual string."""

import math
from dataclasses import dataclass

#: A part's brightness is applied as a fixed-point gain with this many fractional bits.
GAIN_BITS = 15


def brightness_to_gain(brightness: float) -> int:
    """Convert a brightness from 0 to 1 to the gain that both the host and a card multiply by.

    It is rounded up, so that a whole percentage gives the same codes as exact arithmetic.
    """
    return math.ceil(brightness * (1 << GAIN_BITS) - 1e-6)


@dataclass(frozen=True, kw_only=True)
class Part:
    """A run of LEDs within a lane, with its own wiring, brightness and channels.

    The fields are named after the keys of a `[[lane.part]]` table.
    """

    #: The number of LEDs, not counting null pixels.
    leds: int
    name: str = ""
    #: The numbers of pixels that stay dark before and after the LEDs.
    null: int = 0
    end_null: int = 0
    #: None means the lane's colour order.
    order: str | None = None
    reverse: bool = False
    brightness: float = 1.0
    #: The number of consecutive LEDs that show each pixel. None means the lane's.
    group: int | None = None
    #: The number of LEDs after which the string turns back, or 0 if it does not.
    zigzag: int = 0
    #: The first pixel's channel, where 1 is the board's start channel. None means that it follows
    #: the channels of the previous part or lane.
    first_channel: int | None = None

    @property
    def pixels(self) -> int:
        """The number of pixels that a program draws: `leds` divided by `group`, rounded up."""
        return -(-self.leds // (self.group or 1))

    @property
    def wired_leds(self) -> int:
        """The number of LEDs including null pixels."""
        return self.null + self.leds + self.end_null

    def pixel_of_each_led(self) -> list[int]:
        """Return the pixel that each LED shows, in wire order and without the null pixels.

        As in FPP, grouping comes first, then the zigzag, which turns every second complete row of
        LEDs around, and then reversal.
        """
        pixels = [led // (self.group or 1) for led in range(self.leds)]
        if row := self.zigzag:
            for start in range(row, self.leds - row + 1, 2 * row):
                pixels[start : start + row] = reversed(pixels[start : start + row])
        return pixels[::-1] if self.reverse else pixels

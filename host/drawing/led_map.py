"""The mapping from a program's pixels to the LEDs on the wire, which applies the lanes' parts."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from amaranth_ws2812.shared.lane import Lane, common_order
from amaranth_ws2812.shared.part import GAIN_BITS, brightness_to_gain

from ..pixels import Pixels

FULL_GAIN = 1 << GAIN_BITS
_NO_PIXEL = -1


class LedMap:
    """Converts between pixels and LEDs, for the lanes of one or more boards.

    It applies each part's grouping, zigzag, direction, null pixels, colour order and brightness. A
    card does the same to DDP and sACN, and its results are identical. What a board does to a whole
    lane, such as the lane's own `null` and `reverse`, is not included.

    Frames have `channels` columns: by default 4 if any lane has white, and otherwise 3.
    """

    def __init__(self, lanes: Sequence[Lane], channels: int | None = None) -> None:
        self.channels = channels = channels or len(common_order(lanes))
        pixel_of_led: list[NDArray[np.intp]] = [np.zeros(0, np.intp)]
        orders, lengths, self._pixel_count = [], [], 0
        for lane in lanes:
            for part in lane.effective_parts:
                shown = self._pixel_count + np.array(part.pixel_of_each_led(), np.intp)
                pixel_of_led.append(
                    np.pad(shown, (part.null, part.end_null), constant_values=_NO_PIXEL)
                )
                orders.append(lane.channel_sources(part)[:channels])
                lengths.append(part.wired_leds)
                self._pixel_count += part.pixels
        #: For each LED, the pixel that it shows. It is negative for a null pixel.
        self.pixel_of_led = np.concatenate(pixel_of_led)
        self._part_lengths = np.array(lengths, np.intp)
        self._is_lit = self.pixel_of_led != _NO_PIXEL
        order_of_led = np.array(orders, np.intp).reshape(-1, channels).repeat(lengths or 0, axis=0)
        #: For each channel of each LED, its index in the flattened pixels.
        self._sources = np.maximum(self.pixel_of_led, 0)[:, np.newaxis] * channels + order_of_led
        self._is_in_order = np.array_equal(
            self._sources.ravel(), np.arange(self._pixel_count * channels)
        )
        self.set_brightness(lanes)

    def set_brightness(self, lanes: Sequence[Lane]) -> None:
        """Take the brightness from `lanes`, which are otherwise those of the constructor."""
        gains = [brightness_to_gain(p.brightness) for lane in lanes for p in lane.effective_parts]
        of_leds = np.array(gains, np.uint32).repeat(self._part_lengths) * self._is_lit
        self._is_scaled = bool((of_leds != FULL_GAIN).any())
        # A full-size array, because NumPy broadcasts slowly over rows this short.
        self._gains = of_leds[:, np.newaxis].repeat(self.channels, axis=1)

    def to_leds(self, pixels: Pixels) -> Pixels:
        """Return a row for each LED, including the parts' null pixels.

        If there are fewer pixels than the lanes have, the result ends with the last LED that shows
        one of them.
        """
        leds = pixels
        if not self._is_in_order:
            sources = self._sources
            if (missing := self._pixel_count - len(pixels)) > 0:
                is_drawn = self._is_lit & (self.pixel_of_led < len(pixels))
                sources = sources[: np.flatnonzero(is_drawn).max(initial=-1) + 1]
                pixels = np.pad(pixels, ((0, missing), (0, 0)))
            leds = pixels.ravel().take(sources)
        if self._is_scaled:
            scaled = leds * self._gains[: len(leds)]
            scaled += FULL_GAIN // 2
            scaled >>= GAIN_BITS
            leds = scaled.astype(np.uint8)
        return leds

    def undim(self, leds: Pixels, chosen: NDArray[np.bool_] | None = None) -> Pixels:
        """Divide the LEDs by their brightness, so that multiplying again gives exactly `leds`.

        `chosen` has an entry for each LED, and restricts this to some of them.
        """
        if not self._is_scaled:
            return leds
        gains = np.maximum(self._gains[: len(leds)], 1)
        if chosen is not None:
            gains[~chosen[: len(leds)]] = FULL_GAIN
        codes = ((leds.astype(np.uint32) << GAIN_BITS) + gains // 2) // gains
        return np.minimum(codes, 255).astype(np.uint8)

    def may_be_dimmed(self, peaks: Pixels) -> NDArray[np.bool_]:
        """Return, for each LED, whether its part's brightness allows all of the part's `peaks`."""
        ceilings = self.to_leds(np.full((self._pixel_count, self.channels), 255, np.uint8))
        is_too_bright = (peaks > ceilings[: len(peaks)]).any(axis=1) & self._is_lit[: len(peaks)]
        part_of_led = np.arange(len(self._part_lengths)).repeat(self._part_lengths)
        return ~np.isin(part_of_led, part_of_led[: len(peaks)][is_too_bright])

    def to_pixels(self, leds: Pixels) -> Pixels:
        """Undo `to_leds`, except for the brightness. A pixel is read from its first LED.

        If there are fewer LEDs than the lanes have, the result ends with the last pixel that they
        show.
        """
        if self._is_in_order:
            return leds
        first_leds = self.first_leds[self.first_leds < len(leds)]
        count = self.pixel_of_led[first_leds].max(initial=-1) + 1
        pixels = np.zeros((count, self.channels), np.uint8)
        pixels.ravel()[self._sources[first_leds]] = leds[first_leds]
        return pixels

    @functools.cached_property
    def first_leds(self) -> NDArray[np.intp]:
        """For each pixel, the first LED that shows it."""
        pixels, leds = np.unique(self.pixel_of_led, return_index=True)
        return leds[pixels != _NO_PIXEL]

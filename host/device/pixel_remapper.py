"""Undoes the parts in a client's frames, because its server applies them again."""

from collections.abc import Collection, Sequence

import numpy as np

from amaranth_ws2812.shared.lane import Lane

from ..drawing.led_map import LedMap
from ..pixels import Pixels


class PixelRemapper:
    """Converts the LEDs of the lanes in `pins` back to the pixels that they show.

    A server takes a lane with parts as a plain lane of pixels, so that a client need not know of
    parts. A client that does know draws LEDs, as on a board. Once the server has applied the same
    parts to the pixels, they are exactly those LEDs again.
    """

    def __init__(self, lanes: Sequence[Lane], pins: Collection[int], channels: int) -> None:
        lanes = [lane if pin in pins else Lane(leds=lane.leds) for pin, lane in enumerate(lanes)]
        #: The number of pixels that the server takes for each lane.
        self.lengths = tuple(lane.pixels for lane in lanes)
        self._map, self._channels = LedMap(lanes, 4), channels

    def frame(self, pixels: Pixels) -> Pixels:
        """Convert RGB or RGBW LEDs to the frame that must be sent to the server."""
        leds = np.pad(pixels, ((0, 0), (0, 4 - pixels.shape[1])))
        return self._map.to_pixels(self._map.undim(leds))[:, : self._channels]

    def pixels(self, frame: Pixels) -> Pixels:
        """Convert an RGBW frame back to LEDs. This is the inverse of `frame`."""
        return self._map.to_leds(frame)

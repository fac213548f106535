"""A drop-in replacement for Adafruit's `neopixel` module. See docs/scripts.md.

Each `NeoPixel` drives one lane of an amaranth-ws2812 board, instead of a GPIO pin.
"""

import sys
from typing import Self

import numpy as np

from amaranth_ws2812.shared.support.packages import DISTRIBUTION

from .script_lanes import LANES

try:
    from adafruit_pixelbuf import PixelBuf
except ModuleNotFoundError:
    raise ImportError(
        "amaranth_ws2812.neopixel needs Adafruit's pixel buffer; run `"
        f"{sys.executable} -m pip install adafruit-circuitpython-pixelbuf`, "
        f"or install {DISTRIBUTION} with the extra [neopixel]"
    ) from None

__all__ = ["BGR", "GRB", "GRBW", "RGB", "RGBW", "NeoPixel"]

RGB, GRB, BGR, RGBW, GRBW = "RGB", "GRB", "BGR", "RGBW", "GRBW"


class NeoPixel(PixelBuf):
    """A strip of `n` pixels, with the interface of Adafruit's `neopixel.NeoPixel`.

        pixels = NeoPixel(board.D18, 30, brightness=0.2)
        pixels.fill((255, 80, 0))

    Parameters
    ----------
    pin
        Identifies the strip. The first pin that a script uses gets the board's first lane, the next
        pin the second, and so on, unless a lane is named after the pin.
    n : int
        The number of pixels.
    bpp : int
        Bytes per pixel: 3 for RGB or 4 for RGBW. Ignored if `pixel_order` is given.
    brightness : float
        From 0 to 1.
    auto_write : bool
        If true, every change is sent at once. Otherwise, call `show`.
    pixel_order : str or tuple of int
        The colour order on the wire, as letters such as "GRB" or as indices into "RGBW" such as (1,
        0, 2). The default is GRB, or GRBW with `bpp=4`.
    """

    def __init__(
        self,
        pin: object,
        n: int,
        *,
        bpp: int = 3,
        brightness: float = 1.0,
        auto_write: bool = True,
        pixel_order: str | tuple[int, ...] | None = None,
    ) -> None:
        order = pixel_order or (GRB if bpp == 3 else GRBW)
        if not isinstance(order, str):
            order = "".join(RGBW[index] for index in order)
        if sorted(order) not in (sorted(RGB), sorted(RGBW)):
            raise ValueError(f"pixel_order must be a permutation of RGB or RGBW, not {order!r}")
        super().__init__(n, byteorder=order, brightness=brightness, auto_write=auto_write)
        self.pin, self._lane = pin, LANES.claim(pin, n, order)

    @property
    def n(self) -> int:
        """The number of pixels."""
        return len(self)

    def write(self) -> None:
        """Send the pixels to the strip. This is the older name of `show`."""
        self.show()

    def deinit(self) -> None:
        """Turn all pixels off."""
        self.fill(0)
        if not self.auto_write:
            self.show()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.deinit()

    def __repr__(self) -> str:
        return repr(self[:])

    def _transmit(self, buffer: bytearray) -> None:
        """Send Adafruit's pixel buffer to the lane.

        The buffer is in wire order. It is converted back to RGB(W), because the board applies the
        colour order itself.
        """
        columns = [self.byteorder.index(letter) for letter in RGBW[: self.bpp]]
        LANES.show(self._lane, np.frombuffer(buffer, np.uint8).reshape(-1, self.bpp)[:, columns])

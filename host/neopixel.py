"""The interface of Adafruit's `neopixel`, on a lane of our board. See docs/scripts.md."""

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
    """`n` pixels on the lane that `pin` gets. `pixel_order` is letters, or their places in RGBW."""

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
            raise ValueError(f"pixel_order is R, G, B and perhaps W in some order, not {order!r}")
        super().__init__(n, byteorder=order, brightness=brightness, auto_write=auto_write)
        self.pin, self._lane = pin, LANES.claim(pin, n, order)

    @property
    def n(self) -> int:
        return len(self)

    def write(self) -> None:
        """The older name of `show`."""
        self.show()

    def deinit(self) -> None:
        """Leaves the pixels dark."""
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
        """The buffer is in the wire's order, and the board applies that itself."""
        columns = [self.byteorder.index(letter) for letter in RGBW[: self.bpp]]
        LANES.show(self._lane, np.frombuffer(buffer, np.uint8).reshape(-1, self.bpp)[:, columns])

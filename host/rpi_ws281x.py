"""A drop-in replacement for the `rpi_ws281x` package. See docs/scripts.md.

Each `PixelStrip` drives one lane of an amaranth-ws2812 board, instead of a GPIO pin.
"""

import sys
from array import array
from collections.abc import Iterable, Iterator
from typing import Any, Self

import numpy as np

from amaranth_ws2812.shared.support.errors import warn

from .script_lanes import LANES

#: Each channel's bit offset in a 0xWWRRGGBB colour.
_SHIFTS = {"R": 16, "G": 8, "B": 0, "W": 24}


def _strip_type(order: str) -> int:
    """Return the `rpi_ws281x` strip type constant for a colour order such as "GRB".

    The constant's R, G, B and W bytes hold the bit offsets of the first to fourth channel on the
    wire.
    """
    return sum(
        _SHIFTS[channel] << slot for channel, slot in zip(order, _SHIFTS.values(), strict=False)
    )


WS2811_STRIP_RGB, SK6812_STRIP_RGBW = _strip_type("RGB"), _strip_type("RGBW")
WS2811_STRIP_RBG, SK6812_STRIP_RBGW = _strip_type("RBG"), _strip_type("RBGW")
WS2811_STRIP_GRB, SK6812_STRIP_GRBW = _strip_type("GRB"), _strip_type("GRBW")
WS2811_STRIP_GBR, SK6812_STRIP_GBRW = _strip_type("GBR"), _strip_type("GBRW")
WS2811_STRIP_BRG, SK6812_STRIP_BRGW = _strip_type("BRG"), _strip_type("BRGW")
WS2811_STRIP_BGR, SK6812_STRIP_BGRW = _strip_type("BGR"), _strip_type("BGRW")
WS2812_STRIP = SK6812_STRIP = WS2811_STRIP_GRB
SK6812W_STRIP = SK6812_STRIP_GRBW
SK6812_SHIFT_WMASK = 0xF000_0000
WS2811_TARGET_FREQ = 800_000

#: Scripts also refer to the constants as `ws.NAME`.
ws = sys.modules[__name__]


def _channel_property(letter: str) -> property:
    """Return a property that reads one 8-bit channel of a 0xWWRRGGBB colour."""
    return property(lambda colour: colour >> _SHIFTS[letter] & 255)


class RGBW(int):
    """A colour packed into an integer as 0xWWRRGGBB.

    Create it as `RGBW(r, g, b)`, `RGBW(r, g, b, w)` or `RGBW(0xWWRRGGBB)`. The attributes `r`, `g`,
    `b` and `w` are its channels.
    """

    def __new__(
        cls, r: int, g: int | None = None, b: int | None = None, w: int | None = None
    ) -> Self:
        if g is not None and b is not None:
            r = int(w or 0) << 24 | int(r) << 16 | int(g) << 8 | int(b)
        elif (g, b, w) != (None, None, None):
            raise TypeError("a colour is one number, or red, green, blue and optionally white")
        return super().__new__(cls, r)

    r, g, b, w = map(_channel_property, "RGBW")


def Color(red: int, green: int, blue: int, white: int = 0) -> RGBW:
    """Pack channels from 0 to 255 into a 0xWWRRGGBB colour."""
    return RGBW(red, green, blue, white)


class PixelStrip:
    """A strip of `num` pixels, with the interface of `rpi_ws281x.PixelStrip`.

        strip = PixelStrip(30, 18)
        strip.begin()
        strip.setPixelColor(0, Color(255, 80, 0))
        strip.show()

    Parameters
    ----------
    num : int
        The number of pixels.
    pin
        Identifies the strip. The first pin on which `begin` is called gets the board's first lane,
        the next pin the second, and so on, unless a lane is named after the pin.
    freq_hz, invert
        Ignored, with a warning if not the default: the bitstream fixes timing and polarity.
    dma, channel
        Ignored. They have a meaning only on a Raspberry Pi.
    brightness : int
        From 0 to 255.
    strip_type : int
        The colour order, as a constant such as `ws.WS2811_STRIP_GRB` (the default).
    gamma : list of int
        A table for `setGamma`. By default, levels are not changed.
    """

    def __init__(
        self,
        num: int,
        pin: object,
        freq_hz: int = 800_000,
        dma: int = 10,
        invert: bool = False,
        brightness: int = 255,
        channel: int = 0,
        strip_type: int | list[int] | None = None,
        gamma: list[int] | None = None,
    ) -> None:
        if isinstance(strip_type, list):  # older releases took the gamma table in this position
            strip_type, gamma = None, gamma or strip_type
        if freq_hz != WS2811_TARGET_FREQ:
            warn(f"freq_hz={freq_hz} is ignored; set the timing with `ws2812 build --chip`")
        if invert:
            warn("invert is ignored; for an inverting level shifter, use `ws2812 build --invert`")
        self.size, self._pin, self._colours = num, pin, array("I", [0] * num)
        self._order = _colour_order_of(WS2812_STRIP if strip_type is None else strip_type)
        self._lane: int | None = None
        self.setBrightness(brightness)
        self.setGamma(list(range(256)) if gamma is None else gamma)

    def begin(self) -> None:
        """Open the board if necessary, and assign a lane to this strip. Call it before `show`."""
        self._lane = LANES.claim(self._pin, len(self), self._order)

    def show(self) -> None:
        """Send the pixels to the strip, with brightness and gamma applied."""
        if self._lane is None:
            raise RuntimeError("call begin() before show()")
        shifts = [*_SHIFTS.values()][: len(self._order)]
        channels = np.array(self._colours, np.int64)[:, np.newaxis] >> shifts & 255
        LANES.show(self._lane, self._gamma[channels * (self._brightness + 1) >> 8])

    def __len__(self) -> int:
        return len(self._colours)

    def __getitem__(self, pos: int | slice) -> Any:
        """Return a pixel's colour (0xFFFFFFFF if out of range), or a list for a slice."""
        if isinstance(pos, slice):
            return self._colours[pos].tolist()
        return self._colours[pos] if 0 <= pos < len(self) else 0xFFFF_FFFF

    def __iter__(self) -> Iterator[int]:
        return iter(self._colours)

    def __setitem__(self, pos: int | slice, value: Any) -> None:
        """Set one pixel, or a slice of pixels.

        A slice takes one colour or, as before `rpi_ws281x` 5.0, a colour for each pixel. An index
        out of range is ignored, because the package's own examples write past the end.
        """
        if not isinstance(pos, slice):
            if 0 <= pos < len(self):
                self._colours[pos] = value
            return
        count = len(range(len(self))[pos])
        colours = list(value)[:count] if isinstance(value, Iterable) else [value] * count
        if len(colours) < count:
            raise IndexError(f"a slice of {count} pixels needs {count} colours, not {len(colours)}")
        self._colours[pos] = array("I", colours)

    @property
    def _led_data(self) -> Self:
        """The strip itself, under the private name that scripts indexed before `rpi_ws281x` 5.0."""
        return self

    def setPixelColor(self, n: int, color: int) -> None:
        """Set pixel `n` to a 0xWWRRGGBB colour. It takes effect with the next `show`."""
        self[n] = color

    def setPixelColorRGB(self, n: int, red: int, green: int, blue: int, white: int = 0) -> None:
        """Set pixel `n` from channels of 0 to 255. It takes effect with the next `show`."""
        self[n] = RGBW(red, green, blue, white)

    def getPixelColor(self, n: int) -> int:
        """Return the colour of pixel `n` as 0xWWRRGGBB."""
        return self[n]

    def getPixelColorRGB(self, n: int) -> RGBW:
        """Return the colour of pixel `n`, with the attributes `r`, `g`, `b` and `w`."""
        return RGBW(self[n])

    getPixelColorRGBW = getPixelColorRGB

    def getPixels(self) -> list[int]:
        """Return a list of all the colours. Assigning to its items also sets the strip's pixels."""
        return _PixelList(self)

    def numPixels(self) -> int:
        return len(self._colours)

    def getBrightness(self) -> int:
        """Return the brightness, from 0 to 255."""
        return self._brightness

    def setBrightness(self, brightness: int) -> None:
        """Set the brightness, from 0 to 255. It takes effect with the next `show`."""
        if not 0 <= brightness <= 255:
            raise OverflowError(f"brightness must be from 0 to 255, not {brightness}")
        self._brightness = int(brightness)

    def setGamma(self, gamma: list[int]) -> None:
        """Set the gamma table: the output for each of the 256 levels, applied after brightness."""
        if len(gamma) != 256:
            raise ValueError(f"a gamma table needs 256 entries, not {len(gamma)}")
        self._gamma = np.array(gamma, np.uint8)

    def _cleanup(self) -> None:
        """Detach the strip from its lane until the next `begin`.

        Scripts call this to free the Raspberry Pi driver's memory. There is none to free here.
        """
        self._lane = None


class _PixelList(list[int]):
    """A copy of a strip's colours. Assigning to its items also sets the strip's pixels.

    Since `rpi_ws281x` 5.0, `getPixels` returns a copy. Before that, it returned the live pixels.
    Some scripts rely on one behaviour and some on the other.
    """

    def __init__(self, strip: PixelStrip) -> None:
        super().__init__(strip)
        self._strip = strip

    def __setitem__(self, pos: Any, value: Any) -> None:
        """Set an item or a slice, both in this list and in the strip."""
        indices = range(len(self))
        if not isinstance(pos, slice):
            if -len(self) <= pos < len(self):  # old scripts write past the end, and expect no error
                super().__setitem__(pos, value)
                self._strip[indices[pos]] = value
            return
        values = [value] * len(indices[pos]) if isinstance(value, int) else list(value)
        super().__setitem__(pos, values)
        for index, colour in zip(indices[pos], values, strict=False):
            self._strip[index] = colour

    def __reduce__(self) -> tuple[Any, ...]:
        """Make copies and pickles of this list plain lists, which do not change the strip."""
        return list, (list(self),)


class Adafruit_NeoPixel(PixelStrip):
    """The older name of `PixelStrip`."""


def _colour_order_of(strip_type: int) -> str:
    """Return the colour order, such as "GRB", that a strip type constant encodes."""
    channels = {shift: channel for channel, shift in _SHIFTS.items()}
    slots = [*_SHIFTS.values()][: 4 if strip_type & SK6812_SHIFT_WMASK else 3]
    order = "".join(channels.get(strip_type >> slot & 255, "?") for slot in slots)
    if set(order) != set("RGBW"[: len(slots)]):
        raise ValueError(f"{strip_type:#x} is not a strip type; try ws.WS2811_STRIP_GRB")
    return order


def __getattr__(name: str) -> object:
    """Raise AttributeError, with a hint if the name belongs to the Raspberry Pi's C driver."""
    is_driver_name = "ws2811_" in name.lower()
    hint = "; the Pi's C driver is not available, so use PixelStrip" if is_driver_name else ""
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}{hint}")


__all__ = ["RGBW", "Adafruit_NeoPixel", "Color", "PixelStrip", "ws"]
__all__ += [name for name in dir() if name.startswith(("WS281", "SK6812"))]

"""Parses colours in the formats that users write, and converts them to codes.

A code is the 8-bit value of one colour channel, from 0 to 255.
"""

import contextlib
import difflib
import functools
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from PIL import ImageColor

from amaranth_ws2812.shared.support.errors import warn

from ..errors import Error
from ..pixels import Pixels

Colour = str | int | Sequence[float]

#: Sums of float colours may exceed 1, and are clipped. An array with a value above this is taken to
#: be on the scale of 0 to 255.
MAX_OVERSHOOT = 8
#: This is orange on a screen, but looks warm white on LEDs.
WARM_WHITE = (255, 150, 50)
_NOT_IN_CSS = {"off": (0, 0, 0), "warmwhite": WARM_WHITE}


def parse_colour(colour: Colour) -> tuple[int, ...]:
    """Return a colour's red, green, blue and white, each from 0 to 255.

    The colour may be a CSS colour, "#rrggbb[ww]", 0xRRGGBB, "r,g,b" or a sequence of numbers.
    """
    return ColourReader().read_colour(colour)


class ColourReader:
    """Converts one program's colours to 8-bit codes, and remembers which scale its floats use.

    Floats run from 0 to `full_scale`, which is 1 or 255. If it is None, they run to 1 until the
    program passes a clearly larger value, and to 255 from then on. Deciding for each colour would
    make a fade from 255.0 flash as it passed 1.0. Tuples and arrays are tracked separately, since
    `hue` returns arrays from 0 to 1 to any program.
    """

    def __init__(self, full_scale: float | None = None) -> None:
        if full_scale not in (None, 1, 255):
            raise Error(f"full_scale must be 1 or 255, not {full_scale!r}")
        self._full_scale = full_scale
        self._types_with_codes: set[type] = set()
        self._types_with_fractions: set[type] = set()
        self._warn = functools.cache(warn)

    def read_colour(self, colour: Colour) -> tuple[int, ...]:
        """Return one colour's red, green, blue and white, each from 0 to 255."""
        if isinstance(colour, str):
            parts = self._from_text(colour.strip().lower())
        elif isinstance(colour, int | np.integer):
            parts = self._from_number(int(colour))
        else:
            parts = self._from_components(colour)
        if len(parts) not in (3, 4) or not all(0 <= part <= 255 for part in parts):
            raise Error(f"the colour {colour!r} needs three or four numbers from 0 to 255")
        return (*parts, 0)[:4]

    def read_array(self, values: ArrayLike) -> Pixels:
        """Convert an array of integers or floats to 8-bit codes, keeping its shape."""
        array = np.asarray(values)
        if array.dtype.kind == "f" and self._full_scale != 1:
            largest = float(np.nan_to_num(array).max(initial=0))
            if self._floats_are_codes(
                np.ndarray, largest, looks_like_codes=MAX_OVERSHOOT < largest < 256
            ):
                if self._full_scale is None:
                    self._warn(_FLOAT_SCALE_WARNING)
                return as_codes(array / 255)
        return as_codes(array)

    def _floats_are_codes(self, kind: type, largest: float, *, looks_like_codes: bool) -> bool:
        """Return whether floats in this `kind` of container run to 255 and not to 1.

        `largest` is the largest value just passed, and `looks_like_codes` says whether it implies
        255. The evidence is remembered, and a program that seems to use both scales gets a warning.
        """
        if self._full_scale is not None:
            return self._full_scale == 255
        if looks_like_codes:
            self._types_with_codes.add(kind)
        elif 0 < largest <= 1:
            self._types_with_fractions.add(kind)
        if kind in self._types_with_codes and kind in self._types_with_fractions:
            self._warn(_FLOAT_SCALE_WARNING)
        return kind in self._types_with_codes

    def _from_components(self, colour: Sequence[float]) -> tuple[int, ...]:
        """Convert a sequence of channel values to integer codes, or return () if it is invalid."""
        array = np.asarray(colour)
        if array.ndim != 1 or array.dtype.kind not in "biuf" or not np.isfinite(array).all():
            return ()
        if array.dtype.kind == "f":
            largest = float(array.max(initial=0))
            kind = np.ndarray if isinstance(colour, np.ndarray) else tuple
            are_codes = self._floats_are_codes(kind, largest, looks_like_codes=2 <= largest < 256)
            if not are_codes and (largest <= 1 or self._full_scale):
                array = as_codes(array)
        return tuple(round(part) for part in array.tolist())

    def _from_number(self, number: int) -> tuple[int, ...]:
        """Split 0xRRGGBB or 0xWWRRGGBB into red, green, blue and white."""
        if not 0 <= number <= 0xFFFFFFFF:
            raise Error(f"the colour {number:#x} is not of the form 0xRRGGBB")
        white, *colour = number.to_bytes(4)
        if white:
            self._warn("a colour above 0xFFFFFF is read as 0xWWRRGGBB, with white first")
        return (*colour, white)

    def _from_text(self, text: str) -> tuple[int, ...]:
        """Parse a colour written as hexadecimal digits, a list of numbers or a CSS colour."""
        if digits := re.fullmatch(r"(?:#|0x)?([0-9a-f]{6}|[0-9a-f]{8})|#([0-9a-f]{3})", text):
            parts = bytes.fromhex(digits[1] or "".join(digit * 2 for digit in digits[2]))
            if len(parts) == 4 and text.startswith("0x"):
                self._warn(
                    f"{text} is read as red, green, blue, white: {','.join(map(str, parts))}; "
                    f"for white first, as on Arduino, write {(parts[1:] + parts[:1]).hex()}"
                )
            return tuple(parts)
        listed = re.split(r"\s*[,;\s]\s*", re.sub(r"^rgbw?\s*(?=\()", "", text).strip("()[] "))
        if len(listed) > 1 and all(re.fullmatch(r"\d{1,9}", part, re.ASCII) for part in listed):
            return tuple(map(int, listed))
        if len(listed) > 1 and all(re.fullmatch(r"\d{0,9}\.?\d{1,9}", part) for part in listed):
            return ColourReader().read_colour([float(part) for part in listed])
        return _from_css(text)


_FLOAT_SCALE_WARNING = (
    "floats are read as codes from 0 to 255, since some were well above 1; "
    "set their scale with Strip(full_scale=255) or Strip(full_scale=1)"
)


def _from_css(text: str) -> tuple[int, ...]:
    """Parse a colour name or a CSS function such as hsl(...) into red, green and blue."""
    name = re.sub(r"[\s_-]", "", text)
    if name.startswith(("rgba", "hsla")):
        raise Error(f"{text[:60]!r} has an alpha, which LEDs lack; write rgb(255,128,0)")
    if name in ImageColor.colormap or name in _NOT_IN_CSS:
        return _NOT_IN_CSS.get(name) or ImageColor.getrgb(name)
    with contextlib.suppress(ValueError):
        if "(" in text:  # rgb(100%, 50%, 0%), hsl(30, 100%, 50%) and hsv(...)
            return ImageColor.getrgb(text.replace(" ", ""))
    close = difflib.get_close_matches(name[:60], ImageColor.colormap, n=1)
    advice = f"did you mean '{close[0]}'?" if close else "write red, ff8000 or 255,128,0"
    raise Error(f"unknown colour {text[:60]!r}; {advice}")


def as_codes(values: ArrayLike) -> Pixels:
    """Convert values to a uint8 array of codes.

    Integers must be from 0 to 255. Floats are clipped to the range 0 to 1, and then scaled to 255.
    """
    array = np.asarray(values)
    if array.dtype == np.uint8:
        return array
    if array.dtype.kind in "fb":
        return (np.clip(np.nan_to_num(array), 0, 1) * 255 + 0.5).astype(np.uint8)
    if array.dtype.kind not in "iu" or (array.size and not 0 <= array.min() <= array.max() <= 255):
        raise Error("pixels must be integers from 0 to 255, or floats from 0 to 1")
    return array.astype(np.uint8)


def extract_white(pixels: Pixels) -> Pixels:
    """Move the grey part of each RGBW pixel's red, green and blue to its white channel.

    White never exceeds 255: any grey that does not fit stays in the colour channels.
    """
    grey = np.minimum(pixels[:, :3].min(axis=1), 255 - pixels[:, 3])[:, np.newaxis]
    return np.hstack([pixels[:, :3] - grey, pixels[:, 3:] + grey])


def hue(turns: ArrayLike) -> np.ndarray:
    """Return fully saturated RGB colours, as floats from 0 to 1, for positions on the colour wheel.

    `turns` is in whole turns of the wheel, so both 0 and 1 are red.
    """
    sixths = (
        np.asarray(turns, np.float32)[..., np.newaxis] * 6 + np.array([0, 4, 2], np.float32)
    ) % 6
    return np.clip(np.abs(sixths - 3) - 1, 0, 1)

"""Parses the many formats that WLED accepts for numbers, booleans and colours."""

import colorsys
import math
import random
import re
from collections.abc import Iterator
from typing import Any

from ..errors import Error
from ..scenes.renderer import MAX_LEVEL

Rgbw = tuple[int, ...]

BLACK: Rgbw = (0, 0, 0, 0)
KELVINS = range(1000, 65536)
_RELATIVE = re.compile(
    r"(?:(?P<low>\d{1,3})~(?P<high>\d{1,3}))?"
    r"(?:(?P<random>r|random)|(?P<wraps>w)?~(?P<sign>[-+]?)(?P<step>\d{0,9}))",
    re.ASCII,
)


def parse_integer(value: Any) -> int | None:
    """Return a JSON value as an integer, or None if it is not a number.

    Templates and scripts also write 128 as 128.0 or "128". A float is truncated.
    """
    if isinstance(value, str):
        return int(value) if re.fullmatch(r"-?\d{1,9}", value, re.ASCII) else None
    return int(value) if type(value) is int or _is_finite_float(value) else None


def _is_finite_float(value: Any) -> bool:
    return type(value) is float and math.isfinite(value)


def parse_number(
    key: str, value: Any, current: int, last: int = MAX_LEVEL, excluded: int = -1
) -> int | None:
    """Parse a WLED number: a value up to 255, a step from `current` such as "~10", or "r".

    Return None if the value is missing, empty or negative, which all mean no change. Steps and
    random choices stay within 0 to `last`, unless the value has its own range, as in "1~4r". A
    random choice avoids `excluded`. An invalid value raises an `Error` that names `key`.
    """
    if isinstance(value, str) and (match := _RELATIVE.fullmatch(value)):
        low, high = (int(match["low"]), int(match["high"])) if match["low"] else (0, last)
        if low <= high <= MAX_LEVEL:
            if not match["random"]:
                return _apply_step(match, current, low, high)
            end = high if match["low"] else last + 1  # WLED never picks the top of a given range
            return random.choice([each for each in range(low, end) if each != excluded] or [low])
    elif value in (None, ""):
        return None
    elif (given := parse_integer(value)) is not None and given <= MAX_LEVEL:
        return given if given >= 0 else None
    raise Error(
        f'{key} must be a number up to {MAX_LEVEL}, a step such as "~10", or "r" for random'
    )


def _apply_step(match: re.Match[str], current: int, low: int, high: int) -> int:
    """Return `current` moved by a relative step such as "~10", within `low` to `high`.

    A bare "~" or "~-" wraps around at the ends. A step with a number stops there, unless it starts
    with "w".
    """
    step = int(match["sign"] + (match["step"] or "1"))
    if match["wraps"] or not match["step"]:
        if step > 0 and current >= high:
            return low
        if step < 0 and current <= low:
            return high
    return min(max(current + step, low), high) if step else current


def parse_boolean(key: str, value: Any, current: bool) -> bool:
    """Parse a WLED boolean: true or false, 1 or 0, or "t" to toggle `current`.

    As in WLED, every string that starts with "t" toggles, even "true".
    """
    if isinstance(value, str) and value.startswith("t"):
        return not current
    if value in (False, "0", "false", True, "1"):
        return value in (True, "1")
    raise Error(f'{key} must be true, false, or "t" to toggle')


def parse_colour(value: Any, current: Rgbw) -> Rgbw | None:
    """Parse one entry of `col` as RGBW, or return None if the entry means no change.

    An entry is a list, a hexadecimal string, an object with some of the keys "r", "g", "b" and "w",
    a temperature in kelvin, or "r" for a random hue.
    """
    if value in (None, "", [], {}, -1):
        return None
    if isinstance(value, dict) and value.keys() <= {*"rgbw"}:
        return _parse_rgbw(
            [value.get(name, part) for name, part in zip("rgbw", current, strict=True)]
        )
    if value == "r":
        return _parse_rgbw(
            [MAX_LEVEL * part for part in colorsys.hsv_to_rgb(random.random(), 1, 1)]
        )
    if type(value) not in (int, float):
        return _parse_rgbw(value)
    if (kelvin := parse_integer(value)) == 0:
        return BLACK
    if kelvin is None or kelvin not in KELVINS:
        raise Error(
            "col is a list of colours, such as [[0,255,0]]; "
            f"a bare number in it is from {KELVINS[0]} to {KELVINS[-1]} kelvin"
        )
    return _kelvin_to_rgbw(kelvin)


def _parse_rgbw(value: Any) -> Rgbw:
    """Parse a list of channel values or a hexadecimal string as RGBW. Missing channels are 0."""
    if isinstance(value, str) and re.fullmatch(r"(?:[0-9a-fA-F]{2}){3,4}", value):
        value = list(bytes.fromhex(value))
    if isinstance(value, list):
        parts = [
            part
            for part in map(parse_integer, value)
            if part is not None and 0 <= part <= MAX_LEVEL
        ]
        if len(parts) == len(value):
            return (*parts, *BLACK)[:4]
    raise Error(
        f'a colour is a list of numbers from 0 to {MAX_LEVEL}, or hexadecimal as in "FF8000"'
    )


def _kelvin_to_rgbw(kelvin: int) -> Rgbw:
    """Convert a colour temperature to RGBW, with white at 0.

    This is Tanner Helland's fit to the colours of a black body, which WLED uses too.
    """
    hectokelvin = kelvin / 100
    if hectokelvin > 66:
        rgb = (
            329.69873 * (hectokelvin - 60) ** -0.13320476,
            288.12217 * (hectokelvin - 60) ** -0.07551485,
            255.0,
        )
    else:
        blue = 138.51773 * math.log(hectokelvin - 10) - 305.04479 if hectokelvin > 19 else 0
        rgb = 255, 99.47080 * math.log(hectokelvin) - 161.11957, blue
    return (*(min(max(round(part), 0), MAX_LEVEL) for part in rgb), 0)


def parse_pixel_runs(items: Any) -> Iterator[tuple[int, int, Rgbw]]:
    """Parse a segment's `i`, and yield the start, stop and colour of each run of pixels.

    A colour with no index before it applies to the pixel after the previous run.
    """
    format_error = Error(
        "i must be a list of colours, each optionally after an index, or a start and a stop"
    )
    if not isinstance(items, list):
        raise format_error
    stop, indices = 0, []
    for item in items:
        if type(item) is int or _is_finite_float(item):
            indices.append(abs(int(item)))
            continue
        if len(indices) > 2:
            raise format_error
        start = indices[0] if indices else stop
        stop = max([start + 1, *indices[1:]])
        yield start, stop, _parse_rgbw(item)
        indices.clear()
    if indices:
        raise format_error

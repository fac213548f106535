"""The many ways in which WLED lets a number, a switch or a colour be written."""

import colorsys
import math
import random
import re
from collections.abc import Iterator
from typing import Any

from ..errors import Error
from ..scenes.renderer import FULL

Rgbw = tuple[int, ...]

BLACK: Rgbw = (0, 0, 0, 0)
KELVINS = range(1000, 65536)
_RELATIVE = re.compile(
    r"(?:(?P<low>\d{1,3})~(?P<high>\d{1,3}))?"
    r"(?:(?P<random>r|random)|(?P<wraps>w)?~(?P<sign>[-+]?)(?P<step>\d{0,9}))",
    re.ASCII,
)


def whole(value: Any) -> int | None:
    """Templates and scripts write 128 as 128.0 or "128" too."""
    if isinstance(value, str):
        return int(value) if re.fullmatch(r"-?\d{1,9}", value, re.ASCII) else None
    return int(value) if type(value) is int or _is_finite(value) else None


def _is_finite(value: Any) -> bool:
    return type(value) is float and math.isfinite(value)


def number(key: str, value: Any, now: int, last: int = FULL, unlucky: int = -1) -> int | None:
    """None leaves it as it is. Steps and chance stay within 0 to `last`; chance skips `unlucky`."""
    if isinstance(value, str) and (form := _RELATIVE.fullmatch(value)):
        low, high = (int(form["low"]), int(form["high"])) if form["low"] else (0, last)
        if low <= high <= FULL:
            if not form["random"]:
                return _stepped(form, now, low, high)
            end = high if form["low"] else last + 1  # WLED never draws the top of a given range
            return random.choice([each for each in range(low, end) if each != unlucky] or [low])
    elif value in (None, ""):
        return None
    elif (given := whole(value)) is not None and given <= FULL:
        return given if given >= 0 else None
    raise Error(f'{key} must be a number up to {FULL}, a step such as "~10", or "r" for any')


def _stepped(form: re.Match[str], now: int, low: int, high: int) -> int:
    """A bare "~" or "~-" goes round at the ends. A longer step stops there, unless it has "w"."""
    step = int(form["sign"] + (form["step"] or "1"))
    if form["wraps"] or not form["step"]:
        if step > 0 and now >= high:
            return low
        if step < 0 and now <= low:
            return high
    return min(max(now + step, low), high) if step else now


def switch(key: str, value: Any, now: bool) -> bool:
    """Any word that begins with "t" toggles, in WLED even "true"."""
    if isinstance(value, str) and value.startswith("t"):
        return not now
    if value in (False, "0", "false", True, "1"):
        return value in (True, "1")
    raise Error(f'{key} must be true, false, or "t" to toggle')


def colour(value: Any, now: Rgbw) -> Rgbw | None:
    """One entry of `col`. None leaves it as it is."""
    if value in (None, "", [], {}, -1):
        return None
    if isinstance(value, dict) and value.keys() <= {*"rgbw"}:
        return _plain([value.get(name, part) for name, part in zip("rgbw", now, strict=True)])
    if value == "r":
        return _plain([FULL * part for part in colorsys.hsv_to_rgb(random.random(), 1, 1)])
    if type(value) not in (int, float):
        return _plain(value)
    if (kelvin := whole(value)) == 0:
        return BLACK
    if kelvin is None or kelvin not in KELVINS:
        raise Error(
            "col is a list of colours, such as [[0,255,0]]; "
            f"a bare number in it is from {KELVINS[0]} to {KELVINS[-1]} kelvin"
        )
    return _glow(kelvin)


def _plain(value: Any) -> Rgbw:
    if isinstance(value, str) and re.fullmatch(r"(?:[0-9a-fA-F]{2}){3,4}", value):
        value = list(bytes.fromhex(value))
    if isinstance(value, list):
        parts = [part for part in map(whole, value) if part is not None and 0 <= part <= FULL]
        if len(parts) == len(value):
            return (*parts, *BLACK)[:4]
    raise Error(f'a colour is a list of numbers from 0 to {FULL}, or hexadecimal as in "FF8000"')


def _glow(kelvin: int) -> Rgbw:
    """Tanner Helland's fit to the colours of a black body, which WLED uses too."""
    heat = kelvin / 100
    if heat > 66:
        rgb = 329.69873 * (heat - 60) ** -0.13320476, 288.12217 * (heat - 60) ** -0.07551485, 255.0
    else:
        blue = 138.51773 * math.log(heat - 10) - 305.04479 if heat > 19 else 0
        rgb = 255, 99.47080 * math.log(heat) - 161.11957, blue
    return (*(min(max(round(part), 0), FULL) for part in rgb), 0)


def runs(items: Any) -> Iterator[tuple[int, int, Rgbw]]:
    """The start, stop and colour of each run in `i`. A colour with no index follows the last."""
    wrong = Error("i must be a list of colours, each perhaps after an index, or a start and a stop")
    if not isinstance(items, list):
        raise wrong
    stop, indices = 0, []
    for item in items:
        if type(item) is int or _is_finite(item):
            indices.append(abs(int(item)))
            continue
        if len(indices) > 2:
            raise wrong
        start = indices[0] if indices else stop
        stop = max([start + 1, *indices[1:]])
        yield start, stop, _plain(item)
        indices.clear()
    if indices:
        raise wrong

"""Parsers for option values.

Each parser takes text and returns the value, or raises an `Error` that shows the right syntax.
"""

import math
import re
import unicodedata
from collections.abc import Callable
from ipaddress import IPv4Address

from ..network import LAST_UNIVERSE
from ..protocol.lanes import ORDER_CODES
from ..support.errors import Error, match_name

MAX_NAME_LENGTH = 60

_UNIT_NAMES = {
    "a": "amp ampere amp\u00e8re",
    "ma": "mamp milliamp milliampere",
    "h": "hr hour",
    "min": "min minute",
    "s": "sec second",
    "ms": "msec millisecond",
    "us": "usec microsecond",
    "ns": "nsec nanosecond",
    "hz": "hertz",
    "khz": "kilohertz",
    "mhz": "megahertz",
}


def normalise(text: str) -> str:
    """Strip and lower-case text, and replace look-alike signs such as the micro sign with ASCII."""
    signs = {"\u03bc": "u", "\u00d7": "x", "*": "x", "\u2212": "-"}
    return unicodedata.normalize("NFKC", text).translate(str.maketrans(signs)).strip().lower()


def quantity(units: dict[str, float], example: str) -> Callable[[str], float]:
    """Return a parser for a non-negative number with an optional unit, such as "2.5 A" or "2 amps".

    `units` maps each lower-case unit symbol to its multiplier. `example` is shown in errors.
    """
    units = units | {
        name + plural: units[symbol]
        for symbol in units.keys() & _UNIT_NAMES
        for name in _UNIT_NAMES[symbol].split()
        for plural in ("", "s")
    }

    def read(text: str) -> float:
        match = re.fullmatch(r"(\d+\.?\d*(?:e[-+]?\d+)?|\.\d+) *(.*)", normalise(text))
        if not match or match[2] not in {"", *units} or not math.isfinite(float(match[1])):
            raise Error(f"cannot read {text[:60]!r}; write it like {example}")
        return float(match[1]) * units.get(match[2], 1)

    return read


number = quantity({}, "2.2")
hertz = quantity({"hz": 1, "k": 1e3, "khz": 1e3, "m": 1e6, "mhz": 1e6}, "48000000 or 48MHz")
nanoseconds = quantity({"ns": 1, "us": 1e3, "ms": 1e6}, "350ns or 300us")
seconds = quantity({"s": 1, "ms": 1e-3, "min": 60, "h": 3600}, "2.5 or 500ms")
milliamps = quantity({"ma": 1, "a": 1e3}, "2000 or 2A")


def baud(text: str) -> int:
    """Parse a baud rate such as 115200, 12M or "3 Mbaud"."""
    prefixes = {"": 1, "k": 1e3, "m": 1e6}
    units = {key + unit: prefixes[key] for key in prefixes for unit in ("", "bd", "baud", "bps")}
    return round(quantity(units, "115200 or 12M")(text))


def whole_number(text: str) -> int:
    """Parse an integer of 0 or more."""
    if not re.fullmatch(r"\d{1,9}", text.strip(), re.ASCII):
        raise Error(f"cannot read {text[:60]!r}; write a whole number")
    return int(text.strip())


def positive_integer(text: str) -> int:
    """Parse an integer of 1 or more."""
    if not (value := whole_number(text)):
        raise Error("write 1 or more")
    return value


def fraction(text: str) -> float:
    """Parse a fraction from 0 to 1. "0.5", "50%" and "50" all mean a half.

    A number between 1 and 5 with no % sign is refused as ambiguous.
    """
    value = quantity({"%": 1}, "0.5 or 50%")(text)
    if value > 100:
        raise Error(f"{text} is over 100 %; write it like 0.5 or 50%")
    if 1 < value < 5 and "%" not in text:
        raise Error(f"{text} could be a factor or a percentage; write {value:g}%, or 1 for full")
    return value / 100 if value > 1 or "%" in text else value


def fraction_warning(text: str) -> str | None:
    """Return a warning if a number with no % sign is read as a percentage, or else None."""
    if "%" in text or (value := number(text)) <= 1:
        return None
    return f"is read as {value:g} %; write {value:g}%, or {value / 255:.2f} for {value:g} of 255"


def white_balance(text: str) -> tuple[float, ...]:
    """Parse a white balance into three fractions: "1,0.9,0.8", "100%,90%,80%" or "255,230,204"."""
    parts = [quantity({"%": 1}, "1,0.9,0.8")(part) for part in text.split(",")]
    full = 100 if "%" in text else 255 if max(parts) > 2 else 1
    if len(parts) != 3 or max(parts) > full:
        raise Error("write three numbers from 0 to 1, as in 1,0.9,0.8")
    return tuple(part / full for part in parts)


def white_balance_warning(text: str) -> str | None:
    """Return a warning if a white balance looks like percentages but is read as out of 255."""
    if "%" in text or not 2 < max(map(number, text.split(","))) <= 100:
        return None
    return "is read as values out of 255; write percentages with %, or fractions as in 1,0.9,0.8"


def angle(text: str) -> str:
    """Parse a clockwise rotation in multiples of 90 degrees into "0", "90", "180" or "270"."""
    match = re.fullmatch(r"([-+]?\d{1,4})(?:\.0*)? *(?:\u00b0|deg|degrees)?", normalise(text))
    if not match or int(match[1]) % 90:
        raise Error(f"cannot rotate by {text[:60]!r}; write 0, 90, 180 or 270")
    return str(int(match[1]) % 360)


def _coordinate_parser(maximum: int, positive: str, negative: str) -> Callable[[str], float]:
    """Return a parser for a latitude or longitude of up to `maximum` degrees.

    It converts text such as "52.5", "-33.9" or "33.9S" to signed degrees. `positive` and `negative`
    are the compass letters, such as N and S, that may replace the sign.
    """

    def read(text: str) -> float:
        sides = f"{positive}{negative}".lower()
        match = re.fullmatch(rf"([-+]?)(\d+(?:[.,]\d*)?) *\u00b0? *([{sides}]?)", normalise(text))
        value = float(match[2].replace(",", ".")) if match else math.inf
        if not match or value > maximum or (match[1] and match[3]):
            raise Error(
                f"cannot read {text[:60]!r}; write degrees up to {maximum}, "
                f"like 52.5 or 52.5{positive}, and -33.9 or 33.9{negative}"
            )
        return -value if match[1] == "-" or match[3] == sides[1] else value

    return read


latitude, longitude = _coordinate_parser(90, "N", "S"), _coordinate_parser(180, "E", "W")


def mirror(text: str) -> str:
    """Parse the value of `--flip` into "none", "x", "y" or "xy"."""
    names = {"yx": "xy", "x,y": "xy", "both": "xy", "horizontal": "x", "vertical": "y"}
    return names.get(normalise(text)) or match_name(
        "value", text, ("none", "x", "y", "xy"), min_similarity=1
    )


def size(text: str) -> tuple[int, int]:
    """Parse a size such as "16x8" into its width and height."""
    match = re.fullmatch(r"([1-9]\d{0,3}) *[x,] *([1-9]\d{0,3})", normalise(text))
    if not match:
        raise Error(f"cannot read the size {text[:60]!r}; write it like 16x16")
    return int(match[1]), int(match[2])


def words(text: str) -> tuple[str, ...]:
    """Split text at commas and whitespace."""
    return tuple(text.replace(",", " ").split())


def switch(text: str) -> bool:
    """Parse a boolean written as true/false, yes/no, on/off or 1/0."""
    if normalise(text) not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise Error(f"write true or false, not {text[:60]!r}")
    return normalise(text) in ("true", "yes", "on", "1")


def scale(text: str) -> str:
    """Parse the value of `--scale`: "fit", "fill" or "stretch"."""
    return match_name("value", text, ("fit", "fill", "stretch"))


def order(text: str) -> str:
    """Parse a colour order such as "grb" or "GRBW", and return it in upper case."""
    if text.upper() not in ORDER_CODES:
        raise Error(
            f"unknown colour order {text[:60]!r}; "
            "give R, G, B and optionally W once each, as in GRB or GRBW"
        )
    return text.upper()


def lane_name(name: str) -> str:
    """Return `name` if it is a valid lane name, or raise an `Error` that says why it is not."""
    if len(name) > MAX_NAME_LENGTH:
        problem = f"it has {len(name)} letters; shorten it to {MAX_NAME_LENGTH} or fewer"
    elif name.isdigit():
        problem = f'digits alone are a lane\'s number; write name = "lane{name[:9]}"'
    elif "=" in name:
        problem = "--lane reads = as the end of a name; leave the = out"
    elif not name or not name.isprintable():
        problem = "it is empty or has an invisible character"
    else:
        return name
    raise Error(f"{name[:MAX_NAME_LENGTH]!r} is not a valid lane name: {problem}")


def device_address(text: str) -> IPv4Address:
    """Parse a device's IPv4 address, or "dhcp", which gives 0.0.0.0.

    Refuse 0.x.x.x, loopback, and everything from 224.0.0.0 up.
    """
    if normalise(text) == "dhcp":
        return IPv4Address(0)
    try:
        address = IPv4Address(normalise(text))
    except ValueError:
        raise Error(
            f"cannot read {text[:60]!r}; write it like 192.168.1.50, with no mask, or write dhcp"
        ) from None
    if not 0 < address.packed[0] < 224 or address.is_loopback:
        raise Error(f"no device can have {address}; choose a free address on your network")
    return address


def channel(text: str) -> int:
    """Parse a channel number, which counts from 1."""
    if not (number := whole_number(text)):
        raise Error("channels count from 1")
    return number


def lines(text: str) -> tuple[str, ...]:
    """Split text into stripped lines. Commas do not split it, because a URL may contain them."""
    return tuple(line.strip() for line in text.splitlines())


def comma_separated(read: Callable[[str], str]) -> Callable[[str], tuple[str, ...]]:
    """Return a parser for a comma-separated list, which parses each item with `read`."""
    return lambda text: tuple(map(read, re.split(r"\s*,\s*", text.strip(", "))))


def in_range(
    read: Callable[[str], float], minimum: float, maximum: float, unit: str = ""
) -> Callable[[str], float]:
    """Return a parser that calls `read`, and refuses values outside `minimum` to `maximum`."""

    def parse_in_range(text: str) -> float:
        if not minimum <= (value := read(text)) <= maximum:
            raise Error(f"it must be from {minimum:g} to {maximum:g}{unit}, not {value:g}")
        return value

    return parse_in_range


universe = in_range(whole_number, 1, LAST_UNIVERSE)

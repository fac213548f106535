"""LED chip profiles: each chip's target timing, datasheet limits, colour order and currents."""

import difflib
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

from .support.errors import Error


class Window(NamedTuple):
    """A range of allowed values, usually nanoseconds. Both ends are included."""

    least: float
    most: float = math.inf

    def contains(self, ns: float, slack: float = 1e-6) -> bool:
        """Return whether `ns` is in the range, or within `slack` of it."""
        return self.least - slack <= ns <= self.most + slack

    def __and__(self, other: "Window") -> "Window":
        """Return the intersection. If the ranges do not overlap, its `least` exceeds its `most`."""
        return Window(max(self.least, other.least), min(self.most, other.most))

    def __str__(self) -> str:
        return f"{self.least:g}-{self.most:g}" if self.most < math.inf else f">= {self.least:g}"


class TimingWindows(NamedTuple):
    """A chip's allowed range for each time in the waveform.

    `t0h` and `t0l` are the high and low times of a 0 bit, and `t1h` and `t1l` those of a 1 bit.
    `reset` is the low time that latches a frame.
    """

    t0h: Window
    t0l: Window
    t1h: Window
    t1l: Window
    period: Window
    reset: Window


@dataclass(frozen=True)
class Chip:
    """The profile of one type of LED chip: its timing, colour order and currents.

    `t0h`, `t1h`, `period` and `reset` are the target times in nanoseconds, and `windows` has the
    ranges that the datasheet allows.
    """

    name: str
    t0h: float
    t1h: float
    period: float
    reset: float
    windows: TimingWindows
    order: str
    #: The current of one die (one colour channel of one LED) at full brightness.
    die_ma: float
    #: The current of one dark LED.
    idle_ma: float = 1.0
    #: 2 for chips with 16 bits per channel.
    channel_bytes: int = 1


def _about(ns: float, tolerance: float = 150) -> Window:
    """Return the window of pulse times within `tolerance` ns of `ns`."""
    return Window(ns - tolerance, ns + tolerance)


_US = 1000
_ANY = Window(0)
_LOOSE = _about(1250, 600)
_MIN_1250 = Window(1250)
_SHORT_T0H = Window(220, 380)
#: The die current if the datasheet states none. It is more than any measured part draws.
_ASSUMED_MA = 20

# The windows for T0H, T0L, T1H and T1L. `_WS2812B` suits every revision of that chip.
_CLASSIC = (_about(400), _about(850), _about(800), _about(450))
_WS2812B = (Window(250, 380), _about(850), Window(670, 950), _about(450))
_V5 = (_SHORT_T0H, Window(580, 1000), Window(580, 1000), Window(580, 1000))
_2017 = (_SHORT_T0H, Window(750, 1600), Window(750, 1600), Window(220, 420))
_WS2812 = (_about(350), _about(800), _about(700), _about(600))
_400K = (_about(500), _about(2000), _about(1200), _about(1300))
_WS2813_2016 = (Window(300, 450), Window(300), Window(750, 1000), Window(300))
_WS2813 = (_SHORT_T0H, Window(580, 1600), Window(580, 1600), Window(220, 420))
_WS2815B = (_SHORT_T0H, Window(900, 5000), Window(580, 840), Window(600, 5000))
_SK6812 = (_about(300), _about(900), _about(600), _about(600))
_SK6812_2022 = (Window(200, 400), Window(800), Window(600, 1000), Window(200))
_PL9823 = (_about(350), _about(1360), _about(1360), _about(350))
_UCS1903 = (_about(250), _about(1000), _about(1000), _about(250))
_WS2816 = (Window(200, 320), Window(800, 1200), Window(520, 800), Window(480, 1000))
_UCS8903 = (_about(400, 40), _ANY, _about(800), _ANY)

_SIXTEEN_BIT_CHIPS = {"ws2816", "ucs8903", "ucs8904"}
_UNSUPPORTED = {
    "is a clocked chip, with two wires": "apa102 apa107 sk9822 hd107 hd107s hd108 ws2801 ws2803 "
    "lpd6803 lpd8806 p9813 dotstar",
    "has five or six channels": "ws2805 fw1906 sm16825",
    "needs a preamble before each frame": "tm1814 tm1914",
}

# Boards store each lane's chip as its position in this table, so add new chips at the end.
# fmt: off
_TABLE = [
    # Times are in ns, except resets, which are in us. The last column is the die current.
    #                   target times            datasheet limits
    # name              T0H  T1H   period reset bit windows   period             reset order   mA
    ("ws2812b",         350, 800,  1250,  300,  _WS2812B,     _LOOSE,            280, "GRB",  18.5),
    ("ws2812b-classic", 400, 800,  1250,  50,   _CLASSIC,     _LOOSE,            50,  "GRB",  18.5),
    ("ws2812b-2017",    300, 900,  1250,  300,  _2017,        _LOOSE,            300, "GRB",  None),
    ("ws2812b-v5",      300, 630,  1250,  300,  _V5,          _ANY,              280, "GRB",  16),
    ("ws2812",          350, 700,  1250,  50,   _WS2812,      _LOOSE,            50,  "GRB",  18.5),
    ("ws2811-400khz",   500, 1200, 2500,  50,   _400K,        _about(2500, 300), 50,  "RGB",  18.5),
    ("ws2811",          300, 630,  1250,  350,  _V5,          _MIN_1250,         280, "RGB",  16.5),
    ("ws2813-2016",     370, 870,  1250,  300,  _WS2813_2016, _about(1250, 300), 300, "GRB",  18),
    ("ws2813",          300, 900,  1250,  300,  _WS2813,      _ANY,              280, "GRB",  16),
    ("ws2815",          300, 900,  1250,  300,  _WS2813,      _ANY,              280, "GRB",  15),
    ("ws2815b",         300, 630,  1250,  300,  _WS2815B,     _MIN_1250,         280, "GRB",  12),
    ("ws2814",          300, 630,  1250,  300,  _V5,          _MIN_1250,         280, "RGBW", 16.5),
    ("ws2814a",         300, 630,  1250,  300,  _V5,          _MIN_1250,         280, "WRGB", 16.5),
    ("sk6812",          300, 600,  1250,  200,  _SK6812,      _LOOSE,            80,  "GRB",  13),
    ("sk6812-rgbw",     300, 600,  1250,  200,  _SK6812,      _LOOSE,            80,  "GRBW", 13),
    ("sk6812-2022",     300, 750,  1250,  80,   _SK6812_2022, Window(1200),      80,  "GRB",  12),
    ("pl9823",          350, 1360, 1710,  50,   _PL9823,      _about(1710, 300), 50,  "RGB",  None),
    ("apa106",          350, 1360, 1710,  50,   _PL9823,      _about(1710, 300), 50,  "RGB",  None),
    ("ucs1903",         250, 1000, 1250,  24,   _UCS1903,     _about(1250, 300), 24,  "RGB",  17),
    ("ws2816",          280, 700,  1250,  300,  _WS2816,      _MIN_1250,         280, "GRB",  None),
    ("ucs8903",         400, 800,  1200,  24,   _UCS8903,     _about(1200, 300), 24,  "RGB",  None),
    ("ucs8904",         400, 800,  1200,  24,   _UCS8903,     _about(1200, 300), 24,  "RGBW", None),
    ("sk6812-wwa",      300, 600,  1250,  200,  _SK6812,      _LOOSE,            80,  "GRB",  13),
]
# fmt: on

CHIPS = {
    name: Chip(
        name,
        t0h,
        t1h,
        period,
        reset * _US,
        TimingWindows(*bit_windows, period_window, Window(min_reset * _US)),
        order,
        die_ma or _ASSUMED_MA,
        channel_bytes=2 if name in _SIXTEEN_BIT_CHIPS else 1,
    )
    for name, t0h, t1h, period, reset, bit_windows, period_window, min_reset, order, die_ma in (
        _TABLE
    )
}

DEFAULT_CHIP = "ws2812b"


#: Details that shops add to a chip's name and that do not affect the protocol: the supply voltage,
#: the waterproofing, the package and the LEDs per metre.
_PRODUCT_DETAILS = re.compile(
    r"(?<![a-z\d])((dc ?)?(5|12|24|36|48) ?v(olts?)?( ?dc)?|ip\d\d|(smd ?)?(5050|3535|2020)"
    r"|\d+ ?(leds?)?/m)(?![a-z\d])"
)
_RGBW_IN_NAME = re.compile(r"[rgb]{2}[-_ ]?[cnw]?w(?![a-z])|w[rgb]{3}")


def _normalise_name(name: str) -> str:
    """Lower-case a chip name, and remove its punctuation and details such as "12V" or "IP65"."""
    return re.sub(r"[\W_]", "", _PRODUCT_DETAILS.sub("", name.lower()))


#: Each chip by its normalised name, with and without the colours that shops append: "WS2814 RGBW".
_CHIPS_BY_ALIAS = {
    _normalise_name(name) + dies: chip
    for name, chip in CHIPS.items()
    for dies in ("", "rgbw"[: len(chip.order)])
}


def find_chip(name: str | None) -> Chip:
    """Return the named chip's profile, or the default chip's if there is no name.

    The name may be written as in a shop's listing. Names joined by + return one profile that suits
    them all (see `combine_chips`). An unknown or unsupported chip raises `Error`.
    """
    if name and len(joined := re.split(r"\+(?! ?\d+ ?v)", name, flags=re.I)) > 1:  # not "+12V"
        return combine_chips(map(find_chip, joined))
    name = name or DEFAULT_CHIP
    for reason, names in _UNSUPPORTED.items():
        # Makers add letters for revisions and packages, as in APA102C and SK9822-EC20.
        if _normalise_name(name).startswith(tuple(names.split())):
            raise Error(f"{name:.60} {reason}, and is unsupported; docs/strips.md lists what works")
    if chip := _CHIPS_BY_ALIAS.get(_normalise_name(name)):
        return chip
    raise Error(f"unknown chip {name[:60]!r}; {_suggest_chip(name)}")


def _suggest_chip(name: str) -> str:
    """Return the advice for an unknown chip name: the closest profile, or the list of profiles.

    The suggestion takes the number of bytes per pixel into account, because a profile with the
    wrong number would scramble the colours, however similar its name is.
    """
    normalised = _normalise_name(name)
    if "cct" in normalised:
        return "chips with five channels are unsupported"
    is_rgbw = bool(_RGBW_IN_NAME.search(name.lower()))
    eligible = [chip for chip in CHIPS.values() if is_rgbw or not chip.name.endswith("-rgbw")]
    if named := [chip for chip in eligible if normalised.startswith(_normalise_name(chip.name))]:
        chip = max(named, key=lambda chip: len(chip.name))
    else:
        candidates = {
            _normalise_name(chip.name): chip
            for chip in CHIPS.values()
            if chip.channel_bytes == 1 and (is_rgbw or len(chip.order) == 3)
        }
        if not (close := difflib.get_close_matches(normalised, candidates, n=1)):
            return f"choose from {', '.join(CHIPS)}"
        chip = candidates[close[0]]
    if is_rgbw and len(chip.order) == 3:
        chip = CHIPS.get(f"{chip.name}-rgbw", chip)
    if is_rgbw and len(chip.order) == 3:
        return f"did you mean '{chip.name}', with --order {chip.order}W?"
    order_note = f", which is {chip.order}" if len(chip.order) == 4 else ""
    return f"did you mean '{chip.name}'{order_note}?"


def missing_white_warning(name: str | None, order: str | None) -> str | None:
    """Return a warning if the chip is RGBW but `order` has only three colours, or else None.

    An unknown chip returns None, since `find_chip` reports it.
    """
    chip = _CHIPS_BY_ALIAS.get(_normalise_name(name or ""))
    if not chip or not order or len(order) >= len(chip.order):
        return None
    return (
        f"order {order} sends three colours per pixel, but {chip.name} takes four; "
        f"give an order with W, such as {chip.order}, or leave the order out"
    )


def combine_chips(chips: Iterable[Chip]) -> Chip:
    """Return one profile whose waveform suits all `chips`, or raise `Error` if there is none."""
    distinct = list({chip.name: chip for chip in chips}.values())
    if len(distinct) == 1:
        return distinct[0]
    if profile := _find_common_profile(distinct):
        return profile
    conflicting = next(
        (pair for pair in combinations(distinct, 2) if not _find_common_profile(pair)), distinct
    )
    names = " and ".join(chip.name for chip in conflicting)
    raise Error(f"no single waveform suits both {names}, so they cannot share a board")


def _find_common_profile(chips: Iterable[Chip]) -> Chip | None:
    """Search for a waveform inside every chip's timing windows. Return its profile, or None."""
    first, *others = chips = list(chips)
    windows = first.windows
    for chip in others:
        windows = TimingWindows(*map(Window.__and__, windows, chip.windows))
    nominal_period = max(chip.period for chip in chips)

    def high_windows(period: float) -> list[Window]:
        """Return the T0H and T1H windows at this period, narrowed by the low times' limits."""
        return [
            high & Window(period - low.most, period - low.least)
            for high, low in ((windows.t0h, windows.t0l), (windows.t1h, windows.t1l))
        ]

    def slack_at(period: float) -> float:
        """Return the width of the narrower high-time window. It is negative if one is empty."""
        return min(high.most - high.least for high in high_windows(period))

    periods = [
        ns for ns in range(500, 5000, 10) if windows.period.contains(ns) and slack_at(ns) >= 0
    ]
    if not periods:
        return None
    # Prefer the nominal period, but move away from it to gain up to 40 ns of slack, which is needed
    # to round the high times to clock ticks.
    period = max(periods, key=lambda ns: min(slack_at(ns), 40) - abs(ns - nominal_period) / 5)
    t0h, t1h = (sum(high) / 2 for high in high_windows(period))
    return replace(
        first,
        name="+".join(chip.name for chip in chips),
        t0h=t0h,
        t1h=t1h,
        period=period,
        reset=max(chip.reset for chip in chips),
        windows=windows,
        die_ma=max(chip.die_ma for chip in chips),
    )


def with_custom_times(
    chip: Chip,
    *,
    t0h: float | None = None,
    t1h: float | None = None,
    period: float | None = None,
    reset: float | None = None,
) -> Chip:
    """Return `chip` with some times overridden, and new windows around those times.

    Published rules of thumb state T1H and the period as minimums, so their windows start at the
    given value and they are never rounded down.
    """

    def at_least(ns: float, margin: float) -> Window:
        return Window(ns - 0.5, ns + margin)

    if reset is not None:
        chip = replace(chip, reset=reset, windows=chip.windows._replace(reset=Window(reset)))
    if (t0h, t1h, period) == (None, None, None):
        return chip
    datasheet = chip.windows
    windows = datasheet._replace(
        t0h=datasheet.t0h if t0h is None else _about(t0h, min(150, t0h / 2)),
        t1h=datasheet.t1h if t1h is None else at_least(t1h, 150),
        period=datasheet.period if period is None else at_least(period, 300),
        t0l=_ANY,
        t1l=_ANY,
    )
    return replace(
        chip,
        t0h=chip.t0h if t0h is None else t0h,
        t1h=chip.t1h if t1h is None else t1h,
        period=chip.period if period is None else period,
        windows=windows,
    )

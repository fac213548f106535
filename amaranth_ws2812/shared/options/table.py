"""Every option. Each is a flag and a key of the `--config` file.

But `lane` is only the file's tables, and `name` a key in them. The flag `--lane` sets `drawn_on`.
"""

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass
from ipaddress import IPv4Address
from pathlib import Path
from typing import Any

from ..protocol.messages import MAX_TIMEOUT_MS
from . import values
from .lengths import parse_leds

LEDS, BUILD, LIGHT, LINK, LAYOUT = "LEDs", "build", "colour and power", "link", "layout"
PLACE = "place"
ETHERNET = "Ethernet"
GROUPS = (LINK, LEDS, BUILD, ETHERNET, LIGHT, LAYOUT, PLACE)
#: How sACN lies on the LEDs, for a card and for the bridge.
UNIVERSES = ("sacn_universe", "universe_size")
#: The build's options that decide the waveform.
WAVEFORM = ("chip", "lane", "t0h", "t1h", "period", "reset")
#: The layout's options that decide how many LEDs it has.
EXTENT = ("matrix", "panels", "map")
#: These describe a matrix, and mean nothing without one.
WIRING = ("serpentine", "columns", "panels", "serpentine_panels")


def _option(group: str, parse: Callable[[str], object], metavar: str, help_text: str) -> Any:
    metadata = {"group": group, "parse": parse, "metavar": metavar, "help": help_text}
    return dataclasses.field(default=None, metadata=metadata)


def _switch(group: str, help_text: str) -> Any:
    return _option(group, values.switch, "", help_text)


_CHIPS, _ORDERS = values.listed(str), values.listed(values.order)
_GAMMA = values.within(values.number, 0.1, 5)
_CURRENT = values.within(values.milliamps, 0, 750_000, " mA")
_TIMEOUT = values.within(values.seconds, 0, MAX_TIMEOUT_MS / 1000, " s")
_UNIVERSE = values.within(values.whole, 1, values.LAST_UNIVERSE)
_DELAY = values.within(values.quantity({"ns": 1, "ps": 1e-3}, "1.5ns"), 0, 3.175, " ns")
_Strings = tuple[str, ...] | None


@dataclass(frozen=True, kw_only=True)
class Options:
    """What a user has said, for a whole installation or in one lane's table. None is not given.

    `leds`, `chip` and `order` have one value, or one for each lane.
    """

    leds: tuple[int, ...] | None = _option(LEDS, parse_leds, "LEDS", "300, 300,144,60 or 8x64")
    chip: _Strings = _option(LEDS, _CHIPS, "NAME", "the LED chip (default ws2812b), or each lane's")
    order: _Strings = _option(LEDS, _ORDERS, "GRB", "GRB, GRBW and so on, or each lane's")
    null: int | None = _option(LEDS, values.whole, "N", "dark pixels before each lane's first LED")
    reverse: bool | None = _switch(LEDS, "each lane's first pixel is at its far end")
    baud: int | None = _option(LEDS, values.baud, "N", "the UART's rate")
    lane: "tuple[Options, ...] | None" = _option(LEDS, str, "", "")
    name: str | None = _option("", values.lane_name, "", "")

    board: str | None = _option(BUILD, str, "NAME", "a board (default icebreaker), or a .py file")
    lanes: int | None = _option(BUILD, values.whole, "N", "how many lane pins")
    pins: _Strings = _option(BUILD, values.words, "P,P", "the lane pins, in order")
    rx_pin: str | None = _option(BUILD, str, "PIN", "the pin that receives from the host")
    tx_pin: str | None = _option(BUILD, str, "PIN", "the pin that transmits to the host")
    count_pin: str | None = _option(BUILD, str, "PIN", "an input for a strip's DOUT, to count LEDs")
    invert: bool | None = _switch(BUILD, "invert the lanes, for an inverting level shifter")
    t0h: float | None = _option(BUILD, values.nanoseconds, "NS", "custom high time of a 0")
    t1h: float | None = _option(BUILD, values.nanoseconds, "NS", "custom high time of a 1")
    period: float | None = _option(BUILD, values.nanoseconds, "NS", "custom length of a bit")
    reset: float | None = _option(BUILD, values.nanoseconds, "NS", "custom reset, such as 80us")
    without: _Strings = _option(
        BUILD, values.words, "BLOCK,BLOCK", "leave out light, foreign or compression"
    )
    show: str | None = _option(BUILD, str, "FILE", "a recorded show, to play with no computer")
    stay: bool | None = _switch(BUILD, "repeat the show that the button chose, and do not move on")

    ip: IPv4Address | None = _option(
        ETHERNET, values.own_address, "ADDRESS", "a card's fixed address (default DHCP)"
    )
    sacn_universe: int | None = _option(ETHERNET, _UNIVERSE, "N", "the first one (default 1)")
    universe_size: int | None = _option(
        ETHERNET, values.within(values.whole, 1, 512), "N", "channels used of each: 510, RGBW 512"
    )
    rx_delay: float | None = _option(ETHERNET, _DELAY, "NS", "of the PHY's data (default 2)")
    tx_delay: float | None = _option(ETHERNET, _DELAY, "NS", "of the clock to the PHY (default 0)")

    gamma: float | None = _option(LIGHT, _GAMMA, "G", "gamma, such as 2.2")
    white_balance: tuple[float, ...] | None = _option(LIGHT, values.balance, "R,G,B", "as 1,.9,.8")
    brightness: float | None = _option(LIGHT, values.fraction, "B", "as 0.5 or 50%")
    dither: bool | None = _switch(LIGHT, "dither in time, for smooth dark colours")
    interpolate: bool | None = _switch(LIGHT, "blend from frame to frame")
    max_current: float | None = _option(LIGHT, _CURRENT, "MA", "current limit; 0 is none")
    timeout: float | None = _option(LIGHT, _TIMEOUT, "S", "dark after silence; 0 is never")

    port: _Strings = _option(
        LINK,
        values.lines,
        "PORT",
        "a device, usb:SERIAL, udp://ADDRESS, preview://, sim:// or a URL; one or more",
    )
    extract_white: bool | None = _switch(LINK, "on RGBW strips, move grey to the white die")
    group: int | None = _option(LINK, values.positive, "N", "how many LEDs show each pixel")
    compress: bool | None = _switch(LINK, "pack frames for the link, if the board can (default)")

    matrix: tuple[int, int] | None = _option(LAYOUT, values.size, "WxH", "rows from the top left")
    serpentine: bool | None = _switch(LAYOUT, "every other row runs backwards")
    columns: bool | None = _switch(LAYOUT, "the strip runs in columns, not rows")
    panels: tuple[int, int] | None = _option(LAYOUT, values.size, "AxB", "tile the matrix A by B")
    serpentine_panels: bool | None = _switch(LAYOUT, "every other row of panels runs backwards")
    map: str | None = _option(LAYOUT, str, "FILE", "a WLED ledmap.json, or points (JSON, CSV)")
    rotate: str | None = _option(LAYOUT, values.angle, "0|90|180|270", "turn the picture clockwise")
    flip: str | None = _option(LAYOUT, values.mirror, "none|x|y|xy", "mirror across, or down")
    scale: str | None = _option(
        LAYOUT, values.scale, "fit|fill|stretch", "how pictures are sized (default fit)"
    )

    latitude: float | None = _option(PLACE, values.latitude, "DEG", "for sunset, as 52.5 or 33.9S")
    longitude: float | None = _option(PLACE, values.longitude, "DEG", "as 13.4 or 74W")

    #: What `--lane` chose for a command's own source: names, or numbers that count on through
    #: all boards.
    drawn_on: tuple[str, ...] = ()
    #: The job needs the boards to itself, and cannot go through a server that has them.
    alone: bool = False
    #: The job is to set the boards up, so a file's limit replaces theirs, as a typed one does.
    replaces_limit: bool = False
    #: A file's `[[scene]]` and `[[schedule]]` tables, which only the host can read, and its folder.
    scenes: tuple[dict[str, Any], ...] = dataclasses.field(default=(), compare=False, repr=False)
    schedule: tuple[dict[str, Any], ...] = dataclasses.field(default=(), compare=False, repr=False)
    folder: Path = dataclasses.field(default=Path(), compare=False, repr=False)
    #: The options that came from a configuration file, which may be meant for another job.
    from_file: frozenset[str] = dataclasses.field(default=frozenset(), compare=False, repr=False)
    #: How each ambiguous value was read.
    doubts: dict[str, str] = dataclasses.field(default_factory=dict, compare=False, repr=False)

    def given(self, *chosen: str) -> dict[str, Any]:
        """The options among `chosen` that have a value."""
        found = {name: getattr(self, name) for name in option_names(*chosen)}
        return {name: value for name, value in found.items() if value is not None}

    def typed(self, *chosen: str) -> list[str]:
        """Those that were given for this job, and not by a file that serves many."""
        return [name for name in self.given(*chosen) if name not in self.from_file]

    def omitting(self, *chosen: str) -> "Options":
        cleared: dict[str, Any] = dict.fromkeys(option_names(*chosen))
        return dataclasses.replace(self, **cleared)

    def only(self, *chosen: str) -> "Options":
        return self.omitting(*set(OPTIONS).difference(option_names(*chosen)))

    def __or__(self, other: "Options") -> "Options":
        """`other` wins. Its `leds` also say how many of these tables hold."""
        changes = other.given(*OPTIONS)
        doubts = {name: doubt for name, doubt in self.doubts.items() if name not in changes}
        from_file = self.from_file.difference(changes) | other.from_file
        if self.lane and other.leds:
            changes.setdefault("lane", self.lane[: len(other.leds)])
        return dataclasses.replace(
            self, **changes, from_file=from_file, doubts=doubts | other.doubts
        )


OPTIONS = {each.name: each.metadata for each in dataclasses.fields(Options) if each.metadata}


@functools.cache
def option_names(*chosen: str) -> tuple[str, ...]:
    """The options that `chosen` names, singly or by their groups."""
    assert set(chosen) <= {*GROUPS, *OPTIONS}, chosen
    return tuple(name for name, option in OPTIONS.items() if {name, option["group"]} & {*chosen})


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


#: What builds a virtual board, which has no pins, and what places its LEDs in a picture.
VIRTUAL = tuple(
    name for name in option_names(LEDS, BUILD, LAYOUT) if name not in ("rx_pin", "tx_pin", "scale")
)

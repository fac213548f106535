"""The definition of every option. Each is both a flag and a key of the `--config` file.

There are two exceptions: `lane` holds the file's `[[lane]]` tables, and `name` is only a key in
those tables. The flag `--lane` is unrelated, and sets `Options.drawn_on`.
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

# The groups of options. Each value is the group's heading in the help.
LEDS, BUILD, LIGHT, LINK, LAYOUT = "LEDs", "build", "colour and power", "link", "layout"
PLACE = "place"
ETHERNET = "Ethernet"
GROUPS = (LINK, LEDS, BUILD, ETHERNET, LIGHT, LAYOUT, PLACE)
#: The options that map sACN universes to LEDs, for both a card and the bridge.
UNIVERSES = ("sacn_universe", "universe_size")
#: The options that determine the LED waveform.
WAVEFORM = ("chip", "lane", "t0h", "t1h", "period", "reset")
#: The layout options that determine how many LEDs the layout has.
EXTENT = ("matrix", "panels", "map")
#: The options that say how a matrix is wired. They have no meaning without `matrix`.
WIRING = ("serpentine", "columns", "panels", "serpentine_panels")


def _option(group: str, parse: Callable[[str], object], metavar: str, help_text: str) -> Any:
    """Declare a field of `Options`, with its group, its value parser and its help text."""
    metadata = {"group": group, "parse": parse, "metavar": metavar, "help": help_text}
    return dataclasses.field(default=None, metadata=metadata)


def _switch(group: str, help_text: str) -> Any:
    """Declare an on/off field of `Options`, which gets the flags --name and --no-name."""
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
    """The options that the user has given, for a whole installation or in one `[[lane]]` table.

    None means not given. `leds` has a length for each lane. `chip` and `order` have one value for
    all lanes, or one for each. The methods accept names of options or of groups of options.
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

    #: The lanes that `--lane` selected for the command's main source: names, or numbers counted
    #: across all boards.
    drawn_on: tuple[str, ...] = ()
    #: The command needs the boards to itself, so it cannot run as a client of a server.
    alone: bool = False
    #: The command configures the boards, so a file's current limit replaces theirs even if higher.
    replaces_limit: bool = False
    #: The configuration file's folder, and its `[[scene]]` and `[[schedule]]` tables, which are
    #: left for the host to parse.
    scenes: tuple[dict[str, Any], ...] = dataclasses.field(default=(), compare=False, repr=False)
    schedule: tuple[dict[str, Any], ...] = dataclasses.field(default=(), compare=False, repr=False)
    folder: Path = dataclasses.field(default=Path(), compare=False, repr=False)
    #: The options that came from a configuration file. They may be meant for another command, so
    #: they cause no warning if they are unused.
    from_file: frozenset[str] = dataclasses.field(default=frozenset(), compare=False, repr=False)
    #: For each option with an ambiguous value, a warning that says how the value was interpreted.
    doubts: dict[str, str] = dataclasses.field(default_factory=dict, compare=False, repr=False)

    def given(self, *chosen: str) -> dict[str, Any]:
        """Return the options among `chosen` that have a value, as a dict by name."""
        found = {name: getattr(self, name) for name in option_names(*chosen)}
        return {name: value for name, value in found.items() if value is not None}

    def typed(self, *chosen: str) -> list[str]:
        """Return the names among `chosen` that were given by flag or keyword, and not by a file."""
        return [name for name in self.given(*chosen) if name not in self.from_file]

    def omitting(self, *chosen: str) -> "Options":
        """Return a copy in which the `chosen` options are not given."""
        cleared: dict[str, Any] = dict.fromkeys(option_names(*chosen))
        return dataclasses.replace(self, **cleared)

    def only(self, *chosen: str) -> "Options":
        """Return a copy in which every option except the `chosen` ones is not given."""
        return self.omitting(*set(OPTIONS).difference(option_names(*chosen)))

    def __or__(self, other: "Options") -> "Options":
        """Merge two sets of options, with those of `other` taking precedence.

        If `other` has `leds`, this side's `[[lane]]` tables beyond that number of lanes are
        dropped.
        """
        changes = other.given(*OPTIONS)
        doubts = {name: doubt for name, doubt in self.doubts.items() if name not in changes}
        from_file = self.from_file.difference(changes) | other.from_file
        if self.lane and other.leds:
            changes.setdefault("lane", self.lane[: len(other.leds)])
        return dataclasses.replace(
            self, **changes, from_file=from_file, doubts=doubts | other.doubts
        )


#: Each option's "group", "parse", "metavar" and "help", by name.
OPTIONS = {each.name: each.metadata for each in dataclasses.fields(Options) if each.metadata}


@functools.cache
def option_names(*chosen: str) -> tuple[str, ...]:
    """Expand names of options and of groups into option names, in the order of their definition."""
    assert set(chosen) <= {*GROUPS, *OPTIONS}, chosen
    return tuple(name for name, option in OPTIONS.items() if {name, option["group"]} & {*chosen})


def flag_of(name: str) -> str:
    """Return an option's command-line flag: `max_current` becomes --max-current."""
    return "--" + name.replace("_", "-")


#: The options of a virtual board: those that build it, less the UART pins, and its LEDs' layout.
VIRTUAL = tuple(
    name for name in option_names(LEDS, BUILD, LAYOUT) if name not in ("rx_pin", "tx_pin", "scale")
)

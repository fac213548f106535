"""The definition of every option. Each is both a flag and a key of the `--config` file.

The exceptions are `lane` and `part`, which hold the file's `[[lane]]` and `[[lane.part]]` tables.
The flag `--lane` is unrelated, and sets `Options.selected_lanes`. `[[controller]]` tables and the
flag `--controller` are not options either: see controllers.py.
"""

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass
from ipaddress import IPv4Address
from pathlib import Path
from typing import Any

from ..installation import Controller
from ..part import Part
from ..protocol.messages import MAX_TIMEOUT_MS
from . import values
from .lengths import parse_leds

# The groups of options. Each value is the group's heading in the help.
LEDS, BUILD, LIGHT, HOST, LAYOUT = "LEDs", "build", "colour and power", "host", "layout"
LOCATION = "location"
ETHERNET = "Ethernet and channels"
GROUPS = (HOST, LEDS, BUILD, ETHERNET, LIGHT, LAYOUT, LOCATION)
#: The options that map senders' channels and universes to LEDs, for both a card and the bridge.
CHANNEL_MAP = ("start_channel", "sacn_universe", "universe_size")
#: The options that make up a card's network settings.
NETWORK_OPTIONS = ("ip", "name", *CHANNEL_MAP)
#: The options that determine the LED waveform.
WAVEFORM = ("chip", "lane", "t0h", "t1h", "period", "reset")
#: The layout options that determine how many LEDs the layout has.
LAYOUT_SIZE = ("matrix", "panels", "map")
#: The options that say how a matrix is wired. They have no meaning without `matrix`.
MATRIX_WIRING = ("serpentine", "columns", "panels", "serpentine_panels")


def _option(group: str, parse: Callable[[str], object], metavar: str, help_text: str) -> Any:
    """Declare a field of `Options`, with its group, its value parser and its help text."""
    metadata = {"group": group, "parse": parse, "metavar": metavar, "help": help_text}
    return dataclasses.field(default=None, metadata=metadata)


def _switch(group: str, help_text: str) -> Any:
    """Declare an on/off field of `Options`, which gets the flags --name and --no-name."""
    return _option(group, values.switch, "", help_text)


_CHIPS, _ORDERS = values.comma_separated(str), values.comma_separated(values.order)
_GAMMA = values.in_range(values.number, 0.1, 5)
_CURRENT = values.in_range(values.milliamps, 0, 750_000, " mA")
_TIMEOUT = values.in_range(values.seconds, 0, MAX_TIMEOUT_MS / 1000, " s")
_DELAY = values.in_range(values.quantity({"ns": 1, "ps": 1e-3}, "1.5ns"), 0, 3.175, " ns")
_PHASE = values.in_range(values.number, 0, 360, " degrees")
_Strings = tuple[str, ...] | None


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options that the user has given, for a whole installation or in one `[[lane]]` table.

    None means not given. `leds` has a length for each lane. `chip` and `order` have one value for
    all lanes, or one for each. The methods accept names of options or of groups of options.
    """

    leds: tuple[int, ...] | None = _option(
        LEDS,
        parse_leds,
        "LEDS",
        "the number of LEDs on each lane: 300 for one lane, 300,144,60 for three, or 8x64 for "
        "eight lanes of 64",
    )
    chip: _Strings = _option(
        LEDS,
        _CHIPS,
        "NAME",
        "the LED chip (default ws2812b), or a comma-separated list with one for each lane",
    )
    order: _Strings = _option(
        LEDS,
        _ORDERS,
        "GRB",
        "the LEDs' colour order, such as GRB or GRBW (default: the chip's), or a "
        "comma-separated list with one for each lane",
    )
    null: int | None = _option(
        LEDS,
        values.whole_number,
        "N",
        "the number of null pixels, which stay dark, before each lane's first LED",
    )
    reverse: bool | None = _switch(LEDS, "put each lane's first pixel at the far end of its strip")
    baud: int | None = _option(
        LEDS, values.baud, "N", "the baud rate of the serial link, such as 115200 or 12M"
    )
    lane: "tuple[Options, ...] | None" = _option(LEDS, str, "", "")
    #: Only in a `[[lane]]` table.
    part: tuple[Part, ...] | None = _option(LEDS, str, "", "")

    board: str | None = _option(
        BUILD, str, "NAME", "the FPGA board (default icebreaker), or a .py file that describes one"
    )
    lanes: int | None = _option(
        BUILD, values.whole_number, "N", "the number of output pins to build"
    )
    pins: _Strings = _option(BUILD, values.words, "P,P", "the output pins, starting with lane 0")
    rx_pin: str | None = _option(BUILD, str, "PIN", "the UART pin that receives from the host")
    tx_pin: str | None = _option(BUILD, str, "PIN", "the UART pin that transmits to the host")
    count_pin: str | None = _option(
        BUILD, str, "PIN", "an input pin wired to the DOUT at a strip's end, for `ws2812 count`"
    )
    invert: bool | None = _switch(BUILD, "invert the outputs, for an inverting level shifter")
    t0h: float | None = _option(
        BUILD, values.nanoseconds, "NS", "override the high time of a 0 bit, in ns"
    )
    t1h: float | None = _option(
        BUILD, values.nanoseconds, "NS", "override the high time of a 1 bit, in ns"
    )
    period: float | None = _option(
        BUILD, values.nanoseconds, "NS", "override the length of a bit, in ns"
    )
    reset: float | None = _option(
        BUILD,
        values.nanoseconds,
        "NS",
        "override the low time that latches a frame, in ns or with a unit, such as 80us",
    )
    without: _Strings = _option(
        BUILD,
        values.words,
        "BLOCK,BLOCK",
        "leave out optional blocks: light (gamma, brightness, current limit, dithering and "
        "per-lane settings), foreign (other protocols, such as Adalight), compression, or saving "
        "(a card's saved settings)",
    )
    show: str | None = _option(
        BUILD,
        str,
        "FILE",
        "a file from `ws2812 record` for the board to play from its flash, with no computer",
    )
    stay: bool | None = _switch(
        BUILD, "repeat the show selected with the button, instead of advancing to the next"
    )
    sdram_phase: float | None = _option(
        BUILD,
        _PHASE,
        "DEGREES",
        "how far the clock of a card's SDRAM lags behind the FPGA's (default 180); change it if "
        "the SDRAM fails its test",
    )

    ip: IPv4Address | None = _option(
        ETHERNET,
        values.device_address,
        "ADDRESS|dhcp",
        "the card's fixed IPv4 address, or dhcp (a build's default)",
    )
    #: In a `[[lane]]` table, this is the lane's name instead.
    name: str | None = _option(
        ETHERNET,
        str,
        "NAME",
        "the name on the network: a card's host name, or a server's name on its page and in WLED "
        "clients",
    )
    start_channel: int | None = _option(
        ETHERNET,
        values.channel,
        "N",
        "the first LED's channel in a sequence, and in DDP from a sender that keeps its channel "
        "numbers (default 1)",
    )
    sacn_universe: int | None = _option(
        ETHERNET, values.universe, "N", "the first sACN universe (default 1)"
    )
    universe_size: int | None = _option(
        ETHERNET,
        values.in_range(values.whole_number, 1, 512),
        "N",
        "the number of channels used in each universe (default 510, or 512 if all strips are RGBW)",
    )
    rx_delay: float | None = _option(
        ETHERNET, _DELAY, "NS", "the RGMII delay on data from the PHY, in ns (default 2)"
    )
    tx_delay: float | None = _option(
        ETHERNET, _DELAY, "NS", "the RGMII delay on the clock to the PHY, in ns (default 0)"
    )

    gamma: float | None = _option(LIGHT, _GAMMA, "G", "gamma correction, such as 2.2; 1 means none")
    white_balance: tuple[float, ...] | None = _option(
        LIGHT, values.white_balance, "R,G,B", "scale red, green and blue, such as 1,0.9,0.8"
    )
    brightness: float | None = _option(
        LIGHT, values.fraction, "B", "overall brightness, such as 0.5 or 50%"
    )
    dither: bool | None = _switch(LIGHT, "use temporal dithering, for smoother dark colours")
    interpolate: bool | None = _switch(
        LIGHT, "blend each frame into the next; the bitstream must be built with this option"
    )
    max_current: float | None = _option(
        LIGHT,
        _CURRENT,
        "MA",
        "dim any frame that would draw more than this current, such as 2000 (mA) or 2A; 0 means "
        "no limit",
    )
    timeout: float | None = _option(
        LIGHT,
        _TIMEOUT,
        "S",
        "turn the LEDs off when no data has arrived for this many seconds; 0 means never",
    )

    port: _Strings = _option(
        HOST,
        values.lines,
        "PORT",
        "the board's serial device, usb:SERIAL, udp://ADDRESS, preview://, sim:// or a pyserial "
        "URL; repeat for several boards (default: search USB)",
    )
    extract_white: bool | None = _switch(
        HOST, "on RGBW strips, show the grey part of each colour on the white channel"
    )
    group: int | None = _option(
        HOST, values.positive_integer, "N", "show each pixel on N consecutive LEDs"
    )
    compress: bool | None = _switch(
        HOST, "send compressed frames if the board supports them (default)"
    )

    matrix: tuple[int, int] | None = _option(
        LAYOUT,
        values.size,
        "WxH",
        "the LEDs form a matrix of this width and height, wired in rows from the top left",
    )
    serpentine: bool | None = _switch(LAYOUT, "every other row of the matrix is wired backwards")
    columns: bool | None = _switch(LAYOUT, "the matrix is wired in columns, not rows")
    panels: tuple[int, int] | None = _option(
        LAYOUT,
        values.size,
        "AxB",
        "the LEDs form several panels of the --matrix size, A across and B down",
    )
    serpentine_panels: bool | None = _switch(
        LAYOUT, "every other row of panels is chained backwards"
    )
    map: str | None = _option(
        LAYOUT,
        str,
        "FILE",
        "read the LEDs' positions from a WLED ledmap.json, or from a list of points in JSON or CSV",
    )
    rotate: str | None = _option(
        LAYOUT, values.angle, "0|90|180|270", "rotate the picture clockwise"
    )
    flip: str | None = _option(
        LAYOUT,
        values.mirror,
        "none|x|y|xy",
        "mirror the picture left to right (x), top to bottom (y) or both",
    )
    scale: str | None = _option(
        LAYOUT,
        values.scale,
        "fit|fill|stretch",
        "how to resize pictures: fit adds black bars, fill crops, and stretch distorts (default "
        "fit, or stretch with no --matrix or --map)",
    )

    latitude: float | None = _option(
        LOCATION,
        values.latitude,
        "DEG",
        "your latitude, for scheduling by sunrise and sunset, such as 52.5 or 33.9S",
    )
    longitude: float | None = _option(
        LOCATION, values.longitude, "DEG", "your longitude, such as 13.4 or 74W"
    )

    #: The complete options of each controller, if there are several. Read them through
    #: `per_controller`, because their ports are in `port`, with "" for a missing one.
    controllers: "tuple[Options, ...]" = ()
    #: The controller that these options describe, if they describe a single, named one.
    controller: Controller | None = None
    #: The lanes that `--lane` selected for the command's main source: names, or numbers counted
    #: across all boards.
    selected_lanes: tuple[str, ...] = ()
    #: The command needs the boards to itself, so it cannot run as a client of a server.
    needs_exclusive_access: bool = False
    #: The command is `set`, so a file's current limit replaces the board's even if it is higher.
    replaces_limit: bool = False
    #: The configuration file's `[[scene]]` and `[[schedule]]` tables, left for the host to parse.
    scenes: tuple[dict[str, Any], ...] = dataclasses.field(default=(), compare=False, repr=False)
    schedule: tuple[dict[str, Any], ...] = dataclasses.field(default=(), compare=False, repr=False)
    #: The configuration file's folder, against which those tables' file names are resolved.
    folder: Path = dataclasses.field(default=Path(), compare=False, repr=False)
    #: The options that came from a configuration file. They may be meant for another command, so
    #: they cause no warning if they are unused.
    from_file: frozenset[str] = dataclasses.field(default=frozenset(), compare=False, repr=False)
    #: For each option with an ambiguous value, a warning that says how the value was interpreted.
    ambiguities: dict[str, str] = dataclasses.field(default_factory=dict, compare=False, repr=False)

    def given(self, *chosen: str) -> dict[str, Any]:
        """Return the options among `chosen` that have a value, as a dict by name."""
        found = {name: getattr(self, name) for name in option_names(*chosen)}
        return {name: value for name, value in found.items() if value is not None}

    def given_directly(self, *chosen: str) -> list[str]:
        """Return the names among `chosen` that were given by flag or keyword, and not by a file."""
        return [name for name in self.given(*chosen) if name not in self.from_file]

    def omitting(self, *chosen: str) -> "Options":
        """Return a copy in which the `chosen` options are not given."""
        cleared: dict[str, Any] = dict.fromkeys(option_names(*chosen))
        controllers = tuple(each.omitting(*chosen) for each in self.controllers)
        return dataclasses.replace(self, **cleared, controllers=controllers)

    def only(self, *chosen: str) -> "Options":
        """Return a copy in which every option except the `chosen` ones is not given."""
        return self.omitting(*set(OPTIONS).difference(option_names(*chosen)))

    def per_controller(self) -> "list[Options]":
        """Return the single-board options of each controller, or just these if there are none."""
        ports = self.port or ("",) * len(self.controllers)
        return [
            dataclasses.replace(
                each,
                port=(port,) if port else None,
                from_file=each.from_file - {"port"} | self.from_file & {"port"},
                selected_lanes=self.selected_lanes,
                needs_exclusive_access=self.needs_exclusive_access,
                replaces_limit=self.replaces_limit,
            )
            for each, port in zip(self.controllers, ports, strict=False)
        ] or [self]

    def per_board(self, count: int) -> "list[Options]":
        """Return the options for each of `count` boards. Without controllers, all get the same."""
        return self.per_controller() if self.controllers else [self] * count

    def __or__(self, other: "Options") -> "Options":
        """Merge two sets of options, with those of `other` taking precedence.

        If `other` has `leds`, the `[[lane]]` tables of `self` beyond that many lanes are dropped.
        `controllers` are left unchanged: use `controllers.override` to apply flags to them.
        """
        changes = other.given(*OPTIONS)
        ambiguities = {
            name: warning for name, warning in self.ambiguities.items() if name not in changes
        }
        from_file = self.from_file.difference(changes) | other.from_file
        if self.lane and other.leds:
            changes.setdefault("lane", self.lane[: len(other.leds)])
        return dataclasses.replace(
            self, **changes, from_file=from_file, ambiguities=ambiguities | other.ambiguities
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


#: The options of a virtual board: those that build it, less those for pins that it does not have,
#: and its LEDs' layout.
VIRTUAL = tuple(
    name
    for name in option_names(LEDS, BUILD, LAYOUT)
    if name not in ("rx_pin", "tx_pin", "sdram_phase", "scale")
)

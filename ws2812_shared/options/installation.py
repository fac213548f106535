"""One description of an installation, for the build, the simulator and the host.

Each option is a flag and a key of the `--config` file, except `lane`: the `[[lane]]` tables.
"""

import argparse
import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from ..chips import find_chip
from ..light import Light
from ..protocol.lanes import MAX_LANES
from ..strips import StripOptions
from ..support.errors import Error, choose, warn
from . import tables, toml, values
from .lanes import leds_doubt, parse_leds, parse_order

LEDS, BUILD, LIGHT, LINK, LAYOUT = "LEDs", "build", "colour and power", "link", "layout"
GROUPS = (LINK, LEDS, BUILD, LIGHT, LAYOUT)
#: The build's options that decide the waveform.
WAVEFORM = ("chip", "lane", "t0h", "t1h", "period", "reset")
#: The layout's options that decide how many LEDs it has.
EXTENT = ("matrix", "panels", "map")


def _option(group: str, read: Callable[[str], object], metavar: str, meaning: str) -> Any:
    metadata = {"group": group, "read": read, "metavar": metavar, "meaning": meaning}
    return dataclasses.field(default=None, metadata=metadata)


def _switch(group: str, meaning: str) -> Any:
    return _option(group, values.switch, "", meaning)


def _one_of(group: str, choices: str, meaning: str) -> Any:
    return _option(group, lambda text: choose("value", text, choices.split("|")), choices, meaning)


def _ports(text: str) -> tuple[str, ...]:
    # Not split at commas, which a URL may hold.
    return tuple(port.strip() for port in text.splitlines())


def _tables(text: str) -> tuple[tables.Table, ...]:
    return tables.read_tables(text, Installation.of)


@dataclass(frozen=True, kw_only=True)
class Installation:
    """None means "not given"."""

    leds: tuple[int, ...] | None = _option(LEDS, parse_leds, "LEDS", "300, 300,144,60 or 8x64")
    chip: str | None = _option(LEDS, str, "NAME", "the LED chip (default ws2812b), or each lane's")
    order: str | None = _option(LEDS, parse_order, "GRB", "GRB, GRBW and so on, or each lane's")
    null: int | None = _option(LEDS, values.whole, "N", "dark pixels before each lane's first LED")
    reverse: bool | None = _switch(LEDS, "each lane's first pixel is at its far end")
    lane: tuple[tables.Table, ...] | None = _option(LEDS, _tables, "", "")
    baud: int | None = _option(LEDS, values.baud, "N", "the UART's rate")

    board: str | None = _option(BUILD, str, "NAME", "a board (default icebreaker), or a .py file")
    lanes: int | None = _option(BUILD, values.whole, "N", "how many lane pins")
    pins: tuple[str, ...] | None = _option(BUILD, values.words, "P,P", "the lane pins, in order")
    rx_pin: str | None = _option(BUILD, str, "PIN", "the pin that receives from the host")
    tx_pin: str | None = _option(BUILD, str, "PIN", "the pin that transmits to the host")
    count_pin: str | None = _option(BUILD, str, "PIN", "an input for a strip's DOUT, to count LEDs")
    invert: bool | None = _switch(BUILD, "invert the lanes, for an inverting level shifter")
    t0h: float | None = _option(BUILD, values.nanoseconds, "NS", "custom high time of a 0")
    t1h: float | None = _option(BUILD, values.nanoseconds, "NS", "custom high time of a 1")
    period: float | None = _option(BUILD, values.nanoseconds, "NS", "custom length of a bit")
    reset: float | None = _option(BUILD, values.nanoseconds, "NS", "custom reset, such as 80us")
    without: tuple[str, ...] | None = _option(
        BUILD, values.words, "BLOCK,BLOCK", "leave out light, foreign or compression"
    )
    show: str | None = _option(BUILD, str, "FILE", "a recorded show, to play with no computer")

    gamma: float | None = _option(LIGHT, values.number, "G", "gamma, such as 2.2")
    white_balance: tuple[float, ...] | None = _option(LIGHT, values.balance, "R,G,B", "as 1,.9,.8")
    brightness: float | None = _option(LIGHT, values.fraction, "B", "as 0.5 or 50%")
    dither: bool | None = _switch(LIGHT, "dither in time, for smooth dark colours")
    interpolate: bool | None = _switch(LIGHT, "blend from frame to frame")
    max_current: float | None = _option(LIGHT, values.milliamps, "MA", "current limit; 0 is none")
    timeout: float | None = _option(LIGHT, values.seconds, "S", "dark after silence; 0 is never")

    port: tuple[str, ...] | None = _option(
        LINK,
        _ports,
        "PORT",
        "a device, a URL, usb:SERIAL, preview:// or sim://; repeat it for more",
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
    scale: str | None = _one_of(LAYOUT, "fit|fill|stretch", "how pictures are sized (default fit)")

    #: Where `chip` or `order` was a list, each lane's. The option itself then holds the first.
    each: dict[str, tuple[str, ...]] = dataclasses.field(default_factory=dict, hash=False)
    #: What `--lane` chose for a command's own source: names, or numbers that count on through
    #: all boards.
    drawn_on: tuple[str, ...] = ()
    #: The options that came from a configuration file, which may be meant for another job.
    from_file: frozenset[str] = dataclasses.field(default=frozenset(), compare=False, repr=False)
    #: How each ambiguous value was read.
    doubts: dict[str, str] = dataclasses.field(default_factory=dict, compare=False, repr=False)

    @property
    def light(self) -> Light:
        return Light(**{name: getattr(self, name) for name in option_names(LIGHT)})

    @property
    def strips(self) -> tuple[StripOptions, ...]:
        """What is said of each lane's strip, in pin order."""
        lists = (self.leds, self.lane, *(self.each.get(name) for name in self.given(*LISTED)))
        count = len(self.leds) if self.leds else max(len(each or ()) for each in lists)
        return tuple(self.strip(number) for number in range(count))

    def strip(self, number: int) -> StripOptions:
        """Past the lanes that are listed, this is what holds for all the rest."""
        lane = self.for_lane(number)
        leds = self.leds[number] if number < len(self.leds or ()) and self.leds else None
        has_own_chip = self.table(number).options.chip or "chip" in self.each
        if has_own_chip and lane.chip and not lane.order:
            lane |= Installation.of(order=find_chip(lane.chip).order)
        return StripOptions(leds=leds, **lane.given(*tables.STRIP_KEYS))

    @property
    def lane_layout(self) -> list[str]:
        """Beside `--lane`, a layout on the command line is that lane's."""
        return self.typed(LAYOUT) if self.drawn_on else []

    def for_boards(self, pins: list[int]) -> "Installation":
        """With a table for every lane of boards that have so many `pins`."""
        if not self.lane and not self.lane_layout:
            return self
        chosen, listed = {which.casefold() for which in self.drawn_on}, []
        for number, table in enumerate(self.table(pin) for count in pins for pin in range(count)):
            if chosen & {str(number), (table.name or "").casefold()}:
                table = tables.Table(table.name, table.options | self.only(*self.lane_layout))
            listed.append(table)
        while len(listed) > len(self.lane or [0]) and listed[-1] == self.table(MAX_LANES):
            listed.pop()
        return dataclasses.replace(self.omitting(*self.lane_layout), lane=tuple(listed))

    def table(self, number: int) -> tables.Table:
        listed = self.lane or ()
        return listed[number] if number < len(listed) else tables.Table(None, Installation())

    def for_lane(self, number: int) -> "Installation":
        """A lane's table over the keys at the top, and under a list that gives each lane's.

        The top's brightness and current limit are the board's, and so no defaults.
        """
        own = self.table(number).options
        top = self.only(*set(tables.KEYS) - {"name", "leds", "brightness", "max_current"})
        if own.matrix or own.map:
            top = top.omitting(*EXTENT)
        elif not top.matrix and not top.map:
            top = top.omitting(*tables.WIRING_KEYS)
        listed = {
            name: self.each[name][number]
            for name in self.given(*self.each)
            if number < len(self.each[name])
        }
        lane = top.omitting(*self.each) | own | Installation.of(**listed)
        has_own_chip, has_own_order = (name in listed or getattr(own, name) for name in LISTED)
        if (
            has_own_chip
            and not has_own_order
            and len(lane.order or "") != len(find_chip(lane.chip).order)
        ):
            return lane.omitting("order")  # an RGB default must not take an RGBW chip's white
        return lane

    @classmethod
    def of(cls, **options: object) -> "Installation":
        """From values spelt as on the command line or in a configuration file."""
        fields: dict[str, Any] = {}
        each, doubts = {}, {}
        for key, value in options.items():
            if _is_tables(value) and key.lower() != "lane":
                raise Error(toml.unknown_table(key))
            name = choose("option", key, _OPTIONS)
            if name in fields:
                raise Error(f"{name} is given twice")
            if value is None:
                continue
            read, text, label = _OPTIONS[name]["read"], _as_text(name, value), flag_of(name)[2:]
            try:
                listed = [part.strip() for part in text.split(",") if part.strip()]
                if name in LISTED and len(listed) > 1:
                    each[name] = tuple(map(read, listed))
                fields[name] = each[name][0] if name in each else read(text)
            except Error as error:
                raise Error(f"{label}: {error}") from None
            if read in _DOUBTS and (doubt := _DOUBTS[read](text)):
                doubts[name] = f"{label} {text} {doubt}"
        found = cls(**fields, each=each, doubts=doubts)
        doubts.update(tables.order_doubts(found))
        return tables.with_lengths(found) if found.lane else found

    @classmethod
    def read(cls, path: Path) -> "Installation":
        text = values.read_text(path, toml.KINDS)
        try:
            found = cls.of(
                **toml.parse(text, lambda one, inside: tables.check_line(one, inside, cls.of))
            )
        except Error as error:
            raise Error(f"{path}: {error}") from None
        return found.as_read_from(path.parent)

    def as_read_from(self, folder: Path) -> "Installation":
        """Files are found from the configuration, so that it works from any folder."""
        files = self.given("map", "show", *["board"] * (self.board or "").lower().endswith(".py"))
        changes: dict[str, Any] = {name: str(folder / file) for name, file in files.items()}
        if self.lane:
            changes["lane"] = tuple(
                tables.Table(table.name, table.options.as_read_from(folder)) for table in self.lane
            )
        return dataclasses.replace(self, **changes, from_file=frozenset(self.given(*GROUPS)))

    @classmethod
    def over(cls, config: "Config", /, **options: object) -> "Installation":
        """`options`, laid over a configuration."""
        if not isinstance(config, Installation):
            config = cls.read(Path(config)) if config else cls()
        return config | cls.of(**options)

    @classmethod
    def from_arguments(cls, arguments: argparse.Namespace) -> "Installation":
        return cls.over(arguments.config, **{name: getattr(arguments, name) for name in FLAGGED})

    @staticmethod
    def is_switch(name: str) -> bool:
        return name in _OPTIONS and _OPTIONS[name]["read"] is values.switch

    def __or__(self, other: "Installation") -> "Installation":
        changes = other.given(*GROUPS)
        doubts = {name: doubt for name, doubt in self.doubts.items() if name not in changes}
        from_file = self.from_file.difference(changes) | other.from_file
        each = {name: listed for name, listed in self.each.items() if name not in changes}
        if self.lane and other.leds:
            changes.setdefault("lane", self.lane[: len(other.leds)])
        return dataclasses.replace(
            self,
            **changes,
            each=each | other.each,
            from_file=from_file,
            doubts=doubts | other.doubts,
        )

    def given(self, *chosen: str) -> dict[str, Any]:
        """The options among `chosen` that have a value."""
        found = {name: getattr(self, name) for name in option_names(*chosen)}
        return {name: value for name, value in found.items() if value is not None}

    def typed(self, *chosen: str) -> list[str]:
        """Those that were given for this job, and not by a file that serves many."""
        return [name for name in self.given(*chosen) if name not in self.from_file]

    def spelt(self, *chosen: str) -> dict[str, str]:
        """As text that `of` reads back."""
        given = self.given(*chosen).items()
        return {name: _as_text(name, self.each.get(name, value)) for name, value in given}

    def omitting(self, *chosen: str) -> "Installation":
        cleared: dict[str, Any] = dict.fromkeys(option_names(*chosen))
        each = {name: listed for name, listed in self.each.items() if name not in cleared}
        return dataclasses.replace(self, **cleared, each=each)

    def only(self, *chosen: str) -> "Installation":
        return self.omitting(*set(_OPTIONS).difference(option_names(*chosen)))

    def check_lanes(self) -> None:
        for table in self.lane or ():
            for doubt in table.options.doubts.values():
                warn(doubt)
        lanes = len(self.leds or self.lane or ())
        for name, listed in self.each.items():
            if lanes and len(listed) != lanes:
                raise Error(
                    f"{flag_of(name)} has {len(listed)} values for {lanes} lanes; "
                    "give one for all, or one for each"
                )
        for name in self.typed("chip", "order", "null", "reverse", "group", LAYOUT):
            owned = (self.table(number).options.given(name) for number in range(lanes))
            if self.lane and name not in self.each and all(owned):
                warn(f"{flag_of(name)} is only a default, and every [[lane]] has its own")

    def for_job(self, job: str, *used: str) -> "Installation":
        """The options that are `used`. Warns of others that were typed, and of ambiguous values."""
        kept = self.only(*used)
        for name in self.typed(*GROUPS):
            if getattr(kept, name) is None:
                warn(f"{job} does not use {flag_of(name)}")
        for name in kept.given(*self.doubts):
            warn(self.doubts[name])
        kept.check_lanes()
        return dataclasses.replace(kept, doubts={})


Config = Installation | str | PathLike[str] | None

_OPTIONS = {each.name: each.metadata for each in dataclasses.fields(Installation) if each.metadata}
FLAGGED = [name for name in _OPTIONS if name != "lane"]
#: These take one value, or one for each lane.
LISTED = ("chip", "order")
#: For each reader, what tells whether a text could have meant something else.
_DOUBTS: dict[object, Callable[[str], str | None]] = {
    parse_leds: leds_doubt,
    values.fraction: values.fraction_doubt,
    values.balance: values.balance_doubt,
}


def _is_tables(value: object) -> bool:
    return isinstance(value[0] if isinstance(value, list) and value else value, dict)


def _as_text(name: str, value: object) -> str:
    if name == "lane" and isinstance(value, dict | list | tuple):
        return tables.spell_tables([value] if isinstance(value, dict) else value)
    if isinstance(value, list | tuple):
        separators = {_ports: "\n", values.size: "x", parse_leds: ", "}
        return separators.get(_OPTIONS[name]["read"], ",").join(map(str, value))
    return str(value).strip()


def option_names(*chosen: str) -> list[str]:
    """The options that `chosen` names, singly or by their groups."""
    assert set(chosen) <= {*GROUPS, *_OPTIONS}, chosen
    return [name for name, option in _OPTIONS.items() if {name, option["group"]} & set(chosen)]


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_options(parser: argparse.ArgumentParser, *listed: str) -> None:
    """The parser takes every option. Its help shows those that are `listed`."""
    parser.add_argument("--config", type=Path, metavar="FILE.toml", help="read options from a file")
    shown = option_names(*listed)
    for group in GROUPS:
        section = parser.add_argument_group(group)
        for name in filter(FLAGGED.__contains__, option_names(group)):
            option, flag = _OPTIONS[name], flag_of(name)
            meaning = option["meaning"].replace("%", "%%") if name in shown else argparse.SUPPRESS
            if option["read"] is values.switch:
                section.add_argument(flag, action=argparse.BooleanOptionalAction, help=meaning)
            else:
                action = "append" if option["read"] is _ports else "store"
                section.add_argument(flag, action=action, metavar=option["metavar"], help=meaning)


#: What builds a virtual board, which has no pins, and what places its LEDs in a picture.
VIRTUAL = tuple(
    name for name in option_names(LEDS, BUILD, LAYOUT) if name not in ("rx_pin", "tx_pin", "scale")
)

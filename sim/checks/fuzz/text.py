"""Fuzz targets for text that users enter: options, URLs, colours, lane settings and schedules."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.host.drawing.colours import parse_colour
from amaranth_ws2812.host.drawing.layouts import from_options
from amaranth_ws2812.host.scenes.schedule import Schedule, read_entries
from amaranth_ws2812.host.scenes.sun import Place
from amaranth_ws2812.host.web.lane_file import LaneFile
from amaranth_ws2812.host.web.websockets import parse_json_object
from amaranth_ws2812.host.web.wled_outputs import lanes_as_outputs, read_upload
from amaranth_ws2812.shared.installation import Installation
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.shared.options.table import GROUPS, Options

from ...virtual.port import read_url
from .runner import Feed, parser

OPTIONS = [
    "leds=8x64,30 order=GRBW baud=12M lanes=9 chip=sk6812 invert=true without=light,foreign",
    "t0h=350ns t1h=0.8us period=1250 reset=80us pins=pmod_0:1,45 board=icestick",
    "gamma=2.2 white-balance=255,230,204 brightness=50% max-current=2A timeout=500ms dither=true",
    "matrix=8x4 serpentine=true panels=2x2 columns=true rotate=90 flip=xy scale=fill",
]


def as_text_target(
    examples: Sequence[str], read: Callable[[str], object]
) -> tuple[list[bytes], Feed]:
    """Turn text examples and a text parser into a fuzz target, which works on bytes.

    The bytes are decoded as command-line arguments are.
    """
    encoded = [example.encode() for example in examples]
    return encoded, lambda data: read(data.replace(b"\0", b"").decode(errors="surrogateescape"))


def check_installation(installation: Installation) -> None:
    """Build an installation's layout and design, since some options are validated only then."""
    if not installation.layout_options.map:
        from_options(installation.layout_options)
    plan(installation)


@parser
def _options(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz the parsers of option values."""

    def read(text: str) -> None:
        """Parse space-separated `key=value` options, and validate the installation."""
        check_installation(
            make_installation(**dict(word.partition("=")[::2] for word in text.split(" ")))
        )

    return as_text_target(OPTIONS, read)


@parser
def _sim_url(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz the query of a `sim://` URL."""
    queries = ["leds=8x64&chip=sk6812&quiet&chain=30", "baud=12M&vcd=a%20b.vcd&invert=true"]
    return as_text_target(queries, lambda query: read_url(f"sim://?{query}"))


@parser
def _colour(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz the parser of colour names and values."""
    return as_text_target(
        ["Dark Orange", "#ff8000", "0xff800010", "#f80", "(255, 128, 0)"], parse_colour
    )


@parser
def _upload(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz the lane settings that a client uploads in WLED's configuration format."""
    lanes = make_installation(leds="3,0,2", order="GRB,GRB,WRGB", null=1).lanes
    file = LaneFile(folder / "lanes.toml", Options(), GROUPS)
    live = {"port": 5568, "dmx": {"uni": 7}}
    example = {"hw": {"led": {"ins": lanes_as_outputs(lanes)}}, "if": {"live": live}}

    def read(text: str) -> None:
        """Parse an upload, and check that the lane file would keep its number of LEDs."""
        uploaded = read_upload(parse_json_object(text), lanes).lanes
        kept = file.merged_options(file.text_with_lanes(uploaded, {}))
        assert sum(kept.leds or ()) == sum(lane.leds for lane in uploaded)

    return as_text_target([json.dumps(example)], read)


@parser
def _schedule(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz the parser of schedule entries."""

    def read(text: str) -> None:
        """Parse one entry from `key=value` pairs separated by `|`, and evaluate the schedule."""
        table = dict(word.partition("=")[::2] for word in text.split("|"))
        schedule = Schedule(read_entries([table]), Place(69.6, 19))
        schedule.in_force(1.8e9)
        schedule.outlook(schedule.entries[0], 1.8e9)

    examples = [
        "at=sunset - 1.5h|scene=fire|days=Mon-Fri,sun",
        "at=10:30 pm|scene=off|dates=12-01..01-06, 29 Feb",
        "at=sunset|until=sunrise+20min|scene=fire|dates=1st of December to Jan 6; 24/10",
    ]
    return as_text_target(examples, read)

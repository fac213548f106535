"""The `sim decode` command."""

import argparse
import json
from pathlib import Path

from amaranth_ws2812.gateware.fpga.plan import chip_for
from amaranth_ws2812.shared.options.resolve import resolve
from amaranth_ws2812.shared.options.table import WAVEFORM
from amaranth_ws2812.shared.program import Commands
from amaranth_ws2812.shared.support.errors import Error, warn
from amaranth_ws2812.shared.support.progress import spinner

from ..captures import decode, report, waveform_svg
from ..captures.files import open_capture

PRINTED_FRAMES = 5


def run(arguments: argparse.Namespace) -> int:
    """decode frames from a .sr or .vcd capture, and check their timing"""
    chip = chip_for(installation := resolve(arguments.options))
    with spinner("decoding"):
        capture = open_capture(arguments.capture, arguments.channel)
        channels = decode.decode(capture, chip, skip_uart=not arguments.channel)
    if arguments.channel and not channels:
        raise Error(f"the channel {arguments.channel[:60]!r} has no pulses")
    if arguments.json:
        if arguments.frames != PRINTED_FRAMES:
            warn("--frames is ignored with --json, which always includes every frame")
        print(json.dumps(report.as_json(channels, chip, capture.resolution_ns), indent=2))
    else:
        lanes, resolution_ns = installation.lanes, capture.resolution_ns
        print("\n".join(report.as_text(channels, chip, lanes, resolution_ns, arguments.frames)))
    if arguments.svg and channels:
        drawing = waveform_svg.draw(*next(iter(channels.items())), chip)
        arguments.svg.write_text(drawing, encoding="utf-8")
    elif arguments.svg:
        warn("no channel has pulses, so --svg draws nothing")
    return 1 if arguments.strict and not report.is_ok(channels, chip) else 0


def add_to(commands: Commands) -> None:
    parser = commands.add("decode", run, uses=WAVEFORM)
    parser.add_argument("capture", type=Path, metavar="CAPTURE")
    parser.add_argument("--json", action="store_true", help="print the report as JSON")
    parser.add_argument(
        "--svg",
        type=Path,
        metavar="FILE",
        help="draw a 0 bit and a 1 bit against the timing limits",
    )
    parser.add_argument(
        "--channel", metavar="NAME", help="decode only this channel, e.g. data, tb.data, lanes[1]"
    )
    parser.add_argument(
        "--strict", action="store_true", help="exit with status 1 if there is a fault or no pulses"
    )
    parser.add_argument(
        "--frames", type=int, default=PRINTED_FRAMES, metavar="N", help="number of frames to print"
    )

"""The `verilog` command, which exports a core for use in other designs."""

import argparse
from pathlib import Path

from amaranth_ws2812.shared.options import values
from amaranth_ws2812.shared.options.flags import add_options, read_flags
from amaranth_ws2812.shared.options.resolve import resolve
from amaranth_ws2812.shared.options.table import option_names
from amaranth_ws2812.shared.program import Commands
from amaranth_ws2812.shared.support.progress import spinner

from .. import cores
from ..design.timing import solve
from ..fpga.export import file_header, to_verilog
from ..fpga.plan import chip_for
from .chip_timing import CHIPS_EPILOG, warn_of_timing

#: The options that any of the cores uses.
OPTIONS = option_names(*(name for used in cores.USES.values() for name in used))


def verilog(arguments: argparse.Namespace) -> None:
    """export a core as Verilog, for use in other designs"""
    options, clock_hz = read_flags(arguments), values.hertz(arguments.clock)
    chip, name = chip_for(resolve(options)), f"ws2812_{arguments.core}"
    timing = solve(chip, clock_hz)
    warn_of_timing(chip, timing)
    core = getattr(cores, arguments.core)(clock_hz, config=options)
    with spinner("exporting"):
        text = file_header(chip, timing, arguments.words) + to_verilog(core, name)
    arguments.output.write_text(text, encoding="utf-8")
    print(f"wrote module {name} to {arguments.output}")


def add_to(commands: Commands) -> None:
    """Register the `verilog` command and its options."""
    parser = commands.add("verilog", verilog)
    add_options(parser, *OPTIONS)  # each core warns about the options that it does not use
    parser.epilog = CHIPS_EPILOG
    parser.add_argument("core", choices=cores.USES, type=str.lower, help="the core to export")
    parser.add_argument("--clock", required=True, metavar="HZ", help="the core's clock frequency")
    parser.add_argument(
        "-o", "--output", required=True, type=Path, metavar="FILE", help="the Verilog file to write"
    )

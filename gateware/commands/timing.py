"""The `timing` command, which prints a chip's waveform at a given clock."""

import argparse
import json

from amaranth_ws2812.shared.chips import find_chip
from amaranth_ws2812.shared.options import values
from amaranth_ws2812.shared.options.resolve import resolve
from amaranth_ws2812.shared.options.table import WAVEFORM
from amaranth_ws2812.shared.program import Commands
from amaranth_ws2812.shared.support.errors import warn

from ..design.timing import solve
from ..fpga.plan import DEFAULT_CLOCK_HZ, chip_for
from .chip_timing import CHIPS_EPILOG, warn_of_timing


def timing(arguments: argparse.Namespace) -> None:
    """print a chip's pulse times and margins at a given clock"""
    chip = chip_for(resolve(arguments.options))
    if arguments.clock:
        timing = solve(chip, values.hertz(arguments.clock), ddr=arguments.ddr)
    else:
        if arguments.ddr:
            warn("--ddr has no effect without --clock; the default clock already uses both edges")
        timing = solve(chip, DEFAULT_CLOCK_HZ, ddr=True)
    warn_of_timing(chip, timing)
    windows = find_chip(chip.name).windows._asdict()
    margins = {
        name: round(min(ns - windows[name].least, windows[name].most - ns), 3)
        for name, ns in timing.ns.items()
    }
    if arguments.json:
        solved = {"chip": chip.name, "clock_hz": timing.clock_hz, "tick_ns": timing.tick_ns}
        times = {f"{name}_ns": ns for name, ns in timing.ns.items()}
        print(json.dumps(solved | times | {"margins_ns": margins}, indent=2))
        return
    edges = ", both edges" if timing.ticks_per_cycle == 2 else ""
    print(f"{chip.name} at {timing.clock_hz / 1e6:g} MHz{edges}: a tick is {timing.tick_ns:.2f} ns")
    print(f"{'':8}{'ticks':>7}{'ns':>11}{'window':>12}{'margin':>10}")
    for name, ns in timing.ns.items():
        ticks = round(ns / timing.tick_ns)
        print(f"{name:<8}{ticks:>7}{ns:>11.1f}{windows[name]!s:>12}{margins[name]:>10.1f}")


def add_to(commands: Commands) -> None:
    """Register the `timing` command and its options."""
    parser = commands.add("timing", timing, uses=WAVEFORM)
    parser.epilog = CHIPS_EPILOG
    parser.add_argument(
        "--clock", metavar="HZ", help="clock frequency (default: the iCEBreaker's 30 MHz, with DDR)"
    )
    parser.add_argument("--ddr", action="store_true", help="use both edges of the clock")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")

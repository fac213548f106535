"""The `sim bench` command."""

import argparse
import json

from amaranth_ws2812.shared.options import values
from amaranth_ws2812.shared.program import Commands
from amaranth_ws2812.shared.support.errors import match_name
from amaranth_ws2812.shared.support.progress import spinner

from .. import bench


def run(arguments: argparse.Namespace) -> None:
    """run the benchmarks"""
    names = [match_name("part", name, bench.PARTS) for name in values.words(arguments.only)]
    results = {}
    for name in names:
        with spinner(f"measuring {name}"):
            results[name] = bench.PARTS[name]()
        if results[name] and not arguments.json:
            print(bench.as_table(name, results[name]), flush=True)
    if arguments.json:
        print(json.dumps(results, indent=2))


def add_to(commands: Commands) -> None:
    parser = commands.add("bench", run)
    parser.add_argument("--json", action="store_true", help="print the results as JSON")
    parser.add_argument(
        "--only",
        default=",".join(bench.DEFAULT_PARTS),
        metavar="PART,PART",
        help=f"run only these parts: {', '.join(bench.PARTS)}",
    )

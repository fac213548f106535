"""The `sim fuzz` command."""

import argparse
from pathlib import Path

from amaranth_ws2812.shared.options import values
from amaranth_ws2812.shared.program import Commands
from amaranth_ws2812.shared.support.errors import match_name

from ..checks.fuzz import PARSERS, fuzz


def run(arguments: argparse.Namespace) -> int:
    """feed seeded, corrupted input to the project's parsers"""
    names = [match_name("parser", name, PARSERS) for name in arguments.parsers or PARSERS]
    count, failures = values.whole_number(arguments.count), 0
    for name in names:
        refused, findings = fuzz(name, count, arguments.seed)
        print(f"{name:<18}{count} inputs, {refused} errors, {len(findings)} failures", flush=True)
        for number, finding in enumerate(findings):
            arguments.out.mkdir(parents=True, exist_ok=True)
            file = arguments.out / f"{name}-{arguments.seed}-{number}"
            file.write_bytes(finding.data)
            print(f"  {finding.problem!a}\n    the input is in {file}")
        failures += len(findings)
    return int(bool(failures))


def add_to(commands: Commands) -> None:
    parser = commands.add("fuzz", run)
    parser.epilog = f"parsers: {', '.join(PARSERS)}"
    parser.add_argument("parsers", nargs="*", metavar="PARSER", help="default: all")
    parser.add_argument("--count", default="2000", metavar="N", help="inputs for each parser")
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="random seed")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("build/fuzz"),
        metavar="DIR",
        help="where to save inputs that fail",
    )

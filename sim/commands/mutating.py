"""The `sim mutate` command."""

import argparse
import os
from collections import Counter
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from amaranth_ws2812.shared.options import values
from amaranth_ws2812.shared.program import Commands
from amaranth_ws2812.shared.support.errors import Error

from ..checks.mutation.journal import Journal
from ..checks.mutation.mutants import ROOT, Mutant, choose_mutants, harmless
from ..checks.mutation.runner import MutationRunner
from ..checks.mutation.switch import MAX_MUTANTS, MutantSwitch

#: The tests that simulate the gateware.
TESTS = [
    "tests/gateware",
    "tests/host/commands/test_shows.py",
    "tests/host/device",
    "tests/release/test_protocol.py",
    "tests/release/test_shows.py",
    "tests/sim/checks/test_faults.py",
    "tests/sim/model/test_agreement.py",
]
SIMULATED = "not (formal or netlist or build or install)"


def run(arguments: argparse.Namespace) -> int:
    """make small changes to the gateware, and list those that the tests miss"""
    count = values.whole_number(arguments.count)
    if not 1 <= count <= MAX_MUTANTS:
        raise Error(
            f"--count must be from 1 to {MAX_MUTANTS}; for more mutants, use another --seed"
        )
    mutants, harmless_reasons = choose_mutants(count, arguments.seed), harmless()
    wanted = [mutant for mutant in mutants if arguments.only.lower() in mutant.name.lower()]
    if not wanted:
        raise Error(f"none of these {count} mutants has {arguments.only[:60]!r} in its name")
    if arguments.list:
        print(*wanted, sep="\n")
        return 0

    tally: Counter[str] = Counter()

    def print_verdict(verdict: str, mutant: Mutant, reason: str | None) -> None:
        """Print a mutant's verdict, with the reason if there is one, and add it to the tally."""
        tally[verdict] += 1
        reason_line = f"\n{'':10}{reason}" if reason else ""
        print(f"{verdict:<10}{mutant}{reason_line}", flush=True)

    for mutant in wanted:
        if mutant.name in harmless_reasons:
            print_verdict("harmless", mutant, harmless_reasons[mutant.name])
    if not (ROOT / "tests").is_dir() or not find_spec("pytest") or not hasattr(os, "fork"):
        raise Error("this needs Linux or macOS, a clone of the project and its dev extra")

    folder = arguments.out.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    (switch := MutantSwitch(mutants, folder)).install()
    if not import_module("amaranth_ws2812.sim.virtual.engine").find_compiler():
        raise Error("this needs a C++ compiler; install g++ or clang++")
    runner = MutationRunner(
        switch,
        [mutant for mutant in wanted if mutant.name not in harmless_reasons],
        Journal(folder / f"seed-{arguments.seed}.json", switch.digest),
        _usable_cores(),
        lambda mutant, test: print_verdict("caught" if test else "MISSED", mutant, test),
    )
    options = ["-qq", "--no-summary", "--capture=no", "--tb=no", "-m", SIMULATED]
    import_module("pytest").main([*options, *(str(ROOT / path) for path in TESTS)], [runner])
    counts = ", ".join(f"{tally[word]} {word.lower()}" for word in ("caught", "harmless", "MISSED"))
    print(f"{tally.total()} of {len(wanted)} mutants: {counts}")
    if tally.total() < len(wanted):
        raise Error(
            "the run stopped early; check that `make test` passes, then run again to resume"
        )
    return int(bool(tally["MISSED"]))


def _usable_cores() -> int:
    """Return the number of cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def add_to(commands: Commands) -> None:
    parser = commands.add("mutate", run)
    parser.add_argument("--count", default="100", metavar="N", help="number of mutants")
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="random seed")
    parser.add_argument(
        "--only", default="", metavar="TEXT", help="only mutants whose names contain TEXT"
    )
    parser.add_argument(
        "--list", action="store_true", help="list the mutants without running tests"
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("build/mutants"),
        metavar="DIR",
        help="where to save progress",
    )

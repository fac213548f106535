"""`faults`."""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from gateware.options.errors import Error
from gateware.options.program import Commands
from gateware.options.progress import waiting

from ..checks import faults, flash_faults, flash_outages

FAULTS_PER_SEED = 5000
#: One fault in this many is in a stored show. Each takes as long as several on the UART.
STORED_EVERY = 50
#: And one in this many is a spell in which the flash fails, which takes longer still.
OUTAGE_EVERY = 500


def _campaign(seed: int, count: int) -> faults.Outcome:
    stored, outages = count // STORED_EVERY, count // OUTAGE_EVERY
    outcomes = [
        flash_faults.FlashCampaign(seed).run(stored),
        flash_outages.OutageCampaign(seed).run(outages),
        faults.Campaign(seed).run(count - stored - outages),
    ]
    failures = [f"seed {seed}, {failure}" for each in outcomes for failure in each.failures]
    return faults.Outcome(sum((each.trials for each in outcomes), Counter()), failures)


def run(arguments: argparse.Namespace) -> int:
    """a seeded campaign of faults on the UART and in the flash"""
    if arguments.count < 1:
        raise Error("--count must be 1 or more")
    counts = [
        min(FAULTS_PER_SEED, arguments.count - done)
        for done in range(0, arguments.count, FAULTS_PER_SEED)
    ]
    trials: Counter[str] = Counter()
    failures: list[str] = []
    faults.Campaign(0)  # compiles the board once, for all the workers
    with ProcessPoolExecutor() as workers, waiting("injecting faults"):
        for outcome in workers.map(
            _campaign, range(arguments.seed, arguments.seed + len(counts)), counts
        ):
            trials += outcome.trials
            failures += outcome.failures
            print(f"{trials.total()} of {arguments.count}", file=sys.stderr, flush=True)
    print("\n".join([*(f"{count:>7} {name}" for name, count in sorted(trials.items())), *failures]))
    print(f"{trials.total()} faults, {len(failures)} failures")
    return int(bool(failures))


def add_to(commands: Commands) -> None:
    parser = commands.add("faults", run)
    parser.add_argument("--count", type=int, default=1000, metavar="N")
    parser.add_argument("--seed", type=int, default=1, metavar="N")

"""The `sim faults` command, and the runner that it shares with `sim compare`.

A campaign is a series of random trials, generated from one seed.
"""

import argparse
import functools
import itertools
import sys
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

from amaranth_ws2812.shared.program import Commands
from amaranth_ws2812.shared.support.errors import Error
from amaranth_ws2812.shared.support.progress import spinner

from ..checks import faults, flash_faults, flash_outages, network_faults, power_cuts

FAULTS_PER_SEED, POWER_CUTS_PER_SEED = 5000, 1250
#: One trial in this many is in a stored show, and takes as long to simulate as several others.
STORED_EVERY = 50
#: One trial in this many is a flash outage, in which the flash stops responding for a while.
OUTAGE_EVERY = 500


def _uart_and_flash_campaign(seed: int, count: int) -> faults.CampaignResult:
    """Run `count` seeded trials, split among UART faults, corrupted shows and flash outages."""
    stored, outages = count // STORED_EVERY, count // OUTAGE_EVERY
    results = [
        flash_faults.FlashCampaign(seed).run(stored),
        flash_outages.OutageCampaign(seed).run(outages),
        faults.UartCampaign(seed).run(count - stored - outages),
    ]
    failures = [f"seed {seed}, {failure}" for each in results for failure in each.failures]
    return faults.CampaignResult(sum((each.trials for each in results), Counter()), failures)


def _network_campaign(seed: int, count: int, *, sdram: bool) -> faults.CampaignResult:
    """Send `count` faulty packets to the virtual card, and tally what it did with them."""
    return network_faults.NetworkCampaign(seed, sdram=sdram).run(count)


def _power_cut_campaign(seed: int, count: int) -> faults.CampaignResult:
    """Cut the card's power `count` times during saves, and tally the settings that survive."""
    return power_cuts.PowerCutCampaign(seed).run(count)


def run(arguments: argparse.Namespace) -> int:
    """inject seeded UART, flash, network or power faults, and check the LED output"""
    if arguments.power_cuts:
        return run_seeds(_power_cut_campaign, arguments, POWER_CUTS_PER_SEED, "power cuts")
    if arguments.network or arguments.sdram_card:
        campaign = functools.partial(_network_campaign, sdram=arguments.sdram_card)
        return run_seeds(campaign, arguments, FAULTS_PER_SEED, "faults")
    return run_seeds(_uart_and_flash_campaign, arguments, FAULTS_PER_SEED, "faults")


def run_seeds(
    campaign: Callable[[int, int], faults.CampaignResult],
    arguments: argparse.Namespace,
    per_seed: int,
    what: str,
) -> int:
    """Run `--count` trials on all cores, print their tally, and return the exit status.

    `campaign(seed, count)` is called with consecutive seeds, for at most `per_seed` trials each.
    `what` is the word for the trials in the output.
    """
    if arguments.count < 1:
        raise Error("--count must be 1 or more")
    counts = [min(per_seed, arguments.count - done) for done in range(0, arguments.count, per_seed)]
    trials: Counter[str] = Counter()
    failures: list[str] = []
    with ProcessPoolExecutor() as workers, spinner(f"trying {what}"):
        for result in workers.map(campaign, itertools.count(arguments.seed), counts):
            trials += result.trials
            failures += result.failures
            print(f"{trials.total()} of {arguments.count}", file=sys.stderr, flush=True)
    print("\n".join([*(f"{count:>7} {name}" for name, count in sorted(trials.items())), *failures]))
    print(f"{trials.total()} {what}, {len(failures)} failures")
    return int(bool(failures))


def add_campaign_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--count", type=int, default=1000, metavar="N", help="number of trials")
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="first random seed")


def add_to(commands: Commands) -> None:
    parser = commands.add("faults", run)
    add_campaign_options(parser)
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument(
        "--network", action="store_true", help="inject network faults into the virtual card"
    )
    kind.add_argument(
        "--sdram-card",
        action="store_true",
        help="inject network faults into a virtual card with SDRAM",
    )
    kind.add_argument(
        "--power-cuts",
        action="store_true",
        help="cut the virtual card's power while it saves its settings",
    )

"""The `sim compare` command."""

import argparse

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.shared.program import Commands

from ..checks import agreement
from ..checks.faults import CampaignResult
from ..model.build import ModelBuild
from ..virtual.board import VirtualBoard
from .campaign import add_campaign_options, run_seeds

REQUESTS_PER_SEED = 1000


def _compare(seed: int, count: int) -> CampaignResult:
    """Compare the model with the gateware over `count` requests, on a build chosen by `seed`."""
    name = list(agreement.BUILDS)[seed % len(agreement.BUILDS)]
    design = plan(make_installation(**agreement.BUILDS[name]))
    result = agreement.Comparison(VirtualBoard(design), ModelBuild.of(design), seed).run(count)
    return CampaignResult(
        result.trials, [f"seed {seed}, {name}: {each}" for each in result.failures]
    )


def compare(arguments: argparse.Namespace) -> int:
    """compare the model with the gateware, using seeded random requests"""
    return run_seeds(_compare, arguments, REQUESTS_PER_SEED, "requests")


def add_to(commands: Commands) -> None:
    add_campaign_options(commands.add("compare", compare))

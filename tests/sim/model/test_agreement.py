"""Compares the model with the gateware. `ws2812 sim compare` runs a longer comparison."""

import subprocess
import sys

import pytest

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.sim.checks.agreement import Comparison
from amaranth_ws2812.sim.model.build import ModelBuild
from amaranth_ws2812.sim.model.output import OutputModel
from amaranth_ws2812.sim.virtual.board import VirtualBoard

from ...release.support import released_engine
from ...support import EXTRAS, ROOT, SMALL, USUAL


def compare(options, count, seed=1):
    """Compare the model with a virtual board built with `options`, over `count` requests."""
    design = plan(make_installation(**options))
    return Comparison(VirtualBoard(design), ModelBuild.of(design), seed).run(count)


@pytest.mark.parametrize(
    "options",
    [USUAL, pytest.param(EXTRAS, marks=pytest.mark.long), SMALL],
    ids=["usual", "extras", "1,280 cells"],
)
def test_the_model_agrees_with_the_gateware(options):
    outcome = compare(options, 150)
    assert (outcome.failures, outcome.trials.total() >= 150) == ([], True)


@pytest.mark.long
def test_the_model_of_release_0_1_agrees_with_its_gateware():
    design = plan(make_installation(**USUAL))
    gateware = VirtualBoard(design, runner=released_engine())
    assert Comparison(gateware, ModelBuild.of(design).as_release_0_1(), 1).run(150).failures == []


@pytest.mark.long
def test_the_comparison_detects_a_wrong_model(monkeypatch):
    monkeypatch.setattr(OutputModel, "set_table", lambda *_: None)
    assert "differ in" in compare(USUAL, 1000).failures[0]


def test_the_model_loads_no_amaranth():
    code = "import sys; from amaranth_ws2812 import Strip\n"
    code += "Strip('preview://?quiet', 9).close(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT).split()
    assert "amaranth_ws2812.sim.model.board" in loaded
    tools = ("amaranth.", "amaranth_boards", "yowasp")
    assert [name for name in loaded if name.startswith(tools)] == []

"""Checks the runner's verdicts, with stand-ins for the gateware and its tests."""

import os
import subprocess
import sys

import pytest

from amaranth_ws2812.sim.checks.mutation.journal import Journal

TESTS = """
import time
from pathlib import Path
from conftest import switch

def test_fails_anyway():
    switch.reached |= {1, 2, 3, 4, 5}
    assert False

def test_reaches_only_some():
    switch.reached |= {1, 2, 3, 5}
    assert switch.active not in (1, 4)
    while switch.active == 2:
        pass
    if switch.active == 3 and not Path("has_failed").exists():
        Path("has_failed").touch()
        assert False
    time.sleep(0.6 * (switch.active == 5))
"""
CONFTEST = """
from pathlib import Path
from types import SimpleNamespace
from amaranth_ws2812.sim.checks.mutation import journal, mutants, runner

NAMES = ["fails", "hangs", "fails once", "is not reached", "is kept waiting"]
FILE = mutants.ROOT / "gateware/card.py"
switch = SimpleNamespace(mutants=[SimpleNamespace(name=name, file=FILE) for name in NAMES])
runner.UNTIMED_S = runner.HANG_S = 0.3
runner._files_imported_by = lambda _: {FILE}

def pytest_configure(config):
    saved = journal.Journal(Path("seed-1.json"), "")
    report = lambda mutant, test: print(f"{mutant.name}: {bool(test)}", flush=True)
    config.pluginmanager.register(runner.MutationRunner(switch, switch.mutants, saved, 2, report))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="the runner forks")
def test_only_a_repeatable_failure_or_hang_in_the_mutated_hardware_is_a_catch(tmp_path):
    (tmp_path / "conftest.py").write_text(CONFTEST)
    (tmp_path / "test_it.py").write_text(TESTS)
    command = [sys.executable, "-m", "pytest", "-qqs", "-p", "no:logging"]
    environment = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert sorted(filter(None, done.stdout.splitlines())) == [
        "fails once: False",
        "fails: True",
        "hangs: True",
        "is kept waiting: False",
        "is not reached: False",
    ]
    assert "test_fails_anyway is left out" in done.stderr


@pytest.mark.parametrize(
    ("name", "digest", "resumes"),
    [("seed-1.json", "same", True), ("seed-1.json", "new", False), ("seed-2.json", "same", False)],
)
def test_hints_carry_over_to_any_run_but_results_only_to_the_same(tmp_path, name, digest, resumes):
    old = Journal(tmp_path / "seed-1.json", "same")
    old.passed, old.reach = {"mutant": {"test": False}}, {"test": [1]}
    old.seconds, old.catchers = {"test": 2.5}, {"mutant": "test"}
    old.save()
    new = Journal(tmp_path / name, digest)
    assert (new.seconds, new.catchers) == (old.seconds, old.catchers)
    assert (new.passed, new.reach) == ((old.passed, old.reach) if resumes else ({}, {}))

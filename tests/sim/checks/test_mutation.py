import pytest

from amaranth_ws2812.sim.checks.mutation.mutants import (
    EXCLUDED_FILES,
    all_mutants,
    choose_mutants,
    harmless,
)

from ...support import ROOT, run


@pytest.mark.long
def test_the_choice_is_seeded():
    listed = run("sim", "mutate", "--list").stdout.splitlines()
    assert listed == [str(mutant) for mutant in choose_mutants(100, seed=1)]
    assert {mutant.name for mutant in choose_mutants(100, 2)} != {
        mutant.name for mutant in choose_mutants(100, 1)
    }


def test_every_file_with_a_register_has_mutants_unless_it_is_excluded():
    folder = ROOT / "gateware"
    with_registers = {
        file for file in folder.rglob("*.py") if ".d.sync +=" in file.read_text("utf-8")
    }
    mutated = {mutant.file for mutant in all_mutants()}
    assert with_registers - mutated <= {folder / name for name in EXCLUDED_FILES}


def test_a_condition_that_shares_a_line_with_its_state_is_mutated():
    assert "storage/slots.py: if: self.enabled -> 1" in {mutant.name for mutant in all_mutants()}


def test_every_mutant_listed_as_harmless_exists():
    assert harmless().keys() <= {mutant.name for mutant in all_mutants()}


@pytest.mark.long
def test_a_mutant_is_caught(tmp_path):
    output = run("sim", "mutate", "--only", "link/uart.py", "--out", tmp_path).stdout
    assert "caught    link/uart.py" in output
    assert [path.name for path in tmp_path.glob("seed-*")] == ["seed-1.json"]

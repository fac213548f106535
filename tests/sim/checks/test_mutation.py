import pytest

from amaranth_ws2812.sim.checks.mutation.mutants import all_mutants, choose_mutants, harmless

from ...support import run


@pytest.mark.long
def test_the_choice_is_seeded():
    listed = run("sim", "mutate", "--list").stdout.splitlines()
    assert listed == [str(mutant) for mutant in choose_mutants(100, seed=1)]
    assert {mutant.name for mutant in choose_mutants(100, 2)} != {
        mutant.name for mutant in choose_mutants(100, 1)
    }


def test_every_mutant_listed_as_harmless_exists():
    assert harmless().keys() <= {mutant.name for mutant in all_mutants()}


@pytest.mark.long
def test_a_mutant_is_caught(tmp_path):
    output = run("sim", "mutate", "--only", "link/uart.py", "--out", tmp_path).stdout
    assert "caught    link/uart.py" in output
    assert [path.name for path in tmp_path.glob("seed-*")] == ["seed-1.json"]

"""The import statements and programs that release 0.3's manual names, each in a new process.

`imports.json` has each statement, with the names that it bound in that release.
"""

import subprocess
import sys
from importlib import metadata

import pytest

from ..support import run
from .support import V0_3, recorded

THEN = recorded(V0_3, "imports")


def names_bound_by(statement, folder):
    script = f"{statement}\nprint(*(name for name in dir() if not name.startswith('_')))"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=folder, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


@pytest.mark.parametrize("statement", THEN)
def test_it_binds_the_same_names_with_no_warning(statement, tmp_path):
    assert set(THEN[statement]) <= set(names_bound_by(statement, tmp_path))


@pytest.mark.parametrize(
    ("module", "words", "printed"),
    [
        ("host", "pattern", "rainbow"),
        ("gateware", "timing --json", '"ws2812b"'),
        ("sim", "decode --help", "--channel"),
    ],
)
def test_it_runs_as_a_module(module, words, printed, tmp_path):
    assert printed in run(module, *words.split(), cwd=tmp_path).stdout


def test_the_ws2812_program_is_installed(capsys):
    (program,) = metadata.distribution("amaranth-ws2812").entry_points.select(name="ws2812")
    assert not program.load()(["pattern"])
    assert "rainbow" in capsys.readouterr().out

"""Board files that were written for release 0.3, as `build --board FILE.py` takes them.

`board_files.json` has, for each, that release's report and the pins in its constraints file.
"""

import re

import pytest

from .builds import assert_same_report, built_report
from .support import V0_3, file_of, recorded

OPTIONS = {
    "myboard.py": ("--show", file_of(V0_3, "stills.show")),  # for its flash and its button
    "mycard.py": ("--leds", "3,2"),
}


def constrained_pins(folder):
    """The package pins that the elaborated design uses."""
    (constraints,) = (*folder.glob("*.pcf"), *folder.glob("*.lpf"))
    return sorted(re.findall(r'(?m)(?:^set_io \S+ | SITE ")(\w+)', constraints.read_text()))


def outcome(name, folder, monkeypatch):
    report = built_report(folder, monkeypatch, "--board", file_of(V0_3, name), *OPTIONS[name])
    return {"report": report, "pins": constrained_pins(folder)}


@pytest.mark.parametrize("name", ["myboard.py", pytest.param("mycard.py", marks=pytest.mark.long)])
def test_it_builds_the_same_design_on_the_same_pins(name, tmp_path, monkeypatch):
    then, now = recorded(V0_3, "board_files")[name], outcome(name, tmp_path, monkeypatch)
    assert_same_report(then["report"], now["report"])
    assert now["pins"] == then["pins"]

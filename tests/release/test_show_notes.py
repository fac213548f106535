"""A show whose notes carry its lanes, limits and colour settings.

Release 0.3 made `stills.show` by `record poster.png white --config stills.toml`. `stills.json` has
what that release's `play` and `build` made of it. `test_protocol.py` has a board play it.
"""

import filecmp

import pytest

from ..support import ModelBench
from .builds import assert_same_report, built_report
from .support import V0_3, as_far_as, carried, file_of, recorded
from .surface import printed_json, ws2812

SHOW, CONFIG = file_of(V0_3, "stills.show"), file_of(V0_3, "stills.toml")
THEN = recorded(V0_3, "stills")
#: A board that has not been told its lanes. The model stands in, as no other test compiles one.
UNSET = {"baud": "12M"}


def played(bench):
    """Plays the show with no options, and gives the lit frames and how the board is then set."""
    ws2812("play", SHOW, "--fps", "max", "--port", "a")
    info = printed_json("host", "info", "--port", "a")
    return {
        "frames": [[frame for frame in lane if int(frame, 16)] for lane in carried(bench)[:2]],
        "strips": info["strips"][:2],
        "max_current": info["light"]["max_current"],
    }


def test_a_board_with_no_lanes_and_no_limit_takes_the_shows(plugged):
    plugged["a"] = bench = ModelBench(UNSET)
    assert as_far_as(THEN["played"], played(bench)) == THEN["played"]


@pytest.mark.long
def test_a_build_needs_no_other_option(tmp_path, monkeypatch):
    """The report does not have the colour settings, so the design is compared with one that was
    also given the configuration from which the notes were made."""
    alone, told = tmp_path / "alone", tmp_path / "told"
    assert_same_report(THEN["report"], built_report(alone, monkeypatch, "--show", SHOW))
    built_report(told, monkeypatch, "--show", SHOW, "--config", CONFIG)
    assert filecmp.cmp(alone / "top.il", told / "top.il", shallow=False)

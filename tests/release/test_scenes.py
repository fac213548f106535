"""The `[[scene]]` tables of a configuration that was written for release 0.3, with every key.

`scenes.json` has what that release listed, and what each still scene put on the pins.
"""

import pytest

from .support import V0_3, carried, file_of, recorded
from .surface import main, ws2812

CONFIG = "--config", file_of(V0_3, "scenes.toml")
STATE = "--state", file_of(V0_3, "state.json")
THEN = recorded(V0_3, "scenes")


def light_of(scene, bench):
    ws2812("scene", scene, *CONFIG, *STATE, "--seconds", 0.01, "--port", "a")
    return [lane[-1] for lane in carried(bench)[:2]]


def test_the_files_scenes_are_listed_with_the_pages():
    assert ws2812("scene", *CONFIG, *STATE).splitlines() == THEN["listed"]


@pytest.mark.parametrize("scene", THEN["light"])
def test_a_still_scene_lights_the_same(scene, bench, plugged):
    plugged["a"] = bench
    assert light_of(scene, bench) == THEN["light"][scene]


def test_a_moving_scene_takes_every_key_with_no_warning(tmp_path):
    """A pattern's pixels are no promise, so the scene is only recorded."""
    status, out, errors = main("host", "record", "Party", *CONFIG, "-o", tmp_path / "party.show")
    assert (status, errors) == (0, "")
    assert "Party" in out

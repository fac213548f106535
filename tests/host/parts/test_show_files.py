"""Shows that are recorded for parts, or played on them."""

import re
from pathlib import Path

import pytest

from amaranth_ws2812.host import Error
from amaranth_ws2812.host.playing.show_writer import ShowWriter
from amaranth_ws2812.shared.options.reading import read_options
from amaranth_ws2812.shared.options.recorded import add_recorded_options
from amaranth_ws2812.shared.options.resolve import resolve
from amaranth_ws2812.shared.show_file import ShowFile

from ...release.surface import main
from ..playing.test_files import sequence
from .reference import on_pins
from .support import CHANNELS, LANES, last_on_pins, write_config

EXPECTED = on_pins(LANES, CHANNELS)
#: The same props, after one was turned around and another made brighter.
CHANGED = [
    LANES[0] | {"part": [LANES[0]["part"][0] | {"reverse": False}, LANES[0]["part"][1]]},
    LANES[1] | {"part": [LANES[1]["part"][0], LANES[1]["part"][1] | {"brightness": "10%"}]},
]


def run(command):
    status, _, warnings = main("host", *command.split())
    assert status == 0, warnings
    return warnings


@pytest.fixture(autouse=True)
def _recorded(cli):
    write_config("parts.toml", lane=LANES)
    write_config("scene.toml", lane=LANES, scene=[{"name": "s", "source": "a.show"}])
    write_config("changed.toml", lane=CHANGED)
    sequence(Path("a.fseq"), [list(CHANNELS)])
    assert run("record a.fseq --config parts.toml -o a.show") == ""


@pytest.mark.parametrize(
    "command",
    [
        "play a.show --config parts.toml",
        "play a.show --leds 10,10 --order RGB,BGR",
        "scene s --seconds 0.02 --config scene.toml",
    ],
)
def test_parts_are_applied_once(command, bench):
    assert run(f"{command} --port a") == ""
    assert last_on_pins(bench) == EXPECTED


def test_a_board_without_lanes_takes_the_shows(new_bench, plugged):
    plugged["b"] = new_bench({"baud": "12M"})
    assert run("play a.show --port b") == ""
    assert last_on_pins(plugged["b"]) == EXPECTED


@pytest.mark.parametrize("flags", ["", "--config parts.toml"])
def test_a_show_that_is_recorded_again_keeps_its_frames_and_parts(flags):
    assert run(f"record a.show {flags} -o b.show") == ""
    old, new = ShowFile(Path("a.show")), ShowFile(Path("b.show"))
    assert ([*new.frames(new.shows[0])], new.notes) == ([*old.frames(old.shows[0])], old.notes)
    assert "these lanes have none" in run("record a.show --leds 10,10 -o c.show")


def test_a_show_follows_a_change_to_the_parts(bench):
    assert run("play a.show --config changed.toml --port a") == ""
    wanted = on_pins(CHANGED, CHANNELS)
    assert last_on_pins(bench) == wanted != EXPECTED


def test_a_show_of_plain_pixels_gets_the_parts(bench):
    run("record a.fseq --leds 5,9 -o plain.show")
    assert run("play plain.show --config parts.toml --port a") == ""
    assert last_on_pins(bench) == on_pins(LANES, CHANNELS, pixel_bytes=3)
    run("record a.fseq --leds 10,10 -o leds.show")
    assert "not recorded with the parts" in run("play leds.show --config parts.toml --port a")


@pytest.mark.parametrize(
    ("config", "is_stale"), [(None, False), ("parts.toml", False), ("changed.toml", True)]
)
def test_a_build_has_the_shows_lanes_and_warns_of_other_parts(config, is_stale, caplog):
    caplog.clear()
    lanes = resolve(add_recorded_options(read_options(config), ShowFile(Path("a.show")))).lanes
    assert [(lane.leds, lane.order) for lane in lanes] == [(10, "RGB"), (10, "BGR")]
    assert ["record it again" in each for each in caplog.messages] == [True] * is_stale


@pytest.mark.parametrize(
    "table",
    [
        {"part": [{"leds": 3}]},
        {"part": [{"leds": 2, "order": "RGBW"}]},
        {"order": "RGBW", "part": [{"leds": 2}]},
        {"part": 7},
        ["part"],
    ],
)
def test_parts_that_do_not_fit_the_frames_are_refused(table):
    with Path("bad.show").open("wb") as file:
        writer = ShowWriter(file, [2], notes={"lane": [table]})
        writer.add("a", [(10, bytes(6))])
        writer.finish()
    with pytest.raises(Error, match=re.escape("bad.show has unusable options")):
        add_recorded_options(read_options(), ShowFile(Path("bad.show")))

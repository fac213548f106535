"""The `scene` and `record` commands, with scenes from the configuration and from the page."""

import os
import shlex
import threading
from pathlib import Path

import pytest
from PIL import Image

from amaranth_ws2812.host.scenes.lane_state import LaneState
from amaranth_ws2812.host.scenes.library import SceneLibrary
from amaranth_ws2812.host.scenes.preset import Preset
from amaranth_ws2812.host.scenes.state_file import StateFile
from amaranth_ws2812.shared.show_file import ShowFile

from ...release.surface import main
from ...support import on_gateware
from ..conftest import MIXED

SCENES = """
[[scene]]
name = "Evening"
brightness = "50%"
lane.square = "pictures/dot.png"
lane.shelf = { source = [0, 0, 0, 200], brightness = 0.5 }

[[Scene]]
Name = "fire"
source = ["red", "scan"]
color = "blue"
seconds = "20 ms"
"""
EVENING = [bytes([20, 40, 0] * 4), bytes(4) + bytes([0, 0, 0, 50] * 3)]


@pytest.fixture(autouse=True)
def _scenes(cli, monkeypatch):
    Path("home/pictures").mkdir(parents=True)
    Image.new("RGB", (2, 2), (80, 40, 0)).save("home/pictures/dot.png")
    Path("home/b.toml").write_text(MIXED + SCENES)


def record_shows(arguments):
    """Run `record`. Return each show's frames by name, and what was printed on standard error."""
    status, _, stderr = main("host", "record", *shlex.split(arguments), "-o", "a.show")
    assert status == 0, stderr
    file = ShowFile(Path("a.show"))
    return {show.name: [pixels for _, pixels in file.frames(show)] for show in file.shows}, stderr


@on_gateware
def test_a_scene_shows_at_the_pins(cli):
    cli("scene evening --config home/b.toml")
    assert cli.lanes() == EVENING


def test_scenes_are_listed_and_a_typo_gets_a_suggestion(cli):
    assert cli("scene --config home/b.toml").startswith("Evening\nfire\n")
    assert "did you mean 'Evening'" in cli("scene evning --config home/b.toml", 1)
    assert "there are no scenes" in cli("scene evening", 1)


def test_one_lane_takes_its_part_of_a_scene(cli):
    cli("fill 0,9,0 --lane shelf=evening --config home/b.toml")
    assert cli.lanes() == [bytes([9, 0, 0] * 4), EVENING[1]]
    cli("scene evening --lane square --config home/b.toml")
    assert cli.lanes() == EVENING


def test_record_takes_colours_scenes_and_lanes():
    shows, stderr = record_shows("navy evening scene:fire --config home/b.toml")
    assert (list(shows), stderr) == (["navy", "Evening", "fire"], "")
    assert shows["Evening"] == [bytes([40, 20, 0, 0] * 4 + [0, 0, 0, 50] * 3)]
    assert [frame[:4] for frame in shows["fire"]] == [bytes([255, 0, 0, 0]), bytes([0, 0, 255, 0])]
    shows, _ = record_shows("red --lane 0 --lane 2=blue --leds 1,1,1")
    assert shows == {"red": [bytes([255, 0, 0, 0, 0, 0, 0, 0, 255])]}


def test_a_pattern_is_not_hidden_by_a_scene_of_its_name():
    shows, stderr = record_shows("fire --seconds 0.5 --config home/b.toml")
    assert (len(shows["fire"]), "write scene:fire" in stderr) == (15, True)


def write_config_with_scene(name, source):
    Path("a.toml").write_text(f'leds = 1\n[[scene]]\nname = "{name}"\nsource = {source}', "utf-8")


def test_record_accepts_the_same_scene_names_as_the_scene_command():
    write_config_with_scene("Große  see_1", '"blue"')
    assert [*record_shows("'GROSSE SEE-1' --config a.toml")[0]] == ["Große see_1"]


def test_a_colour_is_not_hidden_by_a_scene_of_its_name():
    write_config_with_scene("Red", '"blue"')
    shows, stderr = record_shows("red scene:red --config a.toml")
    assert shows == {"red": [bytes([255, 0, 0])], "Red": [bytes([0, 0, 255])]}
    assert "write scene:red" in stderr


def test_a_missing_file_breaks_only_its_own_scene():
    Path("home/pictures/dot.png").unlink()
    assert "dot.png" in record_shows("scene:fire --config home/b.toml")[1]
    status, _, stderr = main("host", "record", "evening", "--config", "home/b.toml", "-o", "b.show")
    assert (status, "error: cannot read" in stderr) == (1, True)


@pytest.mark.parametrize("source", ['"a.png"', '["red", "a.png"]'])
def test_record_does_not_replace_a_file_of_its_scene(source):
    Image.new("RGB", (1, 1)).save("a.png")
    write_config_with_scene("a", source)
    status, _, stderr = main("host", "record", "a", "--config", "a.toml", "-o", "a.png")
    assert (status, "one of the inputs" in stderr) == (1, True)
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def save_on_the_page(name, *reds, **fields):
    """Write web.json with one saved scene, whose lanes are solid colours with these red levels."""
    lanes = tuple(LaneState(pattern="solid", colour=(red, 0, 0, 0)) for red in reds)
    library = SceneLibrary(saved=(Preset(number=1, name=name, lanes=lanes, **fields),))
    Path("web.json").write_text(StateFile(secret="s" * 16, mac="0" * 12, library=library).text)


def test_the_pages_scenes_are_shown_and_recorded(cli):
    save_on_the_page("Night light", 200, brightness=51)
    cli("scene 'night LIGHT' --state web.json")
    assert cli.lanes() == [bytes([0, 40, 0] * 4), bytes(4) + bytes([40, 0, 0, 0] * 3)]
    shows, _ = record_shows("'night light' --state web.json --leds 1")
    assert shows == {"Night light": [bytes([40, 0, 0])]}
    Path("web.json").write_text("{")
    assert "left out" in cli("scene evening --state web.json --config home/b.toml")


@pytest.mark.parametrize(
    ("second", "leds", "is_cut"), [(9, "1", True), (9, "1,1", False), (1, "1", False)]
)
def test_a_saved_scene_warns_when_it_has_more_lanes_than_the_board(second, leds, is_cut):
    save_on_the_page("Two", 1, second)
    _, stderr = record_shows(f"two --state web.json --leds {leds}")
    assert ("for 2 lanes, and is cut to 1" in stderr) == is_cut


def test_a_pipe_that_stalls_leaves_the_other_lanes_moving(cli, bench):
    os.mkfifo("pipe")
    lanes = bench.virtual.frames

    def write():
        with Path("pipe").open("wb", 0) as pipe:
            pipe.write(bytes([1] * 6))
            moved.wait(30)
            pipe.write(bytes([2] * 6))

    moved = threading.Event()
    Path("count.py").write_text(
        "import builtins\ncalls = []\ndef pattern(t, leds):\n"
        "    calls.append(t)\n    len(calls) > 3 and builtins.moved.set()\n    return 'red'"
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("builtins.moved", moved, raising=False)
        threading.Thread(target=write, daemon=True).start()
        cli("play pipe --leds 2,2 --lane 0 --lane 1=count.py")
    shown = [frame.data[0] for frame in lanes[0] if frame.data[0]]
    assert (moved.is_set(), shown[0], shown[-1]) == (True, 1, 2)


@pytest.mark.parametrize(
    ("table", "error"),
    [
        ('source = "red"', "scene 1: a scene needs a name"),
        ('name = "off"\nsource = "red"', "other than"),
        ('name = "a"', "scene a: it needs a source"),
        ('name = "a"\nsorce = "red"', "did you mean 'source'"),
        ('name = "a"\nsource = "fier"', "did you mean 'fire'"),
        ('name = "a"\nsource = "ornage"', "did you mean 'orange'"),
        ('name = "a"\nsource = fire', 'write source = "fire"'),
        ('name = "a"\nsource = "gone.gif"', "cannot read gone.gif"),
        ('name = "a"\nsource = "-"', "cannot be in a scene"),
        ('name = "a"\nsource = "red"\ntext = "hi"', "text has no effect on red"),
        ('name = "a"\nsource = "red"\nspeed = 0', "speed: "),
        ('name = "a"\nlane = "red"', "lane.shelf ="),
        ('name = "a"\nlane.shelve = "red"', "scene a: unknown lane 'shelve'"),
        ('name = "a"\nlane.5 = "red"', "lane 5 has no LEDs"),
        ('name = "a"\nlane.shelf.sauce = "red"', "lane shelf: unknown key"),
        ('name = "a"\nsource = "red"\n[[scene]]\nname = "A"\nsource = "red"', "two scenes"),
        ('name = "a_b"\nsource = "red"\n[[scene]]\nname = "a-b"\nsource = "red"', "two scenes"),
    ],
)
def test_an_invalid_scene_table_gives_a_clear_error(table, error, cli):
    Path("a.toml").write_text(f"{MIXED}\n[[scene]]\n{table}")
    assert error in cli("scene a", 1)

"""A show's current limits hold however it is played, and combine with a configuration file's.

30 LEDs draw 30 mA dark and 1,695 mA white. Currents are computed from every frame at the pins.
"""

import io
from pathlib import Path

import pytest

from amaranth_ws2812.host import Strip, play
from amaranth_ws2812.host.drawing.surface import Surface
from amaranth_ws2812.host.scenes.recording import write_show
from amaranth_ws2812.host.scenes.scene import Layer, Scene
from amaranth_ws2812.host.scenes.sources import FileSource
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.shared.show_file import ShowFile

from ..release.surface import main
from ..support import ModelBench, on_both
from .test_limits import milliamps

SCENES = """
leds = 60
[[scene]]
name = "lamp"
source = "small.show"
[[scene]]
name = "fused"
source = "lane.show"
[[scene]]
name = "both"
source = ["big.show", "small.show"]
[[scene]]
name = "bright"
source = "white"
"""


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shows")
    (folder / "lane.toml").write_text("[[lane]]\nleds = 60\nmax_current = 500")
    for name, *flags in (
        ("small", "--leds", 60, "--max-current", 500),
        ("big", "--leds", 60, "--max-current", "3A"),
        ("lane", "--config", folder / "lane.toml"),
    ):
        words = ("record", "white", "--seconds", 0.005, "-o", folder / f"{name}.show", *flags)
        assert main("host", *words)[0] == 0
    return {path.name: path.read_bytes() for path in folder.glob("*.show")}


@pytest.fixture(autouse=True)
def _files(cli, recorded):
    for name, data in recorded.items():
        Path(name).write_bytes(data)
    Path("s.toml").write_text(SCENES)
    for limit in (0, 300, 1000, 2000):
        Path(f"{limit}.toml").write_text(f"max_current = {limit}{SCENES}")


def peak_ma(bench):
    """Return the highest current of the frames shown since the last call."""
    return max(map(milliamps, bench.shown()))


def last_ma(bench):
    return milliamps(bench.shown()[-1])


def record(words):
    """Run `record`. Return the new file's board and lane limits, and the command's stderr."""
    status, _, output = main("host", "record", *words.split(), "-o", "new.show")
    assert status == 0, output
    notes = ShowFile(Path("new.show")).notes
    lanes = [table.get("max_current") for table in notes.get("lane", ())]
    return (notes.get("max_current"), *lanes), output


@on_both
@pytest.mark.parametrize(
    "command",
    [
        "scene lamp --config s.toml --seconds 0.02",
        "pattern fire --lane 0=small.show --leds 60 --seconds 0.02",
        "play lane.show --leds 60",
        "play big.show small.show --leds 60",
    ],
)
def test_a_shows_limit_holds(cli, bench, command):
    cli(command)
    assert 450 < peak_ma(bench) <= 500


@pytest.mark.parametrize(
    "command",
    [
        "scene fused --config s.toml --seconds 0.02",
        "scene both --config s.toml --seconds 0.02",
        "scene lamp --config 2000.toml --seconds 0.02",
        "scene lamp --config 0.toml --seconds 0.02",
        "pattern fire --lane 1=lamp --config s.toml --leds 5,55 --seconds 0.02",
        "play small.show --lane 1 --leds 5,60",
        "play lane.show --leds 20,40",
        "play small.show big.show --leds 60",
        "play lane.show --leds 60 --max-current 2A",
    ],
)
def test_a_shows_limit_holds_in_scenes_playlists_and_on_other_lanes(cli, bench, command):
    cli(command)
    assert 400 < peak_ma(bench) <= 500


def test_a_lanes_limit_holds_on_a_board_that_has_lanes_and_a_limit(cli, bench):
    cli("fill red --leds 60 --max-current 2A")
    bench.taken()
    Path("none.toml").touch()
    cli("play lane.show --config none.toml")
    assert 450 < peak_ma(bench) <= 500


def test_a_lanes_limit_follows_the_show_to_another_lane(cli, bench):
    cli("pattern rgb --lane 1=lane.show --leds 60,60 --seconds 0.02")
    first, second = (max(milliamps(f.data) for f in lane) for lane in bench.virtual.frames[:2])
    assert first > 1000 and 450 < second <= 500


def test_fill_keeps_to_the_limit_of_a_lanes_show(cli, bench):
    Path("stop.py").write_text("def pattern(t, leds):\n  assert t < 0.02\n  return 'black'")
    cli("fill white --lane 1=small.show --lane 2=stop.py --leds 30,60,1", status=1)
    assert 450 < peak_ma(bench) <= 500


def test_each_of_two_boards_gets_the_limit(cli, bench, plugged):
    plugged["b"] = other = ModelBench()
    cli("set --leds 30 --max-current 1A")
    cli("play small.show --leds 30 --port b")
    assert 450 < peak_ma(bench) <= 500 and 450 < peak_ma(other) <= 500


@pytest.mark.parametrize("show", ["small.show", "lane.show"])
def test_the_library_plays_on_a_lane_of_the_second_board(bench, plugged, show):
    plugged["b"] = other = ModelBench()
    with Strip(["a", "b"], 60) as strip:
        strip.lane(0).show([(255, 255, 255)] * 60)
        play(strip.lane(len(strip.lanes) // 2), show)
    assert last_ma(bench) == 3390 and 450 < peak_ma(other) <= 500


def test_the_limit_stays_after_the_show_until_the_program_sets_another(bench):
    with Strip("a", 60) as strip:
        play(strip, "small.show")
        strip.show()
        strip.flush()
        assert 450 < peak_ma(bench) <= 500
        strip.configure(max_current=1000)
    assert 900 < last_ma(bench) <= 1000


@pytest.mark.parametrize(("explicit", "drawn"), [(300, 300), (1000, 1000), (0, 3390)])
@pytest.mark.parametrize("command", ["play small.show", "scene lamp --seconds 0.02"])
def test_an_explicit_limit_replaces_a_shows_with_a_warning_if_higher(
    cli, bench, command, explicit, drawn
):
    output = cli(f"{command} --config s.toml --max-current {explicit}")
    assert 0.9 * drawn < peak_ma(bench) <= drawn
    assert ("small.show has a limit of 500 mA" in output) == (drawn > 500)


def test_a_lanes_limit_given_by_keyword_replaces_a_shows(bench, caplog):
    with Strip("a", lane=[{"leds": 60, "max_current": 1000}]) as strip:
        play(strip, "lane.show")
    assert 900 < peak_ma(bench) <= 1000 and "lane.show has a limit of 500 mA" in caplog.text


def test_an_earlier_commands_explicit_limit_does_not_replace_a_shows(cli, bench):
    cli("set --leds 60 --max-current 2A")
    cli("play small.show --leds 60")
    assert peak_ma(bench) <= 500


@pytest.mark.parametrize(
    ("inputs", "limits"),
    [
        ("small.show --leds 60", (500,)),
        ("lane.show --leds 60", (None, 500)),
        ("lane.show --leds 15,45", (None, 125, 375)),
        ("lamp --config s.toml", (500,)),
        ("big.show small.show", (500,)),
        ("big.show lane.show white", (3000, 500)),
        ("both --config 2000.toml", (500,)),
        ("small.show --config 300.toml", (300,)),
        ("red --lane 1=lane.show --lane 2=big.show --leds 5,60,60 --seconds 1", (3000, None, 500)),
        ("big.show small.show --max-current 400", (400,)),
    ],
)
def test_a_recording_keeps_the_lowest_limits(inputs, limits):
    assert record(inputs) == (limits, "")


@pytest.mark.parametrize("leds", ["", "--leds 60"])
@pytest.mark.parametrize(("explicit", "kept"), [(1000, 1000), (0, None)])
def test_an_explicit_limit_replaces_a_shows_in_a_recording(leds, explicit, kept):
    limits, output = record(f"small.show {leds} --max-current {explicit}")
    assert limits == (kept,) and output.count("has a limit of 500 mA") == 1


def test_a_recording_that_its_limit_leaves_dark_gets_a_warning():
    limits, output = record("small.show --leds 600")
    assert limits == (500,) and "stay dark" in output


def test_a_servers_own_limit_never_replaces_a_shows_in_a_download():
    scene = Scene((Layer(FileSource((Path("small.show"), Path("lane.show")))),))
    write_show(
        file := io.BytesIO(), Surface(make_installation(leds=60, max_current=2000)), {"a": scene}
    )
    Path("new.show").write_bytes(file.getvalue())
    notes = ShowFile(Path("new.show")).notes
    assert (notes["max_current"], notes["lane"]) == (500, [{"max_current": 500}])


@pytest.mark.parametrize(
    ("before", "file", "drawn"),
    [
        (["set --max-current 500 --leds 60"], 2000, 500),
        (["fill red --max-current 500 --leds 60"], 0, 500),
        (["set --max-current 500 --leds 60"], 300, 300),
        (["set --max-current 500 --leds 60", "set --config 2000.toml"], 2000, 2000),
        (["fill red --config 300.toml"], 2000, 2000),
        (["set --config 300.toml"], 0, 3390),
        (["scene lamp --config 2000.toml --seconds 0.01"], 2000, 2000),
        (["set --max-current 1A --leds 60", "play small.show --leds 60"], 2000, 1000),
        (["set --max-current 1A --leds 60", "fill red --config 300.toml"], 2000, 1000),
        (["play small.show --leds 60", "set --max-current 500 --leds 60"], 2000, 500),
    ],
)
def test_a_files_limit_raises_only_what_a_file_or_a_show_set(cli, bench, before, file, drawn):
    assert not any("warning" in cli(command) for command in before)
    output = cli(f"fill white --config {file}.toml")
    assert 0.9 * drawn < last_ma(bench) <= drawn
    assert ("`ws2812 set --config" in output) == (drawn < (file or 3390))


def test_another_computers_limit_holds_over_the_file(cli, bench, monkeypatch, tmp_path):
    cli("fill red --config 300.toml")
    monkeypatch.setattr("amaranth_ws2812.host.device.board_cache.folder", lambda: tmp_path / "b")
    assert "keeps its limit of 300 mA" in cli("fill white --config 2000.toml")
    assert last_ma(bench) <= 300


def test_a_program_that_was_killed_has_noted_where_its_limit_came_from(cli, bench):
    Strip("a", config="300.toml").group.boards[0].close()
    assert "warning" not in cli("fill white --config 2000.toml")
    assert 1800 < last_ma(bench) <= 2000


@pytest.mark.parametrize(
    ("command", "lifts"),
    [
        ("fill blue --leds 60", False),
        ("fill blue --leds 60 --max-current 2A", True),
        ("fill blue --config house.toml", True),
        ("fill black --lane 1 --leds 60,1 --config house.toml", False),
    ],
)
def test_a_new_board_limit_lifts_the_lane_limit_that_a_show_left(cli, bench, command, lifts):
    Path("house.toml").write_text('leds = 60\nmax_current = "2 A"')
    cli("play lane.show --leds 60")
    cli("set --leds 60 --brightness 1")
    cli(command)
    cli("fill blue --leds 60")
    frames = [frame.data for frame in bench.virtual.frames[0]]
    assert max(milliamps(frame) for frame in frames if frame[0]) <= 500  # the show's white
    assert (milliamps(frames[-1]) > 1100) == lifts

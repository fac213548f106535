import itertools
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from amaranth_ws2812 import host
from amaranth_ws2812.host.commands import recording
from amaranth_ws2812.host.drawing import layouts
from amaranth_ws2812.host.drawing.colours import as_codes
from amaranth_ws2812.host.drawing.fonts import render_text
from amaranth_ws2812.host.drawing.patterns import find_pattern
from amaranth_ws2812.host.playing import fseq
from amaranth_ws2812.shared import show_file
from amaranth_ws2812.shared.show_file import ShowFile

from ...release.surface import main
from ...support import on_both, on_wire, random_pixels, shared
from ..playing.test_files import save_animation, sequence

FRAMES = random_pixels(3, 2, 4)


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    """Work in a temporary folder that holds a sample animation, still image and FSEQ sequence."""
    monkeypatch.chdir(tmp_path)
    save_animation(Path("animation.png"), FRAMES, duration=[20, 50, 30])
    Image.fromarray(FRAMES[0]).save("still.png")
    sequence(Path("song.fseq"), FRAMES)


def record(words, *more):
    """Run `record`, and return the show file, each show's frames by name, and the warnings."""
    status, _, output = main("host", "record", *more, *words.split(), "-o", "a.show")
    assert status == 0, output
    file = ShowFile(Path("a.show"))
    return file, {show.name: list(file.frames(show)) for show in file.shows}, output


def test_each_input_is_a_show_with_its_own_times_and_the_layout():
    file, shows, output = record("animation.png still.png rainbow --matrix 4x2 --flip x --leds 2x4")
    mirrored = [frame[:, ::-1].tobytes() for frame in FRAMES]
    assert (file.lanes, output) == ((4, 4), "")
    assert shows["animation"] == list(zip((20, 50, 30), mirrored, strict=True))
    assert shows["still"] == [(10_000, mirrored[0])]
    assert (len(shows["rainbow"]), file.shows[2].ms) == (360, 12_000)  # three full cycles


def test_a_pattern_takes_only_its_own_options():
    _, shows, output = record("scan fire --leds 8 --colour blue --fps 4 --seconds 4 --text hi")
    scan, leds = find_pattern("scan", colour="blue"), layouts.from_lanes((8,))
    drawn = [as_codes(scan(number / 4, leds))[:, :3].tobytes() for number in range(16)]
    assert shows["scan"] == [(250, frame) for frame in drawn]
    assert output == "warning: --text had no effect: none of the inputs takes it\n"


def test_seconds_cut_a_file_short_and_fps_replaces_its_rate():
    _, shows, _ = record("animation.png --leds 8 --fps 10 --seconds 0.15")
    assert [ms for ms, _ in shows["animation"]] == [100, 50]


@pytest.mark.parametrize("white", ["--order GRBW", "--chip sk6812-rgbw"])
def test_white(white):
    Image.new("RGB", (1, 1), (9, 7, 7)).save("grey.png")
    file, shows, _ = record(f"grey.png --leds 1 --extract-white {white}")
    assert (file.order, shows["grey"][0][1]) == ("GRBW", bytes([2, 0, 0, 7]))


def test_a_sequence_or_show_supplies_the_lanes_and_a_show_can_be_extended():
    assert record("song.fseq --start-channel 4")[0].lanes == (7,)
    file, shows, _ = record("a.show rgb")
    assert (file.lanes, list(shows)) == ((7,), ["song", "rgb"])
    assert shows["song"] == [(25, frame.tobytes()[3:]) for frame in FRAMES]


@pytest.mark.parametrize(
    ("words", "error"),
    [
        ("fier", "did you mean 'fire'"),
        ("gone.gif", "cannot read gone.gif"),
        ("fire --fps 2000", "to 1000"),
        ("fire --leds 60 --max-current 4", 'as in "4 A"'),
        ("fire --seconds 0", "0.001 or more"),
        ("song.fseq --start-channel 0", "count from 1"),
        ("fire --start-channel 0", "count from 1"),
        ("fire --leds 60 --seconds 86400", "would be about"),
        ("fire plasma rainbow --leds 60 --seconds 1800", "would be about"),
        ("fire bad.py", "ZeroDivisionError"),
        ("fire --leds 2x6000", "10922 LEDs"),
        ("still.png -o still.png", "one of the inputs"),
        ("fire -o no/a.show", "folder that exists"),
    ],
)
def test_a_failure_leaves_every_file_as_it_was(words, error):
    Path("a.show").write_text("earlier")
    Path("bad.py").write_text("def pattern(t, leds): return [1 // (t < 1)] * 3")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, _, output = main("host", "record", "-o", "a.show", "--leds", "8", *words.split())
    assert (status, error in output) == (1, True), output
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@on_both
def test_a_recording_plays_at_the_pins(bench, plugged):
    record("animation.png song.fseq --leds 8")
    plugged["a"] = bench
    with host.Strip("a") as strip:
        bench.shown()
        host.play(strip, "a.show")
    assert bench.taken() == [on_wire(frame.reshape(-1, 3)) for frame in FRAMES] * 2


def test_a_real_sequence_comes_back_frame_for_frame():
    path = shared("shows/july4.fseq")
    _, shows, _ = record("--seconds 10", path)
    cues = itertools.islice(fseq.read(path, 5031, 3), 400)
    assert shows["july4"] == [(25, cue.draw().tobytes()) for cue in cues]


@pytest.mark.parametrize("level", [0.5, 0.37, 0.99, 0])
def test_a_lanes_brightness_dims_a_show_once(level, bench, plugged):
    Path("a.toml").write_text(f"[[lane]]\nleds = 4\nbrightness = {level}\n[[lane]]\nleds = 4")
    _, shows, _ = record("animation.png --config a.toml")
    dimmed = (FRAMES * np.array([level, 1])[:, None, None] + 0.5).astype(np.uint8)
    assert [pixels for _, pixels in shows["animation"]] == [frame.tobytes() for frame in dimmed]
    assert record("a.show --config a.toml")[1:] == (shows, "")
    plugged["a"] = bench
    with host.Strip("a", config="a.toml") as strip:
        bench.shown()
        host.play(strip, "a.show")
    assert bench.taken() == [on_wire(frame.reshape(-1, 3)) for frame in dimmed]


def test_a_show_that_is_too_bright_for_a_lane_is_dimmed():
    Path("a.toml").write_text("[[lane]]\nleds = 1\nbrightness = 0.5")
    Image.new("RGB", (1, 1), (200, 40, 0)).save("dot.png")
    record("dot.png --leds 1")
    assert record("a.show --config a.toml")[1]["dot"][0][1] == bytes([100, 20, 0])


@pytest.mark.parametrize(
    ("message", "speed"), [("Merry Christmas and a Happy New Year", 1), ("Hi", 1), ("Hi", 0.25)]
)
def test_text_is_recorded_in_whole_passes(message, speed):
    _, shows, output = record(
        f"text --matrix 32x8 --speed {speed} --fps {12 * speed}", "--text", message
    )
    columns = render_text(message, 8).shape[1] + 32
    assert (len(shows["text"]) % columns, output) == (0, "")
    assert sum(ms for ms, _ in shows["text"]) >= 10_000


def test_seconds_that_cut_a_text_are_warned_of():
    file, _, output = record("text --matrix 32x8 --text Christmas --seconds 1")
    assert (file.shows[0].ms, "one pass takes" in output) == (1000, True)


@pytest.mark.parametrize(("first", "status"), [(51001, 1), (3001, 0)])
def test_a_sparse_sequence_points_to_its_start_channel(first, status):
    sequence(Path("far.fseq"), FRAMES[:, 0], ranges=[(first - 1, 12)])
    result, _, output = main("host", "record", "far.fseq", "-o", "a.show")
    assert (result, f"give --start-channel {first}" in output) == (status, True)
    file, _, output = record(f"far.fseq --start-channel {first}")
    assert (file.lanes, output) == ((4,), "")


def test_a_pattern_that_fits_is_recorded_even_if_its_start_compresses_badly(monkeypatch):
    for module in (recording, show_file):
        monkeypatch.setattr(module, "MAX_BYTES", 100_000, raising=False)
    Path("burst.py").write_text(
        "import itertools, numpy\ncalls = itertools.count()\n"
        "def pattern(t, leds):\n"
        "    return numpy.random.default_rng(0).random((60, 3)) * (t < 4) * (next(calls) < 120)"
    )
    _, shows, _ = record("burst.py --leds 60 --seconds 40")
    assert [any(pixels) for _, pixels in shows["burst"]] == [True] * 120 + [False] * 1080


@pytest.mark.long
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_no_file_behind(number):
    Path("stop.py").write_text(
        f"import signal\ndef pattern(t, leds):\n    signal.raise_signal({int(number)})"
    )
    done = subprocess.run(
        [sys.executable, "-m", "host", "record", "stop.py", "--leds", "8", "-o", "a.show"],
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
        check=False,
    )
    assert (done.returncode, list(Path().glob("*a.show*"))) == (130, [])

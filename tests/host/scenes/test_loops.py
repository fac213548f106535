"""A recorded scene loops with no visible jump."""

from pathlib import Path

import numpy as np
import pytest

from amaranth_ws2812.host.drawing.patterns import PATTERNS

from ..commands.test_recording import FRAMES, _files, record  # noqa: F401

LOOPING = [name for name in PATTERNS if name != "clock"]


def frames_of(show):
    return np.array([np.frombuffer(pixels, np.uint8) for _, pixels in show], int)


def assert_no_jump(shows):
    """Assert that looping back to each show's start is no larger a change than any within it."""
    for name, show in shows.items():
        frames = frames_of(show)
        steps, seam = np.abs(np.diff(frames, axis=0)), np.abs(frames[0] - frames[-1])
        assert seam.max() <= steps.max() and seam.sum() <= steps.sum(axis=1).max(), name


@pytest.mark.long
@pytest.mark.parametrize(
    "words",
    [
        "--leds 20 --fps 10",
        "--matrix 8x8 --seconds 1.3",
        "--leds 60",
        "--matrix 16x16 --speed 0.7 --seconds 7",
    ],
)
def test_no_step_is_larger_at_the_seam(words):
    _, shows, _ = record(words, *LOOPING)
    assert list(shows) == LOOPING
    assert_no_jump(shows)


def test_a_pattern_that_repeats_is_recorded_in_whole_periods_with_no_fade():
    file, shows, _ = record("rainbow rgb --leds 8")
    assert [show.ms for show in file.shows] == [12_000, 12_000]
    assert (frames_of(shows["rainbow"]).reshape(-1, 3).max(axis=1) == 255).all()


def test_text_fills_seconds_with_whole_passes():
    one = record("text --matrix 8x8 --text Hi --seconds 3")[0].shows[0].ms
    three = record("text --matrix 8x8 --text Hi --seconds 7")[0].shows[0].ms
    assert (one, three) == (round(23 / 0.012), 5750)  # 23 columns, at 12 a second


def test_an_animation_repeats_to_fill_seconds_and_a_sequence_does_not():
    _, shows, _ = record("animation.png song.fseq --matrix 4x2 --seconds 0.23")
    assert [ms for ms, _ in shows["animation"]] == [20, 50, 30, 20, 50, 30, 20, 10]
    assert [pixels for _, pixels in shows["animation"][3:6]] == [
        frame.tobytes() for frame in FRAMES
    ]
    assert len(shows["song"]) == 3


def test_each_lane_loops_and_the_length_suits_the_animation_on_one():
    Path("a.toml").write_text('[[lane]]\nleds = 9\n[[lane]]\nname = "b"\nmatrix = "4x2"')
    file, shows, _ = record("aurora --lane b=animation.png --config a.toml")
    assert file.shows[0].ms == 10_000
    assert shows["aurora"][-1][1][27:] == FRAMES[-1].tobytes()
    assert_no_jump({"lane 0": [(ms, pixels[:27]) for ms, pixels in shows["aurora"]]})

import itertools
from pathlib import Path

import numpy as np
import pytest

from amaranth_ws2812.host.drawing.surface import Surface
from amaranth_ws2812.host.errors import Error
from amaranth_ws2812.host.scenes.renderer import Renderer
from amaranth_ws2812.host.scenes.scene import Layer, Scene
from amaranth_ws2812.host.scenes.sources import (
    CyclingSource,
    FileSource,
    PatternSource,
    SolidSource,
)
from amaranth_ws2812.shared.options.resolve import make_installation

from ..playing.test_files import sequence

RED, BLUE = SolidSource((200, 0, 0)), SolidSource((0, 0, 100))
#: A pattern whose red level is its time, in tenths of a second.
TIMER = PatternSource(lambda t, leds: [round(10 * t), 0, 0])
RAMP = PatternSource(lambda t, leds: np.outer(leds.index, [1, 0, 0]))


def renderer(*layers, **options):
    return Renderer(
        Surface.without_board(make_installation(**{"leds": "2x2"} | options)), Scene(layers)
    )


def reds(frame):
    return frame[:, 0].tolist()


@pytest.fixture
def song(tmp_path):
    """Return a sequence of 400 frames of 25 ms. Every byte of frame n is n % 200."""
    frames = np.arange(400).repeat(12).reshape(400, 4, 3) % 200
    sequence(path := tmp_path / "song.fseq", frames.astype(np.uint8))
    return path


def test_lanes_share_a_picture_or_have_their_own():
    assert reds(renderer(Layer(RAMP, (1,))).frame(0)) == [0, 0, 2, 3]
    assert reds(renderer(Layer(RAMP, (1,), alone=True)).frame(0)) == [0, 0, 0, 1]
    assert reds(renderer(Layer(RAMP, reverse=True)).frame(0)) == [1, 0, 3, 2]


def test_a_later_layer_covers_an_earlier_one_at_its_own_brightness():
    frame = renderer(Layer(RED), Layer(BLUE, (1,), brightness=0.5)).frame(0)
    assert frame.tolist() == [[200, 0, 0]] * 2 + [[0, 0, 50]] * 2


def test_a_fade_that_interrupts_another_starts_from_the_current_frame():
    shown = renderer(Layer(RED))
    shown.show(Scene((Layer(BLUE),)), 10, fade=4)
    assert shown.frame(11)[0].tolist() == [150, 0, 25]
    shown.show(Scene(), 12, fade=2)
    assert [shown.frame(t)[0].tolist() for t in (12, 13, 14)] == [
        [100, 0, 50],
        [50, 0, 25],
        [0] * 3,
    ]


def test_what_fades_out_goes_on_moving():
    shown = renderer(Layer(TIMER))
    shown.show(Scene(), 10, fade=4)
    assert reds(shown.frame(12))[0] == 60


def test_a_new_speed_keeps_the_position_and_a_new_source_starts_from_0():
    shown = renderer(Layer(TIMER))
    shown.show(Scene((Layer(TIMER, speed=3),)), 2)
    assert [reds(shown.frame(t))[0] for t in (2, 3)] == [20, 50]
    shown.show(Scene((Layer(RED),)), 3)
    shown.show(Scene((Layer(TIMER),)), 4)
    assert reds(shown.frame(5))[0] == 10


def test_a_source_that_cannot_be_opened_changes_nothing():
    shown = renderer(Layer(RED))
    with pytest.raises(Error, match="cannot read"):
        shown.show(Scene((Layer(FileSource((Path("gone.gif"),))),)), 1)
    assert reds(shown.frame(2))[0] == 200


def test_a_sequence_loops_and_can_seek_in_both_directions(song):
    shown = renderer(Layer(files := FileSource((song,))))
    assert files.duration(shown.surface) == pytest.approx(10)
    assert [reds(shown.frame(t))[0] for t in (0, 0.026, 9.99, 10.05, 3601)] == [0, 1, 199, 2, 40]
    shown.seek(files, 0.5, 4000)
    assert (reds(shown.frame(4000.1))[0], shown.position(files, 4001)) == (24, 1.5)


def test_sources_take_turns_and_a_file_lasts_its_own_time(song):
    shown = renderer(Layer(CyclingSource((RED, FileSource((song,)), TIMER), seconds_each=2)))
    times = (0, 1.9, 2, 2.1, 11.99, 12.5, 14, 16.1)
    assert [reds(shown.frame(t))[0] for t in times] == [200, 200, 0, 4, 199, 5, 200, 4]


def test_a_pattern_beside_a_file_adds_no_short_frames_and_ends_with_it(song):
    shown = renderer(Layer(FileSource((song,), loop=False)), Layer(TIMER, (1,)))
    cues = list(itertools.islice(shown.cues(1 / 30), 1000))
    assert [cue.seconds for cue in cues] == pytest.approx([0.025] * 400)


def test_a_still_scene_yields_one_cue():
    assert [cue.seconds for cue in renderer(Layer(RED), Layer(BLUE, (0,))).cues(1)] == [None]

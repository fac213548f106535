"""The timing of playback, on a clock that the test controls."""

import types

import numpy as np
import pytest

from amaranth_ws2812.host import Disconnected
from amaranth_ws2812.host.playing.cue import Cue
from amaranth_ws2812.host.scenes import playback as playback_module


class FakeStripAndClock:
    """Stands in for both the strip and the clock. Showing a frame takes `cost` seconds."""

    def __init__(self, cost, connected=True):
        self.now, self.cost, self.connected, self.shown = 0.0, cost, connected, []

    def sleep(self, seconds):
        self.now += max(seconds, 0) + 0.0007  # always a little late

    def clocks(self):
        """Return a fake `time` module, with the clocks' resolutions of Python 3.11 on Windows."""
        return types.SimpleNamespace(
            monotonic=lambda: self.now // 0.015625 * 0.015625,
            perf_counter=lambda: self.now,
            sleep=self.sleep,
        )

    def show(self, frame):
        self.shown.append((frame, self.now))
        self.now += self.cost
        return self.connected


@pytest.fixture
def play_cues(monkeypatch):
    """Return a function that plays `count` cues on a fake strip, and returns the `Progress`."""

    def run(strip, count, seconds, **options):
        monkeypatch.setattr(playback_module, "time", strip.clocks())
        playback = playback_module.Playback(strip)
        cues = (Cue.of(seconds, number) for number in range(count))
        playback._play_cues(cues, **{"paced": True, "may_skip": True, "endless": False} | options)
        return playback.progress

    return run


def test_an_hour_ends_on_time(play_cues):
    strip = FakeStripAndClock(cost=0.004)
    assert play_cues(strip, 144_000, 0.025).skipped == 0
    assert strip.shown[-1][1] == pytest.approx(3600 - 0.025, abs=0.001)


def test_a_slow_board_skips_frames_to_keep_time_but_shows_the_last(play_cues):
    strip = FakeStripAndClock(cost=0.025)
    progress = play_cues(strip, 1000, 0.01)
    assert (progress.sent + progress.skipped, strip.shown[-1][0]) == (1000, 999)
    assert progress.sent == pytest.approx(400, abs=2)
    assert strip.now == pytest.approx(10, abs=0.06)


def test_a_virtual_board_runs_long_and_loses_nothing(play_cues):
    strip = FakeStripAndClock(cost=0.025)
    play_cues(strip, 100, 0.01, may_skip=False)
    assert [frame for frame, _ in strip.shown] == list(range(100))


def test_finite_playback_gives_up_on_a_board_that_stays_disconnected(play_cues):
    with pytest.raises(Disconnected):
        play_cues(FakeStripAndClock(cost=0.05, connected=False), 10_000, 0.1)


def test_frames_are_evenly_spaced_where_the_monotonic_clock_is_coarse(play_cues):
    play_cues(strip := FakeStripAndClock(cost=0.002), 120, 1 / 60)
    assert np.diff([at for _, at in strip.shown]) == pytest.approx(1 / 60, abs=0.001)

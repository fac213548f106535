"""Keeping time, on a clock that the test turns."""

import types

import numpy as np
import pytest

from amaranth_ws2812.host import Disconnected
from amaranth_ws2812.host.playing.cue import Cue
from amaranth_ws2812.host.scenes import playback as player


class Stage:
    """Stands in for both the strip and the clock. Showing a frame takes `cost` seconds."""

    def __init__(self, cost, present=True):
        self.now, self.cost, self.present, self.shown = 0.0, cost, present, []

    def sleep(self, seconds):
        self.now += max(seconds, 0) + 0.0007  # always a little late

    def clocks(self):
        """Those of Python 3.11 on Windows."""
        return types.SimpleNamespace(
            monotonic=lambda: self.now // 0.015625 * 0.015625,
            perf_counter=lambda: self.now,
            sleep=self.sleep,
        )

    def show(self, frame):
        self.shown.append((frame, self.now))
        self.now += self.cost
        return self.present


@pytest.fixture
def perform(monkeypatch):
    def run(stage, count, seconds, **options):
        monkeypatch.setattr(player, "time", stage.clocks())
        playback = player.Playback(stage)
        cues = (Cue.of(seconds, number) for number in range(count))
        playback._play_cues(cues, **{"paced": True, "may_skip": True, "endless": False} | options)
        return playback.progress

    return run


def test_an_hour_ends_on_time(perform):
    stage = Stage(cost=0.004)
    assert perform(stage, 144_000, 0.025).skipped == 0
    assert stage.shown[-1][1] == pytest.approx(3600 - 0.025, abs=0.001)


def test_a_slow_board_skips_frames_to_keep_time_but_shows_the_last(perform):
    stage = Stage(cost=0.025)
    progress = perform(stage, 1000, 0.01)
    assert (progress.sent + progress.skipped, stage.shown[-1][0]) == (1000, 999)
    assert progress.sent == pytest.approx(400, abs=2)
    assert stage.now == pytest.approx(10, abs=0.06)


def test_a_virtual_board_runs_long_and_loses_nothing(perform):
    stage = Stage(cost=0.025)
    perform(stage, 100, 0.01, may_skip=False)
    assert [frame for frame, _ in stage.shown] == list(range(100))


def test_a_show_with_an_end_gives_up_on_a_board_that_stays_away(perform):
    with pytest.raises(Disconnected):
        perform(Stage(cost=0.05, present=False), 10_000, 0.1)


def test_frames_are_evenly_spaced_where_the_monotonic_clock_is_coarse(perform):
    perform(stage := Stage(cost=0.002), 120, 1 / 60)
    assert np.diff([at for _, at in stage.shown]) == pytest.approx(1 / 60, abs=0.001)

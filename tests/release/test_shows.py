"""Show files that release 0.2 recorded.

`moving.show` has the first three of `frames(3)` for 2 ms each, and then a show of the other two
for 4 ms each. `white.show` is the same in RGBW. `stills.show` has three colours, for 10 s each.
"""

import itertools

import numpy as np
import pytest

from ..support import on_wire
from .support import V0_2, as_far_as, file_of, ramp, recorded, released_board, todays_board
from .surface import printed_json, ws2812

FILES = [("moving.show", "GRB"), ("white.show", "GRBW")]
LASTS_MS = [2, 2, 2, 4, 4]


def frames(channels):
    pixels = ramp(5 * 8, channels).reshape(5, 8, channels)
    pixels[1, 2:] = pixels[1, 1]  # so that one block has a match
    return pixels


def lap(order):
    return [on_wire(frame, order) for frame in frames(len(order))]


def played(bench, path, order):
    ws2812("play", path, "--order", order, "--port", "a")
    return [frame for frame, _ in itertools.groupby(bench.shown()) if any(frame)]


@pytest.mark.parametrize(("name", "order"), FILES)
def test_the_host_plays_it(name, order, bench, plugged):
    plugged["a"] = bench
    assert played(bench, file_of(V0_2, name), order) == lap(order)


def assert_loops(bench, order):
    bench.virtual.run(32e6)
    seen = [frame for frame in bench.virtual.frames[0] if any(frame.data)][:10]
    assert [frame.data for frame in seen] == lap(order) * 2
    gaps_ms = np.diff([frame.start_ns for frame in seen]) / 1e6
    assert gaps_ms[1:] == pytest.approx((LASTS_MS * 2)[1:-1], abs=0.05)  # the first starts a clock


def test_todays_board_plays_it_from_power_on():
    assert_loops(todays_board(V0_2, "moving.show"), "GRB")


@pytest.mark.long
def test_todays_board_plays_its_white(plugged):
    plugged["a"] = bench = todays_board(V0_2, "white.show")
    ws2812("set", "--order", "GRBW", "--port", "a")
    ws2812("shows", "start", "--port", "a")
    bench.virtual.run(32e6)
    assert set(bench.taken()[-5:]) == set(lap("GRBW"))


@pytest.mark.long
def test_what_is_recorded_from_it_today_plays_on_the_released_board(tmp_path):
    ws2812("record", file_of(V0_2, "moving.show"), "-o", tmp_path / "again.show")
    assert_loops(released_board(V0_2, show=tmp_path / "again.show"), "GRB")


@pytest.mark.long
@pytest.mark.parametrize("board", [released_board, todays_board])
def test_its_shows_keep_their_names_and_lengths(board, plugged):
    plugged["a"], then = board(V0_2), recorded(V0_2, "conversation")["shows"]
    now = printed_json("host", "shows", "--port", "a")["shows"]
    assert as_far_as(then, now) == then

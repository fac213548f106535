"""A frame and its source limits take effect together."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.host import Error, Strip
from amaranth_ws2812.host.drawing.surface import Surface
from amaranth_ws2812.host.limits import Limit, effective_limits
from amaranth_ws2812.host.playing.show_writer import ShowWriter
from amaranth_ws2812.host.scenes.scene import Layer, Scene
from amaranth_ws2812.host.scenes.sources import CyclingSource, FileSource, SolidSource
from amaranth_ws2812.shared import light
from amaranth_ws2812.shared.options.reading import read_options
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.sim.model.board import ModelBoard
from amaranth_ws2812.sim.model.build import ModelBuild

from ..support import EXTRAS, SMALL, ModelBench, on_both, wait_until
from .test_known_picture import pull_cable
from .test_limits import milliamps

NONE = frozenset()


def solid_frame(strip, colour=(255, 255, 255)):
    return np.tile(np.array(colour, np.uint8), (len(strip), 1))


def lane_currents(strip, bench, *limits):
    """Show white under these source limits, and return the current of each lane in mA."""
    strip.show_with_limits(solid_frame(strip), frozenset(limits), wait=True)
    strip.flush()
    return [milliamps(lane[-1].data) for lane in bench.virtual.frames if lane]


def test_the_lowest_limit_holds_for_each_board_and_lane():
    limits = [Limit(900), Limit(0), Limit(500, board=1), Limit(70, 2), Limit(60, 2), Limit(5, 9)]
    assert [
        (effective.board.milliamps, [lane.milliamps for lane in effective.lanes])
        for effective in effective_limits(limits, [2, 2])
    ] == [(900, [0, 0]), (500, [60, 0])]


@pytest.mark.parametrize("die_ma", [18.5, 13, 16.3, 5])
def test_a_limit_made_from_steps_comes_back_as_those_steps(die_ma):
    steps = [*range(3000), *range(3000, 1 << 24, 4999)]
    assert [light.limit_steps(light.milliamps(each, die_ma), die_ma) for each in steps] == steps


@pytest.mark.parametrize(
    ("leds", "layer", "expected"),
    [
        ("4,6", {}, {1: 300}),
        ("10", {}, {0: 300}),
        ("4,2,4", {}, {1: 100, 2: 200}),
        ("4,2,4", {"lanes": (0, 2)}, {2: 200}),
        ("7,3", {}, {0: 150, 1: 150}),
        ("3,10,10", {"lanes": (2,), "alone": True}, {2: 300}),
    ],
)
def test_a_shows_lane_limit_lands_where_its_pixels_do(leds, layer, expected, tmp_path):
    with (path := Path(tmp_path, "a.show")).open("wb") as file:
        notes = {"max_current": 800, "lane": [{}, {"max_current": 300}]}
        writer = ShowWriter(file, [4, 6], notes=notes)
        writer.add("a", [(1, bytes(30))])
        writer.finish()
    source = CyclingSource((SolidSource((1, 2, 3)), FileSource((path,))))
    limits = Scene((Layer(source, **layer),)).limits(Surface(make_installation(leds=leds)))
    assert {limit.lane: limit.milliamps for limit in limits} == expected | {None: 800}


@on_both
@pytest.mark.parametrize("lane", [None, 0])
@pytest.mark.parametrize("wait", [False, True])
def test_no_frame_breaks_the_limit_of_its_source(plugged, new_bench, lane, wait):
    """The limited source is red and the other is blue, so a blend of the two would show."""
    plugged["a"] = bench = new_bench(EXTRAS)
    with Strip("a", 20, order="GRB", interpolate=True, dither=True) as strip:
        for _ in range(2):
            for _ in range(3):
                strip.show_with_limits(
                    solid_frame(strip, (255, 0, 0)), frozenset([Limit(100, lane)]), wait=wait
                )
            strip.configure(brightness=1)  # a redraw
            for _ in range(2):
                strip.show_with_limits(solid_frame(strip, (0, 0, 255)), NONE, wait=wait)
    frames = [frame.data for frame in bench.virtual.frames[0]]
    assert 90 < max(milliamps(frame) for frame in frames if any(frame[1::3])) <= 100
    assert milliamps(frames[-1]) == 390


def test_source_limits_outlast_changes_and_never_become_the_strips_own(plugged, new_bench):
    plugged["a"] = bench = new_bench()
    tables = [{"leds": 30, "max_current": 900}, {"leds": 30}]
    with Strip("a", lane=tables, max_current=2000, reconnect=True) as strip:
        own = strip.settings_without_source_limits(0)
        first, second = lane_currents(strip, bench, Limit(600), Limit(100, 0))
        assert first <= 100 and 540 < first + second <= 600
        strip.configure(gamma=2)
        strip.change_lanes(read_options(leds="30,40"))
        assert strip.settings_without_source_limits(0) == replace(own, gamma=2000)
        (config,) = strip.surface.installation.boards
        assert (config.settings.limit_steps, config.lanes[0].max_current) == (own.limit_steps, 900)

        pull_cable(strip, plugged)
        strip.show(solid_frame(strip))
        plugged["a"] = bench = new_bench()
        wait_until(lambda: not strip.group.disconnected_ports)
        strip.flush()
        assert 540 < max(map(milliamps, bench.shown())) <= 600
        first, second = lane_currents(strip, bench)
        assert 500 < first <= 900 and 1800 < first + second <= 2000


def test_each_board_gets_its_own_share_of_the_limits(plugged, new_bench):
    plugged.update(a=new_bench(), b=new_bench())
    with Strip(["a", "b"], 30) as strip:
        second = len(strip.lanes) // 2
        assert 450 < lane_currents(strip, plugged["a"], Limit(500), Limit(200, second))[0] <= 500
        assert 180 < lane_currents(strip, plugged["b"], Limit(500), Limit(200, second))[0] <= 200
        assert lane_currents(strip, plugged["a"], Limit(500, board=1))[0] == 1695


@pytest.mark.parametrize(
    ("limit", "expected"),
    [
        (Limit(60), [30, 30]),
        (Limit(31, 1), [1695, 30]),
        (Limit(4e9, 1), [1695, 1695]),
        (Limit(4e9), [1695, 1695]),
        (Limit(np.inf), [1695, 1695]),
    ],
)
def test_a_limit_beyond_what_the_board_takes_is_no_error(plugged, bench, caplog, limit, expected):
    plugged["a"] = bench
    with Strip("a", "30,30") as strip:
        assert lane_currents(strip, bench, limit) == expected
        strip.configure(gamma=1)
        assert caplog.text.count("stay dark") == (30 in expected)
        assert lane_currents(strip, bench) == [1695, 1695]


def test_a_board_that_does_not_know_its_leds_counts_those_in_the_frame(plugged, caplog):
    plugged["a"] = bench = ModelBench({"baud": "12M"})
    with Strip("a") as strip:
        for leds in (30, 300):
            strip.show_with_limits(solid_frame(strip)[:leds], frozenset([Limit(200, 0)]), wait=True)
    dimmed, dark = bench.shown()
    assert 180 < milliamps(dimmed[:90]) <= 200 and not any(dark) and "no light" in caplog.text


def test_a_bitstream_with_one_limiter_gives_a_lanes_limit_to_the_board(plugged, bench, caplog):
    build = ModelBuild.of(plan(make_installation(leds=8, baud="12M"))).as_release_0_1()
    bench.virtual = bench.cable.board = ModelBoard(build, virtual=True)
    plugged["a"] = bench
    with Strip("a", "30,30") as strip:
        assert 450 < sum(lane_currents(strip, bench, Limit(500, 1))[:2]) <= 500
    assert "the whole board gets that limit" in caplog.text


def test_the_host_dims_for_a_bitstream_with_no_limiter(plugged, caplog):
    plugged["a"] = bench = ModelBench(SMALL)
    with Strip("a") as strip:
        first, second = lane_currents(strip, bench, Limit(150), Limit(40, 1))
    assert second <= 40 and 145 < first + second <= 150 and "no limiter" in caplog.text


def test_checking_lanes_changes_nothing(plugged, bench):
    plugged["a"] = bench
    with Strip("a", 30, max_current=100) as strip:
        assert strip.check_lanes(read_options(leds="5,6")).lengths[:2] == (5, 6)
        with pytest.raises(Error, match="already draw"):
            strip.check_lanes(read_options(leds=200))
        assert strip.lanes[:2] == (30, 0) and len(lane_currents(strip, bench)) == 1

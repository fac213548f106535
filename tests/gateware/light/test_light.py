"""Tests the light block on a virtual board, against the model and against the current limits."""

import struct
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from amaranth_ws2812.shared.protocol.framing import encode_request
from amaranth_ws2812.shared.protocol.lanes import ORDER_CODES
from amaranth_ws2812.shared.protocol.levels import level_tables
from amaranth_ws2812.shared.protocol.messages import (
    UNITY,
    Command,
    FrameFlag,
    ReplyKind,
    Result,
    Settings,
)
from amaranth_ws2812.sim.bench import pins
from amaranth_ws2812.sim.model import light as arithmetic
from amaranth_ws2812.sim.model.build import ModelBuild, StoredLanes

from ...support import EXTRAS, Bench, on_wire, random_pixels

LIGHTS = st.builds(
    dict,
    gamma=st.floats(0.4, 3),
    white_balance=st.tuples(*[st.floats(0, 1)] * 3),
    brightness=st.one_of(st.just(1.0), st.floats(0, 1)),
    dither=st.booleans(),
    max_current=st.one_of(st.just(0), st.floats(30, 600)),
)
LENGTHS = st.lists(st.integers(1, 6), min_size=1, max_size=4).map(tuple)


def milliamps(frame, leds):
    """Return the current that `leds` LEDs draw while they show the bytes of `frame`."""
    return sum(frame) * 18.5 / 255 + leds


def model_of(bench, strips=None):
    """Return the model of the light block, with the lanes and settings that the host has set."""
    board = bench.board
    sent = (strip if strip.leds else replace(strip, null=0) for strip in strips or board.lanes)
    fields = tuple(strip.to_strip_fields(board.die_ma) for strip in sent)
    lanes = StoredLanes(fields, ORDER_CODES[board.order], sized=True)
    levels = np.array(level_tables(board.settings))
    return arithmetic.LightModel(ModelBuild.of(bench.design), lanes, board.settings, levels)


def expected_scans(bench, pixels, refreshes=1, strips=None):
    """Return the bytes that the model expects on each lane, for each of `refreshes` scans."""
    model = model_of(bench, strips)
    frame = model.apply_limits(pixels)
    return [model.send(frame, refresh) for refresh in range(refreshes)]


def expected_blends(bench, first, second):
    """Return the bytes that the model expects on each lane, at each of a blend's 257 weights."""
    model = model_of(bench)
    first, second = model.apply_limits(first), model.apply_limits(second)
    return [model.send(second, 0, first, share) for share in range(256)] + [model.send(second)]


def assert_shown_as_the_model(bench, pixels):
    """Show `pixels`, and check the pins against the model. Dithering may start in any phase."""
    bench.board.show(pixels)
    cycle = [b"".join(lanes) for lanes in expected_scans(bench, pixels, 70)]
    if bench.board.settings.dither:
        seen = [bytes(frame.tolist()) for frame in bench.refreshes(6)]
        assert any(cycle[first : first + 6] == seen for first in range(64))
    else:
        assert bench.shown()[-1] == cycle[0]


def flat_table(tag, level):
    """Return a SET_TABLE request that maps every red code to `level`."""
    return encode_request(Command.SET_TABLE, tag, 0, struct.pack("<256H", *[level] * 256))


@settings(max_examples=25)
@given(LIGHTS, LENGTHS, st.sampled_from(["GRB", "WBRG"]), st.integers(0, 999))
def test_the_hardware_equals_the_model(light, lengths, order, seed):
    bench = Bench()
    bench.board.configure(leds=lengths, order=order)
    bench.board.configure(**light)
    assert_shown_as_the_model(bench, random_pixels(sum(lengths), seed=seed, channels=len(order)))
    bench.assert_timing()


@pytest.mark.long
@settings(max_examples=6)
@given(st.floats(0.5, 3), st.floats(20, 400), st.integers(0, 999))
def test_blending_equals_the_model_and_takes_as_long_as_the_last_frame_did(gamma, limit, seed):
    bench = Bench(EXTRAS)
    bench.board.configure(gamma=gamma, max_current=limit)
    first, second = random_pixels(2, 8, seed=seed, channels=4)
    bench.board.show(first)
    bench.virtual.run(6e6)
    bench.taken()
    bench.board.show(second)
    blends = [b"".join(lanes) for lanes in expected_blends(bench, first, second)]
    seen = bench.shown()
    weights = [blends.index(frame) for frame in seen]
    assert weights[0] <= 2 and seen[-1] == blends[256]  # finding the gains takes a step or two
    assert weights == sorted(weights)
    assert 9 <= len(seen) <= 12  # 6 ms, at 620 us a refresh


@pytest.mark.long
@pytest.mark.parametrize("dither", [False, True])
def test_frames_at_the_current_limit_equal_the_model(bench, dither):
    """At the limit, one step of allowance changes the output, and error diffusion is in use."""
    rng = np.random.default_rng(1)
    for seed in range(12):
        lengths = tuple(rng.integers(1, 6, rng.integers(1, 9)).tolist())
        bench.board.configure(leds=lengths, max_current=0)
        limit = sum(lengths) + 2 ** rng.uniform(3, 7)
        bench.board.configure(gamma=1.7, max_current=limit, dither=dither)
        assert_shown_as_the_model(bench, random_pixels(sum(lengths), seed=seed))


def test_host_writes_to_the_lane_ram_do_not_disturb_error_diffusion(bench):
    """The host's writes have priority. Its requests are corrupted, so the lanes do not change."""
    bench.board.configure(leds=(40,) * 8, gamma=1.7, max_current=1000)
    words = b"".join(lane.to_strip_fields(bench.board.die_ma).pack() for lane in bench.board.lanes)
    corrupted = bytearray(encode_request(Command.SET_STRIPS, 1, 0, words))
    corrupted[-2] ^= 1
    bench.board.show(pixels := random_pixels(320))
    bench.shown()
    seen = bench.send(encode_request(Command.REDRAW, 2) + bytes(corrupted) * 12)
    assert seen == [b"".join(*expected_scans(bench, pixels))]


@pytest.mark.long
@pytest.mark.parametrize("limit_of", ["board", "lane"])
def test_frames_that_only_just_fit_equal_the_model(bench, limit_of):
    """The gain is full, but rounding each byte up could pass the limit."""
    bench.board.configure(gamma=1.7, leds=8 if limit_of == "lane" else (1, 7))
    pixels, outcomes = random_pixels(8), set()
    bench.board.show(pixels)
    drawn = milliamps(bench.shown()[-1], 8)
    for limit in range(int(drawn) - 2, int(drawn) + 12):
        if limit_of == "lane":
            bench.board.configure(lane=[{"leds": 8, "max_current": limit}])
        else:
            bench.board.configure(max_current=limit)
        assert_shown_as_the_model(bench, pixels)
        frame = model_of(bench).apply_limits(pixels)
        outcomes.add((frame.diffuse_error, frame.gains[0] == UNITY))
    assert outcomes == {(True, False), (True, True), (False, True)}


@pytest.mark.long
@pytest.mark.parametrize(("leds", "channels"), [(7, 4), (8, 3)])
def test_frames_of_different_shapes_are_not_blended(leds, channels):
    bench = Bench(EXTRAS)
    bench.board.show(random_pixels(8, channels=4) // 2)
    bench.virtual.run(4e6)
    bench.taken()
    pixels = random_pixels(leds, seed=2, channels=channels) // 2
    flags = FrameFlag.WHITE * (channels == 4)
    seen = bench.send(encode_request(Command.FRAME, 1, flags, pixels.tobytes()))
    assert seen == [on_wire(pixels, "GRBW").ljust(32, b"\0")]


@pytest.mark.long
def test_a_new_table_halts_a_blend_until_the_redraw():
    bench = Bench(EXTRAS)
    for code in (10, 90):
        bench.virtual.run(8e6)
        bench.board.show(np.full((8, 4), code, np.uint8))
    bench.virtual.run(2e6)
    halted = bench.send(flat_table(1, 0))
    assert 10 < halted[-1][0] < 90
    bench.board.link.request(Command.READ, ReplyKind.STATUS)
    assert not bench.board.link.status.busy
    assert bench.send(encode_request(Command.REDRAW, 2)) == [bytes([90, 0, 90, 90] * 8)]


@pytest.mark.long
def test_blends_into_and_out_of_a_limited_frame_equal_the_model():
    bench = Bench(EXTRAS)
    bench.board.configure(gamma=1.7, max_current=100)
    bright, dim = random_pixels(2, 8, channels=4) >> np.uint8([[[0]], [[3]]])
    assert [model_of(bench).apply_limits(pixels).diffuse_error for pixels in (bright, dim)] == [
        True,
        False,
    ]
    bench.board.show(dim)
    for first, second in ((dim, bright), (bright, dim), (dim, dim // 2)):
        bench.virtual.run(4e6)
        bench.shown()
        bench.board.show(second)
        seen = bench.shown()
        assert len(seen) > 4
        assert set(seen) <= {b"".join(lanes) for lanes in expected_blends(bench, first, second)}


def test_dithering_gives_four_more_bits_for_all_256_codes(bench):
    codes = np.minimum(np.arange(264), 255).astype(np.uint8).reshape(-1, 3)
    bench.board.configure(leds=(11,) * 8, order="RGB")
    bench.board.configure(gamma=2.2, dither=True)
    bench.board.show(codes)
    seen = bench.refreshes(64)
    assert np.abs(seen.mean(axis=0) - 255 * (codes.ravel() / 255) ** 2.2).max() <= 1 / 16
    assert not seen[:, 0].any()


def test_neighbours_dither_out_of_phase(bench):
    bench.board.configure(leds=(4, 4))
    bench.board.configure(brightness=0.5, dither=True)
    bench.board.show(np.full((8, 3), 3, np.uint8))
    greens = bench.refreshes(4)[:, ::3].reshape(4, 2, 4)
    for axis in range(3):  # time, across lanes, along a lane
        assert (np.abs(np.diff(greens, axis=axis)) == 1).all()


@pytest.mark.long
def test_dither_is_shallower_on_a_lane_that_refreshes_slowly(bench):
    bench.board.configure(leds=(300,))  # 107 Hz: two bits repeat at 27 Hz
    bench.board.configure(brightness=0.1, dither=True)
    bench.board.show(random_pixels(300))
    seen = bench.refreshes(5)
    assert (seen[0] == seen[4]).all()
    assert (seen[0] != seen[2]).any()


@pytest.mark.long
@pytest.mark.parametrize("limit", [30, 101, 333, 599])
@pytest.mark.parametrize("effects", [False, True], ids=["plain", "dithered and blended"])
def test_no_frame_is_ever_over_the_current_limit(limit, effects):
    bench = Bench(EXTRAS)
    bench.board.configure(leds=(9, 7, 8))
    bench.board.configure(gamma=2.2, max_current=limit, dither=effects, interpolate=effects)
    white_die = np.tile(np.uint8([0, 0, 0, 255]), (24, 1)) | np.uint8([60, 0, 0, 0])
    dark, full = np.zeros((24, 4), np.uint8), np.full((24, 4), 255, np.uint8)
    for pixels in (dark, full, random_pixels(24, channels=4), white_die, dark, full):
        bench.board.show(pixels)
        bench.virtual.run(3e6)
    bench.board.drain()
    currents = [milliamps(frame, 24) for frame in bench.taken()]
    assert max(currents) <= limit
    assert currents[-1] >= 0.9 * limit
    assert bench.board.current_ma == pytest.approx(currents[-1], abs=0.5)


@pytest.mark.long
def test_the_white_channel_counts_towards_the_current_limit():
    bench = Bench(EXTRAS)
    bench.board.configure(max_current=100)
    bench.board.show(np.tile(np.uint8([0, 0, 0, 255]), (8, 1)))
    assert 90 <= milliamps(bench.shown()[0], 8) <= 100


def test_a_limit_near_the_idle_current_is_still_used(bench):
    bench.board.configure(leds=(100,) * 8)
    bench.board.configure(max_current=1140)
    bench.board.show(np.full((800, 3), 255, np.uint8))
    assert 0.99 * 1140 <= milliamps(bench.shown()[-1], 800) <= 1140


def test_a_limit_under_the_idle_current_gives_black(bench):
    """This project's host refuses such a limit, but another host might send it."""
    place = [*Settings.maxima()].index("limit_steps")
    assert bench.board.link.request(Command.SET, place, struct.pack("<I", 1)) == Result.OK
    assert bench.send(encode_request(Command.FRAME, 1, 0, bytes([255] * 24))) == [bytes(24)]


@pytest.mark.long
def test_a_lower_limit_holds_from_the_next_frame_even_in_mid_blend():
    bench = Bench(EXTRAS)
    white = np.full((8, 4), 255, np.uint8)
    bench.board.show(white)
    bench.virtual.run(3e6)
    bench.board.configure(max_current=50, redraw=False)
    bench.taken()
    bench.board.show(white // 2)
    assert max(milliamps(frame, 8) for frame in bench.shown()) <= 50


@pytest.mark.long
@pytest.mark.parametrize("asked", [0, 50_000])
def test_no_host_can_raise_the_ceiling(asked):
    bench = Bench(EXTRAS)
    bench.board.configure(leds=(20,))
    bench.board.configure(max_current=asked)
    bench.board.show(np.full((20, 4), 255, np.uint8))
    assert 540 <= milliamps(bench.shown()[-1], 20) <= 600
    assert bench.board.settings.limit_steps == bench.board.info.ceiling_steps


@pytest.mark.long
def test_leds_that_a_host_leaves_out_of_the_lanes_still_count_against_the_ceiling():
    bench = Bench(EXTRAS | {"leds": 100})
    bench.board.configure(leds=(20,))
    white = np.full((20, 4), 255, np.uint8)
    bench.board.show(white)
    assert 590 <= milliamps(bench.shown()[-1], 100) <= 600
    bench.board.configure(max_current=90, redraw=False)
    bench.board.show(white)
    assert 85 <= milliamps(bench.shown()[-1], 20) <= 90


def test_brightness_leaves_the_stored_frame_alone(bench):
    bench.board.show(pixels := random_pixels(8))
    for brightness in (0.01, 1):
        bench.board.drain()
        bench.board.configure(brightness=brightness)
    full, dim, again = bench.shown()
    assert full == again == on_wire(pixels)
    assert 0 < max(dim) <= 3


def test_a_dark_scene_is_steady_without_dithering(bench):
    bench.board.configure(gamma=0.9, brightness=0.7, max_current=500)
    for _ in range(5):
        bench.board.show(random_pixels(8) % 3 + 1)
    bench.board.drain()
    shown = bench.shown()
    assert (len(shown), len(set(shown)), any(shown[0])) == (5, 1, True)


def test_new_tables_appear_together_between_frames(bench):
    bench.board.configure(dither=True)
    bench.board.show(np.full((8, 3), 200, np.uint8))
    bench.board.configure(white_balance=(0.5, 0.5, 0.5))
    bench.virtual.run(2e6)
    assert set(bench.taken()) == {bytes([200] * 24), bytes([100] * 24)}


def test_a_corrupted_table_is_never_used(bench):
    table = bytearray(flat_table(1, 0x7777))
    table[100] ^= 1
    bench.board.show(pixels := random_pixels(8))
    assert set(bench.send(bytes(table), encode_request(Command.REDRAW, 2), gap_ms=1)) == {
        on_wire(pixels)
    }


def test_a_refused_table_does_not_change_the_pending_one(bench):
    bench.board.configure(leds=(100,), order="RGB")
    bench.board.show(np.full((100, 3), 9, np.uint8))  # both come during its 3 ms on the wire
    bench.send(flat_table(1, 50 << 8), flat_table(2, 70 << 8))
    assert bench.send(encode_request(Command.REDRAW, 3)) == [bytes([50, 9, 9] * 100)]


def test_dark_after_the_timeout_when_the_host_dies_in_mid_frame(bench):
    bench.board.configure(timeout=0.005, dither=True)
    bench.board.show(pixels := random_pixels(8))
    for _ in range(3):
        bench.virtual.run(3e6)
        bench.board.link.request(Command.READ, ReplyKind.STATUS)
    died_ns = bench.virtual.now_ns
    bench.virtual.send(encode_request(Command.FRAME, 1, 0, bytes([255] * 24))[:20])
    bench.virtual.run(10e6)
    assert 4.9e6 < bench.virtual.frames[0][-1].start_ns - died_ns < 6.6e6
    *lit, last = bench.taken()
    assert (set(lit), last) == ({on_wire(pixels)}, bytes(24))


def test_interpolation_is_refused_where_it_was_not_built(bench):
    assert bench.board.link.request(Command.SET, 2, struct.pack("<I", 1)) == Result.INVALID


@pytest.mark.long
def test_with_everything_on_24x64_refreshes_445_times_a_simulated_second():
    assert pins.refreshes_with_everything_on("24x64") >= 445

"""The whole controller, driven by the real host and judged at its pins."""

import struct

import numpy as np
import pytest

from amaranth_ws2812.shared.options.lengths import parse_leds
from amaranth_ws2812.shared.protocol.framing import encode_request
from amaranth_ws2812.shared.protocol.lanes import ORDER_CODES
from amaranth_ws2812.shared.protocol.messages import Command, FrameFlag, ReplyKind, Result
from amaranth_ws2812.sim.bench import pins
from amaranth_ws2812.sim.virtual import engine

from ..support import EXTRAS, LARGE, SMALL, USUAL, Bench, on_wire, random_pixels


def frame_packet(pixels, flags=0, tag=9):
    return encode_request(Command.FRAME, tag, flags, np.asarray(pixels, np.uint8).tobytes())


def solid(colour, leds=8):
    return np.tile(np.uint8(colour), (leds, 1))


@pytest.mark.long
@pytest.mark.parametrize(
    ("build", "times"),
    [
        ({"baud": "12M"}, (350, 800, 1250)),
        ({"chip": "ws2812b-classic", "baud": "12M"}, (400, 800, 1250)),
    ],
)
def test_the_default_build_wakes_with_one_black_frame_and_exact_edges(build, times):
    bench = Bench(build)
    assert bench.power_on == [bytes(3 * 1365)]
    bench.send(frame_packet(random_pixels(9)))
    time_stats = bench.virtual.readers[0].time_stats
    for name, ns in zip(("t0h", "t1h", "period"), times, strict=True):
        assert [time_stats[name].least, time_stats[name].most] == pytest.approx([ns, ns])


@pytest.mark.long
def test_inverted_outputs_wake_idle():
    bench = Bench(EXTRAS)
    assert bench.power_on == [bytes(32)]
    bench.assert_timing()


def test_one_led_back_to_back_gets_every_reset_in_full(bench):
    bench.board.configure(leds=(1,))
    frames = random_pixels(12, 1)
    for frame in frames:
        bench.board.show(frame)
    assert bench.shown()[-12:] == [on_wire(frame) for frame in frames]
    assert 300_000 <= bench.virtual.readers[0].time_stats["reset"].least < 301_000


@pytest.mark.long
@pytest.mark.parametrize(
    "leds", ["1", "7", "8", "9", "255", "256", "257", "512", "1365", "3,0,9,1,0,0,7,2"]
)
def test_every_led_is_right_with_no_extra_bit(bench, leds):
    bench.board.configure(leds=(lengths := parse_leds(leds)))
    bench.shown()
    bench.board.show(pixels := random_pixels(sum(lengths)))
    bench.virtual.settle()
    assert [len(lane[0].data) // 3 if lane else 0 for lane in bench.virtual.frames][
        : len(lengths)
    ] == list(lengths)
    assert bench.shown() == [on_wire(pixels)]


def test_red_and_blue_at_line_rate_never_mix_and_the_newest_wins(bench):
    bench.board.configure(leds=(40, 30))
    bench.shown()
    red, blue, green = (solid(colour, 70) for colour in ((255, 0, 0), (0, 0, 255), (0, 255, 0)))
    shown = bench.send(*[frame_packet(red), frame_packet(blue)] * 40, frame_packet(green))
    assert set(shown[:-1]) == {on_wire(red), on_wire(blue)}
    assert shown[-1] == on_wire(green)
    bench.board.link.request(Command.READ, ReplyKind.STATUS)
    counts = bench.board.link.counts
    assert (counts["shown"], counts["replaced"]) == (len(shown), 81 - len(shown))


@pytest.mark.long
@pytest.mark.parametrize("too_many", [81, 1366, 3000])
def test_too_many_pixels_overwrite_nothing(bench, too_many):
    board, first, good = bench.board, random_pixels(80), random_pixels(80, seed=2)
    board.configure(leds=(80,))
    bench.shown()
    board.show(first)
    assert board.link.request(Command.FRAME, 0, b"\xff" * 3 * too_many) == Result.TOO_MANY_LEDS
    board.link.request(Command.REDRAW)
    board.drain()
    board.show(good)
    assert bench.shown() == [on_wire(first), on_wire(first), on_wire(good)]


@pytest.mark.parametrize(
    "damage",
    [lambda byte: b"", lambda byte: bytes([byte] * 2), lambda byte: bytes([byte ^ 0x10])],
    ids=["dropped", "doubled", "flipped"],
)
def test_a_frame_with_any_byte_damaged_never_shows_and_the_next_does(bench, damage):
    victim = frame_packet(random_pixels(8) * (np.arange(8) % 3 > 0)[:, None])
    for at in range(1, len(victim) - 1):
        good = random_pixels(8, seed=100 + at)
        damaged = victim[:at] + damage(victim[at]) + victim[at + 1 :]
        assert bench.send(damaged, frame_packet(good)) == [on_wire(good)]
    assert bench.board.link.status.damaged >= len(victim) - 2


@pytest.mark.parametrize("order", ["GRB", "RGB", "BRG", "GRBW", "WRGB"])
def test_solid_blue_is_solid_blue_on_rgb_and_rgbw(bench, order):
    bench.board.configure(leds=(5, 3), order=order)
    blue, tinted = solid((0, 0, 255)), random_pixels(8, channels=4)
    shown = bench.send(frame_packet(blue), frame_packet(tinted, FrameFlag.WHITE), gap_ms=2)
    assert shown[-2:] == [on_wire(blue, order), on_wire(tinted, order)]


def test_a_short_frame_darkens_the_rest_once(bench):
    long, short = random_pixels(8), random_pixels(3, seed=2)
    shown = bench.send(frame_packet(long), frame_packet(short), frame_packet(short), gap_ms=1)
    assert shown == [on_wire(long), on_wire(short) + bytes(15), on_wire(short)]


def test_changing_the_lanes_in_mid_stream_gives_no_half_and_half_frame(bench):
    def lanes(*lengths):
        return encode_request(
            Command.SET_LANES, 1, ORDER_CODES["GRB"], struct.pack("<8H", *lengths, *[0] * 6)
        )

    shapes = {1: (20, 3), 2: (2, 30), 3: (9, 9)}
    for turn in range(30):
        code = turn % 3 + 1
        frames = frame_packet(solid([code] * 3, sum(shapes[code]))) * (turn % 7 + 1)
        bench.virtual.send(lanes(*shapes[code]) + frames)
        bench.virtual.hold_line(True, turn * 37_000)
    bench.virtual.settle()
    lit = [(lane, f.data) for lane in (0, 1) for f in bench.virtual.frames[lane] if any(f.data)]
    assert {data[0] for _, data in lit} == {1, 2, 3}
    assert all(data == bytes([data[0]]) * 3 * shapes[data[0]][lane] for lane, data in lit)


def test_leds_that_drop_out_of_the_lanes_go_dark(bench):
    bench.board.show(solid((9, 9, 9)))
    bench.board.configure(leds=(0, 2))
    assert bench.shown() == [bytes([9] * 24), bytes(24)]


def test_a_held_frame_waits_for_its_own_show(bench):
    pixels = random_pixels(8)
    assert bench.send(frame_packet(pixels, FrameFlag.HOLD, tag=7), gap_ms=1) == []
    assert bench.board.link.request(Command.SHOW, 8) == Result.NOT_HELD
    assert bench.board.link.request(Command.SHOW, 7) == Result.OK
    bench.board.drain()
    assert bench.shown() == [on_wire(pixels)]
    assert bench.board.link.status.shown_tag == 7


def test_a_held_frame_that_damage_overwrote_is_not_shown(bench):
    held, cut = (
        frame_packet(random_pixels(8), FrameFlag.HOLD, tag=7),
        frame_packet(solid((1, 2, 3)))[:15],
    )
    assert bench.send(held, cut, encode_request(Command.SHOW, 1, 7)) == []


def test_an_unknown_command_is_answered_and_harmless(bench):
    assert bench.board.link.request(0x42, 0, b"later") == Result.UNKNOWN_COMMAND
    assert bench.shown() == []


@pytest.mark.long
def test_the_two_leds_show_frames_and_damage(bench):
    def lit():
        return bench.virtual.pin(engine.ARRIVING_BIT), bench.virtual.pin(engine.DAMAGE_BIT)

    assert lit() == (False, False)
    bench.send(frame_packet(solid((1, 1, 1))))
    assert lit() == (True, False)
    bench.virtual.hold_line(False, 5000)
    bench.virtual.run(30e6)
    assert lit()[1]
    bench.virtual.run(36e6)
    assert lit() == (False, False)
    assert bench.board.link.status.framing_errors == 1


@pytest.mark.parametrize("error", [-0.02, 0.02])
def test_a_host_whose_rate_is_off(bench, error):
    bench.board.configure(leds=(25,) * 8)
    bench.virtual.send(frame_packet(pixels := random_pixels(200)), 12e6 * (1 + error))
    assert bench.shown() == [on_wire(pixels)]


@pytest.mark.long
@pytest.mark.parametrize("build", [SMALL, LARGE], ids=["no PLL", "SPRAM"])
def test_other_builds(build):
    bench = Bench(build)
    bench.board.configure(interpolate=False)
    frames = random_pixels(5, bench.board.leds)
    for frame in frames:
        bench.board.show(frame)
    bench.board.drain()
    assert bench.shown() == [on_wire(frame) for frame in frames]
    bench.assert_timing()


@pytest.mark.long
@pytest.mark.parametrize(("leds", "baud"), [("8x64", "12M"), ("8x160", "3M")])
def test_the_physical_limit_in_simulated_time(leds, baud, monkeypatch):
    monkeypatch.setattr(pins, "RUN_SECONDS", 0.04)
    rate, skipped, limit = pins.stream(leds, baud)
    assert (rate >= 0.99 * limit, skipped) == (True, 0)
    assert pins.stream(leds, baud, delay_ns=16e6, wait=False)[0] >= 0.99 * limit
    assert pins.first_edge_ns(leds, baud) < 25_000


@pytest.mark.parametrize("build", [USUAL, SMALL], ids=["with the light block", "without"])
def test_after_a_change_of_lanes_the_first_short_frame_darkens_the_rest(build):
    bench, pixels = Bench(build), random_pixels(2)
    bench.board.configure(leds=(6, 3))
    bench.shown()
    assert bench.send(frame_packet(pixels)) == [on_wire(pixels) + bytes(3 * 7)]
    assert bench.send(frame_packet(pixels)) == [on_wire(pixels)]


def test_after_the_timeout_a_short_frame_has_nothing_left_to_darken(bench):
    bench.board.configure(timeout=0.002)
    bench.send(frame_packet(random_pixels(8)), gap_ms=4)
    assert bench.send(frame_packet(pixels := random_pixels(2))) == [on_wire(pixels)]


@pytest.mark.parametrize("build", [USUAL, SMALL], ids=["with the light block", "without"])
def test_set_lanes_gives_each_lane_its_length_and_white_or_none(build):
    bench, pixels = Bench(build), random_pixels(3, channels=4)
    lengths = struct.pack("<2H", 2, 1).ljust(2 * bench.virtual.design.lanes, b"\0")
    for order in ("WRGB", "BGR"):
        bench.send(encode_request(Command.SET_LANES, 1, ORDER_CODES[order], lengths))
        assert bench.send(frame_packet(pixels, FrameFlag.WHITE)) == [on_wire(pixels, order)]


def test_a_queued_frame_is_pushed_on_by_the_next_and_not_dropped(bench):
    first, _, third, fourth = frames = random_pixels(4, 8)
    packets = [frame_packet(frame, FrameFlag.QUEUE) for frame in frames]
    assert bench.send(b"".join(packets)) == [on_wire(each) for each in (first, third, fourth)]


def test_a_packet_that_ends_in_a_framing_error_is_damaged(bench):
    link = bench.board.link
    bench.virtual.send(frame_packet(random_pixels(8))[:-1])
    bench.virtual.hold_line(False, 2000)
    assert bench.send(b"", gap_ms=0.01) == []
    link.request(Command.READ)
    assert (link.status.damaged, link.status.framing_errors) == (1, 1)

"""Packed frames, from the host to the pins."""

import numpy as np
import pytest

from amaranth_ws2812.shared.protocol.compression import compress_block
from amaranth_ws2812.shared.protocol.messages import Command, FrameFlag, Result

from ..release.support import released_board
from ..support import LARGE, SMALL, Bench, on_wire, random_pixels


def striped(leds, seed=1, channels=3):
    return np.resize(random_pixels(7, seed=seed, channels=channels), (leds, channels))


def send_block(bench, block, padding=400):
    body = len(block).to_bytes(2, "little") + block + bytes(padding)
    return bench.board.link.request(Command.FRAME, FrameFlag.PACKED, body)


def is_packed(bench):
    return len(bench.cable.written[-1]) < bench.board.leds * 3


@pytest.mark.long
@pytest.mark.parametrize("build", [None, LARGE], ids=["block RAM", "SPRAM"])
def test_the_worst_block_is_in_time_even_from_a_fast_sender(build, bench):
    """One long match, and then literals that pile up behind it."""
    bench = Bench(build) if build else bench
    board = bench.board
    board.configure(leds=None if build else (171,) * 7 + (168,))
    board.configure(interpolate=False)
    bench.shown()
    bench.cable.baudrate = round(1.02 * board.info.baud)
    for literals in (2, 100, 400):
        pixels = np.full((board.leds, 3), 9, np.uint8)
        pixels[-literals:] = random_pixels(literals)
        board.show(pixels)
        assert is_packed(bench)
        assert bench.shown() == [on_wire(pixels)]


def test_packed_and_raw_frames_at_line_rate_are_all_shown(bench):
    bench.board.configure(leds=(20,) * 8, order="GRBW")
    frames = [
        make(160, seed=n, channels=3 + n % 2) for n in range(4) for make in (striped, random_pixels)
    ]
    for frame in frames:
        bench.board.show(frame)
    assert bench.shown()[-8:] == [on_wire(frame, "GRBW") for frame in frames]
    assert sum(len(packet) > 480 for packet in bench.cable.written) == 4


def test_a_packed_frame_begins_no_later_than_it_would_raw(bench):
    bench.board.configure(leds=(40,) * 8)
    delays = {}
    for bench.board.frames.compress in (True, False):
        bench.shown()
        sent_at = bench.virtual.now_ns
        bench.board.show(striped(320))
        after_ns = bench.virtual.sent_by_ns
        bench.virtual.settle()
        began = bench.virtual.frames[0][0].start_ns
        delays[is_packed(bench)] = np.array([began - sent_at, began - after_ns])
    assert (delays[True] < delays[False] + 40).all()  # to within a cycle


def test_a_board_that_is_overrun_drops_the_frame_and_counts_it(bench):
    bench.board.configure(leds=(150,) * 8)
    block = compress_block(bytes([5] * 3600))
    assert send_block(bench, block, padding=200) == Result.OVERRUN
    assert (any(b"".join(bench.shown())), bench.board.link.counts["replaced"]) == (False, 1)
    assert send_block(bench, block, padding=300) == Result.OK
    assert bench.shown() == [bytes([5] * 3600)]


@pytest.mark.parametrize(
    ("block", "result"),
    [
        (b"\x32abc\x00\x00\x60abcdef", Result.INVALID),
        (b"\x32abc\x04\x00\x60abcdef", Result.INVALID),
        (b"\x32abc\x03\x00\x60abcde", Result.INVALID),
        (b"\x32abc\x03\x00\x50abcde", Result.INVALID),
        (compress_block(bytes(27)), Result.TOO_MANY_LEDS),
        (compress_block(bytes(4200)), Result.TOO_MANY_LEDS),
    ],
    ids=["offset 0", "before the start", "cut off", "part of a pixel", "too many", "past the pool"],
)
def test_nonsense_is_refused_and_spoils_no_other_frame(bench, block, result):
    first, second = random_pixels(2, 8)
    bench.board.show(first)
    bench.board.show(second)
    assert send_block(bench, block) == result
    bench.board.drain()
    bench.board.link.request(Command.REDRAW)
    assert bench.shown() == [on_wire(first), on_wire(second), on_wire(second)]


def test_a_held_frame_may_be_packed(bench):
    bench.board.configure(leds=(60,))
    bench.board.frames.send(pixels := striped(60), FrameFlag.HOLD)
    assert not any(b"".join(bench.shown()))
    bench.board.frames.show_held()
    assert bench.shown() == [on_wire(pixels)]


@pytest.mark.long
@pytest.mark.parametrize(
    "make", [released_board, lambda: Bench(SMALL)], ids=["released", "1,280 cells"]
)
def test_a_board_without_the_decoder_is_sent_raw_frames_and_refuses_others(make):
    bench = make()
    bench.board.configure(leds=(30,))
    bench.board.show(pixels := striped(30))
    assert not is_packed(bench)
    assert send_block(bench, b"\x60abcdef", padding=0) == Result.INVALID
    assert bench.shown()[-1] == on_wire(pixels)

"""Tests stored shows on a virtual board, from the flash to the lane pins."""

import numpy as np
import pytest

from amaranth_ws2812.shared.protocol import shows
from amaranth_ws2812.shared.protocol.framing import encode_request
from amaranth_ws2812.shared.protocol.messages import Command, Result
from amaranth_ws2812.sim.virtual.recordings import encode
from amaranth_ws2812.sim.wires.pulses import scans

from ...support import STORED, Bench, on_wire, random_pixels
from ..link.foreign.senders import adalight, awa


def flash_image(playlist, stamp=1):
    """Return a show file for eight LEDs, from a list of (name, [(ms, pixels), ...]) shows."""
    channels = playlist[0][1][0][1].shape[1]
    raw = [(name, [(ms, pixels.tobytes()) for ms, pixels in frames]) for name, frames in playlist]
    return encode(raw, [8], channels, stamp=stamp)


MS = 1e6
FRAMES = random_pixels(7, 8)
FRAMES[1, 2:] = FRAMES[1, 1]  # so that one frame's LZ4 block contains a match
SHOWS = [
    ("first", list(zip((2, 3, 1), FRAMES, strict=False))),
    ("zwölf", list(zip((2, 2), FRAMES[3:], strict=False))),
]
IMAGE = flash_image(SHOWS)
#: The frames of one loop through `SHOWS`, as indices into `FRAMES`, and how long each lasts.
LAP, LAP_MS = [0, 1, 2, 3, 4], [2, 3, 1, 2, 2]
LIVE, DARK = 6, -1
STILLS = flash_image([(str(number), [(20_000, FRAMES[number])]) for number in range(3)])


def watch(bench, ms):
    """Run for `ms`. Return the frames sent, as indices into `FRAMES`, and the scan times in ms."""
    bench.virtual.run(ms * MS)
    known = {on_wire(frame): number for number, frame in enumerate(FRAMES)} | {bytes(24): DARK}
    times = [scan[0].start_ns / MS for scan in scans(bench.virtual.frames)]
    return [known[frame] for frame in bench.taken()], np.array(times)


def start_bench(image=IMAGE):
    """Return a bench with `image` in its flash, run until it has sent its power-on black frame."""
    bench = Bench(STORED, flash=image)
    assert watch(bench, 1.5)[0] == [DARK]
    return bench


def test_the_playlist_loops_from_power_on_and_keeps_time_to_the_microsecond():
    numbers, times = watch(start_bench(), 52)
    assert numbers[:25] == LAP * 5
    # The first frame starts the clock, which ticks with the board's milliseconds.
    assert np.diff(times[1:26]) == pytest.approx(np.roll(LAP_MS * 5, -1)[:24], abs=0.001)
    assert times[0] < 2.2


def test_the_board_reports_which_show_the_current_frame_belongs_to():
    bench = start_bench(flash_image([(str(number), [(5, FRAMES[number])]) for number in range(3)]))
    reported = {(watch(bench, ms)[0][-1], bench.board.read_player().show) for ms in (2, 4, 5)}
    assert reported == {(0, 0), (1, 1), (2, 2)}


def test_stored_frames_pass_through_the_light_block():
    bench = start_bench(flash_image([("", [(2, np.full((8, 4), 255, np.uint8))])]))
    bench.board.configure(leds=(8,), order="GRBW")
    bench.board.configure(max_current=100)
    bench.taken()
    bench.virtual.run(5 * MS)
    assert 90 < sum(bench.taken()[-1]) * 18.5 / 255 + 8 <= 100


def test_frames_that_come_faster_than_the_leds_accept_them_do_not_delay_the_show():
    bench = start_bench(
        flash_image([("", [(1, FRAMES[n % 2]) for n in range(4)] + [(6, FRAMES[2])])])
    )
    numbers, times = watch(bench, 32)
    assert np.diff(times[np.equal(numbers, 2)]) == pytest.approx(10, abs=0.001)


@pytest.mark.parametrize(
    "packet",
    [lambda pixels: encode_request(Command.FRAME, 1, 0, pixels.tobytes()), adalight, awa],
    ids=["native", "Adalight", "AWA"],
)
def test_a_live_frame_interrupts_the_show_which_restarts_after_the_timeout(packet):
    bench = start_bench()
    bench.board.configure(timeout=0.008)
    bench.board.play_stored(1)
    watch(bench, 1)
    bench.virtual.send(packet(FRAMES[LIVE]))
    numbers, times = watch(bench, 14)
    assert numbers[:4] == [LIVE, 3, 4, 0]
    assert 7.9 < times[1] - times[0] < 9.1


def test_with_no_timeout_a_live_frame_stays():
    bench = start_bench()
    bench.board.configure(timeout=0)
    bench.board.show(FRAMES[LIVE])
    bench.board.drain()
    assert (watch(bench, 12)[0][-1], bench.board.read_player().live) == (LIVE, 1)


def test_a_host_that_dies_in_its_first_frame_does_not_stop_the_show_for_good():
    bench = start_bench()
    bench.board.configure(timeout=0.003)
    bench.virtual.send(encode_request(Command.FRAME, 1, 0, FRAMES[LIVE].tobytes())[:20])
    assert set(watch(bench, 16)[0]) == set(LAP)


def test_the_host_lists_stops_and_starts_the_shows():
    bench = start_bench(STILLS)
    board = bench.board
    board.play_stored(2)
    assert watch(bench, 2)[0][-1] == 2
    assert board.stored_shows() == [(number, str(number), 20_000) for number in range(3)]
    assert (set(watch(bench, 2)[0]), board.read_player().show, board.read_player().live) == (
        {2},
        2,
        0,
    )
    board.stop_stored()
    assert (watch(bench, 3)[0], board.read_player().enabled) == ([DARK], 0)
    assert board.link.request(Command.PLAY, shows.MAX_SHOWS) == Result.INVALID
    board.play_stored(1)
    assert watch(bench, 2)[0] == [1]


@pytest.mark.long
def test_a_press_selects_the_next_show_and_a_bounce_does_not():
    bench = start_bench(STILLS)
    for held_ms, frames in [(0, [0]), (8, []), (18, [1]), (18, [2]), (18, [0])]:
        bench.virtual.press(held_ms * MS)
        assert watch(bench, held_ms + 5)[0] == frames


@pytest.mark.long
def test_a_long_press_turns_the_leds_off_and_the_next_press_restarts_the_same_show():
    bench = start_bench(STILLS)
    for held_ms, frames in [(0, [0]), (18, [1]), (1040, [DARK]), (18, [1])]:
        bench.virtual.press(held_ms * MS)
        assert watch(bench, held_ms + 5)[0] == frames


def corrupt(at, value=None):
    """Return `IMAGE` with the byte at `at` set to `value`, or else with its low bit flipped."""
    image = bytearray(IMAGE)
    image[at] = image[at] ^ 1 if value is None else value
    return bytes(image)


FIRST_FRAME = int.from_bytes(IMAGE[shows.VALUE_OFFSET :][:3], "little")
SECOND_FRAME = IMAGE.index(shows.MAGIC, FIRST_FRAME + 1)
OTHER = flash_image([(name, frames[::-1]) for name, frames in SHOWS], stamp=2)


@pytest.mark.long
@pytest.mark.parametrize(
    ("image", "shown", "fault"),
    [
        (b"", [], "blank"),
        (corrupt(shows.VERSION_OFFSET, 2), [], "unknown_version"),
        (corrupt(shows.VALUE_OFFSET), [3, 4], "spoilt"),
        (corrupt(SECOND_FRAME + shows.VALUE_OFFSET), [0, 3, 4], "spoilt"),
        (corrupt(SECOND_FRAME + shows.RECORD_BYTES + 2), [0, 2, 3, 4], "spoilt"),
        (IMAGE[:SECOND_FRAME], [0], "cut_short"),
        (IMAGE[:FIRST_FRAME] + OTHER[FIRST_FRAME:], [], "cut_short"),
    ],
    ids=[
        "blank",
        "version",
        "directory",
        "record",
        "pixels",
        "cut short",
        "an older show's remains",
    ],
)
def test_corrupted_flash_shows_no_wrong_frame_and_is_reported(image, shown, fault):
    bench = start_bench(image)
    assert sorted(set(watch(bench, 12)[0])) == shown
    player = bench.board.read_player()
    faults = [
        name
        for name in ("blank", "unknown_version", "spoilt", "cut_short")
        if getattr(player, name)
    ]
    assert (faults, player.enabled) == ([fault], bool(shown))
    bench.board.show(FRAMES[LIVE])
    bench.board.drain()
    assert watch(bench, 1)[0][-1] == LIVE


def test_the_show_after_a_corrupted_one_keeps_its_own_timing():
    numbers, times = watch(start_bench(corrupt(IMAGE.index(shows.MAGIC, SECOND_FRAME + 1) + 9)), 9)
    assert numbers[:4] == [0, 1, 3, 4]
    assert times[3] - times[2] == pytest.approx(2, abs=1)


@pytest.mark.long
def test_with_stay_the_chosen_show_repeats_and_a_corrupted_one_is_skipped():
    bench = Bench(STORED | {"stay": True}, flash=IMAGE)
    assert watch(bench, 15)[0][1:7] == [0, 1, 2] * 2
    for frames in ({3, 4}, {0, 1, 2}):
        bench.virtual.press(18 * MS)
        watch(bench, 25)
        assert set(watch(bench, 20)[0]) == frames
    bench = Bench(STORED | {"stay": True}, flash=corrupt(IMAGE.index(b"LEDS", 4096) + 9))
    assert watch(bench, 12)[0][1:5] == [3, 4] * 2

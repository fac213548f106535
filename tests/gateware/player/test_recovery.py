"""Tests what the lane pins and `ws2812 info` show when the flash fails for a while."""

import itertools
import random

import pytest

from amaranth_ws2812.gateware.player.playlist import Faults
from amaranth_ws2812.gateware.player.recovery import FaultRecovery
from amaranth_ws2812.host.commands.shows import describe_player, format_player
from amaranth_ws2812.host.device.connection import BoardConnection
from amaranth_ws2812.host.device.link import Link
from amaranth_ws2812.shared.protocol import shows
from amaranth_ws2812.shared.protocol.messages import PlayerReply
from amaranth_ws2812.sim.checks.faults import take_shown_frames
from amaranth_ws2812.sim.checks.flash_outages import LEDS, MS, FlakyBoard
from amaranth_ws2812.sim.virtual.cable import Cable
from amaranth_ws2812.sim.virtual.recordings import encode

from ...support import random_pixels
from ..support import simulate, strobe

pytestmark = pytest.mark.long

A, B, LIVE = (pixels.tobytes() for pixels in random_pixels(3, LEDS))
DARK = bytes(3 * LEDS)
LOOP = encode([("loop", [(2, A), (2, B)])], [LEDS], 3, stamp=1)
STILL = encode([("still", [(20_000, A)])], [LEDS], 3, stamp=1)
SLIDES = encode([("slides", [(20_000, A), (20_000, B)])], [LEDS], 3, stamp=1)
FIRST_BLOCK = int.from_bytes(LOOP[shows.VALUE_OFFSET :][:3], "little") + shows.RECORD_BYTES


def watch(virtual, ms):
    """Run the virtual board for `ms`, and return the frames that it sent to the LEDs."""
    virtual.run(ms * MS)
    return take_shown_frames(virtual)


def power_on(image, failing=None):
    """Return a virtual board with `image` in its flash, run until its first black frame.

    `failing` is the way in which the flash fails from the start, if any.
    """
    virtual = FlakyBoard(image)
    virtual.fail(failing)
    assert watch(virtual, 1.5) == [DARK]
    return virtual


def connect_host(virtual):
    cable = Cable(virtual)
    return BoardConnection(Link(cable, cable.baudrate))


def player_summary(board):
    """Return the text with which `ws2812 info` describes the player's state."""
    return format_player(describe_player(board))


def corrupt(image):
    """Return `image` with one bit flipped in its first frame's LZ4 block."""
    return image[: FIRST_BLOCK + 2] + bytes([image[FIRST_BLOCK + 2] ^ 1]) + image[FIRST_BLOCK + 3 :]


def test_a_flash_that_misses_its_wake_up_is_woken_again():
    virtual = power_on(STILL, failing="unresponsive")
    virtual.fail(None)
    assert watch(virtual, 40) == [A]


def test_a_flash_that_missed_its_wake_up_is_woken_for_a_host_though_the_shows_are_stopped():
    virtual = power_on(STILL, failing="unresponsive")
    (board := connect_host(virtual)).stop_stored()
    virtual.fail(None)
    assert watch(virtual, 70) == []
    assert board.stored_shows() == [(0, "still", 20_000)]
    assert (watch(virtual, 40), describe_player(board)["state"]) == ([], "stopped")


def test_info_distinguishes_a_current_fault_from_a_past_one():
    board = connect_host(virtual := power_on(LOOP))
    watch(virtual, 5)
    assert player_summary(board) == "number 1 plays"
    virtual.fail("ones")
    watch(virtual, 40)
    assert "keeps trying; the flash has no show; " in player_summary(board)
    virtual.fail(None)
    assert set(watch(virtual, 40)) == {A, B}
    assert player_summary(board) == "number 1 plays; a fault in reading the flash has passed"
    # The shorter reply that a host of release 0.2 reads must be right too.
    old = PlayerReply.unpack(board.read_player().pack()[:6])
    assert (old.enabled, old.blank, old.cut_short, old.spoilt) == (1, 0, 0, 0)


def test_corruption_is_reported_on_every_loop_until_it_is_repaired():
    board = connect_host(virtual := power_on(corrupt(LOOP)))
    watch(virtual, 2)
    for _ in range(10):
        assert set(watch(virtual, 1.3)) <= {B}
        assert "corrupted bytes; if that persists" in player_summary(board)
    virtual.write_flash(LOOP)
    watch(virtual, 14)
    assert player_summary(board).endswith("has passed")


def test_starting_a_show_clears_every_fault():
    board = connect_host(virtual := power_on(corrupt(LOOP)))
    watch(virtual, 5)
    assert board.read_player().spoilt
    board.stop_stored()
    virtual.write_flash(STILL)  # a long frame, since the end of a loop also clears faults
    board.play_stored(0)
    assert watch(virtual, 2)[-1] == A
    assert player_summary(board) == "number 1 plays"


def test_faults_stay_set_until_a_clean_loop_a_frame_or_a_restart_clears_them():
    dut, rng = FaultRecovery(), random.Random(1)
    names = [*Faults.members]

    async def testbench(ctx):
        faults, this_loop, nothing_to_play, faulted = set(), set(), False, False
        for event in rng.choices(
            [*names, *["shown", "loop_done"] * 2, "found_nothing", "restarted"], k=400
        ):
            await strobe(ctx, dut.detected[event] if event in names else getattr(dut, event))
            await ctx.tick()
            if event in names:
                faults, this_loop, faulted = faults | {event}, this_loop | {event}, True
            elif event == "restarted" or (event == "shown" and nothing_to_play):
                faults, this_loop, nothing_to_play = set(), set(), False
                faulted &= event == "shown"
            elif event == "shown":
                faults, this_loop = (each & {"spoilt", "cut_short"} for each in (faults, this_loop))
            elif event == "loop_done" and not nothing_to_play:
                faults, this_loop = this_loop, set()
            nothing_to_play |= event == "found_nothing"
            assert {name for name in names if ctx.get(dut.faults[name])} == faults
            assert (ctx.get(dut.nothing_to_play), ctx.get(dut.faulted)) == (
                nothing_to_play,
                faulted,
            )
            assert event != "restarted" or not ctx.get(dut.pausing)

    simulate(dut, testbench)


def test_the_flash_is_woken_every_32_ms_but_not_while_it_answers():
    dut = FaultRecovery()

    async def testbench(ctx):
        async def count_wakes(ms):
            """Run for `ms` milliseconds, and return how many times `wake` strobed."""
            wakes = 0
            for tick in (0, 1) * ms:
                ctx.set(dut.millisecond, tick)
                wakes += (await ctx.tick().sample(dut.wake))[-1]
            ctx.set(dut.millisecond, 0)
            return wakes

        assert await count_wakes(64) == 2
        for _ in range(2):
            await strobe(ctx, dut.shown)
            assert (
                await count_wakes(16 * 32),
                ctx.get(dut.nothing_to_play),
                ctx.get(dut.dark),
            ) == (0, 0, 0)
            await strobe(ctx, dut.found_nothing)
            assert ctx.get(dut.pausing)
            assert (await count_wakes(15 * 32), ctx.get(dut.pausing), ctx.get(dut.dark)) == (
                15,
                0,
                0,
            )
            for _ in range(17):
                assert (await count_wakes(32), ctx.get(dut.dark)) == (1, 1)
        for event in (dut.shown, dut.live, dut.found_nothing):
            await strobe(ctx, event)
        assert ctx.get(dut.dark)

    simulate(dut, testbench)


def test_a_board_of_release_0_2_never_reports_a_past_fault():
    class Old:
        def read_player(self):
            return PlayerReply.unpack(PlayerReply(enabled=1, spoilt=1).pack()[:6])

    description = describe_player(Old())
    assert (description["faults"], description["retrying"], description["fault_passed"]) == (
        ["spoilt"],
        False,
        False,
    )


@pytest.mark.parametrize(("image", "frame"), [(STILL, A), (SLIDES, B)], ids=["still", "slides"])
def test_a_misread_first_frame_does_not_leave_the_leds_off_for_its_duration(image, frame):
    virtual = power_on(image)
    virtual.write_flash(corrupt(image))
    virtual.run(0.75 * MS)
    virtual.write_flash(image)
    assert watch(virtual, 40) == [frame]
    assert connect_host(virtual).read_player().faulted


@pytest.mark.parametrize("how", ["request", pytest.param("button", marks=pytest.mark.long)])
def test_a_show_that_is_stopped_during_a_fault_stays_stopped(how):
    board = connect_host(virtual := power_on(LOOP))
    virtual.fail("unresponsive")
    watch(virtual, 10)
    if how == "request":
        board.stop_stored()
    else:
        virtual.press(1040 * MS)
        watch(virtual, 1050)
    virtual.fail(None)
    assert set(watch(virtual, 110)) <= {DARK}
    assert (board.read_player().enabled, board.read_player().retrying) == (0, 0)


def test_listing_the_shows_during_a_fault_does_not_keep_them_from_returning():
    board = connect_host(virtual := power_on(LOOP, failing="ones"))
    watch(virtual, 5)
    assert board.stored_shows() == []
    virtual.fail(None)
    assert set(watch(virtual, 45)) == {A, B}


def test_a_live_frame_times_out_to_darkness_while_there_is_no_show():
    board = connect_host(virtual := power_on(LOOP))
    board.configure(timeout=0.005)
    watch(virtual, 5)
    virtual.fail("ones")
    board.show(random_pixels(3, LEDS)[2])
    assert watch(virtual, 15)[-2:] == [LIVE, DARK]


@pytest.mark.long
def test_the_last_frame_stays_for_half_a_second_and_the_show_returns_after_any_time():
    virtual = power_on(LOOP)
    watch(virtual, 5)
    virtual.fail("unresponsive")
    assert DARK not in watch(virtual, 450)
    assert watch(virtual, 150) == [DARK]
    virtual.fail(None)
    frames = watch(virtual, 45)
    assert len(frames) > 3
    assert frames == list(itertools.islice(itertools.cycle([A, B]), len(frames)))

"""A flash that fails for a while, and what the pins and `info` then show."""

import itertools
import random

import pytest

from amaranth_ws2812.gateware.player.playlist import Faults
from amaranth_ws2812.gateware.player.recovery import Recovery
from amaranth_ws2812.host.commands.stored import describe_player, player_in_words
from amaranth_ws2812.host.device.board import Board
from amaranth_ws2812.host.device.link import Link
from amaranth_ws2812.shared.protocol import shows
from amaranth_ws2812.shared.protocol.messages import PlayerReply
from amaranth_ws2812.sim.checks.faults import shown_on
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
FIRST_BLOCK = int.from_bytes(LOOP[shows.VALUE_AT :][:3], "little") + shows.RECORD_BYTES


def watch(virtual, ms):
    virtual.run(ms * MS)
    return shown_on(virtual)


def powered(image, failing=None):
    virtual = FlakyBoard(image)
    virtual.fail(failing)
    assert watch(virtual, 1.5) == [DARK]
    return virtual


def host_of(virtual):
    cable = Cable(virtual)
    return Board(Link(cable, cable.baudrate))


def said(board):
    return player_in_words(describe_player(board))


def spoilt(image):
    return image[: FIRST_BLOCK + 2] + bytes([image[FIRST_BLOCK + 2] ^ 1]) + image[FIRST_BLOCK + 3 :]


def test_a_flash_that_misses_its_wake_up_is_woken_again():
    virtual = powered(STILL, failing="deaf")
    virtual.fail(None)
    assert watch(virtual, 40) == [A]


def test_a_flash_that_missed_its_wake_up_is_woken_for_a_host_though_the_shows_are_stopped():
    virtual = powered(STILL, failing="deaf")
    (board := host_of(virtual)).stop_stored()
    virtual.fail(None)
    assert watch(virtual, 70) == []
    assert board.stored_shows() == [(0, "still", 20_000)]
    assert (watch(virtual, 40), describe_player(board)["state"]) == ([], "stopped")


def test_info_tells_a_fault_that_lasts_from_one_that_has_passed():
    board = host_of(virtual := powered(LOOP))
    watch(virtual, 5)
    assert said(board) == "number 1 plays"
    virtual.fail("ones")
    watch(virtual, 40)
    assert "keeps trying; the flash has no show; " in said(board)
    virtual.fail(None)
    assert set(watch(virtual, 40)) == {A, B}
    assert said(board) == "number 1 plays; a fault in reading the flash has passed"
    # What a host of release 0.2 reads is right too.
    old = PlayerReply.unpack(board.player().pack()[:6])
    assert (old.enabled, old.blank, old.cut_short, old.spoilt) == (1, 0, 0, 0)


def test_damage_is_reported_on_every_lap_and_not_once_it_has_gone():
    board = host_of(virtual := powered(spoilt(LOOP)))
    watch(virtual, 2)
    for _ in range(10):
        assert set(watch(virtual, 1.3)) <= {B}
        assert "damaged bytes; if that outlasts" in said(board)
    virtual.write_flash(LOOP)
    watch(virtual, 14)
    assert said(board).endswith("has passed")


def test_a_start_forgets_every_fault():
    board = host_of(virtual := powered(spoilt(LOOP)))
    watch(virtual, 5)
    assert board.player().spoilt
    board.stop_stored()
    virtual.write_flash(STILL)  # no lap ends, which would clear them too
    board.play_stored(0)
    assert watch(virtual, 2)[-1] == A
    assert said(board) == "number 1 plays"


def test_faults_stand_until_a_lap_a_frame_or_a_start_disproves_them():
    dut, dice = Recovery(), random.Random(1)
    names = [*Faults.members]

    async def testbench(ctx):
        faults, this_lap, starved, faulted = set(), set(), False, False
        for event in dice.choices([*names, *["shown", "lapped"] * 2, "exhausted", "afresh"], k=400):
            await strobe(ctx, dut.met[event] if event in names else getattr(dut, event))
            await ctx.tick()
            if event in names:
                faults, this_lap, faulted = faults | {event}, this_lap | {event}, True
            elif event == "afresh" or (event == "shown" and starved):
                faults, this_lap, starved = set(), set(), False
                faulted &= event == "shown"
            elif event == "shown":
                faults, this_lap = (each & {"spoilt", "cut_short"} for each in (faults, this_lap))
            elif event == "lapped" and not starved:
                faults, this_lap = this_lap, set()
            starved |= event == "exhausted"
            assert {name for name in names if ctx.get(dut.faults[name])} == faults
            assert (ctx.get(dut.starved), ctx.get(dut.faulted)) == (starved, faulted)
            assert event != "afresh" or not ctx.get(dut.pausing)

    simulate(dut, testbench)


def test_the_flash_is_woken_every_32_ms_but_not_while_it_answers():
    dut = Recovery()

    async def testbench(ctx):
        async def wakes_in(ms):
            wakes = 0
            for tick in (0, 1) * ms:
                ctx.set(dut.millisecond, tick)
                wakes += (await ctx.tick().sample(dut.wake))[-1]
            ctx.set(dut.millisecond, 0)
            return wakes

        assert await wakes_in(64) == 2
        for _ in range(2):
            await strobe(ctx, dut.shown)
            assert (await wakes_in(16 * 32), ctx.get(dut.starved), ctx.get(dut.dark)) == (0, 0, 0)
            await strobe(ctx, dut.exhausted)
            assert ctx.get(dut.pausing)
            assert (await wakes_in(15 * 32), ctx.get(dut.pausing), ctx.get(dut.dark)) == (15, 0, 0)
            for _ in range(17):
                assert (await wakes_in(32), ctx.get(dut.dark)) == (1, 1)
        for event in (dut.shown, dut.live, dut.exhausted):
            await strobe(ctx, event)
        assert ctx.get(dut.dark)

    simulate(dut, testbench)


def test_a_board_of_release_0_2_has_no_fault_that_has_passed():
    class Old:
        def player(self):
            return PlayerReply.unpack(PlayerReply(enabled=1, spoilt=1).pack()[:6])

    facts = describe_player(Old())
    assert (facts["faults"], facts["retrying"], facts["fault_passed"]) == (["spoilt"], False, False)


@pytest.mark.parametrize(("image", "frame"), [(STILL, A), (SLIDES, B)], ids=["still", "slides"])
def test_nobody_waits_in_the_dark_for_a_first_frame_that_was_misread(image, frame):
    virtual = powered(image)
    virtual.write_flash(spoilt(image))
    virtual.run(0.75 * MS)
    virtual.write_flash(image)
    assert watch(virtual, 40) == [frame]
    assert host_of(virtual).player().faulted


@pytest.mark.parametrize("how", ["request", pytest.param("button", marks=pytest.mark.long)])
def test_a_show_that_is_stopped_during_a_fault_stays_stopped(how):
    board = host_of(virtual := powered(LOOP))
    virtual.fail("deaf")
    watch(virtual, 10)
    if how == "request":
        board.stop_stored()
    else:
        virtual.press(1040 * MS)
        watch(virtual, 1050)
    virtual.fail(None)
    assert set(watch(virtual, 110)) <= {DARK}
    assert (board.player().enabled, board.player().retrying) == (0, 0)


def test_listing_the_shows_during_a_fault_does_not_keep_them_from_returning():
    board = host_of(virtual := powered(LOOP, failing="ones"))
    watch(virtual, 5)
    assert board.stored_shows() == []
    virtual.fail(None)
    assert set(watch(virtual, 45)) == {A, B}


def test_a_live_frame_times_out_to_darkness_while_there_is_no_show():
    board = host_of(virtual := powered(LOOP))
    board.configure(timeout=0.005)
    watch(virtual, 5)
    virtual.fail("ones")
    board.show(random_pixels(3, LEDS)[2])
    assert watch(virtual, 15)[-2:] == [LIVE, DARK]


@pytest.mark.long
def test_the_last_frame_stays_for_half_a_second_and_the_show_returns_after_any_time():
    virtual = powered(LOOP)
    watch(virtual, 5)
    virtual.fail("deaf")
    assert DARK not in watch(virtual, 450)
    assert watch(virtual, 150) == [DARK]
    virtual.fail(None)
    frames = watch(virtual, 45)
    assert len(frames) > 3
    assert frames == list(itertools.islice(itertools.cycle([A, B]), len(frames)))

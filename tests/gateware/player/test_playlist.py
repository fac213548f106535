"""Tests the show's clock at the playlist's ports, with milliseconds of a few cycles."""

import itertools

import numpy as np
import pytest

from amaranth_ws2812.gateware.player.playlist import Playlist

from ...support import random_pixels
from ..support import simulate, strobe
from .test_player import flash_image

MS_CYCLES, FRAME_MS = 6, 100
IMAGE = flash_image([("show", [(FRAME_MS, frame) for frame in random_pixels(8, 8)])])


@pytest.mark.parametrize(
    ("stall_ms", "is_corrupted", "expected"),
    [
        (0, False, [1, 2, 3, 4, 5]),
        (0, True, [1, 3, 4, 5]),  # the frames after a bad one keep their times
        (340, False, [1, 4.6, 4.75, 4.9, 5.2]),  # late frames catch up
        (1240, False, [1, 13.6, 13.75, 14.8, 15.8]),  # too late for that: the clock starts again
    ],
)
def test_a_slow_or_bad_third_frame_moves_the_others_as_documented(stall_ms, is_corrupted, expected):
    """Times are in frames. Loading takes a sixth of one, and ticks this fast are sometimes lost."""
    dut, shown_at = Playlist(0), []
    flash, frame = dut.flash, dut.frame

    async def serve_flash(ctx):
        at = 0
        ctx.set(flash.intact, 1)
        for cycle in itertools.count():
            inputs = (
                flash.reading,
                flash.address,
                flash.bytes.ready & flash.bytes.valid,
                frame.show,
            )
            _, _, reading, address, taken, show = await ctx.tick().sample(*inputs)
            at = at + taken if reading else address
            ctx.set(flash.idle, not reading)
            ctx.set(flash.bytes.valid, reading and not taken)
            ctx.set(flash.bytes.payload, IMAGE[at] if at < len(IMAGE) else 0xFF)
            ctx.set(dut.millisecond, cycle % MS_CYCLES == 0)
            shown_at.extend([cycle / MS_CYCLES / FRAME_MS] * show)

    async def bench(ctx):
        await strobe(ctx, dut.restart)
        for number in range(7):
            await ctx.tick().until(frame.begin)
            ctx.set(frame.decompressed, not (is_corrupted and number == 2))
            if number == 2 and stall_ms:
                ctx.set(frame.block.ready, 0)
                await ctx.tick().repeat((stall_ms) * MS_CYCLES)
            ctx.set(frame.block.ready, 1)

    simulate(dut, bench, background=[serve_flash], most_cycles=12_000)
    assert np.subtract(shown_at[1:], shown_at[0]).tolist() == pytest.approx(expected, abs=0.25)

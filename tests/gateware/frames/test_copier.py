"""Tests the frame copier's requests to a canvas that stalls."""

import random

import pytest

from amaranth_ws2812.gateware.frames.copier import FrameCopier
from amaranth_ws2812.gateware.signatures.canvas import PixelFormat

from ..support import simulate, strobe


@pytest.mark.parametrize("ready_share", [1, 0.4])
def test_a_raw_frame_reads_each_pixel_exactly_once(ready_share):
    lanes = [(2, False), (0, False), (3, True), (4, False)]  # each lane's LEDs, and whether RGBW
    pixel_addresses = [0, 3, 6, 10, 14, 18, 21, 24, 27]
    dut, rng = FrameCopier(len(lanes), 64), random.Random(1)
    words, lookup = dut.canvas_read.words, dut.lane_lookup

    async def bench(ctx):
        frame = {"pixels": len(pixel_addresses), "white": 1}
        await strobe(ctx, dut.start, (dut.frame, frame), (dut.pixel_format, PixelFormat.RAW))
        ctx.set(dut.running, 1)
        reads = []
        while len(reads) < len(pixel_addresses):
            leds, white = lanes[ctx.get(lookup.lane) % len(lanes)]
            ctx.set(lookup.leds, leds)
            ctx.set(lookup.white, white)
            ctx.set(words.ready, rng.random() < ready_share)
            if ctx.get(words.valid & words.ready):
                reads.append(ctx.get(words.address))
            await ctx.tick()
        assert reads == pixel_addresses

    simulate(dut, bench, most_cycles=200)

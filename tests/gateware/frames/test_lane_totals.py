import random

from amaranth_ws2812.gateware.frames.lane_totals import LaneTotals
from amaranth_ws2812.gateware.signatures.strips import FormatWord, LaneWord

from ..support import simulate, strobe

LANES, FRAME_BUFFER_BYTES = 3, 60


def test_the_sums_are_right_from_the_cycle_in_which_they_are_known():
    dut, rng, lanes = LaneTotals(LANES, FRAME_BUFFER_BYTES), random.Random(1), []
    lane_totals, table_read = dut.lane_totals, dut.table.table_read

    async def table(ctx):
        """Imitate a lane table that is often busy, and returns garbage beyond its last lane."""
        async for _, _, index, strips in ctx.tick().sample(table_read.index, table_read.strips):
            leds, white = [*lanes, (7, 1)][index >> 2]
            word = (
                leds
                if index & 3 == LaneWord.LENGTH
                else FormatWord.const({"white": white}).as_bits()
            )
            ctx.set(table_read.valid, valid := rng.getrandbits(1))
            ctx.set(table_read.word, word if valid and strips else 0xFFFF)

    async def bench(ctx):
        for turn in range(30):
            lanes[:] = [(rng.randrange(7), rng.getrandbits(1)) for _ in range(LANES)]
            uniform, all_white = rng.random() < 0.3, rng.getrandbits(1)
            whites = [all_white if uniform else white for _, white in lanes]
            leds = sum(length for length, _ in lanes)
            white = sum(length * has for (length, _), has in zip(lanes, whites, strict=True))
            ctx.set(dut.table.geometry, {"total": leds, "uniform": uniform, "white": all_white})
            if turn:
                await strobe(ctx, dut.changed)
            while not ctx.get(lane_totals.known):
                await ctx.tick()

            sizes = (lane_totals.rgb_bytes, lane_totals.rgbw_bytes, lane_totals.raw_bytes)
            sums = (3 * leds, 4 * leds, 3 * leds + white)
            assert [*map(ctx.get, sizes)] == [min(each, FRAME_BUFFER_BYTES) for each in sums]
            assert ctx.get(lane_totals.any_white) == (white > 0)
            assert ctx.get(lane_totals.all_white) == (white == leds)
            for number, (length, _) in enumerate(lanes):
                ctx.set(dut.lane_lookup.lane, number)
                assert ctx.get(dut.lane_lookup.leds) == length
                assert ctx.get(dut.lane_lookup.white) == whites[number]

            # The first cycle's word was addressed by the block itself, so it is not passed on.
            for cycle in range(4):
                *_, passed, valid = await ctx.tick().sample(
                    dut.report.table_read.valid, table_read.valid
                )
                assert passed == (valid and cycle > 0)
                ctx.set(dut.report.table_read.index, cycle)
                assert ctx.get(table_read.index) == cycle

    simulate(dut, bench, background=[table])

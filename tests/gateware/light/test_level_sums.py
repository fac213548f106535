"""Tests the background sums at their ports, with models of the frames, lanes and gamma tables."""

import random
from dataclasses import replace

import pytest

from amaranth_ws2812.gateware.light.level_sums import LevelSums
from amaranth_ws2812.gateware.signatures.strips import LaneWord
from amaranth_ws2812.shared.protocol.lanes import CHANNELS, ORDER_CODES
from amaranth_ws2812.shared.protocol.messages import Feature
from amaranth_ws2812.sim.checks.small_card import quick_card

from ..support import simulate, strobe

LANES = [(3, "GRB"), (0, "RGB"), (4, "WBRG"), (5, "BRG")]


class SumsRig:
    """Stands in for the blocks around a `LevelSums`. `reads` counts the pixels that it has read."""

    def __init__(self):
        design = quick_card("colorlight_5a_75b", len(LANES), 100, 1000)
        self.dut = LevelSums(replace(design, features=design.features | Feature.SDRAM))
        self.frames, self.gain, self.reads, self._rng = {}, 1, 0, random.Random(1)

    def run(self, bench):
        simulate(self.dut, bench, background=[self._serve], most_cycles=20_000)

    def level(self, channel, code):
        return code * (self.gain + channel)

    async def _serve(self, ctx):
        dut, rng, read = self.dut, self._rng, self.dut.buffers.words
        answers, level = [None] * 3, 0
        inputs = (read.valid, read.ready, read.address, dut.buffers.buffer, dut.buffers.reading)
        inputs += (
            dut.words.lane,
            dut.words.word,
            dut.words_busy,
            dut.lookup.channel,
            dut.lookup.code,
        )
        async for (
            _,
            _,
            valid,
            ready,
            at,
            buffer,
            reading,
            lane,
            word,
            busy,
            *lookup,
        ) in ctx.tick().sample(*inputs):
            assert reading or not valid
            self.reads += valid and ready
            answers.append(self.frames[buffer][0][at:][:4] if valid and ready else None)
            if (answer := answers.pop(0)) is not None:
                ctx.set(read.data, int.from_bytes(answer, "little"))
            ctx.set(read.ready, valid and not ready and rng.random() < 0.8)
            leds, order = LANES[lane]
            fields = {"order": ORDER_CODES[order], "white": len(order) == 4}
            ctx.set(dut.words.data, leds if word == LaneWord.LENGTH and not busy else 99)
            ctx.set(dut.words.format, fields if word == LaneWord.FORMAT and not busy else {})
            ctx.set(dut.words_busy, rng.random() < 0.4)
            ctx.set(dut.lookup.level, level)
            level = self.level(*lookup)

    def fill(self, ctx, buffer, pixels=12, white=False):
        """Put a random frame in `buffer`, and make that the waiting one."""
        buffers, shown = self.dut.buffers, ctx.get(self.dut.buffers.shown)
        self.frames[buffer] = self._rng.randbytes(100), {"pixels": pixels, "white": white}
        ctx.set(buffers.next, buffer)
        ctx.set(buffers.filling, 3 - buffer - shown)
        ctx.set(buffers.next_frame, self.frames[buffer][1])
        ctx.set(buffers.waiting, 1)

    def take(self, ctx):
        buffers = self.dut.buffers
        shown, waiting = ctx.get(buffers.shown), ctx.get(buffers.next)
        ctx.set(buffers.shown, waiting)
        ctx.set(buffers.next, shown)
        ctx.set(buffers.waiting, 0)
        ctx.set(buffers.next_frame, {})
        ctx.set(self.dut.shown_frame, self.frames[waiting][1])

    async def check_sums(self, ctx):
        dut, first = self.dut, 0
        codes, frame = self.frames[ctx.get(dut.buffers.shown)]
        size = 3 + frame["white"]
        for lane, (leds, order) in enumerate(LANES):
            channels = [each for each in map(CHANNELS.index, order) if each < size]
            pixels = range(first, min(first := first + leds, frame["pixels"]))
            expected = sum(self.level(c, codes[size * n + c]) for n in pixels for c in channels)
            await strobe(ctx, dut.current_sum.start, (dut.current_sum.lane, lane))
            (answer,) = await ctx.tick().sample(dut.o.payload).until(dut.o.valid)
            assert (answer.level, answer.last, ctx.get(dut.o.valid)) == (expected, 1, 0)


@pytest.mark.parametrize(("pixels", "white"), [(12, False), (12, True), (5, True), (0, False)])
def test_a_waiting_frame_is_summed_once_and_in_advance(pixels, white):
    rig = SumsRig()

    async def bench(ctx):
        rig.fill(ctx, 1, pixels, white)
        await ctx.tick().repeat(300)
        assert rig.reads == pixels
        rig.take(ctx)
        await rig.check_sums(ctx)
        await ctx.tick().repeat(50)
        assert rig.reads == pixels

    rig.run(bench)


@pytest.mark.parametrize("event", ["new table", "replaced twice", "taken"])
def test_the_sums_are_right_whenever_something_changes(event):
    rig = SumsRig()

    async def bench(ctx):
        ctx.set(rig.dut.buffers.filling, 1)
        for delay in range(1, 170, 7):
            rig.fill(ctx, free := ctx.get(rig.dut.buffers.filling))
            await ctx.tick().repeat(delay)
            if event == "new table":
                await strobe(ctx, rig.dut.stale)
                rig.gain += 1
            elif event == "replaced twice":
                rig.fill(ctx, ctx.get(rig.dut.buffers.filling))
                await ctx.tick()
                rig.fill(ctx, free)
            rig.take(ctx)
            await rig.check_sums(ctx)

    rig.run(bench)

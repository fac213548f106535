"""Tests the SDRAM frame store and its lane cache at their ports."""

import random

import pytest

from amaranth_ws2812.gateware.sdram.lane_cache import LaneCache
from amaranth_ws2812.gateware.sdram.memory_map import MemoryMap
from amaranth_ws2812.gateware.sdram.store import SdramStore
from amaranth_ws2812.gateware.signatures.canvas import CANVAS_LATENCY

from ..support import simulate, strobe
from .support import LineMemory, read_four_bytes

SIZE, LANES = 1000, 3
#: The lines of a frame buffer. The canvas takes the first two such ranges of the SDRAM.
STRIDE = 16


@pytest.mark.parametrize("pixel_bytes", [3, 4])
def test_the_lane_cache_keeps_up_with_cursors_that_move_either_way(pixel_bytes):
    dut, rng = LaneCache(LANES, MemoryMap(SIZE)), random.Random(1)
    memory, prefetch = LineMemory([dut.sdram]), dut.prefetch

    async def move(ctx, lane, pixel):
        await strobe(
            ctx, prefetch.cursor.valid, (prefetch.cursor.payload, {"lane": lane, "pixel": pixel})
        )

    async def bench(ctx):
        ctx.set(dut.white, pixel_bytes == 4)
        for buffer in (2, 0, 0):
            memory.store((2 + buffer) * STRIDE, frame := rng.randbytes(SIZE))
            ctx.set(dut.buffer, buffer)
            starts = (0, 1), (149, -1), (150, 1)
            for lane, (pixel, _) in enumerate(starts):
                await move(ctx, lane, pixel)
            await ctx.tick().repeat(rng.randint(1, 30))
            await strobe(ctx, prefetch.start)
            await ctx.tick().until(prefetch.ready)
            memory.served.clear()
            for step in range(steps := 40 if buffer else 4):
                for lane, (pixel, direction) in enumerate(starts):
                    await move(ctx, lane, (pixel := pixel + direction * step) + direction)
                    ctx.set(prefetch.lane, lane)
                    for at in range(pixel * pixel_bytes, (pixel + 1) * pixel_bytes):
                        ctx.set(dut.read.address, at)
                        await ctx.tick().repeat(2)
                        assert ctx.get(dut.read.data) == frame[at]
                        await ctx.tick().repeat(3)
            assert len(memory.served) <= LANES * (steps * pixel_bytes // 64 + 1)

    simulate(dut, bench, background=[memory.run])


def test_the_lane_cache_never_uses_a_cursor_that_it_read_during_a_write():
    """Block RAM returns garbage then. A simulator returns the old word, so watch the wait."""
    dut = LaneCache(LANES, MemoryMap(SIZE))

    async def bench(ctx):
        ctx.set(dut.prefetch.cursor.valid, 1)
        await ctx.tick().repeat(20)
        assert not ctx.get(dut.sdram.request.valid)
        ctx.set(dut.prefetch.cursor.valid, 0)
        await ctx.tick().until(dut.sdram.request.valid)

    simulate(dut, bench, most_cycles=30)


class StoreRig:
    """A store whose canvas never stalls, with a count of the frames that it has replaced."""

    def __init__(self, most_delay=3):
        self.dut = dut = SdramStore(LANES, SIZE)
        self.memory = LineMemory([dut.sdram_sums, dut.sdram_copy], most_delay=most_delay)
        self.canvas, self.replaced, self._rng = b"", 0, random.Random(1)

    def run(self, bench):
        dut, words = self.dut, self.dut.canvas_read.words

        async def serve_canvas(ctx):
            ctx.set(words.ready, 1)
            ctx.set(dut.canvas_read.written_bytes, SIZE)
            addresses = [0] * CANVAS_LATENCY
            async for *_, address, replaced in ctx.tick().sample(words.address, dut.copy.replaced):
                addresses, self.replaced = [*addresses[1:], address], self.replaced + replaced
                ctx.set(words.data, int.from_bytes(self.canvas[addresses[0] :][:4], "little"))

        simulate(dut, bench, background=[serve_canvas, self.memory.run], most_cycles=20_000)

    async def commit(self, ctx, pixels, tag, *, finish=True):
        """Commit a new random canvas, and return the frame's bytes."""
        copy, self.canvas = self.dut.copy, self._rng.randbytes(SIZE)
        await strobe(ctx, copy.commit, (copy.frame, {"pixels": pixels, "tag": tag}))
        ctx.set(copy.frame, {})
        assert ctx.get(copy.waiting) and not ctx.get(copy.can_commit)
        if finish:
            await ctx.tick().until(copy.can_commit)
        return self.canvas[: 3 * pixels]

    async def take(self, ctx):
        """Take any waiting frame. Return the shown frame's tag and bytes."""
        await strobe(ctx, self.dut.show.take)
        assert not ctx.get(self.dut.show.waiting)
        frame, buffer = ctx.get(self.dut.show.frame), ctx.get(self.dut.buffers.shown)
        return frame.tag, self.memory.load((2 + buffer) * STRIDE, 3 * frame.pixels)


@pytest.mark.parametrize("most_delay", [3, 90])
def test_frames_of_any_length_are_stored_whole_however_slow_the_sdram_is(most_delay):
    rig = StoreRig(most_delay)

    async def bench(ctx):
        for tag, pixels in enumerate((333, 0, 1, 21, 22, 64)):
            rig.memory.served.clear()
            frame = await rig.commit(ctx, pixels, tag)
            assert len(rig.memory.served) == -(-len(frame) // 64)
            assert await rig.take(ctx) == (tag, frame)

    rig.run(bench)
    assert rig.replaced == 0


def test_the_newest_finished_frame_is_shown_and_the_others_are_counted():
    rig = StoreRig()
    dut = rig.dut

    async def bench(ctx):
        await rig.commit(ctx, 30, 1)
        second = await rig.commit(ctx, 30, 2)
        third = await rig.commit(ctx, 100, 3, finish=False)
        assert (await rig.take(ctx), rig.replaced) == ((2, second), 1)
        await ctx.tick().until(dut.show.waiting)
        assert (await rig.take(ctx), rig.replaced) == ((3, third), 1)
        # A discard drops both the waiting frame and the copy, in whichever cycle it comes.
        for delay in range(1, 45):
            await rig.commit(ctx, 1, 4)
            await rig.commit(ctx, 1, 5, finish=False)
            await ctx.tick().repeat(delay)
            await strobe(ctx, dut.copy.discard)
            await ctx.tick().until(~dut.copy.waiting)
            assert (await rig.take(ctx), rig.replaced) == ((3, third), 1 + 2 * delay)
        ctx.set(dut.failed, 1)
        rig.memory.served.clear()
        await rig.commit(ctx, 300, 6)
        assert (await rig.take(ctx), rig.memory.served) == ((3, third), [])

    rig.run(bench)


def test_any_buffer_can_be_read_in_the_background():
    rig = StoreRig()
    buffers = rig.dut.buffers

    async def bench(ctx):
        for tag in range(3):
            frame = await rig.commit(ctx, 30, tag)
            assert ctx.get(buffers.waiting) and ctx.get(buffers.next_frame).tag == tag
            ctx.set(buffers.buffer, ctx.get(buffers.next))
            ctx.set(buffers.reading, 1)
            for at in (0, 62, 80):
                assert await read_four_bytes(ctx, buffers.words, at) == frame[at : at + 4]
            ctx.set(buffers.reading, 0)

    rig.run(bench)

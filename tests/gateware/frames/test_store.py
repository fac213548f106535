import random

import pytest

from amaranth_ws2812.gateware.frames.store import FrameStore

from ..support import simulate


@pytest.mark.parametrize("previous", [False, True])
def test_a_committed_frame_is_shown_or_counted_as_replaced_even_if_strobes_coincide(previous):
    dut, rng = FrameStore(6, previous=previous, readback=True), random.Random(1)
    fill, show = dut.fill, dut.show

    async def bench(ctx):
        waiting, shown = None, []
        for tag in range(1, 200):
            ctx.set(fill.frame.tag, tag)
            ctx.set(fill.data, tag)
            for write in (1, 0):
                ctx.set(fill.write, write)
                await ctx.tick()
                ctx.set(fill.data, 0)
            assert ctx.get(fill.readback_data) == tag
            if len(shown) > 1:
                assert ctx.get(show.frame.tag) == ctx.get(dut.read.data) == shown[-1]
                assert not previous or ctx.get(dut.read.previous_data) == shown[-2]

            take, commit, discard = (rng.random() < chance for chance in (0.4, 0.6, 0.2))
            strobes = (show.take, fill.commit, fill.discard)
            for signal, level in zip(strobes, (take, commit, discard), strict=True):
                ctx.set(signal, level)
            if take and waiting:
                waiting, shown = None, [*shown, waiting]
            assert ctx.get(fill.replaced) == bool(waiting and (commit or discard))
            waiting = None if discard else tag if commit else waiting
            await ctx.tick()
            for signal in strobes:
                ctx.set(signal, 0)
            assert ctx.get(show.waiting) == bool(waiting)

    simulate(dut, bench)

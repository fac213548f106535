"""How many pixels a pushed frame has, on a canvas so small that its end is near."""

import pytest

from gateware.frames.canvas_loader import CanvasLoader
from gateware.signatures.canvas import Packing

from ..support import put, simulate

POOL_BYTES = 48


@pytest.mark.parametrize("packing", Packing)
@pytest.mark.parametrize("sized", [False, True])
def test_a_frame_has_the_lanes_pixels_or_those_drawn_but_no_more_than_fit(packing, sized):
    dut, size = CanvasLoader(POOL_BYTES), 3 if packing == Packing.RGB else 4

    async def drive(ctx):
        ctx.set(dut.drawing.paint.valid, 1)
        ctx.set(dut.drawing.packing, packing)
        ctx.set(dut.copy.can_commit, 1)
        ctx.set(dut.extent.sized, sized)
        for drawn in range(1, POOL_BYTES + 1):
            ctx.set(dut.extent.leds, leds := drawn % (POOL_BYTES // 3 + 1))
            await put(ctx, dut.drawing.stroke, {"offset": drawn - 1, "count": 1})
            ctx.set(dut.drawing.push, 1)
            await ctx.tick()
            ctx.set(dut.drawing.push, 0)
            (frame,) = await ctx.tick().sample(dut.copy.frame).until(dut.copy.commit)
            assert frame.pixels == min(leds if sized else -(-drawn // size), POOL_BYTES // size)
            assert (frame.white, ctx.get(dut.copy.raw)) == (size == 4, packing == Packing.RAW)

    simulate(dut, drive)

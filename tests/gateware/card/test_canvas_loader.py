"""Tests the number of pixels in a frame, on a canvas small enough to reach its end."""

import pytest

from amaranth_ws2812.gateware.frames.canvas_loader import CanvasLoader
from amaranth_ws2812.gateware.signatures.canvas import Packing
from amaranth_ws2812.shared.protocol.messages import Command, FrameFlag, Result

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


@pytest.mark.parametrize(("flags", "most"), [(0, 16), (FrameFlag.WHITE, 12)])
def test_a_request_for_more_than_fits_is_refused(flags, most):
    dut = CanvasLoader(POOL_BYTES)

    async def drive(ctx):
        ctx.set(dut.room.leds, POOL_BYTES // 3)
        ctx.set(dut.request.command, Command.FRAME)
        ctx.set(dut.request.argument, flags)
        for pixels, result in ((most, Result.OK), (most + 1, Result.TOO_MANY_LEDS)):
            ctx.set(dut.drawing.own_pixels, pixels)
            await ctx.tick().repeat(2)
            assert ctx.get(dut.report.result) == result

    simulate(dut, drive)

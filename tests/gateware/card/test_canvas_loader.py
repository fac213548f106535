"""Tests the number of pixels in a frame, on a canvas small enough to reach its end."""

import pytest
from amaranth import Module
from amaranth.lib import wiring

from amaranth_ws2812.gateware.frames.canvas import Canvas
from amaranth_ws2812.gateware.frames.canvas_loader import CanvasLoader
from amaranth_ws2812.gateware.signatures.canvas import PixelFormat
from amaranth_ws2812.shared.protocol.messages import Command, FrameFlag, Result

from ..support import put, send_request, simulate

FRAME_BUFFER_BYTES = 48


@pytest.mark.parametrize("pixel_format", PixelFormat)
@pytest.mark.parametrize("sized", [False, True])
def test_a_frame_has_the_lanes_pixels_or_those_drawn_but_no_more_than_fit(pixel_format, sized):
    dut, size = CanvasLoader(FRAME_BUFFER_BYTES), 3 if pixel_format == PixelFormat.RGB else 4
    m = Module()
    m.submodules += [dut, canvas := Canvas(FRAME_BUFFER_BYTES)]
    wiring.connect(m, dut.canvas, canvas.write)

    async def drive(ctx):
        ctx.set(dut.canvas_write.burst_data.valid, 1)
        ctx.set(dut.canvas_write.pixel_format, pixel_format)
        ctx.set(dut.copy.can_commit, 1)
        ctx.set(dut.lane_totals.sized, sized)
        for drawn in range(1, FRAME_BUFFER_BYTES + 1):
            ctx.set(dut.lane_totals.leds, leds := drawn % (FRAME_BUFFER_BYTES // 3 + 1))
            await put(ctx, dut.canvas_write.burst, {"offset": drawn - 1, "count": 1})
            ctx.set(dut.canvas_write.push, 1)
            await ctx.tick()
            ctx.set(dut.canvas_write.push, 0)
            (frame,) = await ctx.tick().sample(dut.copy.frame).until(dut.copy.commit)
            assert frame.pixels == min(
                leds if sized else -(-drawn // size), FRAME_BUFFER_BYTES // size
            )
            assert (frame.white, ctx.get(dut.copy.pixel_format)) == (size == 4, pixel_format.value)

    simulate(m, drive)


@pytest.mark.parametrize(("flags", "most"), [(0, 16), (FrameFlag.WHITE, 12)])
def test_a_request_for_more_than_fits_is_refused(flags, most):
    dut = CanvasLoader(FRAME_BUFFER_BYTES)

    async def drive(ctx):
        ctx.set(dut.newest_lanes.leds, FRAME_BUFFER_BYTES // 3)
        ctx.set(dut.request.command, Command.FRAME)
        ctx.set(dut.request.argument, flags)
        for pixels, result in ((most, Result.OK), (most + 1, Result.TOO_MANY_LEDS)):
            ctx.set(dut.canvas_write.native_pixels, pixels)
            await ctx.tick().repeat(2)
            assert ctx.get(dut.report.result) == result

    simulate(dut, drive)


@pytest.mark.parametrize("queue_filling", [False, True])
def test_a_burst_waits_for_a_busy_store_only_while_the_queue_has_room(queue_filling):
    dut = CanvasLoader(FRAME_BUFFER_BYTES)

    async def drive(ctx):
        ctx.set(dut.canvas_write.queue_filling, queue_filling)
        await send_request(ctx, dut.request, Command.FRAME)
        await ctx.tick().repeat(10)
        assert ctx.get(dut.report.backlog) == 1
        ctx.set(dut.canvas_write.burst.valid, 1)
        dropped = sum([(await ctx.tick().sample(dut.report.replaced))[-1] for _ in range(10)])
        assert dropped == ctx.get(dut.canvas.burst.valid) == queue_filling
        ctx.set(dut.copy.can_commit, 1)
        assert ctx.get(dut.copy.commit) != queue_filling

    simulate(dut, drive)

"""Tests the line merger's use of its SDRAM port, with a source that pauses inside a line."""

import pytest

from amaranth_ws2812.gateware.sdram.line_writer import LineMerger
from amaranth_ws2812.gateware.signatures.sdram import LINE_WORDS

from ..support import put, simulate


@pytest.mark.parametrize("merge", [False, True])
def test_the_port_is_reserved_from_a_lines_header_to_its_last_word(merge):
    dut = LineMerger()

    async def bench(ctx):
        ctx.set(dut.sdram.request.ready, 1)
        ctx.set(dut.sdram.write_data.ready, 1)
        assert not ctx.get(dut.sdram.reserve)
        ctx.set(dut.i.valid, 1)
        assert ctx.get(dut.sdram.reserve)
        await put(ctx, dut.i, {"header": {"line": 5, "merge": merge}})
        for word in range(LINE_WORDS):
            for _ in range(3):
                assert ctx.get(dut.sdram.reserve)
                await ctx.tick()
            await put(ctx, dut.i, {"word": {"data": word, "enables": 0b1111}})
        assert not ctx.get(dut.sdram.reserve)

    simulate(dut, bench, most_cycles=200)

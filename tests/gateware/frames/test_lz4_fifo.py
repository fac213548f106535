import pytest

from amaranth_ws2812.gateware.frames.lz4_fifo import Lz4Fifo

from ..support import simulate


@pytest.mark.parametrize("spram", [False, True])
@pytest.mark.parametrize(("length", "overrun"), [(0, False), (7, False), (8, True)])
def test_the_fifo_outputs_the_block_without_padding_or_reports_an_overrun(length, overrun, spram):
    dut, block, items = Lz4Fifo(8, spram=spram), bytes(range(1, length + 1)), []

    async def drive(ctx):
        for byte in bytes([length, 0]) + block + bytes(20):
            ctx.set(dut.data, byte)
            ctx.set(dut.write, 1)
            await ctx.tick()
            ctx.set(dut.write, 0)
            await ctx.tick().repeat(2)
        assert ctx.get(dut.overrun) == overrun
        ctx.set(dut.o.ready, 1)
        while not (items and items[-1].end):
            items.extend(await ctx.tick().sample(dut.o.payload).until(dut.o.valid))

    simulate(dut, drive)
    assert overrun or bytes(item.data for item in items[:-1]) == block

"""Checks the transposer in simulation, because only builds with many lanes contain it."""

import random

from amaranth_ws2812.gateware.output.transposer import Transposer

from ..support import simulate, strobe

LANES = 3


def test_one_round_is_read_bit_by_bit_while_the_next_is_written():
    dut, rng = Transposer(LANES), random.Random(1)

    def word(bits):
        return sum(bit << lane for lane, bit in enumerate(bits))

    async def bench(ctx):
        taken = None
        for _ in range(20):
            written = [{"data": rng.randrange(256), "skip": rng.randrange(2)} for _ in range(LANES)]
            for byte in written:
                await strobe(ctx, dut.i.valid, (dut.i.payload, byte))
                ctx.set(dut.i.payload, {"data": 255 - byte["data"], "skip": 1 - byte["skip"]})
                for bit in rng.choices(range(8), k=rng.choice([7, 8, 12])):
                    ctx.set(dut.bit, bit)
                    await ctx.tick()
                    if taken:
                        ones = word(each["data"] >> 7 - bit & 1 for each in taken)
                        assert ctx.get(dut.ones) == ones
            await strobe(ctx, dut.take)
            taken = written
            assert ctx.get(dut.active) == word(not each["skip"] for each in taken)

    simulate(dut, bench)

"""Checks the divider with every pair of small operands."""

import itertools

from amaranth_ws2812.gateware.parts.divider import Divider

from ..support import simulate, strobe

WIDTH = 3


def test_every_division_is_right_and_on_time_and_its_result_is_held():
    dut = Divider(WIDTH)

    async def bench(ctx):
        for dividend, divisor in itertools.product(range(1 << WIDTH), repeat=2):
            await strobe(ctx, dut.start, (dut.dividend, dividend), (dut.divisor, divisor))
            ctx.set(dut.dividend, ~dividend)
            ctx.set(dut.divisor, ~divisor)
            for _ in range(WIDTH if divisor > 1 else 0):
                assert not ctx.get(dut.done)
                await ctx.tick()
            for _ in range(2):
                results = map(ctx.get, (dut.done, dut.quotient, dut.remainder))
                assert (*results,) == (1, *divmod(dividend, divisor or 1))
                await ctx.tick()

    simulate(dut, bench)

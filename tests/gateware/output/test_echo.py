import random

from amaranth_ws2812.gateware.output.echo import EchoCounter

from ..support import simulate


def test_pulses_of_any_length_count_once_and_glitches_never():
    dut, rng = EchoCounter(), random.Random(1)

    async def drive(ctx):
        for pulses in range(1, 81):
            for level in (1, 0):
                glitch = [1 - level, level, level] * rng.randrange(2)
                for sample in [level] * rng.randint(2, 6) + glitch:
                    ctx.set(dut.dout, sample)
                    await ctx.tick()
            await ctx.tick().repeat(3)
            assert ctx.get(dut.byte_count) == pulses // 8

    simulate(dut, drive)

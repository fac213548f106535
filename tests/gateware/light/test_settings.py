"""Checks SET and REDRAW at the block's ports, in any order, against the documented ranges."""

import random
import struct

import pytest

from amaranth_ws2812.gateware.light.settings import SettingsRegisters
from amaranth_ws2812.shared.protocol.messages import Command, Result, Settings

from ..support import send_request, simulate, strobe


@pytest.mark.parametrize(("ceiling", "interpolation"), [(0, True), (1000, False)])
def test_a_request_changes_one_setting_or_none_whatever_came_before(ceiling, interpolation):
    power_on, rng = Settings(limit_steps=ceiling), random.Random(1)
    dut, expected = SettingsRegisters(power_on, interpolation=interpolation), dict(vars(power_on))
    maxima = [*(Settings.maxima() | {"interpolate": int(interpolation)}).items(), ("none", -1)]
    strobes = []

    async def watch(ctx):
        async for _, _, redraw, new_limit in ctx.tick().sample(dut.redraw, dut.new_limit):
            strobes.extend(["redraw"] * redraw + ["limit_steps"] * new_limit)

    async def bench(ctx):
        for _ in range(150):
            command = rng.choice([Command.SET] * 6 + [Command.REDRAW, Command.SET_TABLE])
            name, most = maxima[index := rng.randrange(len(maxima))]
            value = rng.choice((0, 1, max(most, 0), most + 1, 1000, 1001, 1 << 31))
            body = struct.pack("<IB", value, 0)[: rng.choice((4, 4, 4, 4, 3, 5))]
            await send_request(ctx, dut.request, command, index, body, intact=False)
            await ctx.tick()
            is_valid = command == Command.SET and value <= most and len(body) == 4
            results = {
                Command.SET: Result.OK if is_valid else Result.INVALID,
                Command.REDRAW: Result.OK,
            }
            assert ctx.get(dut.result) == results.get(command, Result.UNKNOWN_COMMAND)
            await strobe(ctx, dut.request.end)
            await ctx.tick()
            if is_valid:
                is_capped = name == "limit_steps" and ceiling and not 0 < value <= ceiling
                expected[name] = ceiling if is_capped else value
            assert {each: ctx.get(getattr(dut.values, each)) for each in expected} == expected
            assert strobes == ["redraw"] * (command == Command.REDRAW) + [name] * (
                is_valid and name == "limit_steps"
            )
            strobes.clear()

    simulate(dut, bench, background=[watch])

"""Tests the limiter's gains and its choice of rounding at its ports, against the model."""

import itertools
import random
from dataclasses import replace

import numpy as np
import pytest

from amaranth_ws2812.gateware.light.limiter import Limiter
from amaranth_ws2812.gateware.signatures.strips import LaneWord
from amaranth_ws2812.shared.protocol.lanes import ALLOWANCE_STEPS, NO_ALLOWANCE, ORDER_CODES
from amaranth_ws2812.shared.protocol.levels import level_tables
from amaranth_ws2812.shared.protocol.messages import UNITY, Settings, StripFields
from amaranth_ws2812.sim.checks.small_card import quick_card
from amaranth_ws2812.sim.model.build import ModelBuild, StoredLanes
from amaranth_ws2812.sim.model.light import LightModel

from ..lane_ram import LaneRam
from ..support import simulate, strobe

LANES, LEDS = 2, 8


@pytest.mark.parametrize("limit_of", ["board", "lane"])
def test_gains_and_error_diffusion_equal_the_model_on_both_sides_of_a_limit(limit_of):
    design = quick_card("colorlight_5a_75b", LANES, 256, 100_000)
    dut, rng, outcomes = Limiter(design), random.Random(1), set()
    ram, pixels = LaneRam(dut.words), np.frombuffer(rng.randbytes(3 * LANES * LEDS), np.uint8)

    def model_for(limit_steps, allowance, brightness):
        strips = [
            StripFields(LEDS, ORDER_CODES["RGB"], allowance=allowance, null=0, weight=128),
            StripFields(LEDS, ORDER_CODES["RGB"], allowance=NO_ALLOWANCE, null=2, weight=150),
        ]
        for lane, strip in enumerate(strips):
            ram.words[lane, LaneWord.ALLOWANCE] = strip.allowance
            ram.words[lane, LaneWord.CHIP] = strip.null | strip.weight << 8
            ram.words[lane, LaneWord.LIT_CHANNELS] = 3 * LEDS
        settings = replace(Settings(), limit_steps=limit_steps, brightness=brightness)
        lanes = StoredLanes(tuple(strips), ORDER_CODES["RGB"], sized=True)
        model = LightModel(ModelBuild.of(design), lanes, settings, np.array(level_tables(settings)))
        return model.apply_limits(pixels.reshape(-1, 3))

    async def serve_levels(ctx):
        async for _, _, start, lane in ctx.tick().sample(
            dut.current_sum.start, dut.current_sum.lane
        ):
            if start:
                levels.extend(
                    [*(256 * code for code in pixels.reshape(LANES, -1)[lane].tolist()), None]
                )
            ctx.set(dut.i.valid, bool(levels))
            if levels:
                ctx.set(dut.i.payload, {"level": levels[0] or 0, "last": levels.pop(0) is None})

    async def bench(ctx):
        lane_steps, other_steps = pixels.reshape(LANES, -1).sum(axis=1).tolist()
        for step in range(-2, 7):
            brightness = UNITY // 2 if step == -2 else UNITY
            if limit_of == "lane":
                limits = 0, lane_steps // ALLOWANCE_STEPS + step
            else:
                limits = lane_steps + other_steps * 150 // 128 + 250 + 25 * step, NO_ALLOWANCE
            expected = model_for(*limits, brightness)
            ctx.set(dut.limit, limits[0])
            ctx.set(dut.leds, LANES * LEDS)
            ctx.set(dut.gain_word, LaneWord.GAIN)
            await ctx.tick().repeat(2)
            await strobe(ctx, dut.start, (dut.brightness, brightness))
            await ctx.tick().until(dut.done)
            gains = [ram.words[lane, LaneWord.GAIN] for lane in range(LANES)]
            assert (gains, ctx.get(dut.diffuse_error)) == (expected.gains, expected.diffuse_error)
            outcomes.add((expected.diffuse_error, gains[0] == brightness))

    levels = []
    simulate(dut, bench, background=[ram.run, serve_levels])
    assert outcomes == {(True, False), (True, True), (False, True)}


def test_the_limiter_finishes_in_whichever_cycle_the_limit_is_removed():
    dut = Limiter(quick_card("colorlight_5a_75b", 1, 256, 100_000))
    ram = LaneRam(dut.words, most_wait=0)
    ram.words[0, LaneWord.ALLOWANCE] = NO_ALLOWANCE

    async def bench(ctx):
        ctx.set(dut.i.valid, 1)
        ctx.set(dut.i.payload.last, 1)
        ctx.set(dut.gain_word, LaneWord.GAIN)
        for removed_at in range(0, 200, 9):
            await strobe(ctx, dut.limit[12])
            await strobe(ctx, dut.start, (dut.limit, 4096), (dut.brightness, UNITY))
            for cycle in itertools.count():
                ctx.set(dut.limit, 4096 * (cycle < removed_at))
                if (await ctx.tick().sample(dut.done))[-1]:
                    break
            assert cycle < 250

    simulate(dut, bench, background=[ram.run], most_cycles=6000)

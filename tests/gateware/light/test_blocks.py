"""Tests the light block's small components against their docstrings, with random stimulus."""

import random

import pytest

from amaranth_ws2812.gateware.design.timing import solve
from amaranth_ws2812.gateware.light.arithmetic import GainDivider, Scaler
from amaranth_ws2812.gateware.light.blend import BlendTimer, Crossfade
from amaranth_ws2812.gateware.light.rounder import Rounder
from amaranth_ws2812.gateware.light.tables import GammaTables
from amaranth_ws2812.gateware.light.timeout import HostTimeout
from amaranth_ws2812.gateware.signatures.strips import LaneWord
from amaranth_ws2812.shared.chips import find_chip
from amaranth_ws2812.shared.protocol.messages import TABLE_ENTRIES, UNITY, Command, Result

from ..support import simulate, strobe


def random_up_to(rng, most):
    """Return a random integer from 0 to `most`, with a bias towards 0, 1 and `most`."""
    return rng.choice([0, 1, most, *(rng.randint(0, most) for _ in range(5))])


@pytest.mark.parametrize("step_bits", [1, 2])
def test_a_scaler_multiplies_and_holds_its_result(step_bits):
    dut, rng = Scaler(16, step_bits=step_bits), random.Random(1)

    async def bench(ctx):
        for _ in range(40):
            value, gain, up = (
                random_up_to(rng, 0xFFFF),
                random_up_to(rng, UNITY),
                rng.getrandbits(1),
            )
            await strobe(ctx, dut.start, (dut.value, value), (dut.gain, gain), (dut.round_up, up))
            ctx.set(dut.value, ~value)
            await ctx.tick().until(dut.done)
            for _ in range(rng.choice([1, 40])):
                assert ctx.get(dut.scaled) == (value * gain + up * (UNITY - 1)) // UNITY
                assert not ctx.get(dut.done)
                await ctx.tick()

    simulate(dut, bench)


def test_a_divider_divides_and_holds_its_result():
    dut, rng = GainDivider(12), random.Random(1)

    async def bench(ctx):
        for _ in range(40):
            dividend, divisor = random_up_to(rng, 0xFFF), random_up_to(rng, 0xFFF)
            await strobe(ctx, dut.start, (dut.dividend, dividend), (dut.divisor, divisor))
            await ctx.tick().until(dut.done)
            ratio = dividend * UNITY // divisor if dividend < divisor else UNITY
            for _ in range(rng.choice([1, 70])):
                assert (min(ctx.get(dut.ratio), UNITY), ctx.get(dut.done)) == (ratio, 0)
                await ctx.tick()

    simulate(dut, bench)


def test_the_timeout_expires_with_the_first_millisecond_past_the_limit():
    dut, rng = HostTimeout(), random.Random(1)

    async def bench(ctx):
        for limit in (3, 0, 1, 5):
            await strobe(ctx, dut.host_activity, (dut.limit_ms, limit))
            ticks = 0
            for _ in range(150):
                host_activity, tick = rng.random() < 0.05, rng.random() < 0.5
                ctx.set(dut.host_activity, host_activity)
                ctx.set(dut.millisecond, tick)
                await ctx.tick()
                ticks = 0 if host_activity else ticks + tick
                assert ctx.get(dut.timed_out) == (ticks > limit > 0)

    simulate(dut, bench)


def test_the_blend_weight_rises_evenly_over_the_last_frame_interval_or_at_most_a_second():
    dut = BlendTimer(clock_hz=3 * 256)

    async def bench(ctx):
        async def weights(cycles, *, blend=1):
            await strobe(ctx, dut.new_frame, (dut.blend, blend))
            return [(await ctx.tick().sample(dut.weight))[-1] for _ in range(cycles)]

        assert await weights(300, blend=0) == [UNITY] * 300
        for step, cycles in ((1, 600), (2, 100), (1, 2400), (3, 800), (3, 5)):
            climb = [min(cycle // step * UNITY // 256, UNITY) for cycle in range(cycles)]
            assert await weights(cycles) == climb
        await strobe(ctx, dut.finish)
        assert ctx.get(dut.weight) == UNITY

    simulate(dut, bench)


def test_a_crossfade_weights_each_lanes_gains_even_if_the_ram_stalls():
    dut, rng, ram = Crossfade(3), random.Random(1), {}
    words, write = dut.words, dut.words.write

    async def serve(ctx):
        while True:
            ctx.set(write.ready, ready := rng.getrandbits(1))
            sampled = (words.read, words.lane, words.word, write.valid, write.payload)
            _, _, read, lane, word, valid, payload = await ctx.tick().sample(*sampled)
            ctx.set(words.data, ram[lane, word] if read else rng.getrandbits(16))
            if valid and ready:
                ram[payload.lane, payload.word] = payload.data

    async def bench(ctx):
        for turn, weight in enumerate((UNITY // 3, UNITY, 0, UNITY - 64)):
            new, old = (LaneWord(LaneWord.GAIN ^ (turn + other) % 2) for other in (0, 1))
            gains = {
                (lane, word): random_up_to(rng, UNITY) for lane in range(3) for word in (new, old)
            }
            ram.clear()
            ram.update(gains)
            await strobe(ctx, dut.start, (dut.weight, weight), (dut.gain_word, new))
            ctx.set(dut.weight, UNITY - weight)
            await ctx.tick().until(dut.done)
            await ctx.tick().repeat(30)
            for lane in range(3):
                gains[lane, LaneWord.BLEND_GAIN] = gains[lane, new] * weight // UNITY
                gains[lane, LaneWord.PREVIOUS_BLEND_GAIN] = (
                    gains[lane, old] * (UNITY - weight) // UNITY
                )
            assert (ram, ctx.get(dut.blending), ctx.get(dut.done)) == (gains, weight < UNITY, 0)

    simulate(dut, bench, background=[serve])


def test_the_load_is_the_sum_of_a_frames_codes_without_their_low_bytes():
    dut, rng = Rounder(solve(find_chip(None), 30e6), 2, 48), random.Random(1)

    async def bench(ctx):
        for _ in range(8):
            load = 0
            for last in [0] * rng.randrange(20) + [1]:
                level, wide = random_up_to(rng, 0xFF00) * (not last), rng.getrandbits(1)
                low = wide & rng.getrandbits(1)
                given = {"level": level, "wide": wide, "low": low, "last": last, "skip": last}
                await strobe(ctx, dut.i.valid, (dut.i.payload, given))
                ctx.set(dut.i.payload.as_value(), -1)
                (code,) = await ctx.tick().sample(dut.o.payload.data).until(dut.o.valid)
                stretched = level + (level >> 8 if wide else 128)
                assert code == divmod(stretched, 256)[low]
                load += code * (not low)
            assert ctx.get(dut.load) == load

    simulate(dut, bench)


def test_a_table_is_used_only_if_it_is_complete_and_no_other_was_pending():
    def table(seed):
        return [*range(seed + 1, seed + 1 + TABLE_ENTRIES)]

    dut = GammaTables([table(1000 * slot) for slot in range(5)])
    request, in_use = dut.request, [table(1000 * channel) for channel in range(4)]

    async def send(ctx, command, channel, levels, *, swap_at=None, intact=True):
        header = (request.command, command), (request.argument, channel), (request.length, 0)
        await strobe(ctx, request.begin, *header)
        for index, level in enumerate(levels):
            ctx.set(dut.may_swap, index == swap_at)
            word = (request.word, level), (request.length, 2 * index + 1)
            await strobe(ctx, request.write_word, *word)
        ctx.set(request.length, 2 * len(levels))
        ctx.set(request.word, 0xEEEE)
        await ctx.tick()
        if intact:
            await strobe(ctx, request.end)
        return ctx.get(dut.result)

    async def assert_in_use(ctx):
        for channel, levels in enumerate(in_use):
            for code in (0, 1, 128, 255):
                ctx.set(dut.lookups[0].channel, channel)
                ctx.set(dut.lookups[0].code, code)
                await ctx.tick().repeat(2)
                assert ctx.get(dut.lookups[0].level) == (levels[code] if code else 0)

    async def bench(ctx):
        for channel, second_table in ((2, {}), (0, {"swap_at": 100}), (3, {"intact": False})):
            assert await send(ctx, Command.SET_TABLE, 4, table(9)) == Result.INVALID
            assert await send(ctx, Command.SET_TABLE, 1, [9] * 3, swap_at=1) == Result.INVALID
            assert await send(ctx, Command.SET_TABLE, channel, table(channel)) == Result.OK
            assert await send(ctx, Command.FRAME, 1, [7] * 3) == Result.UNKNOWN_COMMAND
            await assert_in_use(ctx)
            assert await send(ctx, Command.SET_TABLE, 1, table(7000), **second_table) == Result.BUSY
            await strobe(ctx, dut.may_swap)
            in_use[channel] = table(channel)
            await assert_in_use(ctx)

    simulate(dut, bench)

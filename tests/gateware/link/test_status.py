"""Tests the status counters, the status LEDs and the STATUS reply."""

import random
from collections import Counter

from amaranth_ws2812.gateware.link.reporter import Reporter
from amaranth_ws2812.gateware.link.status import (
    COUNTERS,
    MillisecondTimer,
    PulseStretcher,
    StatusRegisters,
)
from amaranth_ws2812.shared.protocol.messages import Result, StatusReply
from amaranth_ws2812.sim.checks.small_card import small_card

from ..support import simulate, strobe


def test_a_millisecond_is_exact():
    dut = MillisecondTimer(clock_hz=7000)

    async def bench(ctx):
        ticks = [(await ctx.tick().sample(dut.tick))[-1] for _ in range(28)]
        assert ticks == ([0] * 6 + [1]) * 4

    simulate(dut, bench)


def test_an_event_is_stretched_to_between_32_and_64_ms_in_any_phase():
    dut = PulseStretcher()

    async def bench(ctx):
        for turn in range(40):
            led = turn % 2
            ctx.set(dut.millisecond, turn % 3 == 0)
            await strobe(ctx, dut.events[led])
            ctx.set(dut.millisecond, 0)
            lit = []
            for _ in range(67):
                lit.append(ctx.get(dut.lit))
                await ctx.tick()
                await strobe(ctx, dut.millisecond)
            assert 32 <= (ms := lit.count(1 << led)) <= 64
            assert lit == [1 << led] * ms + [0] * (67 - ms)

    simulate(dut, bench)


def test_events_are_counted_and_changed_strobes_for_events_requests_and_going_idle():
    dut, rng, counts = StatusRegisters(), random.Random(1), Counter()

    async def bench(ctx):
        busy, last = False, (0, Result.OK)
        for turn in range(120):
            events = {name: rng.random() < 0.1 for name in COUNTERS}
            was_busy, busy, ends = busy, rng.random() < 0.5, rng.random() < 0.2
            ctx.set(dut.events, events)
            ctx.set(dut.busy, busy)
            ctx.set(dut.request.tag, turn)
            ctx.set(dut.request_result, request_result := rng.choice([*Result]))
            ctx.set(dut.request.end, ends)
            changed = 0
            for _ in range(3):
                await ctx.tick()
                ctx.set(dut.events, {})
                ctx.set(dut.request.end, 0)
                changed |= ctx.get(dut.changed)
            counts.update(events)
            last = (turn, request_result) if ends else last
            assert changed == (ends or any(events.values()) or was_busy > busy)
            assert (ctx.get(dut.tag), ctx.get(dut.result)) == last
            assert {name: ctx.get(dut.counts[name]) for name in COUNTERS} == counts

    simulate(dut, bench)


def test_both_words_of_the_load_are_sampled_together():
    dut, rng, loads = Reporter(small_card()), random.Random(1), (0x0FFFF, 0x10000)
    messages = dut.messages

    async def bench(ctx):
        reported = set()
        for _ in range(12):
            message, last = bytearray(), False
            await strobe(ctx, dut.output.shown)
            while not last:
                ctx.set(dut.light.load, rng.choice(loads))
                ctx.set(messages.ready, ready := rng.getrandbits(1))
                _, _, valid, byte = await ctx.tick().sample(messages.valid, messages.payload)
                if valid and ready:
                    message.append(byte.data)
                    last = byte.last
            reported.add(StatusReply.unpack(bytes(message[2:])).load_steps)
        assert reported == set(loads)

    simulate(dut, bench)

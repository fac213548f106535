"""Tests the planner and the strip scanner at their ports, on random lanes."""

import random
from dataclasses import replace

import pytest

from amaranth_ws2812.gateware.output.planner import Planner
from amaranth_ws2812.gateware.output.strip_scanner import StripScanner
from amaranth_ws2812.gateware.signatures.strips import LaneWord
from amaranth_ws2812.shared.protocol.lanes import CHANNELS, ORDER_CODES
from amaranth_ws2812.shared.protocol.messages import Feature
from amaranth_ws2812.sim.checks.small_card import quick_card

from ..lane_ram import LaneRam
from ..support import collector, simulate, strobe

LANES, SIZE = 4, 128


def design(*features):
    card = quick_card("colorlight_5a_75b", LANES, SIZE, 1000)
    return replace(card, features=card.features | Feature(sum(features)))


def random_plan(rng, pixels_to_send, send_all=False):
    """Return random lanes' words, both the host's and the planner's, and each lane's LEDs.

    An LED is a pixel's number, or None for a null pixel, with its colour order.
    """
    words, sent, first = {}, [], 0
    for lane in range(LANES):
        leds, null, reverse = rng.randrange(5), rng.choice((0, 0, 2)), rng.randrange(2)
        order = rng.choice(("GRB", "BWRG"))
        pixels = range(first, first := first + leds)
        wanted = [pixel for pixel in pixels if send_all or pixel < pixels_to_send]
        lit = [*pixels[::-1]] if reverse and wanted else wanted
        sent.append([(pixel, order) for pixel in [None] * null * bool(lit) + lit])
        values = {
            LaneWord.LENGTH: leds,
            LaneWord.FORMAT: ORDER_CODES[order] | (len(order) == 4) << 8 | reverse << 9,
            LaneWord.CHIP: null,
            LaneWord.CURSOR: (pixels.stop - 1) % 64 if reverse else pixels.start,
            LaneWord.LIT_CHANNELS: len(lit) * len(order),
            LaneWord.ALL_CHANNELS: len(sent[-1]) * len(order),
        }
        words |= {(lane, word): value for word, value in values.items()}
    return words, sent


def test_the_planner_writes_every_word_however_long_the_ram_keeps_it_waiting():
    dut, rng = Planner(design()), random.Random(1)
    ram = LaneRam(dut.words)

    async def bench(ctx):
        for _ in range(15):
            pixels_to_send, send_all = rng.randrange(14), rng.random() < 0.2
            words, _ = random_plan(rng, pixels_to_send, send_all)
            ram.words = {key: value for key, value in words.items() if key[1] < LaneWord.CURSOR}
            ctx.set(dut.plan.send_all, send_all)
            await strobe(ctx, dut.plan.start, (dut.plan.pixels_to_send, pixels_to_send))
            await ctx.tick().until(dut.plan.done)
            assert ram.words == words
            assert ctx.get(dut.rounds) == max(words[n, LaneWord.ALL_CHANNELS] for n in range(LANES))

    simulate(dut, bench, background=[ram.run])


@pytest.mark.parametrize("features", [(), (Feature.SDRAM,)], ids=["8 cycles", "5 cycles"])
def test_the_scanner_sends_both_frames_bytes_and_black_where_they_have_none(features):
    dut, rng, scanned = StripScanner(design(*features)), random.Random(1), []
    ram, frames = LaneRam(dut.words, most_wait=1), (rng.randbytes(SIZE), rng.randbytes(SIZE))

    async def serve_store(ctx):
        earlier = 0
        async for _, _, address in ctx.tick().sample(dut.store.address):
            ctx.set(dut.store.data, frames[0][earlier])
            ctx.set(dut.store.previous_data, frames[1][earlier])
            earlier = address

    async def bench(ctx):
        for lit, pixels, white in ((1, 16, 0), (1, 5, 1), (1, 16, 1), (0, 16, 0)):
            ram.words, sent = random_plan(rng, 16)
            rounds = max(ram.words[lane, LaneWord.ALL_CHANNELS] for lane in range(LANES))
            scanned.clear()
            ctx.set(dut.frame, {"pixels": pixels, "white": white})
            await strobe(ctx, dut.start, (dut.rounds, rounds), (dut.lit, lit))
            for done in range(1, rounds + 2):
                while len(scanned) < done * LANES:
                    await ctx.tick()
                await strobe(ctx, dut.serializer_full)
            await ctx.tick().until(~dut.busy)
            for lane, leds in enumerate(sent):
                places = [(pixel, CHANNELS.index(each)) for pixel, order in leds for each in order]
                expected = [
                    tuple(frame[pixel * (3 + white) + channel] for frame in frames)
                    if lit and pixel is not None and pixel < pixels and channel < 3 + white
                    else (0, 0)
                    for pixel, channel in places
                ]
                own = scanned[lane::LANES]
                assert [(byte.data, byte.previous) for byte in own if not byte.skip] == expected
                assert [byte.skip for byte in own] == [1] * (rounds - len(places)) + [0] * len(
                    places
                ) + [1]
                assert [(byte.lane, byte.first) for byte in own] == [(lane, 1)] + [
                    (lane, 0)
                ] * rounds
            assert [byte.last for byte in scanned] == [0] * (len(scanned) - 1) + [1]

    simulate(dut, bench, background=[ram.run, serve_store, collector(dut.o, scanned)])

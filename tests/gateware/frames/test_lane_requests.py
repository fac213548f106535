"""Checks SET_LANES and SET_STRIPS against docs/protocol.md, including sums that overflow."""

import random
from dataclasses import replace

import pytest

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.gateware.frames.lane_requests import LaneRequests
from amaranth_ws2812.gateware.signatures.strips import FormatWord
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.shared.protocol.lanes import ORDER_CODES
from amaranth_ws2812.shared.protocol.messages import Command, Result

from ..support import simulate, strobe

LANES, FRAME_BUFFER_BYTES = 4, 45
WIDE = FormatWord.const({"wide": 1}).as_bits()
ORDERS = {ORDER_CODES["GRB"]: 3, ORDER_CODES["WBRG"]: 4}


def random_lengths(rng):
    """Return a length for each lane: usually small, but sometimes far too large in total."""
    small = [rng.randrange(6) for _ in range(LANES)]
    if rng.random() < 0.2:
        small[rng.randrange(LANES)] += 1 << rng.randrange(4, 16)
    return small if rng.random() < 0.9 else [rng.choice([8, 9]) for _ in small]


@pytest.mark.parametrize("strips", [False, True])
def test_lanes_are_accepted_only_if_complete_allowed_and_small_enough(strips):
    design = replace(
        plan(make_installation(lanes=LANES, leds=1)),
        frame_buffer_bytes=FRAME_BUFFER_BYTES,
        sized=False,
    )
    dut, rng = LaneRequests(design, strips=strips), random.Random(1)
    request, results = dut.request, set()

    async def send(ctx, command, order, words, forbidden_at):
        """Send a request without its end, and return the (lane, word) address of each write."""
        written = []
        ctx.set(request.command, command)
        await ctx.tick()
        await strobe(ctx, request.begin, (request.argument, order))
        for index, word in enumerate(words):
            ctx.set(request.length, 2 * index + 1)
            ctx.set(request.word, word)
            ctx.set(dut.forbidden, index == forbidden_at)
            for write in (1, 0):
                ctx.set(request.write_word, write)
                *_, is_written, lane, word_number = await ctx.tick().sample(
                    dut.write, dut.lane, dut.word
                )
                if is_written:
                    written.append((lane, word_number))
                ctx.set(dut.forbidden, 1)
        ctx.set(request.length, 2 * len(words))
        await ctx.tick()
        return written

    async def bench(ctx):
        newest = ctx.get(dut.newest.total), ctx.get(dut.newest.order.as_value()), 0, 0, 0
        for _ in range(150):
            command = rng.choice([Command.SET_LANES, Command.SET_STRIPS] * 4 + [Command.FRAME])
            order, lengths = rng.choice([*ORDERS] * 5 + [0]), random_lengths(rng)
            is_set_strips, format_word = command == Command.SET_STRIPS, WIDE * (rng.random() < 0.1)
            words_per_lane = 4 if is_set_strips else 1
            words = [
                word
                for length in lengths
                for word in (length, format_word, WIDE, 9)[:words_per_lane]
            ]
            is_truncated, forbidden_at = rng.random() < 0.1, rng.randrange(10 * len(words))
            words = words[: len(words) - is_truncated]
            written = await send(ctx, command, order, words, forbidden_at)

            is_forbidden = strips and (forbidden_at < len(words) or (is_set_strips and format_word))
            if command == Command.FRAME or (is_set_strips and not strips):
                result, words = Result.UNKNOWN_COMMAND, []
            elif is_truncated or order not in ORDERS or is_forbidden:
                result = Result.INVALID
            else:
                fits = sum(lengths) * ORDERS[order] <= FRAME_BUFFER_BYTES
                result = Result.OK if fits else Result.TOO_MANY_LEDS
            assert written == [divmod(index, words_per_lane) for index in range(len(words))]
            assert ctx.get(dut.result) == result
            results.add(result)

            if rng.random() < 0.9:
                await strobe(ctx, request.end)
                if result == Result.OK:
                    white, sized = ORDERS[order] == 4, newest[3] or not is_set_strips
                    uniform = strips and not is_set_strips
                    newest = sum(lengths), order, white, sized, uniform
            now = ctx.get(dut.newest)
            assert (now.total, now.order.as_bits(), now.white, now.sized, now.uniform) == newest

    simulate(dut, bench)
    assert len(results) == 4

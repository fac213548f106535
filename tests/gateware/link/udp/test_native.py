"""Checks how the native decoder turns a request's datagram into tokens."""

import itertools
import random

import pytest

from amaranth_ws2812.gateware.link.packets import TOKEN_CYCLES
from amaranth_ws2812.gateware.link.udp.dispatcher import DECODE_CYCLES, PAD_BYTES
from amaranth_ws2812.gateware.link.udp.native import NativeDecoder
from amaranth_ws2812.shared.protocol.datagrams import HEADER_BYTES, RequestHeader
from amaranth_ws2812.shared.protocol.messages import Command

from ...support import put, simulate, strobe


@pytest.mark.parametrize("most_delay", [0, 50])
@pytest.mark.parametrize("size", [0, 1, 4, 11])
def test_a_request_becomes_evenly_paced_tokens_unless_its_body_is_late(size, most_delay):
    dut, rng, tokens = NativeDecoder(100, large_frames=False), random.Random(size), []
    header, body, packet = RequestHeader(Command.SET, 7, 9).pack(), rng.randbytes(size), dut.packet

    async def send_body(ctx):
        for at in range(0, size, 4):
            for _ in range(most_delay):
                await ctx.tick()
            await put(ctx, dut.body, int.from_bytes(body[at : at + 4], "little"))
            ctx.set(dut.body.payload, -1)

    async def collect(ctx):
        for cycle in itertools.count():
            *_, valid, token = await ctx.tick().sample(dut.o.valid, dut.o.payload)
            tokens.extend([(cycle, None if token.end else token.data)] * valid)

    async def bench(ctx):
        ctx.set(packet.length, HEADER_BYTES + size)
        for index, word in enumerate(memoryview(bytes(PAD_BYTES) + header).cast("I")):
            await strobe(ctx, packet.in_header, (packet.index, index), (packet.word, word))
        await ctx.tick().repeat(DECODE_CYCLES)
        ctx.set(packet.pending, 1)
        assert await ctx.tick().sample(packet.ignored).until(packet.done) == (0,)

    simulate(dut, send_body, bench, background=[collect])
    cycles, values = zip(*tokens, strict=True)
    assert values == (Command.SET, 7, 9, *body, None)
    gaps = {later - earlier for earlier, later in itertools.pairwise(cycles)}
    assert min(gaps) == TOKEN_CYCLES and (most_delay or len(gaps) == 1)

"""Checks that native and DDP replies are merged whole, in turn, and within the quota."""

import random

import pytest

from amaranth_ws2812.gateware.link.udp.reply_arbiter import (
    REPLIES_PER_REQUEST,
    REPLY_GAP_CYCLES,
    ReplyArbiter,
)

from ...support import put, simulate, strobe

NATIVE, DDP = 2, 1
#: The UDP port of each kind of reply's destination.
DESTINATIONS = {NATIVE: 50_001, DDP: 50_002}


@pytest.mark.parametrize("pauses", [False, True])
def test_replies_are_not_mixed_and_take_turns(pauses):
    dut, rng = ReplyArbiter(NATIVE, DDP), random.Random(1)
    replies = {kind: [rng.randbytes(rng.randint(1, 4)) for _ in range(12)] for kind in DESTINATIONS}

    def source(kind, stream, **members):
        async def send(ctx):
            for reply in replies[kind]:
                for at, byte in enumerate(reply, 1):
                    await put(ctx, stream, {"data": byte, "last": at == len(reply), **members})
                    if pauses and rng.random() < 0.5:
                        await ctx.tick().repeat(rng.randint(1, 12))

        return send

    async def sink(ctx):
        ctx.set(dut.host.port, DESTINATIONS[NATIVE])
        received, kinds, sent = {NATIVE: [], DDP: []}, [], []
        while len(kinds) < 24:
            ctx.set(dut.o.ready, ready := rng.random() < 0.6)
            *_, valid, byte, pending = await ctx.tick().sample(
                dut.o.valid, dut.o.payload, dut.reply_pending
            )
            sent += [byte] * (valid and ready)
            assert pending or not sent or sent[0].port == DDP
            if sent and sent[-1].last:
                kinds.append(kind := sent[0].port)
                assert {(each.port, each.to.port) for each in sent} == {(kind, DESTINATIONS[kind])}
                received[kind].append(bytes(each.data for each in sent))
                sent = []
        assert received == replies
        assert pauses or kinds == kinds[:2] * 12

    ddp = source(DDP, dut.ddp_replies, to={"port": DESTINATIONS[DDP]})
    simulate(dut, source(NATIVE, dut.messages), ddp, sink, most_cycles=5000)


def test_only_whole_native_replies_use_up_the_quota_and_keep_the_host():
    dut = ReplyArbiter(NATIVE, DDP)

    async def bench(ctx):
        ctx.set(dut.o.ready, 1)
        await ctx.tick().repeat(3)
        await put(ctx, dut.ddp_replies, {"last": 1})  # which need not wait for a native one
        for _ in range(2):
            assert ctx.get(dut.quota_exhausted)
            await strobe(ctx, dut.request_active)
            for sent in range(1, REPLIES_PER_REQUEST + 3):
                for last in (0, 1):
                    await put(ctx, dut.messages, {"last": last})
                await ctx.tick().repeat(REPLY_GAP_CYCLES)
                assert ctx.get(dut.reply_pending)
                for last in (0, 1):
                    await put(ctx, dut.ddp_replies, {"last": last})
                    await ctx.tick().repeat(2)
                    assert not ctx.get(dut.reply_pending)
                assert ctx.get(dut.quota_exhausted) == (sent >= REPLIES_PER_REQUEST)
        ctx.set(dut.o.ready, 0)
        for source in (dut.ddp_replies, dut.ddp_replies, dut.messages, dut.messages):
            await put(ctx, source, {"last": 1})  # a source with nothing to send loses its turn
            await strobe(ctx, dut.o.ready)

    simulate(dut, bench, most_cycles=5000)

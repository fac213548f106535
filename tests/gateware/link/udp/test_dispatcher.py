"""Checks the dispatcher with stalls on both sides, which the network stack seldom causes."""

import random

from amaranth_ws2812.gateware.link.udp.dispatcher import (
    DECODE_CYCLES,
    PAD_BYTES,
    DatagramDispatcher,
)

from ...support import put, simulate, strobe

HEADER_BYTES = (10, 6)


def test_each_decoder_gets_its_own_datagrams_however_much_of_them_it_reads():
    dut, rng = DatagramDispatcher(len(HEADER_BYTES)), random.Random(1)
    datagrams = [(rng.randrange(2), rng.randbytes(rng.randint(1, 36))) for _ in range(60)]

    async def source(ctx):
        for number, (port, payload) in enumerate(datagrams):
            header = {"port": port, "length": len(payload), "sender": {"port": number}}
            for at in range(0, len(payload), 4):
                word = {"data": int.from_bytes(payload[at : at + 4], "little"), "header": header}
                await put(ctx, dut.i, word | {"first": at == 0, "last": at + 4 >= len(payload)})
                ctx.set(dut.i.payload, {"data": 0x55555555, "last": 1})
                if rng.random() < 0.3:
                    await ctx.tick().repeat(rng.choice([1, 2, 3 * DECODE_CYCLES]))

    async def read_header(ctx, packet):
        """Return the padded header, once the datagram is pending."""
        header, settled_cycles = b"", 0
        while not ctx.get(packet.pending):
            *_, valid, index, word = await ctx.tick().sample(
                packet.in_header, packet.index, packet.word
            )
            assert not ctx.get(dut.ignored) and ctx.get(dut.busy | dut.idle)
            assert not valid or index == len(header) // 4
            header += word.to_bytes(4, "little") * valid
            settled_cycles = 0 if valid else settled_cycles + 1
        assert settled_cycles == DECODE_CYCLES
        return header

    async def decoders(ctx):
        for packet, size in zip(dut.packets, HEADER_BYTES, strict=True):
            ctx.set(packet.header_bytes, size)
        for number, (port, payload) in enumerate(datagrams):
            packet, other = dut.packets[port], dut.packets[1 - port]
            if not ctx.get(dut.enabled):
                await ctx.tick().until(dut.idle & dut.i.valid)
                await ctx.tick().repeat(2)
                assert ctx.get(dut.idle & dut.busy)
                ctx.set(dut.enabled, 1)
            read = (await read_header(ctx, packet))[PAD_BYTES:]
            assert len(read) == HEADER_BYTES[port]
            ctx.set(dut.enabled, rng.random() < 0.7)
            wanted = rng.choice([0, len(payload) - 4, len(payload), len(payload) + 4])
            while len(read) < wanted:
                ctx.set(dut.body.ready, ready := rng.random() < 0.7 and ctx.get(dut.body.valid))
                *_, valid, word = await ctx.tick().sample(dut.body.valid, dut.body.payload)
                read += word.to_bytes(4, "little") * (valid and ready)
            ctx.set(dut.body.ready, 0)
            assert read[: len(payload)] == payload[: len(read)]
            ports = (packet.length, packet.sender.port, packet.pending, other.pending, dut.busy)
            assert [*map(ctx.get, ports)] == [len(payload), number, 1, 0, 1]
            ignored = rng.randrange(2)
            await strobe(ctx, packet.done, (packet.ignored, ignored), (other.ignored, 1))
            assert (ctx.get(dut.ignored), ctx.get(packet.pending)) == (ignored, 0)
        await ctx.tick().until(~dut.busy)

    simulate(dut, source, decoders, most_cycles=10_000)

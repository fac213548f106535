"""Tests the frame transmitter's output stream with a consumer that waits and stalls."""

import random

import pytest

from amaranth_ws2812.gateware.network.transmitter import FrameTransmitter

from ..support import simulate

PREAMBLE = bytes.fromhex("55555555555555d5")


@pytest.mark.parametrize("size", [14, 60, 61, 63])
def test_a_consumer_may_wait_for_valid_and_stall_at_any_word(size):
    dut, rng = FrameTransmitter(1), random.Random(size)
    # In an ARP frame, the transmitter has no lengths or checksums to fill in.
    frame = rng.randbytes(12) + b"\x08\x06" + rng.randbytes(size - 14)
    expected = PREAMBLE + frame.ljust(60, b"\0")

    async def bench(ctx):
        source = dut.tx_ports[0]
        ctx.set(source.request, 1)
        await ctx.tick().until(source.start)
        ctx.set(source.request, 0)
        for at, byte in enumerate(frame):
            ctx.set(source.valid, 1)
            ctx.set(source.data, byte)
            ctx.set(source.last, at == size - 1)
            await ctx.tick()
        for signal in (source.valid, source.data, source.last):
            ctx.set(signal, 0)

        sent, has_ended = b"", False
        while not has_ended:
            await ctx.tick().until(dut.o.valid)
            word = ctx.get(dut.o.payload)
            await ctx.tick().repeat(rng.randint(1, 3))
            assert ctx.get(dut.o.valid) and ctx.get(dut.o.payload) == word
            ctx.set(dut.o.ready, 1)
            await ctx.tick()
            ctx.set(dut.o.ready, 0)
            sent += word.data.to_bytes(4, "little")[: word.present.bit_count()]
            has_ended = word.present != 0b1111
        assert sent == expected

    simulate(dut, bench, most_cycles=500)

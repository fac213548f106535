"""Checks all of the scanner's ports in every cycle, which the LED pins alone cannot show."""

import itertools
import random

import pytest

from amaranth_ws2812.gateware.output.basic_scanner import BasicScanner

from ..support import simulate, strobe

FRAME_BUFFER_BYTES = 64
#: The cycles from the read of a lane's length to that lane's byte.
LATENCY = 4


def expected_rounds(store, lengths, order, scan):
    """Return each round's byte for each lane, or None for a skip. The last round is all skips."""
    frame, lanes = scan["frame"], []
    channels = 3 + frame["white"]
    for end, length in zip(itertools.accumulate(lengths), lengths, strict=True):
        lanes.append([])
        for pixel in range(end - length, end):
            if scan["lit"] and pixel < frame["pixels"]:
                codes = [*store[pixel * channels :][:channels], 0]
                lanes[-1] += [codes[channel] for channel in order]
            elif scan["send_all"] or pixel < scan["pixels_to_send"]:
                lanes[-1] += [0] * len(order)
    return [*itertools.zip_longest(*lanes), (None,) * len(lengths)]


@pytest.mark.parametrize("lanes", [1, 3])
def test_a_scan_reads_one_length_for_each_byte_and_ends_as_soon_as_there_is_room(lanes):
    dut, rng = BasicScanner(lanes, FRAME_BUFFER_BYTES), random.Random(lanes)
    store = rng.randbytes(FRAME_BUFFER_BYTES)

    async def run_scan(ctx, lengths, rounds):
        """Act as the lane table, the store and the serializer, and check each round."""

        async def cycle():
            """Run for one cycle. Return the lane that was read and the byte output, or None."""
            *_, read, lane, address, valid, byte, busy = await ctx.tick().sample(
                *(dut.lanes.read, dut.lanes.lane, dut.store.address),
                *(dut.o.valid, dut.o.payload, dut.scan.busy),
            )
            assert busy
            ctx.set(dut.lanes.length, lengths[lane] if read else rng.randrange(8))
            ctx.set(dut.store.data, store[address])
            return lane if read else None, (byte.skip, byte.last, byte.data) if valid else None

        await strobe(ctx, dut.scan.start)
        for number, codes in enumerate(rounds, 1):
            assert await cycle() == (None, None)
            reads, sent = zip(*[await cycle() for _ in range(lanes + LATENCY)], strict=True)
            assert reads == (*range(lanes), *[None] * LATENCY)
            assert sent == (None,) * LATENCY + tuple(
                (code is None, (number, lane) == (len(rounds), lanes), code or 0)
                for lane, code in enumerate(codes, 1)
            )
            for full in [0] * rng.randrange(2) + [1] * rng.randint(1, 3):
                ctx.set(dut.serializer_full, full)
                assert await cycle() == (None, None)
            ctx.set(dut.serializer_full, 0)
        await cycle()
        for _ in range(rng.randint(1, 6)):
            assert not any(map(ctx.get, (dut.scan.busy, dut.lanes.read, dut.o.valid)))
            await ctx.tick()

    async def bench(ctx):
        for _ in range(16):
            lengths = [rng.randrange(4) for _ in range(lanes)]
            order = rng.sample(range(size := rng.choice([3, 4])), size)
            pixels, pixels_to_send = (rng.randint(0, sum(lengths) + 1) for _ in range(2))
            scan = {
                "lit": rng.random() < 0.8,
                "frame": {"pixels": pixels, "white": rng.randrange(2)},
                "pixels_to_send": pixels_to_send,
                "send_all": rng.random() < 0.3,
            }
            for name, value in scan.items():
                ctx.set(getattr(dut.scan, name), value)
            ctx.set(dut.lanes.geometry, {"order": order, "white": size == 4})
            await run_scan(ctx, lengths, expected_rounds(store, lengths, order, scan))

    simulate(dut, bench)

"""Tests the SDRAM canvas at its ports, against a byte array."""

import random

import pytest

from amaranth_ws2812.gateware.sdram.canvas import MAX_WRITING_CYCLES, SdramCanvas

from ..support import simulate, strobe
from .support import LineMemory, read_four_bytes

#: Ten lines, so that the table's last group is not full.
SIZE = 640


async def write_burst(ctx, port, offset, data, rng=None):
    """Write bytes to the canvas. With `rng`, the data is sometimes late."""
    words = (data[at : at + 4].ljust(4, b"?") for at in range(0, len(data) + 4, 4))
    ctx.set(port.burst.payload, {"offset": offset, "count": len(data)})
    ctx.set(port.burst.valid, 1)
    word, done = next(words), False
    while not done:
        ctx.set(port.burst_data.valid, valid := not rng or rng.random() < 0.8)
        ctx.set(port.burst_data.payload, int.from_bytes(word, "little") if valid else -1)
        *_, taken, done = await ctx.tick().sample(port.burst_data.ready, port.burst.ready)
        if taken and valid:
            word = next(words, None) or b"!!!!"
    ctx.set(port.burst.valid, 0)


@pytest.mark.parametrize("seed", range(2))
def test_a_copy_reads_the_canvas_as_it_was_when_the_copy_began(seed):
    dut, rng, canvas = SdramCanvas(SIZE), random.Random(seed), bytearray(SIZE + 4)
    memory = LineMemory([dut.sdram_write, dut.sdram_read])

    async def draw(ctx, written):
        for _ in range(rng.randint(1, 4)):
            count = rng.choice((0, 1, 2, 3, 61, 63, 64, 65, 130))
            at = rng.choice((rng.randint(1 - count, SIZE - count), 64 * rng.randrange(8), 193))
            at = max(at, 0) if not count else at
            await write_burst(ctx, dut.write, at, data := rng.randbytes(count), rng)
            canvas[max(at, 0) : at + count] = data[max(-at, 0) :]
            written = max(written, at + count if count else 0)
            assert ctx.get(dut.canvas_read.written_bytes) == written
        return written

    async def bench(ctx):
        written = await draw(ctx, 0)
        for number in range(8):
            ctx.set(dut.canvas_read.copying, 1)
            snapshot = bytes(canvas)
            if number % 3 == 1:  # in the same cycle as the snapshot, as the loader does
                await strobe(ctx, dut.write.clear)
                canvas[:], written = bytes(len(canvas)), 0
            if number != 5:
                written = await draw(ctx, written)
            for at in range(0, SIZE - 3, 4)[:: rng.choice((1, -1))]:
                at = min(at + number % 4, SIZE - 4)
                assert await read_four_bytes(ctx, dut.canvas_read.words, at) == snapshot[at:][:4]
            ctx.set(dut.canvas_read.copying, 0)
            await ctx.tick()

    simulate(dut, bench, background=[memory.run])
    reads = [line for port, line, _ in memory.served if port == 1]
    assert len(reads) == 8 * SIZE // 64, "each copy fetches each line once"
    assert max(line for _, line, _ in memory.served) < 2 * SIZE // 64


def test_only_a_line_that_is_partly_new_and_not_black_is_read_before_it_is_written():
    dut = SdramCanvas(SIZE)
    memory = LineMemory([dut.sdram_write])

    async def bench(ctx):
        for offset, count, expected in (
            (1, 190, "www"),
            (0, 192, "www"),
            (1, 191, "rwww"),
            (0, 191, "wwrw"),
            (-70, 134, "w"),
        ):
            await write_burst(ctx, dut.write, offset, bytes(count))
            await ctx.tick().repeat(3)
            await ctx.tick().until(~dut.sdram_write.reserve)
            assert "".join("rw"[write] for _, _, write in memory.served) == expected
            memory.served.clear()

    simulate(dut, bench, background=[memory.run])


def test_a_slow_sdram_loses_no_line_and_a_busy_writer_pauses_for_the_other_ports():
    dut, data = SdramCanvas(SIZE), random.Random(1).randbytes(SIZE)
    memory, busy_cycles = LineMemory([dut.sdram_write, dut.sdram_read], most_delay=60), [0]

    async def count_busy_cycles(ctx):
        async for *_, reserved in ctx.tick().sample(dut.sdram_write.reserve):
            busy_cycles[-1] += reserved
            if busy_cycles[-1] and not reserved:
                busy_cycles.append(0)

    async def bench(ctx):
        for _ in range(6):
            await write_burst(ctx, dut.write, 0, data)
        ctx.set(dut.canvas_read.copying, 1)
        await ctx.tick()
        for at in range(SIZE - 4, 0, -60):
            assert await read_four_bytes(ctx, dut.canvas_read.words, at) == data[at:][:4]

    simulate(dut, bench, background=[memory.run, count_busy_cycles])
    assert [write for _, _, write in memory.served].count(1) == 60
    assert all(MAX_WRITING_CYCLES < each < 2 * MAX_WRITING_CYCLES for each in busy_cycles[:2])

"""Checks the flash reader's SPI pins against the requirements in the flash chips' datasheets."""

import itertools
import random
import zlib

from amaranth_ws2812.gateware.player.flash import FlashReader

from ..support import simulate, strobe

MILLISECOND_CYCLES = 100


def test_only_wake_and_read_are_sent_and_chip_select_has_a_cycle_of_setup_and_hold():
    dut, pins = FlashReader(), []

    async def watch(ctx):
        async for _, _, *levels in ctx.tick().sample(
            dut.pins.selected, dut.pins.sck, dut.pins.mosi
        ):
            pins.append(levels)
            ctx.set(dut.millisecond, len(pins) % MILLISECOND_CYCLES == 0)

    async def read(ctx):
        ctx.set(dut.port.bytes.ready, 1)
        for address in (0x123456, 0xFEDCBA):
            ctx.set(dut.port.address, address)
            ctx.set(dut.port.reading, 1)
            await ctx.tick().until(dut.port.bytes.valid)
            ctx.set(dut.port.reading, 0)
            await ctx.tick().until(dut.port.idle)

    simulate(dut, read, background=[watch])
    runs = [list(run) for _, run in itertools.groupby(pins, key=lambda levels: levels[0])]
    pauses, commands = runs[::2], runs[1::2]
    sent = ["".join(str(mosi) for _, sck, mosi in run if sck)[:32] for run in commands]
    assert [int(bits, 2) for bits in sent] == [0xAB, 0x03123456, 0x03FEDCBA]
    assert not any(run[0][1] or run[-1][1] for run in commands)
    assert not any(sck for run in pauses for _, sck, _ in run)
    # The flash needs up to 30 us to wake, and 50 ns between reads.
    assert len(pauses[1]) > MILLISECOND_CYCLES / 2 and len(pauses[2]) >= 2


def test_aborting_a_read_in_any_cycle_does_not_affect_the_next_read():
    dut, rng, record = FlashReader(), random.Random(1), b"rest"
    port, record = dut.port, record + zlib.crc32(record).to_bytes(4, "little")

    async def flash(ctx):
        """Imitate a flash that returns the record repeatedly, whatever the address."""
        clocks = 0
        async for _, _, selected, sck in ctx.tick().sample(dut.pins.selected, dut.pins.sck):
            clocks = (clocks + sck) * selected
            byte, bit = divmod(clocks - 32, 8)
            ctx.set(dut.pins.miso, record[byte % 8] >> 7 - bit & 1)

    async def bench(ctx):
        ctx.set(dut.millisecond, 1)
        await ctx.tick().until(port.idle)
        await ctx.tick().repeat(20)
        for cycles in range(1, 140, 3):
            ctx.set(port.reading, 1)
            await ctx.tick().repeat(cycles)
            ctx.set(port.reading, 0)
            await ctx.tick().repeat(20)
            assert ctx.get(port.idle) and not ctx.get(dut.pins.selected | port.bytes.valid)

            ctx.set(port.reading, 1)
            for position in range(16 if cycles % 10 == 0 else 1):
                await ctx.tick().until(port.bytes.valid)
                await ctx.tick().repeat(rng.randint(1, 3))
                assert ctx.get(port.bytes.payload) == record[position % 8]
                assert ctx.get(port.intact) == (position % 8 == 7)
                await strobe(ctx, port.bytes.ready, (port.last, position % 8 == 7))
            ctx.set(port.reading, 0)
            await ctx.tick().until(port.idle)

    simulate(dut, bench, background=[flash])

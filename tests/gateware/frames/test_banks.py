"""Checks the memories, and that the SPRAM's model is no more forgiving than the real cell.

Every other simulation relies on that model to expose a read that the silicon would get wrong.
"""

import random

import pytest

from amaranth_ws2812.gateware.frames.banks import BlockRamBank, Spram, SpramBank

from ..support import simulate


def test_the_spram_is_undefined_at_power_on_and_after_a_write_and_writes_only_chosen_nibbles():
    dut, rng = Spram(8), random.Random(1)

    async def bench(ctx):
        words = [Spram.UNDEFINED] * 8
        for _ in range(200):
            address, write, nibbles, value = (rng.getrandbits(bits) for bits in (3, 1, 4, 16))
            ctx.set(dut.address, address)
            ctx.set(dut.write, write)
            ctx.set(dut.write_nibbles, nibbles)
            ctx.set(dut.write_data, value)
            await ctx.tick()
            assert ctx.get(dut.read_data) == (Spram.UNDEFINED if write else words[address])
            mask = write * sum(0xF << 4 * nibble for nibble in range(4) if nibbles >> nibble & 1)
            words[address] = words[address] & ~mask | value & mask

    simulate(dut, bench)


@pytest.mark.parametrize("bank", [BlockRamBank, SpramBank])
def test_a_bank_returns_the_last_byte_written_at_each_address(bank):
    dut, rng = bank(8), random.Random(1)

    async def bench(ctx):
        written = {}
        for _ in range(200):
            write, write_address, read_address, value = (rng.getrandbits(n) for n in (1, 3, 3, 8))
            ctx.set(dut.write, write)
            ctx.set(dut.write_address, write_address)
            ctx.set(dut.read_address, read_address)
            ctx.set(dut.write_data, value)
            await ctx.tick()
            ctx.set(dut.read_address, ~read_address)
            if write:
                written[write_address] = value
            elif read_address in written:
                assert ctx.get(dut.read_data) == written[read_address]

    simulate(dut, bench)

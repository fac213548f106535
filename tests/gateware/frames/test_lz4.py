"""Compares the LZ4 decoder, on its own, with the `lz4` package."""

import random

import lz4.block
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from amaranth_ws2812.gateware.design import DECOMPRESS_CYCLES_PER_BYTE
from amaranth_ws2812.gateware.frames.lz4 import Lz4Decoder

from ..support import put, simulate

CAPACITY = 700
RUNS = st.lists(st.tuples(st.binary(min_size=1, max_size=30), st.integers(1, 40)), max_size=4)
CONTENTS = RUNS.map(lambda runs: b"".join(part * times for part, times in runs)[:CAPACITY])


def decode(block, *, stalls=True, capacity=CAPACITY):
    """Simulate the decoder on `block`. Return its output (None if it failed) and the cycles."""
    dut, output, cycles, rng = Lz4Decoder(capacity), bytearray(), [], random.Random(0)

    async def store(ctx):
        """Collect the decoder's output, answer its readbacks, and count the cycles."""
        ports = (dut.o.valid, dut.o.payload, dut.readback.valid, dut.readback.address)
        async for _, _, valid, byte, reads_back, address in ctx.tick().sample(*ports):
            assert not (valid and reads_back)
            if valid:
                output.append(byte)
            ctx.set(
                dut.readback.data, output[address] if reads_back and address < len(output) else 0xEE
            )
            cycles.append(1)

    async def feed(ctx):
        for item in [*({"data": byte} for byte in block), {"end": 1}]:
            await put(ctx, dut.i, item)
            if stalls and rng.random() < 0.2:
                await ctx.tick().repeat(3)
        await ctx.tick()
        assert ctx.get(dut.done) != ctx.get(dut.failed)
        cycles.append(ctx.get(dut.done))

    simulate(dut, feed, background=[store])
    assert len(output) <= capacity
    return bytes(output) if all(cycles) else None, len(cycles)


def breaks_the_format(block):
    """Return whether `block` has a zero offset or too few final literals.

    The format forbids both, but the `lz4` package accepts them.
    """

    def length(at, nibble):
        """Read the extra length bytes from position `at`. Return the new position and length."""
        while nibble >= 15 and (nibble - 15) % 255 == 0:
            nibble, at, more = nibble + block[at], at + 1, block[at]
            if more == 0:
                break
        return at, nibble

    at, matches = 0, 0
    while True:
        token = block[at]
        at, literals = length(at + 1, token >> 4)
        if (at := at + literals) >= len(block):
            return matches > 0 and literals < 5
        if block[at : at + 2] == b"\0\0":
            return True
        at, matches = length(at + 2, token & 15)[0], matches + 1


@settings(max_examples=30)
@given(CONTENTS, st.sampled_from(["default", "high_compression"]))
@example(bytes(CAPACITY), "default")
@example(random.Random(1).randbytes(15 + 255), "default")
@example(random.Random(1).randbytes(600) + bytes(100), "default")
def test_it_decompresses_what_the_lz4_package_compresses(content, mode):
    assert decode(lz4.block.compress(content, mode, store_size=False))[0] == content


@pytest.mark.long
@settings(max_examples=120)
@given(CONTENTS.map(lambda content: content[:90]), st.data())
def test_it_agrees_with_the_lz4_package_on_corrupted_blocks(content, data):
    block = bytearray(lz4.block.compress(content, store_size=False))
    positions, values = (
        st.integers(0, len(block) - 1),
        st.sampled_from([0, 1, 15, 0xF0, 0xFF]) | st.integers(0, 255),
    )
    for at, value in data.draw(st.dictionaries(positions, values, max_size=2)).items():
        block[at] = value
    block = bytes(block[: data.draw(st.just(len(block)) | positions)])
    try:
        expected = lz4.block.decompress(block, uncompressed_size=100_000)
    except lz4.block.LZ4BlockError:
        expected = None
    if expected is not None and (len(expected) > 128 or breaks_the_format(block)):
        expected = None
    assert decode(block, capacity=128)[0] == expected


TAIL = b"\x50tail."


@pytest.mark.parametrize(
    ("block", "result"),
    [
        (b"\x20ab\x02\x00" + TAIL, b"ababab" + b"tail."),
        (b"\x20ab\x00\x00" + TAIL, None),
        (b"\x20ab\x03\x00" + TAIL, None),
        (b"\x20ab\x02\x01" + TAIL, None),
        (b"\x20ab\x02\x00\x40tail", None),
        (b"\x20ab\x02\x00", None),
        (b"\x20ab\x02", None),
        (b"\x20a", None),
        (b"", None),
        (b"\x1fa\x01\x00\x07" + TAIL, b"a" * 27 + b"tail."),
        (b"\x1fa\x01\x00\x08" + TAIL, None),
        (b"\x1fa\x01\x00\x20" + TAIL, None),
        (b"\xf0" + b"\xff" * 4 + b"\x00" + bytes(11), None),
    ],
)
def test_each_kind_of_malformed_block_fails_and_a_similar_valid_one_decodes(block, result):
    assert decode(block, capacity=32)[0] == result


def test_a_match_takes_no_more_cycles_than_the_padding_allows_for():
    block = lz4.block.compress(bytes(CAPACITY), store_size=False)
    assert decode(block, stalls=False)[1] <= DECOMPRESS_CYCLES_PER_BYTE * (CAPACITY + len(block))

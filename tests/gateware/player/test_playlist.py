"""Tests the playlist at its ports: its clock, its faults, and stalls on both sides."""

import itertools
import random
import re
import zlib

import numpy as np
import pytest

from amaranth_ws2812.gateware.player.playlist import Playlist
from amaranth_ws2812.shared.protocol import shows
from amaranth_ws2812.shared.protocol.crc import CRC_BYTES, with_crc

from ...support import random_pixels
from ..support import simulate, strobe
from .test_player import flash_image

MS_CYCLES, FRAME_MS = 6, 100
IMAGE = flash_image([("show", [(FRAME_MS, frame) for frame in random_pixels(8, 8)])])


def flash_reader(flash, image):
    """Return a background testbench that stands in for the flash reader, with `image` in flash."""

    async def serve(ctx):
        at = start = 0
        inputs = flash.reading, flash.address, flash.bytes.ready & flash.bytes.valid, flash.last
        async for _, _, reading, address, taken, last in ctx.tick().sample(*inputs):
            at = at + taken if reading else address
            start = at if not reading or (taken and last) else start
            crc = zlib.crc32(image[start : at + 1 - CRC_BYTES]).to_bytes(CRC_BYTES, "little")
            ctx.set(flash.intact, image[at + 1 - CRC_BYTES : at + 1] == crc)
            ctx.set(flash.idle, not reading)
            ctx.set(flash.bytes.valid, reading and not taken)
            ctx.set(flash.bytes.payload, image[at] if at < len(image) else shows.BLANK)

    return serve


def show_times(image, frame_count, stall_ms=0, is_corrupted=False):
    """Play until `frame_count` frames have begun, with trouble in the third. Return their times.

    Times are in frames. Loading takes a sixth of one, and ticks this fast are sometimes lost.
    """
    dut, shown_at = Playlist(0), []
    frame = dut.frame

    async def keep_time(ctx):
        for cycle in itertools.count():
            _, _, show = await ctx.tick().sample(frame.show)
            ctx.set(dut.millisecond, cycle % MS_CYCLES == 0)
            shown_at.extend([cycle / MS_CYCLES / FRAME_MS] * show)

    async def bench(ctx):
        await strobe(ctx, dut.restart)
        for number in range(frame_count):
            await ctx.tick().until(frame.begin)
            ctx.set(frame.decompressed, not (is_corrupted and number == 2))
            if number == 2 and stall_ms:
                ctx.set(frame.block.ready, 0)
                await ctx.tick().repeat(stall_ms * MS_CYCLES)
            ctx.set(frame.block.ready, 1)

    simulate(dut, bench, background=[flash_reader(dut.flash, image), keep_time], most_cycles=12_000)
    return np.subtract(shown_at, shown_at[0])


@pytest.mark.parametrize(
    ("stall_ms", "is_corrupted", "expected"),
    [
        (0, False, [1, 2, 3, 4, 5]),
        (0, True, [1, 3, 4, 5]),  # the frames after a bad one keep their times
        (340, False, [1, 4.6, 4.75, 4.9, 5.2]),  # late frames catch up
        (1240, False, [1, 13.6, 13.75, 14.8, 15.8]),  # too late for that: the clock starts again
    ],
)
def test_a_slow_or_bad_third_frame_moves_the_others_as_documented(stall_ms, is_corrupted, expected):
    times = show_times(IMAGE, 7, stall_ms, is_corrupted)
    assert times[1:] == pytest.approx(expected, abs=0.25)


@pytest.mark.parametrize("bad_frames", [0, 1, 2])
def test_the_first_good_frame_is_shown_as_soon_as_its_crc_has_been_read(bad_frames):
    dut = Playlist(0)
    flash, frame = dut.flash, dut.frame

    async def bench(ctx):
        await strobe(ctx, dut.restart, (frame.block.ready, 1))
        for number in range(bad_frames + 1):
            await ctx.tick().until(frame.begin)
            ctx.set(frame.decompressed, number == bad_frames)
        await ctx.tick().until(flash.bytes.valid & flash.bytes.ready & flash.last)
        assert ctx.get(frame.show)

    simulate(dut, bench, background=[flash_reader(flash, IMAGE)], most_cycles=1000)


TWO_SHOWS = flash_image([(name, [(1, random_pixels(8, seed=ord(name)))]) for name in "ab"])
SECOND_ENTRY = shows.SLOTS_PER_SHOW * shows.RECORD_BYTES
FIRST_FRAME = int.from_bytes(TWO_SHOWS[shows.VALUE_OFFSET :][:3], "little")
FIRST_BLOCK = FIRST_FRAME + shows.RECORD_BYTES
BLOCK_BYTES = int.from_bytes(TWO_SHOWS[FIRST_FRAME + shows.VALUE_OFFSET :][:2], "little")


def events_of(image):
    """Play `image` until its second show is over. Return the faults and the blocks shown."""
    dut, rng, events = Playlist(0), random.Random(1), []
    frame, block = dut.frame, dut.frame.block

    async def bench(ctx):
        data = b""
        outputs = block.valid & block.ready, block.payload, frame.show, dut.faults
        await strobe(ctx, dut.restart, (frame.decompressed, 1), (dut.millisecond, 1))
        while ctx.get(dut.show) < 2 and "unknown_version" not in events:
            _, _, passed, token, show, faults = await ctx.tick().sample(*outputs)
            data += (b"." if token.end else bytes([token.data])) * passed
            events.extend(name for name in faults.shape().members if faults[name])
            events.extend([data] * show)
            data = b"" if show or faults.spoilt else data
            ctx.set(block.ready, rng.random() < 0.4)

    simulate(dut, bench, background=[flash_reader(dut.flash, image)], most_cycles=2000)
    return events


def damaged(start, size, damage):
    """Return `TWO_SHOWS` with damage to the section at `start`, of `size` bytes before its CRC."""
    section = bytearray(TWO_SHOWS[start:][:size])
    stamp_at = shows.STAMP_OFFSET if size < BLOCK_BYTES else BLOCK_BYTES
    if damage in ("version", "stamp"):
        section[shows.VERSION_OFFSET if damage == "version" else stamp_at] ^= 2
    section = bytearray(with_crc(bytes(section)))
    section[-1] ^= damage == "CRC"
    section = bytes([shows.BLANK] * len(section)) if damage == "blank" else section
    return TWO_SHOWS[:start] + section + TWO_SHOWS[start + len(section) :]


@pytest.mark.parametrize(
    ("start", "damage", "expected"),
    [
        (0, None, "a b"),
        (0, "blank", "blank b"),
        (0, "CRC", "spoilt b"),
        (0, "version", "unknown_version"),
        (SECOND_ENTRY, "blank", "a"),
        (SECOND_ENTRY, "CRC", "a spoilt"),
        (SECOND_ENTRY, "version", "a spoilt"),
        (FIRST_FRAME, "blank", "cut_short b"),
        (FIRST_FRAME, "stamp", "cut_short b"),
        (FIRST_FRAME, "CRC", "spoilt b"),
        (FIRST_FRAME, "version", "spoilt b"),
        (FIRST_BLOCK, "CRC", "spoilt b"),
        (FIRST_BLOCK, "stamp", "spoilt b"),
    ],
)
def test_each_damaged_section_reports_its_own_fault_and_costs_only_its_show(
    start, damage, expected
):
    size = BLOCK_BYTES + shows.STAMP_BYTES if start == FIRST_BLOCK else shows.RECORD.size
    first_block = TWO_SHOWS[FIRST_BLOCK:][:BLOCK_BYTES] + b"."
    names = [
        each if isinstance(each, str) else "a" if each == first_block else "b"
        for each in events_of(damaged(start, size, damage))
    ]
    assert names == expected.split()


@pytest.mark.parametrize("damage", ["blank", "version"])
def test_the_show_after_a_damaged_one_starts_at_once_and_keeps_its_own_time(damage):
    """The first show is cut off at its third frame, when its clock has run for 100 ms."""
    frames = [(FRAME_MS, frame) for frame in random_pixels(3, 8)]
    image = bytearray(flash_image([("a", frames), ("b", frames)]))
    third = [found.start() for found in re.finditer(b"LEDS\1\2", image)][2]
    image[third + shows.VERSION_OFFSET] = shows.BLANK if damage == "blank" else 7
    times = show_times(bytes(image), frame_count=5)
    assert np.diff(times) == pytest.approx([1, 0.4, 1], abs=0.25)

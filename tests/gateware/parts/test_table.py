"""Checks the part table against a model, with valid, invalid and corrupted requests."""

import random
import struct
from dataclasses import replace

from amaranth_ws2812.gateware.parts.table import PAGES, PartStore
from amaranth_ws2812.gateware.signatures.parts import WORDS_PER_PAGE, WORDS_PER_PART
from amaranth_ws2812.shared.protocol.messages import Command, PartFields, PartSummary, Result
from amaranth_ws2812.shared.protocol.part_table import MAX_PARTS, PART_BYTES, PartTable

from ..support import send_request, simulate

FRAME_BUFFER_BYTES = 90
POWER_ON = PartTable(PartSummary(count=1, leds=5, pixels=4, channels=12), (PartFields(2, 3),))
LARGEST = PartSummary(MAX_PARTS, 1, 1, 0, *[FRAME_BUFFER_BYTES] * 3)
OK, INVALID = Result.OK, Result.INVALID


def all_requests(rng):
    """Return requests on both sides of every limit, as (command, argument, body, result)."""
    too_large = [
        replace(LARGEST, **{name: getattr(LARGEST, name) + 1}).pack()
        for name in ("count", "leds", "pixels", "channels")
    ]
    summaries = (LARGEST, PartSummary(), POWER_ON.summary)
    return [
        *((Command.SET_PARTS, page, rng.randbytes(PART_BYTES), OK) for page in (0, PAGES - 1)),
        (Command.SET_PARTS, PAGES, rng.randbytes(PART_BYTES), INVALID),
        (Command.SET_PARTS, 0, rng.randbytes(PART_BYTES - 2), INVALID),
        *((Command.USE_PARTS, 1, summary.pack(), OK) for summary in summaries),
        *((Command.USE_PARTS, 0, body, INVALID) for body in (*too_large, b"\0" + LARGEST.pack())),
        *((Command.FETCH_PARTS, page, b"", OK) for page in (0, PAGES - 1)),
        (Command.FETCH_PARTS, PAGES, b"", INVALID),
        (Command.SET, 0, rng.randbytes(PART_BYTES), Result.UNKNOWN_COMMAND),
    ]


async def read_part(ctx, dut, page):
    """Return a page's first part, as the mapper reads it."""
    words = []
    ctx.set(dut.read.read, 1)
    for index in range(WORDS_PER_PART):
        ctx.set(dut.read.address, page * WORDS_PER_PAGE + index)
        await ctx.tick()
        assert not ctx.get(dut.report.page_read.valid)
        words.append(ctx.get(dut.read.word))
    ctx.set(dut.read.read, 0)
    return struct.pack(f"<{len(words)}H", *words)


def test_a_request_changes_only_what_it_should():
    dut, rng, changes = PartStore(POWER_ON, FRAME_BUFFER_BYTES), random.Random(1), []
    fields, page_read = dut.report.fields, dut.report.page_read

    async def count_changes(ctx):
        async for *_, changed in ctx.tick().sample(dut.changed):
            changes.extend([1] * changed)

    async def bench(ctx):
        summary, loading, page = POWER_ON.summary, False, 0
        parts = {0: POWER_ON.pack(), PAGES - 1: bytes(PART_BYTES)}
        requests = [(*each, intact) for intact in (1, 1, 0) for each in all_requests(rng)]
        for command, argument, body, result, intact in rng.sample(requests, len(requests)):
            await send_request(ctx, dut.request, command, argument, body, intact=intact)
            assert ctx.get(dut.report.result) == result
            writes = command == Command.SET_PARTS and argument < PAGES
            uses = command == Command.USE_PARTS and result == OK and intact
            if writes:
                parts[argument], loading = body + parts[argument][len(body) :], True
            elif uses:
                summary, loading = PartSummary.unpack(body), False
            elif command == Command.FETCH_PARTS and result == OK and intact:
                page = argument

            assert {number: await read_part(ctx, dut, number) for number in parts} == parts
            ctx.set(page_read.index, 1)
            await ctx.tick()
            assert ctx.get(page_read.valid) and ctx.get(fields.page) == page
            assert ctx.get(page_read.word).to_bytes(2, "little") == parts[page][2:4]
            assert ctx.get(fields.summary) == int.from_bytes(summary.pack(), "little")
            assert ctx.get(fields.loading) == ctx.get(dut.totals.loading) == loading
            assert ctx.get(dut.totals.any_parts) == (summary.count > 0)
            assert len(changes) == (writes or uses)
            changes.clear()

    simulate(dut, bench, background=[count_changes])


def test_a_body_that_is_longer_than_a_page_does_not_wrap_around():
    dut, body = PartStore(POWER_ON, FRAME_BUFFER_BYTES), random.Random(1).randbytes(520)

    async def bench(ctx):
        await send_request(ctx, dut.request, Command.SET_PARTS, 0, body)
        assert ctx.get(dut.report.result) == INVALID
        assert await read_part(ctx, dut, 0) == body[:PART_BYTES]

    simulate(dut, bench)

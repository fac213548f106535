"""Checks the mapper against docs/protocol.md, with random parts and a model of the canvas."""

import random
import struct
from collections import deque

import pytest
from amaranth import ResetInserter, Signal

from amaranth_ws2812.gateware.parts.mapper import PartMapper
from amaranth_ws2812.gateware.signatures.canvas import CANVAS_LATENCY, PixelFormat
from amaranth_ws2812.shared.part import GAIN_BITS
from amaranth_ws2812.shared.protocol.messages import PartFields

from ..support import simulate, strobe

UNITY, CANVAS_BYTES, DARK_LEDS_AT_END = 1 << GAIN_BITS, 256, 4


def random_part(rng):
    return PartFields(
        gap=rng.choice([0, 1, 3]),
        leds=rng.randint(1, 11),
        offset=rng.randrange(100),
        sources=rng.randrange(256),
        group=rng.choice([1, 1, 2, 3]),
        zigzag=rng.choice([0, 2, 3, 4]),
        gain=rng.choice([UNITY, UNITY + 77, rng.randrange(UNITY)]),
        white=rng.randrange(2),
        reverse=rng.randrange(2),
    )


def pixel_numbers(part):
    """Yield the number of the pixel that each of a part's LEDs shows."""
    for led in range(part.leds)[:: -1 if part.reverse else 1]:
        row, column = divmod(led, part.zigzag or part.leds)
        is_backwards = row % 2 and (row + 1) * part.zigzag <= part.leds
        yield (led + is_backwards * (part.zigzag - 1 - 2 * column)) // part.group


def expected_leds(parts, pixel_format, canvas):
    """Return each LED's four codes, and the address at which each part's pixels begin."""
    leds, starts, end = [], [], 0
    for part in parts:
        is_raw = pixel_format == PixelFormat.RAW
        size = 3 + (part.white if is_raw else pixel_format == PixelFormat.RGBW)
        starts.append(part.offset if is_raw else end)
        end = starts[-1] + size * (max(pixel_numbers(part)) + 1)
        leds += [[0] * 4] * part.gap
        for number in pixel_numbers(part):
            pixel = canvas[starts[-1] + size * number :][:size].ljust(4, b"\0")
            codes = (pixel[part.sources >> 2 * channel & 3] for channel in range(4))
            leds.append([(code * min(part.gain, UNITY) + UNITY // 2) // UNITY for code in codes])
    return leds + [[0] * 4] * DARK_LEDS_AT_END, starts


@pytest.mark.parametrize("pixel_format", PixelFormat)
def test_random_parts_give_the_right_frame_and_release_the_canvas_behind_them(pixel_format):
    dut, reset, rng = PartMapper(), Signal(), random.Random(pixel_format.value)

    async def copy(ctx, parts, canvas, size):
        """Act as the table and the canvas, and return the first `size` bytes of the frame.

        As a sender may, this overwrites whatever the mapper says that it will not read again.
        """
        table = b"".join(map(PartFields.pack, parts))
        frame, answers = b"", deque([0] * (CANVAS_LATENCY - 1))
        while len(frame) < size:
            ctx.set(dut.read.ready, ready := rng.random() < 0.7 and ctx.get(dut.read.valid))
            *_, read, index, address, unread_from, valid, word = await ctx.tick().sample(
                *(dut.table.read, dut.table.address, dut.read.address, dut.unread_from),
                *(dut.o.valid, dut.o.payload),
            )
            ctx.set(dut.table.word, struct.unpack_from("<H", table, 2 * index)[0] if read else 77)
            answers.append(int.from_bytes(canvas[address:][:4], "little") * ready)
            ctx.set(dut.read.data, answers.popleft())
            canvas = b"\x55" * unread_from + canvas[unread_from:]
            frame += word.to_bytes(4, "little") * valid
        return frame[:size]

    async def bench(ctx):
        for trial in range(4):
            white, unordered = divmod(trial, 2)
            parts, canvas = [random_part(rng) for _ in range(4)], rng.randbytes(CANVAS_BYTES)
            parts.sort(key=lambda part: -part.offset if unordered else part.offset)
            written = rng.randrange(30, 90) if trial in (0, 3) else CANVAS_BYTES
            ctx.set(dut.table.count, len(parts))
            ctx.set(dut.table.unordered, unordered)
            ctx.set(dut.pixel_format, pixel_format)
            await strobe(ctx, reset, (dut.white, white), (dut.written_bytes, written))
            leds, starts = expected_leds(parts, pixel_format, canvas[:written])
            frame = b"".join(bytes(led[: 3 + white]) for led in leds)
            assert await copy(ctx, parts, canvas, len(frame)) == frame
            is_in_order = pixel_format != PixelFormat.RAW or not unordered
            assert ctx.get(dut.unread_from) == (starts[-1] if is_in_order else 0)

    simulate(ResetInserter(reset)(dut), bench)

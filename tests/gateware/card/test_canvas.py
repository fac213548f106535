"""Tests the canvas loader and the canvas store together, against an untimed model."""

import random
from collections import Counter

import pytest
from amaranth import Module
from amaranth.lib import wiring

from amaranth_ws2812.gateware.frames.canvas import Canvas
from amaranth_ws2812.gateware.frames.canvas_loader import COUNT_CYCLES, CanvasLoader
from amaranth_ws2812.gateware.frames.canvas_store import MAX_ABANDONED_COPIES, CanvasStore
from amaranth_ws2812.gateware.signatures.canvas import PixelFormat
from amaranth_ws2812.shared.protocol.messages import Command, FrameFlag, Result

from ..support import simulate, strobe

#: Each lane's LEDs, and whether they have white.
LANES = [(2, 0), (0, 1), (3, 1), (4, 0), (0, 0)]
LEDS, FRAME_BUFFER_BYTES = 9, 40
FLAG_PROBABILITIES = {FrameFlag.PACKED: 0.05}


class CanvasModel:
    """An untimed model of the canvas and of the held, queued and waiting frames.

    A frame is (tag, pixels). The tag is None for a foreign protocol's frame.
    """

    def __init__(self):
        self.canvas, self.owner, self.counts = bytearray(FRAME_BUFFER_BYTES), None, Counter()
        self.held = self.queued = self.waiting = None

    def draw(self, native, clear_first, offset, pixel_data):
        """Apply one write burst, clearing the canvas first if asked or if the writer changes."""
        self.counts["replaced"] += bool(self.held)
        if self.queued:
            self._set_waiting(self.queued)
        if clear_first or native != self.owner:
            self.canvas = bytearray(FRAME_BUFFER_BYTES)
        self.held, self.queued, self.owner = None, None, native
        self.canvas[offset : offset + len(pixel_data)] = pixel_data

    def push(self, pixel_format):
        """End a foreign frame: split the canvas into pixels, and make that the waiting frame."""
        if self.owner is not False:
            return
        sizes = {PixelFormat.RGB: [3] * LEDS, PixelFormat.RGBW: [4] * LEDS}
        sizes[PixelFormat.RAW] = [3 + white for leds, white in LANES for _ in range(leds)]
        rest, pixels = self.canvas, []
        for size in sizes[pixel_format]:
            pixels, rest = [*pixels, bytes(rest[:size])], rest[size:]
        self.counts["arrived"] += 1
        self._set_waiting((None, pixels))

    def frame(self, tag, flags, count, introduced):
        """Apply a FRAME request for `count` pixels, and return its result."""
        size = 4 if flags & FrameFlag.WHITE else 3
        if flags & FrameFlag.GUARD and not introduced:
            return Result.RESTARTED
        if count > LEDS or flags >= FrameFlag.PACKED:
            return Result.TOO_MANY_LEDS if count > LEDS else Result.INVALID
        frame = tag, [bytes(self.canvas[at : at + size]) for at in range(0, count * size, size)]
        self.counts["arrived"] += 1
        if flags & FrameFlag.HOLD:
            self.held = frame
        elif flags & FrameFlag.QUEUE and self.waiting:
            self.queued = frame
        else:
            self._set_waiting(frame)
        return Result.OK

    def show(self, tag):
        """Apply a SHOW request for the held frame, and return its result."""
        if not self.held or self.held[0] != tag:
            return Result.NOT_HELD
        self.counts["arrived"] += 1
        self._set_waiting(self.held)
        self.held = None
        return Result.OK

    def take(self):
        """Remove and return the waiting frame, if any. The queued frame takes its place."""
        frame, self.waiting, self.queued = self.waiting, self.queued, None
        return frame

    def change_lanes(self):
        """Discard all frames, as a change of lanes does."""
        self.counts["replaced"] += sum(map(bool, (self.held, self.queued, self.waiting)))
        self.held = self.queued = self.waiting = self.owner = None

    def _set_waiting(self, frame):
        self.counts["replaced"] += bool(self.waiting)
        self.waiting = frame


class CanvasRig:
    """The loader and the store, connected, with helpers that drive them in a simulation."""

    def __init__(self, frame_buffer_bytes, leds, *, takes_at_once=False):
        self._m = m = Module()
        m.submodules.loader = self.loader = loader = CanvasLoader(frame_buffer_bytes)
        m.submodules.store = self.store = store = CanvasStore(len(LANES), frame_buffer_bytes)
        wiring.connect(m, loader.copy, store.copy)
        m.submodules.canvas = canvas = Canvas(frame_buffer_bytes)
        wiring.connect(m, loader.canvas, canvas.write)
        wiring.connect(m, store.canvas_read, canvas.canvas_read)
        m.d.comb += [each.eq(leds) for each in (loader.newest_lanes.leds, loader.lane_totals.leds)]
        m.d.comb += loader.lane_totals.sized.eq(1)
        if takes_at_once:
            m.d.comb += store.show.take.eq(store.show.waiting)
        m.d.comb += store.lane_lookup.leds.eq(1)  # beyond the last lane
        for number, (length, white) in enumerate(LANES):
            with m.If(store.lane_lookup.lane == number):
                m.d.comb += [store.lane_lookup.leds.eq(length), store.lane_lookup.white.eq(white)]
        self.counts, self.rng = Counter(), random.Random(1)

    def run(self, bench):
        """Simulate `bench`, while counting frames that arrive, are replaced and are taken."""

        async def count(ctx):
            report, show = self.loader.report, self.store.show
            strobes = (report.arrived, report.replaced, show.take)
            async for _, _, arrived, replaced, taken in ctx.tick().sample(*strobes):
                self.counts.update(arrived=arrived, replaced=replaced, taken=taken)

        simulate(self._m, bench, background=[count], most_cycles=40_000)

    async def draw(self, ctx, native, clear_first, offset, pixel_data):
        """Send one write burst, with random gaps in its data. Return the cycles that it took."""
        canvas_write, cycles, done = self.loader.canvas_write, 0, False
        burst = {
            "native": native,
            "clear_first": clear_first,
            "offset": offset,
            "count": len(pixel_data),
        }
        ctx.set(canvas_write.burst.payload, burst)
        ctx.set(canvas_write.burst.valid, 1)
        while not done:
            ctx.set(canvas_write.burst_data.valid, valid := self.rng.random() < 0.7)
            word = pixel_data[:4] * valid + b"\xee" * 4
            ctx.set(canvas_write.burst_data.payload, int.from_bytes(word[:4], "little"))
            *_, took, done = await ctx.tick().sample(
                canvas_write.burst_data.ready, canvas_write.burst.ready
            )
            assert pixel_data or not took
            pixel_data, cycles = pixel_data[4 * (took and valid) :], cycles + 1
        ctx.set(canvas_write.burst.valid, 0)
        return cycles

    async def push(self, ctx, pixel_format):
        """End a foreign frame, and wait until the loader has counted its pixels."""
        await strobe(
            ctx,
            self.loader.canvas_write.push,
            (self.loader.canvas_write.pixel_format, pixel_format),
        )
        await ctx.tick().repeat(COUNT_CYCLES)

    async def send_request(self, ctx, command, tag, argument):
        """Send a request with no body, and return its result."""
        request = self.loader.request
        for field, value in (("command", command), ("tag", tag), ("argument", argument)):
            ctx.set(getattr(request, field), value)
        await ctx.tick().repeat(3)
        result = ctx.get(self.loader.report.result)
        await strobe(ctx, request.end)
        return result

    async def assert_takes(self, ctx, tag, pixels):
        """Take the waiting frame from the store, and assert its tag and its pixels."""
        show, read, data = self.store.show, self.store.read, bytearray()
        await strobe(ctx, show.take)
        frame = ctx.get(show.frame)
        assert (frame.from_host, frame.tag) == (tag is not None, tag or 0)
        assert frame.pixels == len(pixels)
        size = 3 + frame.white
        for address in range(len(pixels) * size + 2):
            ctx.set(read.address, address)
            data.append((await ctx.tick().sample(read.data))[-1])
        for number, pixel in enumerate(pixels):
            assert data[2 + number * size :][: len(pixel)] == pixel


@pytest.mark.long
def test_each_frame_is_a_snapshot_of_the_canvas_and_is_shown_or_counted():
    rig, model = CanvasRig(FRAME_BUFFER_BYTES, LEDS), CanvasModel()
    rng, loader, report, results = rig.rng, rig.loader, rig.loader.report, set()

    async def draw(ctx, native):
        offset = rng.choice([0, rng.randrange(FRAME_BUFFER_BYTES)])
        pixel_data = rng.randbytes(rng.randint(0, FRAME_BUFFER_BYTES - offset))
        model.draw(native, clear_first := rng.random() < 0.1, offset, pixel_data)
        await rig.draw(ctx, native, clear_first, offset, pixel_data)

    async def foreign_frame(ctx):
        await draw(ctx, False)
        await push(ctx)

    async def push(ctx):
        model.push(pixel_format := rng.choice([*PixelFormat]))
        await rig.push(ctx, pixel_format)

    async def push_and_start_over(ctx):
        """Push and write at once, as when the chunk that ends a frame begins the next."""
        model.push(PixelFormat.RGB)
        await strobe(
            ctx, loader.canvas_write.push, (loader.canvas_write.pixel_format, PixelFormat.RGB)
        )
        await draw(ctx, False)

    async def frame(ctx):
        await draw(ctx, True)
        tag, count, introduced = rng.randint(1, 2), rng.randint(1, LEDS + 1), rng.random() < 0.8
        flags = sum(flag for flag in FrameFlag if rng.random() < FLAG_PROBABILITIES.get(flag, 0.4))
        ctx.set(loader.canvas_write.native_pixels, count)
        ctx.set(report.introduced, introduced)
        results.add(result := model.frame(tag, flags, count, introduced))
        assert await rig.send_request(ctx, Command.FRAME, tag, flags) == result

    async def show(ctx):
        results.add(result := model.show(tag := rng.randint(1, 2)))
        assert await rig.send_request(ctx, Command.SHOW, 9, tag) == result

    async def change_lanes(ctx):
        await settle(ctx)
        model.change_lanes()
        await strobe(ctx, loader.newest_lanes.changed)
        await ctx.tick()

    async def settle(ctx):
        """Let the copy finish, and assert that the hardware's state matches the model's."""
        for _ in range(25):
            assert bool(ctx.get(report.backlog)) == bool(model.waiting)
            await ctx.tick()
        assert ctx.get(report.backlog) == bool(model.waiting) + bool(model.queued)
        assert ctx.get(report.held) == bool(model.held)
        assert ctx.get(rig.store.show.waiting) == bool(model.waiting)
        assert rig.counts - Counter(taken=rig.counts["taken"]) == model.counts

    async def take(ctx):
        await settle(ctx)
        if taken := model.take():
            await rig.assert_takes(ctx, *taken)

    async def bench(ctx):
        steps = [foreign_frame, frame, frame, take] * 3 + [show, show, push, change_lanes]
        steps += [push_and_start_over] * 2
        for step in rng.choices(steps, k=400):
            await step(ctx)

    rig.run(bench)
    assert len(results) == 5


def test_a_copy_is_abandoned_for_newer_frames_and_far_writes_but_not_forever():
    rig, words = CanvasRig(2400, 600, takes_at_once=True), 600

    async def bench(ctx):
        await rig.draw(ctx, False, False, 2396, b"last")
        for far in (True, False):
            rig.counts.clear()
            for _ in range(MAX_ABANDONED_COPIES):
                await rig.push(ctx, PixelFormat.RGBW)
                assert not far or await rig.draw(ctx, False, False, 2396, b"last") < 30
            for _ in range(3):
                await rig.push(ctx, PixelFormat.RGBW)
            await ctx.tick().repeat(words)
            assert (rig.counts["taken"], rig.counts["replaced"]) == (1, MAX_ABANDONED_COPIES)
            await ctx.tick().repeat(words + 20)
            assert rig.counts["taken"] == 2

        # A write near the start follows just behind the copy, which takes one cycle per word.
        await rig.push(ctx, PixelFormat.RGB)
        cycles = await rig.draw(ctx, False, False, 0, b"near")
        assert cycles < 15
        await ctx.tick().repeat(words * 3 // 4 + 15 - cycles)
        assert rig.counts["taken"] == 3

    rig.run(bench)

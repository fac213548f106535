"""Compares the loader with its model while native, foreign and stored frames interrupt each other.

An event is a tuple: the name of a method of both `LoaderModel` and `LoaderDriver`, and its
arguments.
"""

import random
from collections import Counter
from itertools import pairwise

import pytest

from amaranth_ws2812.gateware.frames.loader import FrameLoader
from amaranth_ws2812.shared.protocol.messages import Command, FrameFlag, Result

from ..support import simulate
from .loader_model import LoaderModel

FRAME_BUFFER_BYTES = 12
#: The loader has finished reacting to any event after this many cycles.
SETTLE_CYCLES = 4
#: SHOW carries a tag where FRAME has its flags, so these two tags together set every flag bit.
TAGS = (0x01, 0xFE)


def body_events(rng, white, source):
    """Return the write events of a random frame, which usually has whole pixels and fits."""
    size = (3 + white) * rng.choice([0, 1, 1, 1, 2, 2, 3, 4]) + rng.choice([0] * 8 + [1, 2])
    return [("write", source, rng.randrange(256)) for _ in range(size)]


def block_events(rng, white):
    """Return the decompressor's events for a random frame: its writes, and how it finishes."""
    endings = [("done",)] * 6 + [("failed",), ("done", "overrun"), ("failed", "overrun"), ()]
    return [
        *body_events(rng, white, "decompressor"),
        ("finish_decompressing", *rng.choice(endings)),
    ]


def request_events(rng):
    """Yield the events of a random request, which is sometimes interrupted or left unfinished."""
    tag, command = rng.choice(TAGS), rng.choice([Command.FRAME] * 4 + [Command.SHOW] * 2 + [0])
    flags = sum(flag for flag in FrameFlag if rng.random() < 0.3) + 32 * (rng.random() < 0.05)
    is_frame, white = command == Command.FRAME, flags & FrameFlag.WHITE
    argument = flags if is_frame else rng.choice([*TAGS, 2, 3])
    yield "begin_request", command, tag, argument, rng.random() < 0.05
    yield from body_events(rng, white, "request")[: None if is_frame else 1]
    if is_frame and flags & FrameFlag.PACKED:
        yield from block_events(rng, white)
    if rng.random() < 0.1:
        yield rng.choice(["begin_foreign", "begin_stored"]), False
    if rng.random() < 0.9:
        yield ("end_request",)


def hold_then_show_events(rng):
    """Yield the events of a held FRAME and its SHOW, which random requests seldom produce."""
    tag = rng.choice(TAGS)
    yield "begin_request", Command.FRAME, tag, FrameFlag.HOLD, False
    yield from body_events(rng, False, "request")
    yield ("end_request",)
    yield "begin_request", Command.SHOW, tag, tag, False
    yield ("end_request",)


def foreign_events(rng):
    """Yield the events of a random frame in a foreign protocol, which sometimes has no end."""
    white = rng.random() < 0.5
    yield "begin_foreign", white
    yield from body_events(rng, white, "foreign")
    if rng.random() < 0.9:
        yield ("end_foreign",)


def stored_events(rng):
    white = rng.random() < 0.5
    yield "begin_stored", white
    yield from block_events(rng, white)
    yield ("show_stored",)


def output_side_events(rng):
    """Yield one outside event: a frame is taken, the lanes change, or `introduced` is set."""
    lanes = "change_lanes", rng.choice([1, 2, 3, 4, 4, 4])
    yield rng.choice([("take",)] * 3 + [lanes] * 2 + [("introduce", rng.random() < 0.8)])


def interleaved_events(rng, count):
    """Yield about `count` random events from all sources, keeping each source's in order.

    A source usually finishes its frame before another has a turn.
    """
    sources = (
        [request_events] * 8
        + [hold_then_show_events, foreign_events]
        + [stored_events] * 2
        + [output_side_events] * 3
    )
    unfinished = {source: [] for source in sources}
    while count > 0:
        source = rng.choice(sources)
        rest = unfinished[source] or list(source(rng))
        turn = rng.choice([len(rest)] * 7 + [1, max(len(rest) - 1, 1), rng.randint(1, len(rest))])
        unfinished[source] = rest[turn:]
        count -= turn
        yield from rest[:turn]


class LoaderDriver:
    """Applies the model's events to the real loader's ports, and imitates the frame store."""

    def __init__(self, ctx, dut):
        self._ctx, self._dut, self._strobes = ctx, dut, []
        self._buffer, self.waiting, self.counts = bytearray(FRAME_BUFFER_BYTES), None, Counter()
        self.decoder_finished = False
        self._counted = {
            "arrived": dut.report.arrived,
            "replaced": dut.report.replaced,
            "live": dut.stored.live,
            "for the decompressor": dut.decompressor.request_write,
        }

    def _strobe(self, strobe, *values):
        """Raise `strobe` for the next cycle, and set each (signal, value) pair in `values`."""
        for signal, value in ((strobe, 1), *values):
            self._ctx.set(signal, value)
        self._strobes.append(strobe)

    def begin_request(self, command, tag, argument, inside_foreign_frame):
        request = self._dut.request
        header = (request.command, command), (request.tag, tag), (request.argument, argument)
        self._strobe(request.begin, *header, (self._dut.foreign.exclusive, inside_foreign_frame))

    def begin_foreign(self, white):
        self._strobe(self._dut.foreign.begin, (self._dut.foreign.white, white))

    def begin_stored(self, white):
        self._strobe(self._dut.stored.begin, (self._dut.stored.white, white))

    def write(self, source, byte):
        port = getattr(self._dut, source)
        self._strobe(port.write, (port.data, byte))

    def finish_decompressing(self, *outputs):
        self.decoder_finished = bool(outputs)
        for output in ("done", "failed", "overrun"):
            self._ctx.set(getattr(self._dut.decompressor, output), output in outputs)

    def end_request(self):
        self._strobe(self._dut.request.end)

    def end_foreign(self):
        self._strobe(self._dut.foreign.end)

    def show_stored(self):
        self._strobe(self._dut.stored.show)

    def take(self):
        self.waiting = None
        self._ctx.set(self._dut.store.waiting, 0)

    def change_lanes(self, leds):
        self._strobe(self._dut.newest_lanes.changed, (self._dut.newest_lanes.leds, leds))

    def introduce(self, introduced):
        self._ctx.set(self._dut.report.introduced, introduced)

    async def cycle(self):
        """Run one cycle: act as the store, count the output strobes, and lower the input ones."""
        ctx, dut, store = self._ctx, self._dut, self._dut.store
        commit, discard = ctx.get(store.commit), ctx.get(store.discard)
        ctx.set(store.replaced, bool(self.waiting) and commit | discard)
        self.counts.update(name for name, strobe in self._counted.items() if ctx.get(strobe))
        if ctx.get(store.write):
            self._buffer[ctx.get(store.address)] = ctx.get(store.data)
        if commit:
            frame = ctx.get(store.frame)
            self.waiting = {name: frame[name] for name in ("white", "tag", "from_host")}
            self.waiting["data"] = bytes(self._buffer[: frame.pixels * (3 + frame.white)])
        if discard:
            self.waiting = None
        starts = ctx.get(dut.decompressor.start)
        await ctx.tick()
        ctx.set(store.waiting, bool(self.waiting))
        if starts:
            self.finish_decompressing()
        while self._strobes:
            ctx.set(self._strobes.pop(), 0)


def cycles_between(rng, event, following, result):
    """Return how many cycles to run between `event` and the `following` one.

    The sources are independent, so one may begin just as another begins or ends. Those pairs get a
    short, random gap.
    """
    if event == "begin_stored" and following in ("begin_request", "begin_foreign"):
        return rng.randrange(3)
    if event in ("begin_stored", "begin_foreign") and (following, result) == (
        "end_request",
        Result.OK,
    ):
        return rng.randrange(1, 3)
    return SETTLE_CYCLES


@pytest.mark.parametrize(("decompresses", "count"), [(True, 4000), (False, 1000)])
def test_the_loader_does_what_its_model_does(decompresses, count):
    dut, model = (
        FrameLoader(FRAME_BUFFER_BYTES, decompresses=decompresses),
        LoaderModel(FRAME_BUFFER_BYTES, decompresses),
    )
    rng, results = random.Random(1), set()

    async def testbench(ctx):
        driver = LoaderDriver(ctx, dut)
        for (event, *details), (following, *_) in pairwise(interleaved_events(rng, count)):
            if driver.decoder_finished and (
                event == "finish_decompressing" or "decompressor" in details
            ):
                continue
            if event == "end_request":
                results.add(model.result)
            cycles = cycles_between(rng, event, following, model.result)
            for target in (model, driver):
                getattr(target, event)(*details)
            for _ in range(cycles):
                await driver.cycle()
                assert bool(ctx.get(dut.report.backlog)) == bool(model.backlog)
            if cycles == SETTLE_CYCLES:
                assert (driver.waiting, driver.counts) == (model.waiting, model.counts)
                assert ctx.get(dut.report.backlog) == model.backlog
                assert ctx.get(dut.report.held) == bool(model.held)
                assert ctx.get(dut.stored.decompressed) == model.has_stored_frame
                assert following != "end_request" or ctx.get(dut.report.result) == model.result

    simulate(dut, testbench)
    assert set(Result) - results == (set() if decompresses else {Result.OVERRUN})

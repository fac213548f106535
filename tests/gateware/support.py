"""Amaranth's simulator, with a hang detector."""

import numpy as np
from amaranth.sim import Simulator

from amaranth_ws2812.gateware.signatures.requests import MAX_COUNTED_LENGTH
from amaranth_ws2812.sim.wires.pulses import PulseReader


def simulate(dut, *testbenches, background=(), most_cycles=200_000):
    async def watchdog(ctx):
        await ctx.delay(most_cycles * 1e-6)
        raise AssertionError("the simulation hangs")

    simulator = Simulator(dut)
    simulator.add_clock(1e-6)
    for testbench in testbenches:
        simulator.add_testbench(testbench)
    for testbench in (*background, watchdog):
        simulator.add_testbench(testbench, background=True)
    simulator.run()


async def put(ctx, stream, payload):
    ctx.set(stream.payload, payload)
    ctx.set(stream.valid, 1)
    await ctx.tick().until(stream.ready)
    ctx.set(stream.valid, 0)


async def strobe(ctx, signal, *values):
    """High for one cycle. `values` are pairs of another signal and what it is from then on."""
    for each, value in ((signal, 1), *values):
        ctx.set(each, value)
    await ctx.tick()
    ctx.set(signal, 0)


async def send_request(ctx, request, command, argument=0, body=b"", *, intact=True):
    """Send a request on a `Request` port. One that is not `intact` has no `end`."""
    ctx.set(request.command, command)
    ctx.set(request.length, 0)
    await strobe(ctx, request.begin, (request.argument, argument))
    for at, byte in enumerate(body):
        ctx.set(request.word, byte << 8 | body[at - 1])
        ctx.set(request.write_word, at % 2)
        await strobe(ctx, request.write, (request.data, byte))
        ctx.set(request.write_word, 0)
        ctx.set(request.length, min(at + 1, MAX_COUNTED_LENGTH))
        ctx.set(request.data, ~byte)
        await ctx.tick()
    await ctx.tick().repeat(2)
    if intact:
        await strobe(ctx, request.end)


def collector(stream, into):
    async def collect(ctx):
        async for _, _, valid, payload in ctx.tick().sample(stream.valid, stream.payload):
            if valid:
                into.append(payload)

    return collect


class PinProbe:
    """Samples `o` at every tick, and reads it as LEDs would."""

    def __init__(self, dut, timing):
        self._pins, self._tick_ns, self.samples = dut.o, timing.tick_ns, []

    async def record(self, ctx):
        async for _, _, ticks in ctx.tick().sample(self._pins):
            self.samples += list(ticks)

    def read(self, chip, lane=0, invert=False):
        levels = (np.array(self.samples) >> lane & 1) ^ invert
        toggles = np.flatnonzero(np.diff(levels, prepend=0)) * self._tick_ns
        reader = PulseReader(chip)
        return reader.feed(toggles, np.inf), reader

"""Tests the UART's receiver and transmitter at several clock and baud rates."""

import random

import numpy as np
import pytest

from amaranth_ws2812.gateware.design.rates import check_baud, sample_points
from amaranth_ws2812.gateware.link.uart import UartReceiver, UartTransmitter
from amaranth_ws2812.shared.support.errors import Error
from amaranth_ws2812.sim.wires.uart import UartListener, UartSender

from ..support import collector, put, simulate

LINES = [
    (30e6, 2, 12_000_000),
    (30e6, 2, 3_000_000),
    (30e6, 2, 921_600),
    (12e6, 1, 3_000_000),
    (25e6, 1, 3_000_000),
    (12e6, 1, 115_200),
]


def receive(line, script):
    """Simulate the receiver on what `script` sends. Return the bytes, with None for an error."""
    clock_hz, ticks, _ = line
    sender, received = UartSender(), []
    sender.hold(True, 1003, 0)
    script(sender)
    cycles = int(sender.free_at * clock_hz / 1e9) + 10
    samples, _ = sender.sample(0, 1e9 / clock_hz / ticks, cycles * ticks)
    dut = UartReceiver(*line)

    async def drive(ctx):
        for word in (samples.reshape(-1, ticks) << np.arange(ticks)).sum(axis=1).tolist():
            ctx.set(dut.rx, word)
            await ctx.tick()

    simulate(dut, drive, background=[collector(dut.o, received)])
    return [None if byte.error else byte.data for byte in received]


@pytest.mark.long
@pytest.mark.parametrize("error", [-0.02, 0, 0.02])
@pytest.mark.parametrize("line", LINES)
def test_back_to_back_bytes_from_a_sender_with_a_baud_rate_error(line, error):
    data = b"\x00\xff\x55\xaa\x7f\x80" + random.Random(1).randbytes(line[2] // 60_000)
    assert receive(line, lambda sender: sender.send(data, line[2] * (1 + error), 0)) == list(data)


@pytest.mark.parametrize("skew", [-0.07, 0.07])
def test_the_uneven_duty_cycle_of_an_ftdi_at_12_mbaud(skew):
    data = random.Random(2).randbytes(200)

    def script(sender):
        sender.send(data, 12_001_000, 0)
        sender._toggles[0][1::2] += 2 * skew * 1e9 / 12e6

    assert receive(LINES[0], script) == list(data)


def test_a_glitch_is_no_start_bit_and_a_break_is_one_error():
    def script(sender):
        for level, ns in ((False, 100), (True, 500), (False, 20_000), (True, 400)):
            sender.hold(level, ns, 0)
        sender.send(b"A", 3e6, 0)

    assert receive(LINES[1], script) == [None, ord("A")]


def test_a_glitch_on_an_idle_line_gives_no_byte():
    def script(sender):
        sender.hold(False, 100, 0)
        sender.hold(True, 10_000, 0)

    assert receive(LINES[1], script) == []


@pytest.mark.parametrize("line", [LINES[1], LINES[3]])
def test_a_byte_may_begin_as_soon_as_a_glitch_has_been_recognised(line):
    """A glitch is recognised where the middle of its start bit would be."""
    clock_hz, ticks, baud = line
    tick_ns, middle = 1e9 / clock_hz / ticks, sample_points(*line)[0]
    gaps = [middle + late for late in range(3) for _ in range(ticks + 1)]

    def script(sender):
        for gap in gaps:
            sender.hold(False, tick_ns, 0)
            sender.hold(True, gap * tick_ns, 0)
            sender.send(b"U", baud, 0)
            sender.hold(True, (20 * ticks + 1) * tick_ns, 0)

    assert receive(line, script) == [ord("U")] * len(gaps)


@pytest.mark.parametrize("line", LINES)
def test_transmitted_edges_are_within_half_a_tick(line):
    clock_hz, ticks, baud = line
    dut, samples, data = UartTransmitter(*line), [], b"\x55\x00\xff\xa3"

    async def send(ctx):
        for byte in data:
            await put(ctx, dut.i, byte)
        await ctx.tick().repeat(int(11 * clock_hz / baud) + 3)

    async def record(ctx):
        async for _, _, word in ctx.tick().sample(dut.tx):
            samples.extend(word >> tick & 1 for tick in range(ticks))

    simulate(dut, send, background=[record])
    toggles = np.flatnonzero(np.diff(samples, prepend=1))
    assert UartListener(baud).feed(toggles * 1e9 / clock_hz / ticks, np.inf) == data
    assert toggles[:10] - toggles[0] == pytest.approx(
        np.arange(10) * clock_hz * ticks / baud, abs=0.5
    )


def test_a_rate_that_cannot_be_sampled_is_refused():
    with pytest.raises(Error, match="use --baud 2400000 or less"):
        check_baud(12e6, 1, 6_000_000)
    with pytest.raises(ValueError, match="2 ticks per bit"):
        sample_points(12e6, 1, 6_000_000)

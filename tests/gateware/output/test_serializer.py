import random

import pytest

from amaranth_ws2812.gateware.design.timing import solve
from amaranth_ws2812.gateware.output.serializer import Serializer
from amaranth_ws2812.shared.chips import CHIPS, find_chip, with_custom_times

from ..support import PinProbe, put, simulate


def short_reset(name):
    """Return the named chip with its reset time cut to 24 us, to keep simulations short."""
    return with_custom_times(find_chip(name), reset=24_000)


def send(chip, timing, frames, *, invert=False, stall=lambda: 0, empty_last=False):
    """Simulate a serializer that sends `frames`, and return the probe that recorded its pins.

    Each frame is a list of each lane's bytes. `stall` returns the cycles to wait before a byte.
    With `empty_last`, each frame ends with a round of only skips.
    """
    dut = Serializer(timing, len(frames[0]), invert=invert)
    probe = PinProbe(dut, timing)

    async def produce(ctx):
        for frame in frames:
            rounds = max(map(len, frame)) + empty_last
            for position in range(rounds):
                for lane in frame:
                    if cycles := stall():
                        await ctx.tick().repeat(cycles)
                    byte = (
                        {"data": lane[position]}
                        if position < len(lane)
                        else {"data": 0xFF, "skip": 1}
                    )
                    await put(ctx, dut.i, byte | {"last": position == rounds - 1})
        await ctx.tick().repeat(3 * timing.cycles_per_byte + timing.reset_cycles)

    simulate(dut, produce, background=[probe.record])
    return probe


def assert_exact(probe, chip, timing, frames, invert=False):
    """Check that each lane carried its bytes of `frames`, with exactly the times of `timing`."""
    for lane in range(len(frames[0])):
        seen, reader = probe.read(chip, lane, invert)
        assert [(f.data, f.extra_bits) for f in seen] == [(f[lane], 0) for f in frames if f[lane]]
        assert not reader.violations
        for name in ("t0h", "t1h", "period"):
            spread = reader.time_stats[name]
            assert [spread.least, spread.most] == pytest.approx([timing.ns[name]] * 2)


FRAMES = [[b"\x80\x01\xa5\x00", b"\x5a"], [b"\xff\x0f", b"\x33\xcc\x81"]]


@pytest.mark.long
@pytest.mark.parametrize("mhz", [2.4, 4, 8, 12, 16, 20, 25, 48, 250])
def test_any_clock_keeps_one_period_across_bytes_and_pixels(mhz):
    chip = short_reset("ws2812b-classic")
    timing = solve(chip, mhz * 1e6)
    assert_exact(send(chip, timing, FRAMES), chip, timing, FRAMES)


@pytest.mark.long
@pytest.mark.parametrize("name", CHIPS)
def test_every_chip_on_both_clock_edges(name):
    chip = short_reset(name)
    timing = solve(chip, 30e6, ddr=True)
    assert_exact(send(chip, timing, FRAMES), chip, timing, FRAMES)


def test_24_lanes_at_three_cycles_a_bit():
    chip = short_reset("ws2812b-classic")
    timing = solve(chip, 2.4e6)
    assert timing.period == 3
    frames = [[b"\x55" + random.Random(lane).randbytes(3) for lane in range(24)]]
    assert_exact(send(chip, timing, frames), chip, timing, frames)


@pytest.mark.parametrize("invert", [False, True])
def test_the_line_idles_from_the_first_instant_for_a_full_reset(invert):
    chip = short_reset("ws2812b")
    timing = solve(chip, 30e6, ddr=True)
    probe = send(chip, timing, FRAMES, invert=invert)
    assert set(probe.samples[: 2 * timing.reset_cycles]) == {0b11 * invert}
    assert_exact(probe, chip, timing, FRAMES, invert)


@pytest.mark.parametrize("empty_last", [False, True])
def test_frames_are_exactly_one_reset_apart(empty_last):
    chip = short_reset("ws2812b")
    timing = solve(chip, 30e6, ddr=True)
    seen, _ = send(chip, timing, [[b"abc"]] * 3, empty_last=empty_last).read(chip)
    assert seen[2].start_ns - seen[1].start_ns == pytest.approx(24 * 1250 + 24_000)


def test_a_stalling_producer_changes_no_pulse():
    chip = short_reset("ws2812b")
    timing, rng = solve(chip, 12e6), random.Random(1)
    frames = [[rng.randbytes(8), rng.randbytes(8)] for _ in range(3)]
    seen, reader = send(chip, timing, frames, stall=lambda: rng.randrange(130)).read(chip, 1)
    assert [frame.data for frame in seen] == [frame[1] for frame in frames]
    assert reader.time_stats["period"].most > 2000
    assert set(reader.violations) <= {"t0l", "t1l", "period"}

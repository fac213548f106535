"""Tests of the LED chain model and the pulse reader."""

import numpy as np
import pytest

from amaranth_ws2812.shared.chips import find_chip
from amaranth_ws2812.shared.protocol.framing import encode_request
from amaranth_ws2812.shared.protocol.messages import Command
from amaranth_ws2812.sim.captures.files import open_capture
from amaranth_ws2812.sim.wires.chain import PARTS, Chain
from amaranth_ws2812.sim.wires.pulses import PulseReader

from ...support import USUAL, Bench, on_wire, random_pixels, shared

FRAMES = random_pixels(2, 6)


def toggles_of(build, tmp_path):
    """Return lane 0's toggle times while a virtual board sends two frames back to back."""
    bench = Bench(build, vcd=tmp_path / "pins.vcd")
    start_ns = bench.virtual.now_ns
    bench.virtual.send(encode_request(Command.FRAME, 1, 0, FRAMES[0].tobytes()))
    bench.virtual.hold_line(True, 50_000)
    bench.send(encode_request(Command.FRAME, 2, 0, FRAMES[1].tobytes()))
    bench.virtual.close()
    toggles = np.concatenate(
        [piece[2] for piece, _ in open_capture(tmp_path / "pins.vcd").pieces()]
    )
    return toggles[toggles > start_ns]


@pytest.mark.parametrize("part", PARTS.values(), ids=PARTS)
def test_the_default_profile_lights_a_chain_of_each_measured_part(part, tmp_path):
    first, second = np.split(toggles_of(USUAL, tmp_path), 2)
    chain = Chain(part, 5)
    dout = chain.feed(first, second[0])
    assert chain.shown == on_wire(FRAMES[0, :5])
    chain.feed(second, np.inf)
    assert (chain.shown, sum(led.ambiguous_pulses for led in chain.leds)) == (
        on_wire(FRAMES[1, :5]),
        0,
    )
    assert dout[0] == pytest.approx(first[2 * 120] + 5 * part.delay)
    assert set(np.diff(dout)[::2].round()) == {part.out_t0h, part.out_t1h}


@pytest.mark.long
@pytest.mark.parametrize(("part", "shown"), [("ws2812b-2014", 1), ("ws2812b-v5", 0)])
def test_a_50_us_reset_fails_on_a_v5(part, shown, tmp_path):
    chain = Chain(PARTS[part], 6)
    chain.feed(toggles_of({"chip": "ws2812b-classic", "baud": "12M"}, tmp_path), np.inf)
    assert chain.shown == on_wire(FRAMES[shown])


@pytest.mark.parametrize(
    ("part", "log"),
    [
        ("ws2812b-2014", "WS2812B"),
        ("ws2812e", "WS2812E"),
        ("ws2812d-f5", "WS2812D-F5"),
        ("sk6812", "SK6812Gen1"),
    ],
)
def test_the_figures_agree_with_the_testers_logs(part, log):
    sweep = shared(f"measured/{log}.txt").read_text().split("## txh_sweep")[1].split("##")[0]
    rows = np.array(
        [line.replace("na", "nan").split() for line in sweep.splitlines() if line[:1].isdigit()],
        float,
    )
    part, sent, passed = PARTS[part], rows[:, 0] * 1e3 / 48, rows[:, 3] * 1e2 / 48
    assert np.median(passed[(sent > 200) & (sent <= part.zero_up_to + 1)]) == pytest.approx(
        part.out_t0h, abs=15
    )
    assert passed[sent >= part.one_from - 1][:5] == pytest.approx(part.out_t1h, abs=25)


@pytest.mark.parametrize(
    ("highs", "period", "violated"),
    [
        ([350, 800], 1250, set()),
        ([21, 800], 1250, {"t0h", "t0l"}),
        ([350, 660], 1250, {"t1h"}),
        ([350, 800], 7000, {"t0l", "t1l", "period"}),
    ],
)
def test_the_reader_checks_every_pulse(highs, period, violated):
    rises = 1000 + period * np.arange(8.0)
    reader = PulseReader(find_chip(None))
    toggles = np.column_stack([rises, rises + highs * 4]).ravel()
    frames = [frame for toggle in toggles for frame in reader.feed(np.array([toggle]), toggle)]
    frames += reader.feed(toggles[:0], np.inf)
    assert ([frame.data for frame in frames], set(reader.violations)) == ([b"\x55"], violated)

"""Tests the largest iCEBreaker build: 24 lanes of 448 LEDs, frames in SPRAM, and a show."""

import pytest

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.sim.virtual.recordings import encode

from ...support import ModelBench, flags, on_wire
from ..verilog import waveform
from .pinouts import ICEBREAKER_24, ICEBREAKER_FLASH
from .silicon import (
    FLASH,
    compressible_pixels,
    exact_frames,
    last_status,
    power_up,
    write_chip,
    write_flash,
)
from .test_bitstreams import assert_meets_timing, report_of

pytestmark = pytest.mark.xdist_group("largest")

OPTIONS = {"leds": "24x448", "baud": "12M"}
FIRST, SECOND, LIVE = (compressible_pixels(24 * 448, seed) for seed in range(3))
#: A frame takes 13.74 ms on the wire. The live one arrives during the second stored one.
LIVE_NS, END_NS = 34e6, 58e6


@pytest.fixture
def largest(built, pytestconfig):
    """Build the largest design with a show of two frames, and return the build's folder."""
    frames = [(15, FIRST.tobytes()), (20_000, SECOND.tobytes())]
    show = pytestconfig.cache.mkdir("builds") / "largest.show"
    show.write_bytes(encode([("", frames)], [448] * 24, stamp=1))
    return built(" ".join(flags(OPTIONS | {"show": show})))


@pytest.mark.build
def test_the_largest_build_meets_timing_by_nextpnr_and_icetime(largest, tmp_path):
    assert_meets_timing(largest, ICEBREAKER_24, tmp_path)
    assert report_of(largest)["max_leds"] >= 10_752


@pytest.mark.netlist
def test_its_bitstream_plays_the_show_and_then_a_compressed_live_frame(largest, tmp_path):
    # The host only needs a board that replies, and the model needs no compiling.
    design = plan(make_installation(**OPTIONS))
    bench = ModelBench(design)
    bench.board.show(LIVE)
    requests = b"".join(bench.cable.written)
    assert len(requests) < LIVE.size / 4

    write_flash(tmp_path, (largest / "show.bin").read_bytes())
    chip = write_chip(largest / "top.bin", ICEBREAKER_24, tmp_path, **ICEBREAKER_FLASH)
    pins = power_up(
        tmp_path,
        ["chip.v"],
        FLASH + chip,
        clock_hz=12e6,
        lanes=24,
        rx=waveform([(LIVE_NS, requests)], design.baud),
        ns=END_NS,
        verilator=True,
    )
    assert exact_frames(pins, design) == [bytes(LIVE.size), *map(on_wire, (FIRST, SECOND, LIVE))]
    status = last_status(pins, design)
    assert (status.shown, status.replaced, status.damaged) == (3, 0, 0)

"""Checks each board's default build with tools that had no part in making it."""

import json
import re
import subprocess

import pytest

from amaranth_ws2812.boards import BOARDS
from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.shared.options.resolve import make_installation

from ...support import need, on_wire, random_pixels
from .pinouts import PINOUTS
from .silicon import (
    RecordingModelBench,
    compressible_pixels,
    exact_frames,
    last_status,
    unpack,
    write_chip,
)

SYNC_WORD = bytes.fromhex("7eaa997e")
ICE40_BOARDS = [name for name, board in BOARDS.items() if not board.ethernet]


def grouped_by_board(boards):
    """Return test parameters that send each board's tests to one xdist worker.

    No other worker then has to wait for that board's build.
    """
    return [pytest.param(board, marks=pytest.mark.xdist_group(board)) for board in boards]


def report_of(folder):
    """Return a build's `report.json`, after checking that its bitstream has the iCE40 sync word."""
    assert SYNC_WORD in (folder / "top.bin").read_bytes()[:64]
    return json.loads((folder / "report.json").read_text())


def assert_meets_timing(build, pinout, folder):
    report = report_of(build)
    unpack(build / "top.bin", folder)
    command = [need("icetime"), "-d", pinout.device, "-P", pinout.package, "unpacked.asc"]
    estimate = subprocess.check_output(command, cwd=folder, text=True)
    icetime_hz = 1e9 / float(re.search(r"Timing estimate: ([\d.]+) ns", estimate)[1])
    print(f"nextpnr: {report['fmax_hz'] / 1e6:.1f} MHz, icetime: {icetime_hz / 1e6:.1f} MHz")
    assert min(report["fmax_hz"], icetime_hz) >= report["clock_hz"]


def test_every_board_has_its_pinout():
    assert list(PINOUTS) == ICE40_BOARDS


@pytest.mark.build
@pytest.mark.xdist_group("icebreaker")
def test_the_default_build(built):
    report = report_of(folder := built("--board icebreaker"))
    times = [report[f"{name}_ns"] for name in ("t0h", "t1h", "period", "reset")]
    assert times == [350, 800, 1250, 300_000]
    assert report["fmax_hz"] >= 1.1 * report["clock_hz"]
    assert (report["lanes"], report["max_leds"], report["block_rams"]) == (8, 1365, 30)
    assert "lane 7      pmod_0 pin 10, FPGA pin 44" in (folder / "summary.txt").read_text()


@pytest.mark.build
@pytest.mark.parametrize("board", grouped_by_board(ICE40_BOARDS))
def test_every_board_meets_timing_by_nextpnr_and_icetime(board, built, tmp_path):
    assert_meets_timing(folder := built(f"--board {board}"), PINOUTS[board], tmp_path)
    assert report_of(folder)["max_leds"] >= 600


@pytest.mark.netlist
@pytest.mark.parametrize("board", grouped_by_board(ICE40_BOARDS))
def test_the_packed_bitstream_runs_from_power_up(board, built, tmp_path):
    design, pinout = plan(make_installation(board=board)), PINOUTS[board]
    recorder = RecordingModelBench(design)
    host = recorder.board
    frames = []
    if board == "icebreaker":  # its compressed frames pass through SPRAM
        host.configure(leds=(160,) * 8)
        host.show(picture := compressible_pixels(host.leds, seed=1))
        assert len(recorder.cable.written[-1]) < picture.size / 2
        host.drain()
        frames.append(on_wire(picture))
    host.configure(leds=(3, 1, 4, 1, 5, 9, 2, 6)[: design.lanes])
    pictures = random_pixels(2, host.leds)
    for picture in pictures:
        host.show(picture)
        frames.append(on_wire(picture))
    host.drain()
    # The tables take a quarter of a second to send at the slowest rates.
    if design.has_spare_logic:
        gamma = 2.2 if design.baud >= 1e6 else None
        host.configure(gamma=gamma, brightness=0.8, max_current=host.leds * 5)
        host.drain()
    expected = recorder.power_on + recorder.shown()
    assert [frame for frame in expected if any(frame)][: len(frames)] == frames

    instance = write_chip(built(f"--board {board}") / "top.bin", pinout, tmp_path)
    pins = recorder.replay(tmp_path, ["chip.v"], instance, pinout.megahertz * 1e6)
    assert exact_frames(pins, design) == expected
    status = last_status(pins, design)
    assert (status.shown, status.damaged, status.framing_errors) == (len(frames), 0, 0)

"""The examples in docs/examples, in Amaranth and in Verilog."""

import re
import runpy
import subprocess

import numpy as np
import pytest

from amaranth_ws2812.gateware import cores
from amaranth_ws2812.gateware.__main__ import main
from amaranth_ws2812.host import cli
from amaranth_ws2812.shared.chips import find_chip
from amaranth_ws2812.shared.protocol.framing import encode_request
from amaranth_ws2812.shared.protocol.messages import Command
from amaranth_ws2812.sim.wires.pulses import PulseReader

from ..support import ROOT, blocks, need, on_wire, random_pixels
from .support import PinProbe, put, simulate
from .verilog import Pins, waveform

EXAMPLES = ROOT / "docs" / "examples"
PIXELS = random_pixels(4)
RX = waveform([(5_000, encode_request(Command.FRAME, 1, 0, PIXELS.tobytes()))], 3e6)
EXPECTED = {
    "serializer": [b"\x80\xff\x00"] * 2,
    "display": [bytes(12), bytes.fromhex("000000 004000 008000 00c000")],
    "controller": [bytes(12), on_wire(PIXELS)],
}
RUN_NS = 900_000


@pytest.mark.long
@pytest.mark.parametrize("name", EXPECTED)
def test_the_amaranth_example(name):
    dut, levels = runpy.run_path(EXAMPLES / f"{name}.py")["Example"](), []

    async def drive(ctx):
        for ns in np.arange(0, RUN_NS, 1e3 / 12):
            if name == "controller":
                ctx.set(dut.rx, int(np.searchsorted(RX, ns) % 2 == 0))
            levels.append((await ctx.tick().sample(dut.pin))[-1])

    simulate(dut, drive)
    reader = PulseReader(find_chip(None))
    frames = reader.feed(np.flatnonzero(np.diff(levels, prepend=0)) * 1e3 / 12, RUN_NS)
    assert ([frame.data for frame in frames], reader.violations) == (EXPECTED[name], {})


@pytest.mark.long
@pytest.mark.parametrize("name", EXPECTED)
def test_the_verilog_example_in_icarus(name, tmp_path, monkeypatch):
    example = EXAMPLES / f"{name}.v"
    monkeypatch.chdir(tmp_path)
    assert main(re.search(r"python -m gateware (.*)", example.read_text())[1].split()) == 0
    uart = ".rx(rx), .tx(tx), " * (name == "controller")
    instance = "reg rst = 1; initial #200 rst = 0;"
    instance += f"example example (.clk(clk), .rst(rst), {uart}.pin(lanes));"
    pins = Pins(tmp_path, [example, "core.v"], instance, clock_hz=12e6, lanes=1, rx=RX, ns=RUN_NS)
    assert pins.frames(find_chip(None)) == EXPECTED[name]


def test_the_manuals_testbench(tmp_path, monkeypatch, capsys):
    need("iverilog")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "docs").symlink_to(EXAMPLES.parent)
    for line in "".join(blocks("docs/guides/use-a-core.md", "sh|console")).splitlines():
        if line.startswith("ws2812 "):
            assert cli.main(line.split()[1:]) == 0
        elif not line.startswith("pip "):  # tests/test_project.py runs those
            subprocess.run(line.split(), check=True)
    said = capsys.readouterr().out
    assert "000000 004000 008000 00c000" in said and "the timing suits a ws2812b" in said


@pytest.mark.long
@pytest.mark.parametrize(("mhz", "leds"), [(2.4, "16x2"), (4, "2,0,3"), (4, "3,1,0,2"), (12, "1")])
def test_a_display_leaves_no_gap_on_a_slow_clock(mhz, leds):
    chip = find_chip("ws2812b-classic")
    dut = cores.display(mhz * 1e6, leds=leds, chip=chip.name, order="GRBW")
    timing, lengths = dut._output._serializer.timing, dut._lengths
    pixels, probe = random_pixels(sum(lengths), channels=4), PinProbe(dut, timing)

    async def draw(ctx):
        for index in reversed(range(len(pixels))):
            colours = dict(
                zip(("red", "green", "blue", "white"), pixels[index].tolist(), strict=True)
            )
            await put(ctx, dut.i, {"index": index, "last": index == 0, **colours})
        await ctx.tick().until(~dut.busy)

    simulate(dut, draw, background=[probe.record])
    lanes = [probe.read(chip, lane) for lane, length in enumerate(lengths) if length]
    assert b"".join(frames[-1].data for frames, _ in lanes) == on_wire(pixels, "GRBW")
    assert all(reader.time_stats["period"].most == pytest.approx(1250) for _, reader in lanes)


def test_a_display_ignores_a_pixel_beyond_its_lanes():
    """Those of five LEDs leave one address free, so the sixth's would wrap onto the first's."""
    dut = cores.display(4e6, leds=5, chip="ws2812b-classic")
    probe = PinProbe(dut, dut._output._serializer.timing)

    async def draw(ctx):
        await ctx.tick().until(~dut.busy)
        for index in range(8):
            colours = dict.fromkeys(("red", "green", "blue"), 1 + index)
            await put(ctx, dut.i, {"index": index, "last": index == 7, **colours})
        await ctx.tick().until(~dut.busy)

    simulate(dut, draw, background=[probe.record])
    frames, _ = probe.read(find_chip("ws2812b-classic"))
    assert frames[-1].data == bytes(np.repeat(np.uint8([1, 2, 3, 4, 5]), 3))


def test_more_lanes_than_a_clock_can_feed_are_refused():
    with pytest.raises(cores.Error, match="fast enough for 16 lanes, not 17"):
        cores.display(2.4e6, leds="17x2", chip="ws2812b-classic")

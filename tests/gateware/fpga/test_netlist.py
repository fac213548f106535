"""Simulates a synthesised design with SPRAM in Icarus, which models unknown (X) values."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest

from amaranth_ws2812.gateware.fpga.build import BitstreamBuild
from amaranth_ws2812.gateware.frames.banks import Spram
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.shared.protocol.messages import Feature
from amaranth_ws2812.sim.virtual.recordings import encode

from ...support import need, on_wire, random_pixels
from ..link.foreign.senders import awa
from ..support import simulate
from .silicon import (
    CELLS,
    FLASH,
    RecordingBench,
    exact_frames,
    last_status,
    write_flash,
    write_netlist,
)

pytestmark = pytest.mark.netlist

EVERYTHING = make_installation(
    leds="3x500",
    lanes=3,
    baud="12M",
    invert=True,
    interpolate=True,
    count_pin="43",
    reset="80us",
    show="given to the bench",
)
#: The count input is wired straight to lane 0, as if to a strip with no LEDs.
INSTANCE = f"""
wire pad = clk, rx_pad = rx, echo = lanes[0] === 1'b0, button = 1;
{FLASH}
top top (
    .clk12_0__io(pad), .host_rx_0__io(rx_pad), .host_tx_0__io(tx), .lanes_0__io(lanes),
    .dout_0__io(echo), .button_0__io(button),
    .show_cs_0__io(cs), .show_sck_0__io(sck), .show_mosi_0__io(mosi), .show_miso_0__io(miso)
);
"""


def test_the_spram_netlist_with_every_block(tmp_path):
    """Icarus is slow, but it models the X that SPRAM holds at power-up and outputs on a write."""
    build = BitstreamBuild.of(EVERYTHING)
    short = tuple(replace(strip, leds=2) for strip in build.design.strips)
    design = replace(build.design, strips=short)  # to spare Icarus a long black frame
    assert design.spram and design.rounds_in_ram
    cards_only = Feature.NETWORK | Feature.NETWORK_SETTINGS | Feature.SAVING | Feature.PARTS
    cards_only |= Feature.SDRAM
    assert design.features == Feature(sum(Feature)) & ~(Feature.WIDE_CHIPS | cards_only)

    stored, foreign, native = random_pixels(3, 6)
    stored[1:4], native[:] = stored[0], native[0]  # so that both compress, with a match
    stored = stored[:5]  # a different size is not blended, so start-up time does not matter
    show = encode([("", [(20_000, stored.tobytes())])], [5], stamp=1)
    write_flash(tmp_path, show)
    recorder = RecordingBench(design, flash=show)
    recorder.virtual.run(2.5e6)
    recorder.cable.write(awa(foreign))
    recorder.virtual.settle()
    host = recorder.board
    host.configure(interpolate=False, redraw=False)
    host.configure(leds=(2, 1, 3))
    host.configure(gamma=2.2, brightness=0.8, max_current=30, redraw=False)
    host.show(native)
    assert len(recorder.cable.written[-1]) < native.size + 10  # compressed
    host.configure(interpolate=True, redraw=False)
    host.show(foreign)
    host.drain()
    expected = recorder.power_on + recorder.shown()
    assert expected[1] == on_wire(stored) and on_wire(foreign) in expected
    assert len(set(expected)) > 4  # so some are blends

    replace(build, design=design).elaborate(tmp_path)
    build.synthesise(tmp_path)
    write_netlist(tmp_path)
    pins = recorder.replay(tmp_path, ["netlist.v"], INSTANCE, 12e6, verilator=False)
    assert exact_frames(pins, design) == expected
    status = last_status(pins, design)
    assert (status.shown, status.damaged, status.echoed_bytes) == (4, 0, 6 * len(expected))


def test_the_spram_model_agrees_with_the_one_in_yosys(tmp_path):
    rng = np.random.default_rng(1)
    steps = [(address, 1, 0xF, 0) for address in range(4)]
    steps += rng.integers(0, [4, 2, 16, 1 << 16], (400, 4)).tolist()
    dut, read_back = Spram(4), []

    async def drive(ctx):
        for step in steps:
            for port, value in zip(
                (dut.address, dut.write, dut.write_nibbles, dut.write_data), step, strict=True
            ):
                ctx.set(port, value)
            await ctx.tick()
            read_back.append(
                f"{ctx.get(dut.read_data):04x}".replace(f"{Spram.UNDEFINED:x}", "xxxx")
            )

    simulate(dut, drive)
    lines = "".join(
        f'a = {a}; w = {w}; n = {n}; d = {d}; #1 c = 1; #1 c = 0; $display("%h", q);\n'
        for a, w, n, d in steps
    )
    (tmp_path / "spram.v").write_text(
        "module testbench; reg c = 0, w; reg [13:0] a; reg [3:0] n; reg [15:0] d; wire [15:0] q;\n"
        "SB_SPRAM256KA ram (.CLOCK(c), .ADDRESS(a), .WREN(w), .MASKWREN(n), .DATAIN(d),"
        " .DATAOUT(q),"
        " .CHIPSELECT(1'b1), .STANDBY(1'b0), .SLEEP(1'b0), .POWEROFF(1'b1));\n"
        f"initial begin #1 {lines} end endmodule\n"
    )
    command = [
        need("iverilog"),
        "-g2012",
        "-DNO_ICE40_DEFAULT_ASSIGNMENTS",
        "-s",
        "testbench",
        "spram.v",
        CELLS,
    ]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert subprocess.check_output(["vvp", "a.out"], cwd=tmp_path, text=True).split() == read_back

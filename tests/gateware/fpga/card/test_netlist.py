"""A small card after synthesis, from its RGMII pins to its lanes, with clocks that slip."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cocotb_tools.runner import get_runner

from amaranth_ws2812.gateware.fpga import toolchain
from amaranth_ws2812.gateware.fpga.build import BitstreamBuild
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.sim.wires.pulses import PulseReader

from ....support import ROOT, joined, need, on_wire
from ..silicon import write_netlist
from . import conversation

HERE = Path(__file__).parent
#: By which the crystal is faster than the PHY's clock.
PPM = 200


def cells_of_yosys():
    """Only those that are needed, as Icarus cannot read them all."""
    folder = toolchain.yosys_share() / "lattice"
    text = "".join((folder / name).read_text() for name in ("common_sim.vh", "ccu2c_sim.vh"))
    wanted = r"^module (?:LUT2|LUT4|CCU2C|TRELLIS_DPR16X4|TRELLIS_IO)\b.*?^endmodule"
    return "\n".join(re.findall(wanted, text, re.MULTILINE | re.DOTALL))


def block_ram_cell():
    """DP16KD, which has a port for each bit, around our model."""
    ports, joins = [], []
    for side in "AB":
        for way, name, width, ours in [
            ("input", "AD", 14, "address"),
            ("input", "DI", 18, "in"),
            ("output", "DO", 18, "out"),
        ]:
            bits = [f"{name}{side}{bit}" for bit in reversed(range(width))]
            ports.append(f"{way} {', '.join(bits)}")
            joins.append(f".{ours}_{side.lower()}({{{', '.join(bits)}}})")
        ports.append("input " + "CLK_, CE_, OCE_, WE_, RST_, CS_0, CS_1, CS_2".replace("_", side))
        for name, ours in (("CE", "enable"), ("WE", "write"), ("RST", "reset")):
            joins.append(f".{ours}_{side.lower()}({name}{side})")
    rows = [f"INITVAL_{row:02X}" for row in reversed(range(64))]
    unused = (
        "REGMODE_A REGMODE_B RESETMODE ASYNC_RESET_RELEASE CSDECODE_A CSDECODE_B "
        "CLKAMUX CLKBMUX GSR"
    )
    return f"""
        module DP16KD ({", ".join(ports)});
            parameter [319:0] {" = 0, ".join(rows)} = 0;
            parameter {" = 0, ".join(unused.split())} = 0;
            parameter DATA_WIDTH_A = 18, DATA_WIDTH_B = 18;
            parameter WRITEMODE_A = "NORMAL", WRITEMODE_B = "NORMAL";
            block_ram #(DATA_WIDTH_A, DATA_WIDTH_B, WRITEMODE_A, WRITEMODE_B, {{{", ".join(rows)}}})
                ram (.clock(CLKA | CLKB), {", ".join(joins)});
        endmodule
    """


@pytest.mark.netlist
def test_a_card_gets_an_address_answers_and_shows_frames(tmp_path, monkeypatch):
    need("iverilog")
    leds = conversation.LEDS
    build = BitstreamBuild.of(
        make_installation(board="colorlight_5a_75b", leds=leds, lanes=len(leds), reset="50us")
    )
    network = replace(build.design.network, universes=1, timer_scale=20_000)
    design = replace(build.design, frame_buffer_bytes=4096, network=network)
    replace(build, design=design).elaborate(tmp_path)
    build.synthesise(tmp_path)
    write_netlist(tmp_path)
    (tmp_path / "cells.v").write_text(cells_of_yosys() + block_ram_cell())

    made = [tmp_path / name for name in ("cells.v", "netlist.v")]
    monkeypatch.syspath_prepend(ROOT)
    icarus = get_runner("icarus")
    icarus.build(
        sources=[HERE / "ecp5_cells.v", HERE / "bench.v", *made],
        hdl_toplevel="bench",
        parameters={"LANES": len(leds), "PPM": PPM, "FLASH_ID": f"64'd{conversation.FLASH_ID}"},
        build_dir=tmp_path,
    )
    icarus.test(conversation.__name__, "bench", build_dir=tmp_path)

    log = dict(line.split() for line in (tmp_path / "pins.log").read_text().splitlines())
    times, levels = np.array(list(log), float), np.array([list(row[::-1]) for row in log.values()])
    assert set(levels[:, -1]) == {"1"}, "the PHY's reset"
    assert set(levels.flat) == {"0", "1"}
    readers = [PulseReader(design.chip, slack_ns=10) for _ in leds]
    frames = [
        reader.feed(times[np.diff(levels[:, lane] == "1", prepend=False)], np.inf)
        for lane, reader in enumerate(readers)
    ]
    black = bytes(3 * sum(leds))
    assert joined(frames) == [black, on_wire(conversation.BY_DDP), on_wire(conversation.BY_SACN)]
    assert not any(reader.violations for reader in readers)
    for name in ("t0h", "t1h", "period"):
        spread, exact = readers[0].time_stats[name], design.timing.ns[name] / (1 + PPM / 1e6)
        assert [spread.least, spread.most] == pytest.approx([exact] * 2, abs=0.01)

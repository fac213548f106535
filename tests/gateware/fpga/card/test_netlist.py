"""A small card after synthesis, from its RGMII pins to its lanes, with clocks that slip."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cocotb_tools.runner import get_runner

from amaranth_ws2812.gateware.fpga.build import BitstreamBuild
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.shared.protocol.messages import Command, Feature
from amaranth_ws2812.sim.wires.pulses import PulseReader

from ....support import ROOT, joined, need, on_wire
from ..ecp5_cells import write_cells
from ..silicon import write_netlist
from . import conversation

HERE = Path(__file__).parent
#: By which the crystal is faster than the PHY's clock.
PPM = 200


def with_parts(pixels):
    """Return the bytes that the pins of `conversation.LANES` carry for these pixels."""
    dimmed = ((pixels[2::-1].astype(int) * 30 + 50) // 100).astype(np.uint8)
    return on_wire(dimmed) + 2 * on_wire(pixels[3:4]) + bytes(3) + on_wire(pixels[4:], "RGB")


@pytest.mark.netlist
@pytest.mark.parametrize(
    "memory", ["block_ram", pytest.param("sdram", marks=pytest.mark.more_boards)]
)
def test_a_card_loads_and_saves_settings_and_shows_frames_at_both_speeds(
    memory, tmp_path, monkeypatch
):
    need("iverilog")
    lanes = conversation.LANES
    build = BitstreamBuild.of(
        make_installation(board="colorlight_5a_75b", lane=lanes, lanes=len(lanes), reset="50us")
    )
    network = replace(build.design.network, timer_scale=100)
    design = replace(build.design, frame_buffer_bytes=4096, network=network)
    if memory == "sdram":
        design = replace(design, features=design.features | Feature.SDRAM)
    replace(build, design=design).elaborate(tmp_path)
    build.synthesise(tmp_path)
    write_netlist(tmp_path)

    saved = conversation.flash_page([(Command.SET_NETWORK, 0, conversation.SAVED.pack())])
    (tmp_path / "flash.hex").write_text((saved + b"\xff" * 256).hex("\n"))

    monkeypatch.syspath_prepend(ROOT)
    icarus = get_runner("icarus")
    icarus.build(
        sources=[
            *write_cells(tmp_path),
            HERE / "bench.v",
            HERE / "sdram_chip.v",
            tmp_path / "netlist.v",
        ],
        hdl_toplevel="bench",
        defines={"SDRAM": 1} if design.sdram else {},
        parameters={"LANES": len(lanes), "PPM": PPM, "FLASH_ID": f"64'd{conversation.FLASH_ID}"},
        build_dir=tmp_path,
    )
    icarus.test(conversation.__name__, "bench", build_dir=tmp_path)

    log = dict(line.split() for line in (tmp_path / "pins.log").read_text().splitlines())
    times, levels = np.array(list(log), float), np.array([list(row[::-1]) for row in log.values()])
    assert set(levels[:, -1]) == {"1"}, "the PHY's reset"
    assert set(levels.flat) == {"0", "1"}
    readers = [PulseReader(design.chip, slack_ns=10) for _ in lanes]
    frames = [
        reader.feed(times[np.diff(levels[:, lane] == "1", prepend=False)], np.inf)
        for lane, reader in enumerate(readers)
    ]
    mapped = map(with_parts, (conversation.BY_DDP, conversation.BY_SACN))
    without_parts = on_wire(conversation.AT_100_MBIT) + bytes(6)
    assert joined(frames) == [bytes(24), *mapped, without_parts]
    assert not any(reader.violations for reader in readers)
    for name in ("t0h", "t1h", "period"):
        spread, exact = readers[0].time_stats[name], design.timing.ns[name] / (1 + PPM / 1e6)
        assert [spread.least, spread.most] == pytest.approx([exact] * 2, abs=0.01)

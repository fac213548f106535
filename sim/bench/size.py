"""Benchmarks the gateware's logic cells and Fmax, with Yosys and nextpnr."""

import json
import statistics
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from amaranth_ws2812.boards import BOARDS
from amaranth_ws2812.gateware import cores as core_makers
from amaranth_ws2812.gateware.fpga import toolchain
from amaranth_ws2812.gateware.fpga.build import BitstreamBuild
from amaranth_ws2812.gateware.fpga.export import to_rtlil
from amaranth_ws2812.gateware.fpga.family import ETHERNET_HZ
from amaranth_ws2812.gateware.fpga.ice40.family import Ice40
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.shared.support.errors import warn

from .workers import Row, measure_in_parallel

#: Each core's name, clock and options.
CORES: list[tuple[str, float, dict[str, object]]] = [
    ("serializer", 48e6, {"lanes": 1}),
    ("serializer", 48e6, {"lanes": 8}),
    ("display", 48e6, {"leds": 256}),
    ("wishbone", 48e6, {"leds": 256}),
    ("controller", 24e6, {"leds": 256, "without": "light,foreign,compression"}),
]
BUILDS: list[dict[str, Any]] = [
    {"leds": "24x64", "baud": "12M", "interpolate": True},
    {"leds": "24x448", "baud": "12M", "show": "any"},
    *({"board": name} for name, board in BOARDS.items() if not board.ethernet),
]
#: The builds that must have a timing margin of 10 %, each with the number of seeds to try.
SEEDS: list[tuple[dict[str, Any], int]] = [
    ({"board": "icebreaker"}, 5),
    ({"show": "any"}, 5),
    ({"leds": "24x448", "baud": "12M"}, 3),
    ({"board": "colorlight_5a_75e", "leds": "104x800"}, 3),
    ({"board": "colorlight_5a_75b", "leds": "56x1024"}, 3),
    # A card takes several minutes for each seed, so these smaller builds get only one.
    ({"board": "colorlight_5a_75e"}, 1),
    ({"board": "colorlight_5a_75b_v7", "leds": "56x1024"}, 1),
    ({"board": "colorlight_5a_75b", "leds": "56x180"}, 1),
    ({"board": "colorlight_5a_75b_v7", "leds": "56x180"}, 1),
]


def _as_flags(options: dict[str, object]) -> str:
    return " ".join(
        f"--{key}" if value is True else f"--{key} {value}" for key, value in options.items()
    )


def _place_core(name: str, clock_hz: float, folder: Path) -> Row:
    """Place the netlist `top.json` in `folder` on the iCEBreaker's FPGA, with three seeds.

    Return its size and its median Fmax.
    """
    netlist = json.loads((folder / "top.json").read_text())
    # The package has too few pins for a 32-bit bus, so remove the data ports but keep their logic.
    top = netlist["modules"]["top"]
    top["ports"] = {port: wires for port, wires in top["ports"].items() if "dat_" not in port}
    (folder / "top.json").write_text(json.dumps(netlist))
    platform = BOARDS["icebreaker"].platform()
    placed = [Ice40().place(folder, platform, clock_hz, seed, pins=False) for seed in (1, 2, 3)]
    return {
        "core": name,
        "clock_mhz": round(clock_hz / 1e6),
        "logic_cells": placed[0].logic_cells,
        "block_rams": placed[0].block_rams,
        "fmax_mhz": round(statistics.median(one.fmax_hz for one in placed) / 1e6, 1),
    }


def _measure_core(case: tuple[str, float, dict[str, object]]) -> Row:
    """Synthesise and place one entry of `CORES`, and return its size and Fmax."""
    name, clock_hz, options = case
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        (folder / "top.il").write_text(
            to_rtlil(getattr(core_makers, name)(clock_hz, **options), "top")
        )
        Ice40().synthesise(folder)
        return _place_core(f"{name} {_as_flags(options)}", clock_hz, folder)


def _measure_litex(leds: int = 256, clock_hz: float = 48e6) -> Row:
    """Return the size and Fmax of LiteX's WS2812 core, for comparison with `wishbone`."""
    from litex.soc.cores.led import WS2812
    from migen import Signal
    from migen.fhdl.verilog import convert

    core = WS2812(pin := Signal(name="pin"), leds, clock_hz)
    ports = {"cyc": 1, "stb": 1, "we": 1, "adr": (leds - 1).bit_length(), "sel": 4, "dat_w": 32}
    inputs = {port: Signal(width, name_override=f"wb_{port}") for port, width in ports.items()}
    core.comb += [getattr(core.bus, port).eq(wires) for port, wires in inputs.items()]
    core.bus.dat_r.name_override = "wb_dat_r"
    verilog = convert(core, {pin, core.bus.ack, core.bus.dat_r, *inputs.values()})
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        (folder / "top.v").write_text(verilog.main_source)
        script = "synth_ice40 -no-rw-check -json top.json"  # no RAM bypass, like our cores
        toolchain.run("yosys", "-q", "-p", script, "top.v", folder=folder)
        return _place_core(f"LiteX's WS2812, {leds} LEDs", clock_hz, folder)


def cores() -> list[Row]:
    """Measure the size and Fmax of each entry in `CORES`, and of LiteX's core if installed."""
    rows = measure_in_parallel(_measure_core, CORES)
    if find_spec("litex"):
        return [*rows, _measure_litex()]
    warn("LiteX's core is left out; pip install litex")
    return rows


def _measure_board(options: dict[str, object]) -> Row:
    """Build a bitstream with these options, and return its capacity, size and Fmax."""
    build = BitstreamBuild.of(make_installation(**options))
    with tempfile.TemporaryDirectory() as folder:
        placement = build.run(Path(folder), log=lambda step: None)
    return {
        "build": _as_flags(options),
        "lanes": build.design.lanes,
        "max_leds": build.design.max_leds,
        "logic_cells": f"{placement.logic_cells} of {placement.logic_cells_available}",
        "block_rams": placement.block_rams,
        "sprams": placement.sprams,
        "clock_mhz": round(build.design.timing.clock_hz / 1e6),
        "fmax_mhz": round(placement.fmax_hz / 1e6, 1),
    }


def boards() -> list[Row]:
    """Measure the size and Fmax of each bitstream in `BUILDS`."""
    return measure_in_parallel(_measure_board, BUILDS)


def _measure_seeds(case: tuple[dict[str, Any], int]) -> Row:
    """Place one entry of `SEEDS` with each seed, and return every Fmax and the worst margin."""
    options, count = case
    build = BitstreamBuild.of(make_installation(**options))
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        build.elaborate(folder)
        build.synthesise(folder)
        placed = [build.place(folder, seed) for seed in range(1, count + 1)]
    ethernet = [one.ethernet_fmax_hz for one in placed if one.ethernet_fmax_hz]
    ratios = [one.fmax_hz / build.design.timing.clock_hz for one in placed]
    margin = min(ratios + [hz / ETHERNET_HZ for hz in ethernet]) - 1
    return {
        "build": _as_flags(options),
        "logic_cells": placed[0].logic_cells,
        "block_rams": placed[0].block_rams,
        "sprams": placed[0].sprams,
        "fmax_mhz": ", ".join(f"{one.fmax_hz / 1e6:.1f}" for one in placed),
        "ethernet_fmax_mhz": ", ".join(f"{hz / 1e6:.1f}" for hz in ethernet),
        "least_margin_percent": round(100 * margin, 1),
    }


def seeds() -> list[Row]:
    """Measure how the timing margin varies with the placer's seed, for each entry in `SEEDS`."""
    return measure_in_parallel(_measure_seeds, SEEDS)

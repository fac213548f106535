"""Checks the exported Verilog with Verilator and Yosys, as a user's tools would read it."""

import json
import operator
import subprocess
from importlib import metadata

import pytest
from amaranth import Array, Cat, Module, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.gateware.__main__ import main
from amaranth_ws2812.gateware.design.timing import solve
from amaranth_ws2812.gateware.fpga import toolchain
from amaranth_ws2812.gateware.fpga.export import file_header, to_rtlil, to_verilog
from amaranth_ws2812.shared.chips import find_chip

from ...support import need

CORES = {
    "serializer": "--lanes 3",
    "display": "--leds 200,56",
    "wishbone": "--leds 200,56 --order GRBW",
    "controller": "--leds 200,56 --count-pin 1",
}
#: The prefixes of the names of each family's block RAM cells.
BLOCK_RAMS = {"ecp5": ("DP16KD", "PDPW16KD"), "gowin": ("DP", "SDP", "SP")}


@pytest.fixture(scope="module", params=CORES)
def exported(request, tmp_path_factory):
    """Export each core in turn, and return the path of its Verilog file."""
    file = tmp_path_factory.mktemp("core") / f"ws2812_{request.param}.v"
    options = CORES[request.param].split()
    assert main(["verilog", request.param, *options, "--clock", "48MHz", "-o", str(file)]) == 0
    return file


def lint(file):
    # This includes Verilator's style warnings, except the one about unused carry bits.
    command = [need("verilator"), "--lint-only", "-Wall", "-Wno-UNUSED", file.name]
    done = subprocess.run(command, cwd=file.parent, capture_output=True, text=True)
    assert (done.returncode, done.stderr[:2000]) == (0, "")


@pytest.mark.netlist
def test_every_core_passes_verilators_lint(exported):
    lint(exported)


@pytest.mark.netlist
@pytest.mark.parametrize("family", BLOCK_RAMS)
def test_every_core_synthesises_for_other_families(exported, family):
    script = f"read_verilog {exported.name}; synth_{family} -top {exported.stem}; check -assert; "
    toolchain.run("yosys", "-q", "-p", script + "tee -o cells stat -json", folder=exported.parent)
    cells = json.loads((exported.parent / "cells").read_text())["design"]["num_cells_by_type"]
    assert [name for name in cells if name.startswith("$") and name != "$scopeinfo"] == []
    assert any(name.startswith("LUT") for name in cells)
    has_block_ram = any(name.startswith(BLOCK_RAMS[family]) for name in cells)
    assert has_block_ram == ("serializer" not in exported.name)


@pytest.mark.netlist
@pytest.mark.parametrize("core", ["display", "wishbone", "controller"])
def test_a_large_core_is_a_short_file_and_only_its_frame_buffers_are_uninitialised(core, tmp_path):
    file = tmp_path / f"ws2812_{core}.v"
    assert main(["verilog", core, "--leds", "24x448", "--clock", "60MHz", "-o", str(file)]) == 0
    assert len(file.read_text().splitlines()) < 10_000
    lint(file)
    script = f"read_verilog {file.name}; proc; memory_collect; write_json core.json"
    toolchain.run("yosys", "-q", "-p", script, folder=tmp_path)
    cells = json.loads((tmp_path / "core.json").read_text())["modules"][file.stem]["cells"]
    contents = {
        name: set(cell["parameters"]["INIT"])
        for name, cell in cells.items()
        if cell["type"] == "$mem_v2"
    }
    assert all(("x" in bits) == (".bank" in name) for name, bits in contents.items())
    assert contents["core.canvas"] == {"0"} if core == "wishbone" else len(contents) >= 3


def test_the_header_gives_the_version_clock_chip_timing_and_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = "verilog serializer --chip sk6812 --clock 10MHz -o ws2812_serializer.v"
    assert main(command.split()) == 0
    assert (tmp_path / "ws2812_serializer.v").read_text().splitlines()[:5] == [
        f"// version: amaranth-ws2812 {metadata.version('amaranth-ws2812')}",
        "// clock:   10 MHz; at any other the timing is wrong",
        "// chip:    sk6812",
        "// timing:  T0H 300 ns, T1H 600 ns, period 1200 ns, reset 200 us",
        f"// command: python -m gateware {command}",
    ]
    lint(tmp_path / "ws2812_serializer.v")


def test_users_text_stays_in_the_comment_and_a_shell_reads_it_back(tmp_path):
    words = ["a\nmodule b;", "c\rd'\\", "*/ e /*", "`define f", "$(g) é", "\udcff\u2028", "h\\", ""]
    chip = find_chip(None)
    text = file_header(chip, solve(chip, 48e6), words)
    assert [line[:3] for line in text.splitlines()] == ["// "] * 5 + [""]
    (tmp_path / "core.v").write_text(f"{text}module core; endmodule\n", encoding="utf-8")
    lint(tmp_path / "core.v")
    toolchain.run("yosys", "-p", "read_verilog core.v; hierarchy -top core", folder=tmp_path)

    quoted = text.partition("python -m gateware ")[2]
    read = subprocess.check_output([need("bash"), "-c", f"printf '%s\\0' {quoted}"])
    assert read.decode(errors="surrogateescape").split("\0")[:-1] == words


class Operators(wiring.Component):
    """A core that applies each operator to signed and unsigned operands of different widths."""

    i: In(stream.Signature(data.StructLayout({"a": 5, "b": 3, "c": signed(4)})))
    o: Out(400)

    def elaborate(self, platform):
        m, (a, b, c) = Module(), (self.i.payload[name] for name in "abc")
        names = ["add", "sub", "mul", "and_", "or_", "xor", "eq", "ne", "lt", "le", "gt", "ge"]
        pairs = [(a, b), (b, a), (c, a), (b, c), (a, 3)]
        results = [getattr(operator, name)(*pair) for name in names for pair in pairs]
        results += [a << b, a >> b, a.bit_select(b, 2), a == 0, Array([a, b, 7])[b], (a + b)[:2]]
        assert len(Cat(results)) <= len(self.o)
        m.d.comb += self.o.eq(Cat(results))
        return m


def test_making_the_widths_explicit_changes_no_result(tmp_path):
    (tmp_path / "before.il").write_text(to_rtlil(Operators(), "before"))
    (tmp_path / "after.v").write_text(to_verilog(Operators(), "after"))
    script = "read_rtlil before.il; read_verilog after.v; proc; "
    script += (
        "miter -equiv -flatten -make_assert before after both; sat -verify -prove-asserts both"
    )
    assert "SUCCESS" in toolchain.run("yosys", "-p", script, folder=tmp_path)

"""Tests of `sim decode --channel`, on VCD files from Amaranth's simulator and Icarus Verilog."""

import json
import subprocess

import pytest
from amaranth import Module, Mux
from amaranth.sim import Simulator

from amaranth_ws2812 import cores
from amaranth_ws2812.sim.__main__ import main
from amaranth_ws2812.sim.captures.files import open_capture

from ...support import need, shared

#: `data` and `strip.pin` are one net, so Icarus gives them one identifier.
TESTBENCH = """
`timescale 1ns / 1ps
module sender #(parameter BYTE = 0) (output reg pin = 0);
    integer n;
    initial begin
        #30000 for (n = 7; n >= 0; n = n - 1) begin
            pin = 1; #(BYTE[n] ? 800 : 350);
            pin = 0; #(BYTE[n] ? 450 : 900);
        end
    end
endmodule

module tb;
    wire data, DATA, tx;
    sender #(8'h11) strip (data);
    sender #(8'h22) other (DATA);
    sender #(8'h33) third (tx);
    wire [0:0] one = data;
    wire [4:1] from_one = {2'b0, DATA, data};
    wire [0:3] ascending = {data, 2'b0, DATA};
    wire [55:0] lanes = {DATA, 54'b0, data};
    initial begin $dumpfile("a.vcd"); $dumpvars; #400000 $finish; end
endmodule
"""


@pytest.fixture(scope="module")
def amaranth_dump(tmp_path_factory):
    """Return Amaranth's VCD of a serializer called `strip`, whose lanes send 0x11 and 0x22."""
    m = Module()
    m.submodules.strip = strip = cores.serializer(12e6, lanes=2)
    byte = strip.i.payload
    m.d.comb += [strip.i.valid.eq(1), byte.data.eq(Mux(byte.last, 0x22, 0x11))]
    with m.If(strip.i.ready):
        m.d.sync += byte.last.eq(~byte.last)
    simulator = Simulator(m)
    simulator.add_clock(1 / 12e6)
    with simulator.write_vcd(str(path := tmp_path_factory.mktemp("amaranth") / "a.vcd")):
        simulator.run_until(400e-6)
    return path


@pytest.fixture(scope="module")
def icarus_dump(tmp_path_factory):
    """Simulate `TESTBENCH` with Icarus Verilog, and return the path of its VCD file."""
    (folder := tmp_path_factory.mktemp("icarus")).joinpath("tb.v").write_text(TESTBENCH)
    subprocess.run([need("iverilog"), "-o", "bench", "tb.v"], cwd=folder, check=True)
    subprocess.run(["vvp", "bench"], cwd=folder, check=True)
    return folder / "a.vcd"


def frames(path, channel, capsys):
    """Decode one channel or vector, and return each channel's frames as a hexadecimal string."""
    assert main(["decode", str(path), "--channel", channel, "--json", "--strict"]) == 0
    channels = json.loads(capsys.readouterr().out)["channels"]
    return {name: "".join(each["frames"]) for name, each in channels.items()}


@pytest.mark.parametrize(
    "channel",
    ["lanes[1]", "o[0][1]", "o[1]", r"\o[0][1]", "strip.lanes[1]", "bench.top.strip.o[0][1]"],
)
def test_a_lane_in_amaranths_dump(channel, amaranth_dump, capsys):
    assert frames(amaranth_dump, channel, capsys) == {channel: "22"}


def test_a_vectors_name_gives_each_bit(amaranth_dump, capsys):
    assert frames(amaranth_dump, "lanes", capsys) == {"lanes[0]": "11", "lanes[1]": "22"}


@pytest.mark.parametrize(
    ("channel", "byte"),
    {
        **dict.fromkeys(["data", "tb.data", "strip.pin", "tb.strip.pin", "one", "one[0]"], "11"),
        **dict.fromkeys(["from_one[1]", "ascending[0]", "lanes[0]"], "11"),
        **dict.fromkeys(["DATA", "tb.other.pin", "from_one[2]", "ascending[3]"], "22"),
        "tb.lanes[55]": "22",
        "tx": "33",
    }.items(),
)
def test_a_signal_in_icaruss_dump(channel, byte, icarus_dump, capsys):
    assert frames(icarus_dump, channel, capsys) == {channel: byte}


@pytest.mark.parametrize(
    ("channel", "error"),
    [
        ("tb.dta", "did you mean 'tb.data'?"),
        ("lanes[56]", "it has bits 0 to 55"),
        ("lanes[3]", "the channel 'lanes[3]' has no pulses"),
        ("clock", "the file has "),
    ],
)
def test_a_wrong_name_gets_an_accurate_hint(channel, error, icarus_dump, capsys):
    assert main(["decode", str(icarus_dump), "--channel", channel]) == 1
    assert error in capsys.readouterr().err


def test_a_channel_of_a_sigrok_capture(capsys):
    path = str(shared("captures/ws281x_RGBW_4MHz_snippet.sr"))
    assert main(["decode", path, "--channel", "d0", "--json"]) == 0
    assert list(json.loads(capsys.readouterr().out)["channels"]) == ["D0"]
    assert main(["decode", path, "--channel", "D00"]) == 1
    assert "did you mean 'D0'?" in capsys.readouterr().err


def test_names_are_those_of_release_0_3_and_each_selects_its_own_channel(tmp_path):
    (path := tmp_path / "a.vcd").write_text("""
        $scope module tb $end
        $var wire 1 A one [0:0] $end $var wire 1 B o $end $var wire 1 C d [3] $end
        $scope module s $end
        $var wire 2 D o [1:0] $end $var wire 1 E one [0:0] $end
        $upscope $end $upscope $end $enddefinitions $end
        #1 1A #2 1B #3 1C #4 b1 D #5 b11 D #6 1E #7
    """)
    names = open_capture(path).names
    assert names == ["one [0:0]", "o", "d [3]", "o[0]", "o[1]", "tb.s.one [0:0]"]
    for rise_ns, name in enumerate(names, start=1):
        [([toggles], _)] = open_capture(path, name).pieces()
        assert list(toggles) == [rise_ns]

"""The PLL, the SDRAM's PHY, its controller and its self-test after synthesis, with pin delays."""

import re
import subprocess
from pathlib import Path

import pytest

from amaranth_ws2812.gateware.fpga.ecp5.pll import Ecp5Pll

from ....support import need
from ..ecp5_cells import write_cells
from ..pinouts import SDRAM_PINS
from ..silicon import write_netlist
from .sdram_top import elaborate_sdram_top
from .test_card_build import output_pins

HERE = Path(__file__).parent
PLL = Ecp5Pll.nearest(25e6, 60e6)
#: The delays of the FPGA's pins and the SDRAM's access time, as a percentage of the slowest that
#: their makers allow. QUICK is not a measurement. It was chosen so that LiteX's phase works, as it
#: is reported to on real cards.
SLOWEST, QUICK = 100, 70

pytestmark = pytest.mark.xdist_group("sdram_phy")


@pytest.fixture(scope="module")
def synthesised(tmp_path_factory):
    """Synthesise `SdramTop` with the default phase, and return the folder of its netlist."""
    folder = tmp_path_factory.mktemp("sdram")
    elaborate_sdram_top("colorlight_5a_75e", folder).synthesise(folder)
    write_netlist(folder)
    return folder


def power_up(folder, percent, degrees=None):
    """Run the netlist, at another phase if one is given. Return the set of lines that it prints."""
    netlist = (folder / "netlist.v").read_text().replace("TRELLIS_IO", "timed_io")
    if degrees is not None:
        for name, value in zip(("CPHASE", "FPHASE"), PLL.phase_settings(degrees), strict=True):
            netlist, count = re.subn(rf"(CLKOS2_{name})\(.*?\)", rf"\1({value})", netlist)
            assert count == 1
    (folder / "timed.v").write_text(netlist)
    sources = [*write_cells(folder), HERE / "sdram_chip.v", HERE / "sdram_bench.v", "timed.v"]
    command = [need("iverilog"), "-g2012", f"-DPERCENT={percent}", "-s", "bench", "-o", "bench"]
    subprocess.run([*command, *sources], cwd=folder, check=True)
    printed = subprocess.check_output([need("vvp"), "bench"], cwd=folder, text=True)
    return {line for line in printed.splitlines() if "$finish" not in line}


@pytest.mark.netlist
@pytest.mark.parametrize(
    ("percent", "degrees", "printed"),
    [
        (QUICK, None, {"passed"}),
        (QUICK, 90, {"passed"}),
        (SLOWEST, 90, {"passed"}),
        (QUICK, 270, {"failed"}),  # read data comes too late
        (SLOWEST, None, {"failed"}),  # so it does here: such a card needs a smaller phase
    ],
)
def test_the_self_test_passes_only_if_the_phase_suits_the_delays(
    percent, degrees, printed, synthesised
):
    assert power_up(synthesised, percent, degrees) == printed


@pytest.mark.netlist
def test_a_clock_that_comes_with_the_commands_breaks_the_chips_rules(synthesised):
    assert {"fault: command setup", "fault: data setup"} < power_up(synthesised, QUICK, 9)


@pytest.mark.parametrize(
    ("degrees", "steps"), [(0, (0, 0)), (90, (2, 4)), (99, (2, 6)), (180, (5, 0)), (356, (9, 7))]
)
def test_a_phase_is_counted_from_the_unshifted_clocks_setting(degrees, steps):
    """For 90, 99 and 180, `ecppll --phase1` adds the same steps to its first output's CPHASE."""
    coarse, fine = PLL.phase_settings(degrees)
    assert (coarse - 9, fine) == steps


@pytest.mark.build
@pytest.mark.parametrize(
    "board",
    [
        board
        if board == "colorlight_5a_75e"
        else pytest.param(board, marks=pytest.mark.more_boards)
        for board in SDRAM_PINS
    ],
)
def test_it_packs_with_the_phase_and_a_register_that_starts_high_at_each_pin(board, tmp_path):
    build = elaborate_sdram_top(board, tmp_path, sdram_phase=90)
    build.synthesise(tmp_path)
    build.place(tmp_path, seed=1)
    build.family.pack(tmp_path)
    settings, pins = (tmp_path / "top.config").read_text(), " ".join(SDRAM_PINS[board]).split()

    assert output_pins(settings) == {*pins, *(pin.package for pin in build.pinout.lanes)}
    assert settings.count("SLEWRATE FAST") == len(pins)
    assert settings.count("OUTREG.REGSET SET") == len(pins) - 1, "all but the clock"
    for word in ("CLKOS_CPHASE 0001001", "CLKOS2_CPHASE 0001011", "CLKOS2_FPHASE 100"):
        assert word in settings

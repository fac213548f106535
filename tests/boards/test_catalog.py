import dataclasses

import pytest

from amaranth_ws2812.boards import BOARDS
from amaranth_ws2812.gateware.fpga.build import BitstreamBuild
from amaranth_ws2812.shared.options.resolve import make_installation


@pytest.mark.parametrize("name", BOARDS)
def test_every_lane_pin_is_free_and_600_leds_fit(name):
    pins = BOARDS[name].lane_pins.split()
    build = BitstreamBuild.of(make_installation(board=name.upper(), lanes=len(pins)))
    assert len({pin.package for pin in build.pinout.lanes}) == len(pins)
    assert build.design.max_leds >= 600
    assert build.design.network or build.design.baud == min(3_000_000, BOARDS[name].top_baud)


def test_the_icebreaker_has_eight_lanes_on_pmod_1a():
    build = BitstreamBuild.of(make_installation())
    assert " ".join(pin.package for pin in build.pinout.lanes) == "4 2 47 45 3 48 46 44"
    assert build.design.max_leds >= 1300


@pytest.mark.long
def test_the_upduino_keeps_its_flash_deselected(tmp_path):
    BitstreamBuild.of(make_installation(board="upduino_v3")).elaborate(tmp_path)
    pins = dict(
        line.split()[1:]
        for line in (tmp_path / "top.pcf").read_text().splitlines()
        if line.startswith("set_io")
    )
    assert (pins["host_rx_0__io"], pins["host_tx_0__io"], pins["held_high_0__io"]) == (
        "15",
        "14",
        "16",
    )


@pytest.mark.parametrize("name", [name for name, board in BOARDS.items() if board.flash])
def test_a_flash_has_the_platforms_pins_and_is_free_only_past_the_bitstream(name):
    flash, platform = BOARDS[name].flash, BOARDS[name].platform()
    pins = {pin.name: pin.ios[0].names[0] for pin in platform.lookup("spi_flash_1x").ios}
    described = [flash.cs, flash.sck, flash.mosi, flash.miso]
    assert described == [pins[role] for role in ("cs", "clk", "copi", "cipo")]
    bootloader = 0x28000 if name == "tinyfpga_bx" else 0
    bitstream = 104_090 if platform.device == "iCE40UP5K" else 135_100
    assert bootloader + bitstream <= flash.free_from < flash.size
    assert flash.free_from % 0x10000 == 0


@pytest.mark.parametrize("name", BOARDS)
def test_a_button_is_given_where_the_platform_has_one(name):
    buttons = [number for kind, number in BOARDS[name].platform().resources if kind == "button"]
    assert BOARDS[name].button == min(buttons, default=None)


@pytest.mark.parametrize(
    ("name", "baud", "words"),
    [
        *(("icebreaker", baud, "unstable from 7 to 10.5") for baud in (7e6, 8e6, 10.5e6)),
        *(("icebreaker", baud, None) for baud in (6e6, 12e6)),
        ("icesugar", 1e6, "may be unreliable above 115200"),
    ],
)
def test_an_unreliable_baud_rate_causes_a_warning(name, baud, words):
    warning = BOARDS[name].baud_warning(int(baud))
    assert words in warning if words else warning is None


@pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)
def test_a_lazy_platform_agrees_with_the_real_platform(board):
    loaded = dataclasses.replace(board, platform=type(board.platform()))
    assert loaded.platform.device == board.platform.device
    assert loaded.oscillator_hz == board.oscillator_hz

"""The built-in boards. `BOARDS` maps each one's name to its `Board`."""

from collections.abc import Iterable

from .board import Board, Ethernet, Flash, LazyPlatform

_MIB = 1 << 20
_FT2232H_UNSTEADY = range(7_000_000, 10_500_001)  # baud rates, as measured by pyftdi
_TOO_SMALL = "its 1,280 logic cells have no room for a player"


def _pins(connector: str, positions: Iterable[int]) -> str:
    """Return the names of a connector's pins at `positions`, in the format of `Board.lane_pins`."""
    return " ".join(f"{connector}:{position}" for position in positions)


def _pmods(*numbers: int) -> str:
    """Return the eight signal pins of each numbered PMOD, in the format of `Board.lane_pins`."""
    return " ".join(_pins(f"pmod_{number}", (1, 2, 3, 4, 7, 8, 9, 10)) for number in numbers)


def _colorlight(name: str, platform: str, *, revisions: str, phy_reset: str, **rgmii: str) -> Board:
    """Return the `Board` for one revision of the Colorlight 5A-75B card.

    `platform` names a class in colorlight.py, and `revisions` is the first sentence of the note.
    `rgmii` has the PHY's pins, named as in `Ethernet`.
    """
    unshared = [_pins(f"j_{number}", (1, 2, 3, 5, 6, 7)) for number in range(1, 9)]
    return Board(
        name=name,
        platform=LazyPlatform(f"colorlight:{platform}", "LFE5U-25F", 25e6, package=__package__),
        lane_pins=" ".join([*unshared, _pins("j_1", range(8, 16))]),
        default_lanes=56,
        ethernet=Ethernet(**rgmii, flash_cs="N8", flash_mosi="T8", flash_miso="T7"),
        status_leds=(0,),
        high_pins=(phy_reset,),
        why_no_flash="its frame buffers and network stack leave no block RAM for a player",
        programmers=tuple(
            f"{program} -c ft232 --unprotect-flash -f"
            for program in ("openfpgaloader-cli", "openFPGALoader")
        ),
        note=f"{revisions} Pins 8 to 15 are the same on every header. Flashing replaces the "
        "maker's bitstream, so save that first (docs/ethernet.md).",
    )


_CATALOG = [
    Board(
        name="icebreaker",
        platform=LazyPlatform("icebreaker:ICEBreakerPlatform", "iCE40UP5K", 12e6),
        pll="pad",
        lane_pins=_pmods(0, 1, 2),
        top_baud=12_000_000,
        unsteady_baud=_FT2232H_UNSTEADY,
        status_leds=(1, 0),
        flash=Flash(16 * _MIB, 0x20000, cs="16", sck="15", mosi="14", miso="17"),  # W25Q128JV
        psram_select="37",  # on v1.1a; it is also the green LED
        button=0,
        note="pmod_0 is PMOD 1A, pmod_1 is PMOD 1B, and pmod_2 is shared with the break-off part.",
    ),
    Board(
        name="icestick",
        platform=LazyPlatform("icestick:ICEStickPlatform", "iCE40HX1K", 12e6),
        lane_pins=_pmods(0),
        default_lanes=2,
        top_baud=12_000_000,
        unsteady_baud=_FT2232H_UNSTEADY,
        status_leds=(4, 0),
        why_no_flash=_TOO_SMALL,
    ),
    Board(
        name="ice40_hx8k_b_evn",
        platform=LazyPlatform("ice40_hx8k_b_evn:ICE40HX8KBEVNPlatform", "iCE40HX8K", 12e6),
        lane_pins=_pins("j_2", [*range(9, 15), *range(17, 23), *range(25, 31), *range(33, 39)]),
        unsteady_baud=_FT2232H_UNSTEADY,
        status_leds=(0, 1),
        flash=Flash(4 * _MIB, 0x30000, cs="R12", sck="R11", mosi="P12", miso="P11"),  # N25Q032
        note="Set the jumpers J6 and J7 for programming the flash.",
    ),
    Board(
        name="icesugar",
        platform=LazyPlatform("icesugar:ICESugarPlatform", "iCE40UP5K", 12e6),
        pll="pad",
        lane_pins=_pmods(1, 2),  # pmod_0 shares pins with the UART and USB
        top_baud=115_200,
        status_leds=(1, 0),
        flash=Flash(8 * _MIB, 0x20000, cs="16", sck="15", mosi="14", miso="17"),  # W25Q64
        programmers=("icesprog",),
        note="pmod_1 is PMOD2 on the board. Keep the jumpers J1 (clock) and J5 (UART) fitted. "
        "Copying top.bin to the iCELink drive flashes it too.",
    ),
    Board(
        name="icesugar_nano",
        platform=LazyPlatform("icesugar_nano:ICESugarNanoPlatform", "iCE40LP1K", 12e6),
        pll=None,
        lane_pins=_pmods(2),
        default_lanes=2,
        top_baud=115_200,
        status_leds=(0,),
        why_no_flash=_TOO_SMALL,
        programmers=("icesprog",),
        note="Keep the board's clock at 12 MHz. Copying top.bin to its drive flashes it too.",
    ),
    Board(
        name="nandland_go",
        platform=LazyPlatform("nandland_go:NandlandGoPlatform", "iCE40HX1K", 25e6),
        pll=None,
        lane_pins=_pmods(0),
        default_lanes=2,
        unsteady_baud=_FT2232H_UNSTEADY,
        status_leds=(0, 1),
        why_no_flash=_TOO_SMALL,
        button=0,
    ),
    Board(
        name="upduino_v3",
        platform=LazyPlatform("upduino_v3:UpduinoV3Platform", "iCE40UP5K", 12e6),
        clock="clk12",  # the internal oscillator is off by up to 10 %, too much for a UART
        lane_pins="23 25 26 27 32 31 37 34 43 36 42 38 28 2 46 47 45 48 3 4 44 6 9 11",
        top_baud=12_000_000,
        uart_pins=("15", "14"),
        high_pins=("16",),  # deselects the flash, whose pins the UART shares
        why_no_flash="its serial bridge drives the flash's clock pin, so the FPGA cannot read "
        "the flash safely",
        programmers=(
            "iceprog",
            "openfpgaloader-cli -c ft232 -b ice40_generic",
            "openFPGALoader -c ft232 -b ice40_generic",
        ),
        note="Close the solder jumper OSC: it connects the 12 MHz oscillator to pin 20. "
        "Replug the board after flashing, to get its serial port back; on Windows, first remove "
        "Zadig's driver (docs/flashing.md).",
    ),
    Board(
        name="tinyfpga_bx",
        platform=LazyPlatform("tinyfpga_bx:TinyFPGABXPlatform", "iCE40LP8K", 16e6),
        lane_pins=_pins("gpio_0", range(3, 25)),
        uart_pins=("gpio_0:1", "gpio_0:2"),
        status_leds=(0,),
        # The bootloader's "userdata" region starts at 0x50000. The only button is a reset.
        flash=Flash(_MIB, 0x50000, cs="F7", sck="G7", mosi="G6", miso="H7"),
        programmers=("tinyprog -p",),
        note="Connect a 3.3 V USB serial adapter: its TX to pin 1, its RX to pin 2, and name it "
        "with --port. On a computer's USB, the board stays in its bootloader until `tinyprog -b`.",
    ),
    _colorlight(
        "colorlight_5a_75b",
        "V8Platform",
        revisions="This is for cards marked V8.0 or V8.2.",
        phy_reset="R6",  # held high: a PHY supplies the FPGA's clock, which a reset would stop
        rx_clock="J1",
        rx_control="J2",
        rx_data="K2 J3 K1 K3",
        tx_clock="L1",
        tx_control="L2",
        tx_data="M2 M1 P1 R1",
    ),
    _colorlight(
        "colorlight_5a_75b_v7",
        "V7Platform",
        revisions="This is for cards marked V7.0.",
        phy_reset="P5",
        rx_clock="M1",
        rx_control="N6",
        rx_data="N1 M5 N5 M6",
        tx_clock="M2",
        tx_control="M3",
        tx_data="L1 L3 P2 L4",
    ),
]

BOARDS = {board.name: board for board in _CATALOG}

"""The built-in boards. `BOARDS` maps each one's name to its `Board`."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from .board import Board, Ethernet, Flash, LazyPlatform, Sdram, openfpgaloader

_MIB = 1 << 20
_FT2232H_UNSTEADY = range(7_000_000, 10_500_001)  # baud rates, as measured by pyftdi
_TOO_SMALL = "its 1,280 logic cells have no room for a player"
_SERIAL_ADAPTER_AND_DFU = (
    "Connect a 3.3 V USB serial adapter: its TX to pin 0, its RX to pin 1, and name it with "
    "--port. To flash the board, hold its button while you plug it in."
)
_SHOWS_UNSUPPORTED = "shows in its flash are not supported"

_colorlight_ethernet = partial(Ethernet, flash_cs="N8", flash_mosi="T8", flash_miso="T7")
_V8_ETHERNET = _colorlight_ethernet(
    rx_clock="J1",
    rx_control="J2",
    rx_data="K2 J3 K1 K3",
    tx_clock="L1",
    tx_control="L2",
    tx_data="M2 M1 P1 R1",
)
_V8_PHY_RESET = "R6"  # held high: a PHY supplies the FPGA's clock, which a reset would stop
_V8_SDRAM = Sdram(  # one M12L64322A
    clock="C8",
    ras="B6",
    cas="A6",
    we="B5",
    bank="B7 A8",
    address="A9 B9 B10 C10 D9 C9 E9 D8 E8 C7 B8",
    data="B2 A2 C3 A3 B3 A4 B4 A5 E7 C6 D7 D6 E6 D5 C5 E5 "
    "A11 B11 B12 A13 B13 A14 B14 D14 D13 E11 C13 D11 C12 E10 C11 D10",
)


def _stock(name: str, device: str, package: str, oscillator_hz: float) -> LazyPlatform:
    """Return a reference to the platform `name`, as "module:Class", in `amaranth-boards`."""
    return LazyPlatform(f"amaranth_boards.{name}", device, package, oscillator_hz)


def _pins(connector: str, positions: Iterable[int | str]) -> str:
    """Return the names of a connector's pins at `positions`, in the format of `Board.lane_pins`."""
    return " ".join(f"{connector}:{position}" for position in positions)


def _pmods(*numbers: int) -> str:
    """Return the eight signal pins of each numbered PMOD, in the format of `Board.lane_pins`."""
    return " ".join(_pins(f"pmod_{number}", (1, 2, 3, 4, 7, 8, 9, 10)) for number in numbers)


def _colorlight(
    name: str,
    platform: str,
    *,
    model: str,
    headers: int,
    revisions: str,
    phy_reset: str,
    ethernet: Ethernet,
    sdram: Sdram,
) -> Board:
    """Return the `Board` for a Colorlight card that has this many HUB75 `headers`.

    `platform` names a class in colorlight.py, and `revisions` is the first sentence of the note.
    """
    unshared = [_pins(f"j_{number}", (1, 2, 3, 5, 6, 7)) for number in range(1, headers + 1)]
    return Board(
        name=name,
        platform=LazyPlatform(f"{__package__}.colorlight:{platform}", "LFE5U-25F", "BG256", 25e6),
        lane_pins=" ".join([*unshared, _pins("j_1", range(8, 16))]),
        default_lanes=6 * headers + 8,
        ethernet=ethernet,
        sdram=sdram,
        status_leds=(0,),
        button=0,
        high_pins=(phy_reset,),
        settings_offset=4 * _MIB - 0x20000,  # the top of the flash, far above the bitstream
        model=f"Colorlight {model}",
        why_no_flash="its frame buffers and network stack leave no block RAM for a player",
        programmers=openfpgaloader("-c ft232 --unprotect-flash -f"),
        note=f"{revisions} Pins 8 to 15 are the same on every header. Flashing replaces the "
        "maker's bitstream, so save that first (docs/ethernet.md).",
    )


def _ulx3s(size: str) -> Board:
    """Return the `Board` for the ULX3S whose FPGA has this size, such as "85F"."""
    # GP11 to GP13 and GN11 to GN13 are shared with the ESP32.
    positions = [f"{number}{row}" for row in "+-" for number in range(11)]
    return Board(
        name=f"ulx3s_{size.lower()}",
        platform=_stock(f"ulx3s:ULX3S_{size}_Platform", f"LFE5U-{size}", "BG381", 25e6),
        lane_pins=_pins("gpio_0", positions),
        status_leds=(2, 0),
        high_pins=("L2",),  # the ESP32's GPIO0; if it is low, the ESP32 can restart the FPGA
        why_no_flash=_SHOWS_UNSUPPORTED,
        button=0,
        # As a .bit file, the bitstream is refused if it was built for another size of FPGA.
        programmers=openfpgaloader("-b ulx3s --file-type bit -f"),
        note="gpio_0's pins 0+ and 0- are GP0 and GN0 on J1, and so on. Use the USB socket US1.",
    )


def _orangecrab(name: str, size: str) -> Board:
    """Return the `Board` for the OrangeCrab r0.2 whose FPGA has this size, such as "85F"."""
    platform = f"orangecrab_r0_2:OrangeCrabR0_2_{size}Platform"
    return Board(
        name=name,
        platform=_stock(platform, f"LFE5U-{size}", "MG285", 48e6),
        lane_pins=_pins("io_0", (5, 6, 9, 10, 11, 12, 13, "a0", "a1", "a2", "a3")),
        uart_pins=("io_0:0", "io_0:1"),
        high_pins=("V17",),  # wired to PROGRAMN, which restarts the FPGA when it is low
        why_no_flash=_SHOWS_UNSUPPORTED,
        button=0,
        programmers=("dfu-util -d 1209:5af0 -a 0 -D",),
        note=f"This is for the r0.2 and r0.2.1 with an LFE5U-{size}. {_SERIAL_ADAPTER_AND_DFU}",
    )


_CATALOG = [
    Board(
        name="icebreaker",
        platform=_stock("icebreaker:ICEBreakerPlatform", "iCE40UP5K", "SG48", 12e6),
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
        platform=_stock("icestick:ICEStickPlatform", "iCE40HX1K", "TQ144", 12e6),
        lane_pins=_pmods(0),
        default_lanes=2,
        top_baud=12_000_000,
        unsteady_baud=_FT2232H_UNSTEADY,
        status_leds=(4, 0),
        why_no_flash=_TOO_SMALL,
    ),
    Board(
        name="ice40_hx8k_b_evn",
        platform=_stock("ice40_hx8k_b_evn:ICE40HX8KBEVNPlatform", "iCE40HX8K", "CT256", 12e6),
        lane_pins=_pins("j_2", [*range(9, 15), *range(17, 23), *range(25, 31), *range(33, 39)]),
        unsteady_baud=_FT2232H_UNSTEADY,
        status_leds=(0, 1),
        flash=Flash(4 * _MIB, 0x30000, cs="R12", sck="R11", mosi="P12", miso="P11"),  # N25Q032
        note="Set the jumpers J6 and J7 for programming the flash.",
    ),
    Board(
        name="icesugar",
        platform=_stock("icesugar:ICESugarPlatform", "iCE40UP5K", "SG48", 12e6),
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
        platform=_stock("icesugar_nano:ICESugarNanoPlatform", "iCE40LP1K", "CM36", 12e6),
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
        platform=_stock("nandland_go:NandlandGoPlatform", "iCE40HX1K", "VQ100", 25e6),
        lane_pins=_pmods(0),
        default_lanes=2,
        unsteady_baud=_FT2232H_UNSTEADY,
        status_leds=(0, 1),
        why_no_flash=_TOO_SMALL,
        button=0,
    ),
    Board(
        name="upduino_v3",
        platform=_stock("upduino_v3:UpduinoV3Platform", "iCE40UP5K", "SG48", 12e6),
        clock="clk12",  # the internal oscillator is off by up to 10 %, too much for a UART
        lane_pins="23 25 26 27 32 31 37 34 43 36 42 38 28 2 46 47 45 48 3 4 44 6 9 11",
        top_baud=12_000_000,
        uart_pins=("15", "14"),
        high_pins=("16",),  # deselects the flash, whose pins the UART shares
        why_no_flash="its serial bridge drives the flash's clock pin, so the FPGA cannot read "
        "the flash safely",
        programmers=("iceprog", *openfpgaloader("-c ft232 -b ice40_generic")),
        note="Close the solder jumper OSC: it connects the 12 MHz oscillator to pin 20. "
        "Replug the board after flashing, to get its serial port back; on Windows, first remove "
        "Zadig's driver (docs/flashing.md).",
    ),
    Board(
        name="tinyfpga_bx",
        platform=_stock("tinyfpga_bx:TinyFPGABXPlatform", "iCE40LP8K", "CM81", 16e6),
        lane_pins=_pins("gpio_0", range(3, 25)),
        uart_pins=("gpio_0:1", "gpio_0:2"),
        status_leds=(0,),
        # The bootloader's "userdata" region starts at 0x50000. The only button is a reset.
        flash=Flash(_MIB, 0x50000, cs="F7", sck="G7", mosi="G6", miso="H7"),
        programmers=("tinyprog -p",),
        note="Connect a 3.3 V USB serial adapter: its TX to pin 1, its RX to pin 2, and name it "
        "with --port. On a computer's USB, the board stays in its bootloader until `tinyprog -b`.",
    ),
    Board(
        name="icebreaker_bitsy",
        platform=_stock("icebreaker_bitsy:ICEBreakerBitsyPlatform", "iCE40UP5K", "SG48", 12e6),
        lane_pins=_pins("edge_0", [*range(2, 13), *range(14, 24)]),  # 13 is also the red LED
        uart_pins=("edge_0:0", "edge_0:1"),
        status_leds=(1, 0),
        why_no_flash="ws2812 cannot write a show through the board's DFU bootloader",
        button=0,
        programmers=("dfu-util -d 1d50:6146 -a 0 -R -D",),
        note=f"This is for v1 boards. {_SERIAL_ADAPTER_AND_DFU}",
    ),
    Board(
        name="tang_nano_9k",
        platform=LazyPlatform(f"{__package__}.tang_nano:TangNano9k", "GW1NR-9C", "QN88P", 27e6),
        # In the order of the headers, without the pins of the card slot, HDMI and the 1.8 V bank.
        lane_pins="25 26 27 28 29 30 33 34 40 35 41 42 51 53 54 55 56 57 77 76 48 49 31 32",
        status_leds=(0, 1),
        why_no_flash=_SHOWS_UNSUPPORTED,
        button=0,
        programmers=openfpgaloader("-b tangnano9k -f"),
        note="The headers are labelled with the FPGA's pin numbers. Unplug any LCD, since its "
        "connectors share the lane pins other than 25 to 30.",
    ),
    *(_ulx3s(size) for size in ("12F", "25F", "45F", "85F")),
    _orangecrab("orangecrab", "25F"),
    _orangecrab("orangecrab_85f", "85F"),
    _colorlight(
        "colorlight_5a_75b",
        "V8Platform",
        model="5A-75B",
        headers=8,
        revisions="This is for cards marked V8.0 or V8.2.",
        phy_reset=_V8_PHY_RESET,
        ethernet=_V8_ETHERNET,
        sdram=_V8_SDRAM,
    ),
    _colorlight(
        "colorlight_5a_75b_v7",
        "V7Platform",
        model="5A-75B",
        headers=8,
        revisions="This is for cards marked V7.0.",
        phy_reset="P5",
        ethernet=_colorlight_ethernet(
            rx_clock="M1",
            rx_control="N6",
            rx_data="N1 M5 N5 M6",
            tx_clock="M2",
            tx_control="M3",
            tx_data="L1 L3 P2 L4",
        ),
        sdram=Sdram(  # two M12L16161A, side by side
            clock="C6",
            ras="D7",
            cas="E7",
            we="C7",
            bank="A7",
            address="A9 E10 B12 D13 C12 D11 D10 E9 D9 B7 C8",
            data="B13 C11 C10 A11 C9 E8 B6 B9 A6 B5 A5 B4 B3 C3 A2 B2 "
            "E2 D3 A4 E4 D4 C4 E5 D5 E6 D6 D8 A8 B8 B10 B11 E11",
        ),
    ),
    _colorlight(
        "colorlight_5a_75e",
        "SixteenHeaderPlatform",
        model="5A-75E",
        headers=16,
        revisions="This is for cards marked V6.0, V8.0 or V8.2, and not V7.1.",
        phy_reset=_V8_PHY_RESET,
        ethernet=_V8_ETHERNET,
        sdram=replace(  # the same data pins, in another order
            _V8_SDRAM,
            data="D5 C5 E5 C6 D6 E6 D7 E7 D10 C11 D11 C12 E10 C13 D13 E11 "
            "A5 B4 A4 B3 A3 C3 A2 B2 D14 B14 A14 B13 A13 B12 B11 A11",
        ),
    ),
]

BOARDS = {board.name: board for board in _CATALOG}

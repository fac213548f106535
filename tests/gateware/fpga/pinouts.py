"""Each board's pins, copied from sources that are independent of `boards` and `amaranth-boards`.

Each comment names a GitHub repository and a path in it. That is the maker's own file where it has
the pins. Lattice lists its two boards' pins only in PDF manuals, so those come from Icestudio.
"""

from typing import NamedTuple


class Pinout(NamedTuple):
    """A board's FPGA, clock rate and package pins, as its maker documents them."""

    device: str
    package: str
    megahertz: int
    clk: str
    rx: str
    tx: str
    #: The first lanes' pins: at least those of the default build.
    lanes: str

    def with_lanes(self, count):
        """Return the pinout with only its first `count` lanes."""
        return self._replace(lanes=" ".join(self.lanes.split()[:count]))


# emard/ulx3s, doc/constraints/ulx3s_v20.lpf: gp[0] to gp[10], then gn[0] to gn[10]
_ULX3S_LANES = "B11 A10 A9 B9 A7 C8 C6 A6 A4 A2 C4  C11 A11 B10 C10 A8 B8 C7 B6 A5 B1 B4"
# orangecrab-fpga/orangecrab-examples, verilog/orangecrab_r0.2.1.pcf: gpio_5 to gpio_13, then
# gpio_a0 to gpio_a3. The UART is on gpio_0 and gpio_1, as on other Feather boards.
_ORANGECRAB = Pinout(
    "25k", "csfbga285", 48, "A9", "N17", "M18", "B10 B9 C8 B8 A8 H2 J2 L4 N3 N4 H4"
)

PINOUTS = {
    # icebreaker-fpga/icebreaker-verilog-examples, icebreaker/icebreaker.pcf: P1A1 to P1A10
    "icebreaker": Pinout("up5k", "sg48", 12, "35", "6", "9", "4 2 47 45 3 48 46 44"),
    # FPGAwars/icestudio, app/resources/boards/icestick/pinout.pcf: PMOD1 and PMOD2
    "icestick": Pinout("hx1k", "tq144", 12, "21", "9", "8", "78 79"),
    # FPGAwars/icestudio, app/resources/boards/iCE40-HX8K/pinout.pcf: J2 from its pin 9
    "ice40_hx8k_b_evn": Pinout(
        "hx8k", "ct256", 12, "J3", "B10", "B12", "N16 M15 M16 L16 K15 K16 K14 J14"
    ),
    # wuxx/icesugar, src/common/io.pcf: P2_1 to P2_4, then the row below, from P2_12 back to P2_9
    "icesugar": Pinout("up5k", "sg48", 12, "35", "4", "6", "46 44 42 37 45 43 38 36"),
    # wuxx/icesugar-nano, src/basic/led_chaser/io.pcf: LED[4] and LED[5], on the 12-pin PMOD
    "icesugar_nano": Pinout("lp1k", "cm36", 12, "D1", "A3", "B3", "B4 B5"),
    # nandland/getting-started-with-fpgas, Go_Board_Pin_Constraints.pcf: io_PMOD_1 and io_PMOD_2
    "nandland_go": Pinout("hx1k", "vq100", 25, "15", "73", "74", "65 64"),
    # tinyvision-ai-inc/UPduino-v3.0, RTL/common/upduino.pcf: the left side, without 35
    "upduino_v3": Pinout("up5k", "sg48", 12, "20", "15", "14", "23 25 26 27 32 31 37 34"),
    # tinyfpga/TinyFPGA-BX, apio_template/pins.pcf: PIN_1 and PIN_2, then PIN_3 to PIN_10
    "tinyfpga_bx": Pinout("lp8k", "cm81", 16, "B2", "A2", "A1", "B1 C2 C1 D2 D1 E2 E1 G2"),
    # icebreaker-fpga/icebreaker-verilog-examples, icebitsy/icebitsy1.pcf: P2 to P23, without P13
    "icebreaker_bitsy": Pinout(
        "up5k",
        "sg48",
        12,
        "35",
        "47",
        "44",
        "48 45 4 3 9 10 11 12 21 13 20 23 27 26 28 31 32 34 36 43 46",
    ),
    # sipeed/TangNano-9K-example, picotiny/project/picotiny.cst, for the clock and the UART. The
    # lanes are from litex-hub/litex-boards, litex_boards/platforms/sipeed_tang_nano_9k.py: J6's
    # pins 5 to 22, then J7's pins 10, 11 and 19 to 22.
    "tang_nano_9k": Pinout(
        "gw1nr-9c",
        "qn88p",
        27,
        "52",
        "18",
        "17",
        "25 26 27 28 29 30 33 34 40 35 41 42 51 53 54 55 56 57  77 76 48 49 31 32",
    ),
    **{
        f"ulx3s_{size}f": Pinout(f"{size}k", "cabga381", 25, "G2", "M1", "L4", _ULX3S_LANES)
        for size in (12, 25, 45, 85)
    },
    "orangecrab": _ORANGECRAB,
    "orangecrab_85f": _ORANGECRAB._replace(device="85k"),
}
#: From the same file, the iCEBreaker's three PMODs, and its flash.
ICEBREAKER_24 = PINOUTS["icebreaker"]._replace(
    lanes="4 2 47 45 3 48 46 44  43 38 34 31 42 36 32 28  27 25 21 19 26 23 20 18"
)
ICEBREAKER_FLASH = {"cs": "16", "sck": "15", "mosi": "14", "miso": "17"}


class SdramPinout(NamedTuple):
    """The package pins of a card's SDRAM. Its CS# and DQM are grounded, and its CKE is high."""

    clock: str
    ras: str
    cas: str
    we: str
    bank: str
    address: str
    data: str


_M12L64322A_CONTROL = "C8", "B6", "A6", "B5", "B7 A8", "A9 B9 B10 C10 D9 C9 E9 D8 E8 C7 B8"
#: From q3k/chubby75. The boards' own descriptions follow litex-hub/litex-boards.
SDRAM_PINS = {
    # 5a-75b/hardware_V8.0.md and hardware_V8.2.md
    "colorlight_5a_75b": SdramPinout(
        *_M12L64322A_CONTROL,
        "B2 A2 C3 A3 B3 A4 B4 A5  E7 C6 D7 D6 E6 D5 C5 E5  "
        "A11 B11 B12 A13 B13 A14 B14 D14  D13 E11 C13 D11 C12 E10 C11 D10",
    ),
    # 5a-75b/hardware_V7.0.md: the data pins of U29, and then those of U32
    "colorlight_5a_75b_v7": SdramPinout(
        *("C6", "D7", "E7", "C7", "A7", "A9 E10 B12 D13 C12 D11 D10 E9 D9 B7 C8"),
        "B13 C11 C10 A11 C9 E8 B6 B9  A6 B5 A5 B4 B3 C3 A2 B2  "
        "E2 D3 A4 E4 D4 C4 E5 D5  E6 D6 D8 A8 B8 B10 B11 E11",
    ),
    # 5a-75e/hardware_V6.0.md and hardware_V8.2.md. The latter lists B5 as DQM0 as well as WE#, but
    # also says that DQM is grounded.
    "colorlight_5a_75e": SdramPinout(
        *_M12L64322A_CONTROL,
        "D5 C5 E5 C6 D6 E6 D7 E7  D10 C11 D11 C12 E10 C13 D13 E11  "
        "A5 B4 A4 B3 A3 C3 A2 B2  D14 B14 A14 B13 A13 B12 B11 A11",
    ),
}
#: From the same two files on the 5A-75E: pins 1 to 7 of J1 to J16, and then pins 8 to 15.
COLORLIGHT_5A_75E_LANES = (
    "C4 D4 E4 D3 E3 F4  F3 F5 G3 G4 H3 H4  G5 H5 J5 J4 B1 C2  C1 D1 E2 E1 F2 F1  "
    "G2 G1 H2 K5 K4 L3  L4 L5 P2 R2 T2 R3  T3 R4 M5 P5 N6 N7  P7 M7 P8 R8 M8 M9  "
    "P11 N11 M11 T13 R12 R13  R14 T14 D16 C15 C16 B16  B15 C14 T15 P15 R15 P12  "
    "P13 N12 N13 M12 P14 N14  H15 H14 G16 F16 G15 F15  E15 E16 L12 L13 M14 L14  "
    "J13 K13 J12 H13 H12 G12  G14 G13 F12 F13 F14 E14  N4 N5 N3 P3 P4 M3 N1 M4"
)

"""Each board's pins, copied from sources that are independent of `boards` and `amaranth-boards`.

Each comment names a GitHub repository and a path in it. For six boards that is the maker's own
file. Lattice lists its two boards' pins only in PDF manuals, so those come from Icestudio.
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
    #: The first pins of the connector that docs/wiring.md names.
    lanes: str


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
}
#: From the same file, the iCEBreaker's three PMODs, and its flash.
ICEBREAKER_24 = PINOUTS["icebreaker"]._replace(
    lanes="4 2 47 45 3 48 46 44  43 38 34 31 42 36 32 28  27 25 21 19 26 23 20 18"
)
ICEBREAKER_FLASH = {"cs": "16", "sck": "15", "mosi": "14", "miso": "17"}

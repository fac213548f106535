"""Amaranth platforms for the Colorlight 5A-75B and 5A-75E.

They are defined here because `amaranth-boards` supports only one revision of the 5A-75B.
"""

from amaranth.build import Attrs, Clock, Connector, Pins, PinsN, Resource
from amaranth.vendor import LatticeECP5Platform


def _resources(led: str, button: str) -> list[Resource]:
    """Return a card's resources: its 25 MHz clock, and its LED and button on these package pins."""
    return [
        Resource("clk25", 0, Pins("P6", dir="i"), Clock(25e6), Attrs(IO_TYPE="LVCMOS33")),
        Resource("led", 0, PinsN(led, dir="o"), Attrs(IO_TYPE="LVCMOS33", OPENDRAIN="ON")),
        Resource("button", 0, PinsN(button, dir="i"), Attrs(IO_TYPE="LVCMOS33", PULLMODE="UP")),
    ]


def _headers(*unshared: str, shared: str) -> list[Connector]:
    """Return the connectors from J1 up, given each header's own pins 1 to 7 and the shared pins.

    Pins 8 to 15 are the same wires on all headers. Pins 4 and 16 are ground.
    """
    return [Connector("j", number, f"{pins} {shared} -") for number, pins in enumerate(unshared, 1)]


class _Card(LatticeECP5Platform):
    """What the platforms of all the cards share: the FPGA and the clock."""

    #: Speed grade 6 suits all cards, though some V8.2 cards have the faster grade 7.
    device, package, speed = "LFE5U-25F", "BG256", "6"
    default_clk = "clk25"


class V8Platform(_Card):
    """The Amaranth platform for Colorlight 5A-75B cards marked V8.0 or V8.2."""

    resources = _resources(led="T6", button="R7")
    connectors = _headers(
        "C4  D4  E4  - D3  F5  E3",
        "F1  F2  G2  - G1  H2  H3",
        "B1  C2  C1  - D1  E2  E1",
        "P5  R3  P2  - R2  T2  N6",
        "T13 R12 R13 - R14 T14 P12",
        "R15 T15 P13 - P14 N14 H15",
        "G16 H14 G15 - F15 F16 E16",
        "D16 E15 C16 - B16 C15 B15",
        shared="N4 N5 N3 P3 P4 M3 N1 M4",
    )


class V7Platform(_Card):
    """The Amaranth platform for Colorlight 5A-75B cards marked V7.0."""

    resources = _resources(led="P11", button="M13")
    connectors = _headers(
        "F3  F1  G3  - G2  H3  H5",
        "J4  K3  G1  - K4  C2  E3",
        "H4  K5  P1  - R1  L5  F2",
        "P4  R2  M8  - M9  T6  R6",
        "M11 N11 P12 - K15 N12 L16",
        "K16 J15 J16 - J12 H15 G16",
        "H13 J13 H12 - G14 H14 G15",
        "A15 F16 A14 - E13 B14 A13",
        shared="F15 L2 K1 J5 K2 B16 J14 F12",
    )


class SixteenHeaderPlatform(_Card):
    """The Amaranth platform for Colorlight 5A-75E cards marked V6.0, V8.0 or V8.2."""

    resources = _resources(led="T6", button="R7")
    connectors = _headers(
        "C4  D4  E4  - D3  E3  F4",
        "F3  F5  G3  - G4  H3  H4",
        "G5  H5  J5  - J4  B1  C2",
        "C1  D1  E2  - E1  F2  F1",
        "G2  G1  H2  - K5  K4  L3",
        "L4  L5  P2  - R2  T2  R3",
        "T3  R4  M5  - P5  N6  N7",
        "P7  M7  P8  - R8  M8  M9",
        "P11 N11 M11 - T13 R12 R13",
        "R14 T14 D16 - C15 C16 B16",
        "B15 C14 T15 - P15 R15 P12",
        "P13 N12 N13 - M12 P14 N14",
        "H15 H14 G16 - F16 G15 F15",
        "E15 E16 L12 - L13 M14 L14",
        "J13 K13 J12 - H13 H12 G12",
        "G14 G13 F12 - F13 F14 E14",
        shared="N4 N5 N3 P3 P4 M3 N1 M4",
    )

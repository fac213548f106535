"""A user's ECP5 board with Ethernet, and a platform of its own."""

from amaranth.build import Attrs, Clock, Connector, Pins, PinsN, Resource
from amaranth.vendor import LatticeECP5Platform

from boards import Board, Ethernet


class Platform(LatticeECP5Platform):
    device, package, speed = "LFE5U-25F", "BG256", "6"
    default_clk = "clk25"
    resources = (
        Resource("clk25", 0, Pins("P6", dir="i"), Clock(25e6), Attrs(IO_TYPE="LVCMOS33")),
        Resource("led", 0, PinsN("T6", dir="o"), Attrs(IO_TYPE="LVCMOS33")),
    )
    connectors = (Connector("j", 1, "C4 D4 E4 - D3"),)


BOARD = Board(
    name="mycard",
    platform=Platform,
    lane_pins="j_1:5 j_1:1 F5",
    ethernet=Ethernet(
        rx_clock="J1",
        rx_control="J2",
        rx_data="K2 J3 K1 K3",
        tx_clock="L1",
        tx_control="L2",
        tx_data="M2 M1 P1 R1",
        flash_cs="N8",
        flash_mosi="T8",
        flash_miso="T7",
    ),
    status_leds=(0,),
    high_pins=("R6",),
)

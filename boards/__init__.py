"""Descriptions of the supported FPGA boards. docs/building.md shows how to add one."""

from .board import Board, Ethernet, Flash, Sdram
from .catalog import BOARDS

__all__ = ["BOARDS", "Board", "Ethernet", "Flash", "Sdram"]

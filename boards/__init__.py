"""The boards that the gateware is built for. docs/building.md shows how to add one."""

from .board import Board, Ethernet, Flash
from .catalog import BOARDS

__all__ = ["BOARDS", "Board", "Ethernet", "Flash"]

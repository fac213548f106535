"""Public alias of host/board.py, which imitates the pin names of CircuitPython's `board`."""

import sys

from amaranth_ws2812.host import board
from amaranth_ws2812.host.board import *  # noqa: F403 - for type checkers and editors

sys.modules[__name__] = board

"""Public alias of host/rpi_ws281x.py, which imitates the `rpi_ws281x` library."""

import sys

from amaranth_ws2812.host import rpi_ws281x
from amaranth_ws2812.host.rpi_ws281x import *  # noqa: F403 - for type checkers and editors

sys.modules[__name__] = rpi_ws281x

"""Public alias of host/neopixel.py, which imitates Adafruit's `neopixel` library."""

import sys

from amaranth_ws2812.host import neopixel
from amaranth_ws2812.host.neopixel import *  # noqa: F403 - for type checkers and editors

sys.modules[__name__] = neopixel

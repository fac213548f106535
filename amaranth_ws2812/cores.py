"""Public alias of gateware/cores.py, which has the cores for use in other designs."""

import sys

from amaranth_ws2812.gateware import cores
from amaranth_ws2812.gateware.cores import *  # noqa: F403 - for type checkers and editors

sys.modules[__name__] = cores

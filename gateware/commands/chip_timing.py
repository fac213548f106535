"""What the commands that solve a waveform share."""

from amaranth_ws2812.shared.chips import CHIPS, Chip
from amaranth_ws2812.shared.support.errors import warn

from ..design.timing import Timing
from ..fpga.plan import timing_warnings

CHIPS_EPILOG = f"chips: {', '.join(CHIPS)}"


def warn_of_timing(chip: Chip, timing: Timing) -> None:
    for warning in timing_warnings(chip, timing):
        warn(warning)

"""The help text and warnings about chips' timing that `build`, `timing` and `verilog` share."""

from amaranth_ws2812.shared.chips import CHIPS, Chip
from amaranth_ws2812.shared.support.errors import warn

from ..design.timing import Timing
from ..fpga.plan import timing_warnings

#: The list of chips at the end of each command's `--help`.
CHIPS_EPILOG = f"chips: {', '.join(CHIPS)}"


def warn_of_timing(chip: Chip, timing: Timing) -> None:
    """Print a warning for each time in the waveform that is outside the chip's datasheet limits."""
    for warning in timing_warnings(chip, timing):
        warn(warning)

"""What the commands that solve a waveform share."""

from ws2812_shared.chips import CHIPS, Chip
from ws2812_shared.support.errors import warn

from ..design.timing import Timing
from ..fpga.plan import timing_warnings

KNOWN_CHIPS = f"chips: {', '.join(CHIPS)}"


def warn_of_timing(chip: Chip, timing: Timing) -> None:
    for warning in timing_warnings(chip, timing):
        warn(warning)

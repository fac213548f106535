"""The part of planning that sets the phase of an SDRAM's clock."""

from amaranth_ws2812.boards import Board
from amaranth_ws2812.shared.installation import BuildOptions
from amaranth_ws2812.shared.support.errors import Error, warn

from ..design import DEFAULT_SDRAM_PHASE
from .clock import choose_pll
from .ecp5.pll import Ecp5Pll


def plan_sdram_phase(requested: BuildOptions, board: Board, *, is_card: bool, sdram: bool) -> int:
    """Return the phase of the SDRAM's clock: the nearest that the PLL can make, in whole degrees.

    `sdram` says whether the build uses SDRAM. Warn if `--sdram-phase` is rounded, or has no effect.
    Raise `Error` if the board has no PLL to shift the clock.
    """
    degrees = requested.sdram_phase
    if not sdram:
        if degrees is not None:
            reason = "the LEDs fit in block RAM, so " if is_card and board.sdram else ""
            warn(f"--sdram-phase had no effect: {reason}this build uses no SDRAM")
        return DEFAULT_SDRAM_PHASE
    if not isinstance(pll := choose_pll(board), Ecp5Pll):
        raise Error(
            f"these LEDs need {board.name}'s SDRAM, whose clock must come from an ECP5's PLL; "
            "use fewer, or set pll=True in its description"
        )
    if degrees is None:
        return DEFAULT_SDRAM_PHASE
    step = pll.phase_step_degrees
    nearest = round(degrees / step) * step
    if abs(nearest - degrees) > 0.01:
        warn(f"--sdram-phase {degrees:g} is rounded to {nearest:g}: the PLL's steps are {step:g}")
    return round(nearest) % 360

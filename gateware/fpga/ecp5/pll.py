"""The divider settings of the ECP5's PLL."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Self

from ..pll import Pll

#: The phase detector's range. Below the datasheet's 10 MHz, LOCK is reported to stay low.
_DETECTOR_HZ = (10e6, 400e6)
_VCO_HZ = (400e6, 800e6)
_DIVIDERS = range(1, 129)
#: An output can be delayed by whole cycles of the VCO, and by this many fractions of one.
_FINE_STEPS = 8


@dataclass(frozen=True)
class Ecp5Pll(Pll):
    """The divider settings of an ECP5 PLL.

    The primary output is used only for feedback. So the secondary output, which is the clock, can
    divide the VCO's frequency by any integer.
    """

    input_divider: int
    feedback_divider: int
    output_divider: int

    @property
    def phase_step_degrees(self) -> float:
        """The smallest step by which an output at `output_hz` can be shifted."""
        return 360 / (_FINE_STEPS * self.output_divider)

    def phase_settings(self, degrees: float) -> tuple[int, int]:
        """Return CPHASE and FPHASE for an output at `output_hz` that lags by about `degrees`."""
        vco_cycles, fine = divmod(round(degrees / self.phase_step_degrees), _FINE_STEPS)
        return self.output_divider - 1 + vco_cycles, fine

    @classmethod
    def settings(cls, input_hz: float) -> Iterator[Self]:
        for input_divider, feedback in product(_DIVIDERS, _DIVIDERS):
            detector = input_hz / input_divider
            vco = detector * feedback
            if _DETECTOR_HZ[0] <= detector <= _DETECTOR_HZ[1] and _VCO_HZ[0] <= vco <= _VCO_HZ[1]:
                for output_divider in _DIVIDERS:
                    output_hz = vco / output_divider
                    yield cls(input_hz, output_hz, input_divider, feedback, output_divider)

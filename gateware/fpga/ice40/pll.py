"""Finds divider settings for the iCE40's PLL, and instantiates it."""

from dataclasses import dataclass
from itertools import product

from amaranth import Instance, Signal, Value

from amaranth_ws2812.shared.support.errors import Error

_DETECTOR_HZ = (10e6, 133e6)
_VCO_HZ = (533e6, 1066e6)
#: FILTER_RANGE is the number of these thresholds that the phase detector's frequency reaches.
_FILTER_STEPS_HZ = (0, 17e6, 26e6, 44e6, 66e6, 101e6)


@dataclass(frozen=True)
class Ice40Pll:
    """The divider and loop filter settings of an iCE40 PLL, named as the cell's parameters are."""

    divr: int
    divf: int
    divq: int
    filter_range: int

    @classmethod
    def solve(cls, input_hz: float, output_hz: float) -> "Ice40Pll":
        """Return settings that make exactly `output_hz` from `input_hz`, or raise `Error`."""
        for divr, divf, divq in product(range(16), range(128), range(1, 7)):
            detector = input_hz / (divr + 1)
            vco = detector * (divf + 1)
            if (
                _DETECTOR_HZ[0] <= detector <= _DETECTOR_HZ[1]
                and _VCO_HZ[0] <= vco <= _VCO_HZ[1]
                and abs(vco / 2**divq - output_hz) < 1
            ):
                return cls(divr, divf, divq, sum(detector >= step for step in _FILTER_STEPS_HZ))
        raise Error(
            f"the PLL cannot make {output_hz / 1e6:g} MHz from {input_hz / 1e6:g} MHz; "
            "set pll=None in the board's description"
        )

    def instance(self, reference: Value, *, pad: bool, clock: Value, locked: Signal) -> Instance:
        """Return a PLL cell with these settings. With `pad`, `reference` is the PLL's own pin."""
        return Instance(
            "SB_PLL40_PAD" if pad else "SB_PLL40_CORE",
            ("i", "PACKAGEPIN" if pad else "REFERENCECLK", reference),
            p_FEEDBACK_PATH="SIMPLE",
            p_DIVR=self.divr,
            p_DIVF=self.divf,
            p_DIVQ=self.divq,
            p_FILTER_RANGE=self.filter_range,
            i_RESETB=1,
            i_BYPASS=0,
            o_PLLOUTGLOBAL=clock,
            o_LOCK=locked,
        )

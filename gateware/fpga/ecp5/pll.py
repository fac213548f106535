"""Finds divider settings for the ECP5's PLL, and instantiates it."""

from dataclasses import dataclass
from itertools import product

from amaranth import Instance, Signal, Value

from amaranth_ws2812.shared.support.errors import Error

#: The phase detector's range. Below the datasheet's 10 MHz, LOCK is reported to stay low.
_DETECTOR_HZ = (10e6, 400e6)
_VCO_HZ = (400e6, 800e6)
_DIVIDERS = range(1, 129)


@dataclass(frozen=True)
class Ecp5Pll:
    """The divider settings of an ECP5 PLL.

    The primary output is used only for feedback. So the secondary output, which is the clock, can
    divide the VCO's frequency by any integer.
    """

    input_divider: int
    feedback_divider: int
    output_divider: int

    @classmethod
    def solve(cls, input_hz: float, output_hz: float) -> "Ecp5Pll":
        """Return settings that make exactly `output_hz` from `input_hz`, or raise `Error`."""
        for input_divider, feedback in product(_DIVIDERS, _DIVIDERS):
            detector = input_hz / input_divider
            vco = detector * feedback
            output_divider = max(round(vco / output_hz), 1)
            if (
                _DETECTOR_HZ[0] <= detector <= _DETECTOR_HZ[1]
                and _VCO_HZ[0] <= vco <= _VCO_HZ[1]
                and abs(vco / output_divider - output_hz) < 1
            ):
                return cls(input_divider, feedback, output_divider)
        raise Error(
            f"the PLL cannot make {output_hz / 1e6:g} MHz from {input_hz / 1e6:g} MHz; "
            "set pll=None in the board's description"
        )

    def instance(self, reference: Value, *, clock: Value, locked: Signal) -> Instance:
        """Return an EHXPLLL cell with these settings, which drives `clock` and `locked`."""
        feedback = Signal(name="pll_feedback")
        return Instance(
            "EHXPLLL",
            # The loop filter, as Project Trellis's `ecppll` sets it.
            a_ICP_CURRENT="12",
            a_LPF_RESISTOR="8",
            a_MFG_ENABLE_FILTEROPAMP="1",
            a_MFG_GMCREF_SEL="2",
            p_FEEDBK_PATH="CLKOP",
            p_CLKI_DIV=self.input_divider,
            p_CLKFB_DIV=1,
            p_CLKOP_ENABLE="ENABLED",
            p_CLKOP_DIV=self.feedback_divider,
            p_CLKOP_CPHASE=self.feedback_divider - 1,  # no phase shift
            p_CLKOS_ENABLE="ENABLED",
            p_CLKOS_DIV=self.output_divider,
            p_CLKOS_CPHASE=self.output_divider - 1,
            i_RST=0,
            i_STDBY=0,
            i_CLKI=reference,
            i_CLKFB=feedback,
            o_CLKOP=feedback,
            o_CLKOS=clock,
            o_LOCK=locked,
        )

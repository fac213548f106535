"""A model of a chain of LEDs, based on measurements of real parts.

The figures are from cpldcpu's WS2812Tester logs (MIT licence), in steps of 1/48 MHz.
"""

import math
from dataclasses import dataclass

import numpy as np

from .pulses import PulsePairer
from .uart import Times


@dataclass(frozen=True)
class LedTiming:
    """The measured timing of one type of LED. All times are in ns.

    Attributes
    ----------
    zero_up_to, one_from
        The longest high time that reads as 0, and the shortest that reads as 1. A pulse between the
        two may be read either way.
    out_t0h, out_t1h
        The high times with which a 0 and a 1 are regenerated at DOUT.
    delay
        The propagation delay from DIN to DOUT.
    latches_after
        The low time after which the LED latches its colour.
    """

    zero_up_to: float
    one_from: float
    out_t0h: float
    out_t1h: float
    delay: float
    latches_after: float


PARTS = {
    "ws2812b-2014": LedTiming(562, 625, 396, 788, 252, 10_000),
    "ws2812b-v5": LedTiming(479, 542, 342, 673, 221, 238_000),
    "ws2812d-f5": LedTiming(396, 479, 292, 585, 194, 122_000),
    "ws2812e": LedTiming(458, 500, 317, 625, 208, 244_000),
    "sk6812": LedTiming(458, 521, 288, 612, 102, 44_000),
    "tx1812cxd": LedTiming(604, 646, 400, 812, 104, 70_000),
}


class Led:
    """A model of one LED: it keeps the first pixel after a reset, and regenerates the rest."""

    def __init__(self, part: LedTiming, pixel_bytes: int) -> None:
        self.shown = bytes(pixel_bytes)
        #: The number of pulses that a real part might have read as either 0 or 1.
        self.ambiguous_pulses = 0
        self._part = part
        self._kept: list[bool] = []
        self._last_fall = -math.inf

    def feed(self, rises: Times, falls: Times, quiet_until: float) -> tuple[Times, Times]:
        """Process the pulses at DIN, and return the rise and fall times of those at DOUT.

        No further pulse begins before `quiet_until`. The LED uses that to detect a reset.
        """
        part, capacity = self._part, 8 * len(self.shown)
        highs = falls - rises
        ones = highs > (part.zero_up_to + part.one_from) / 2
        self.ambiguous_pulses += int(
            np.count_nonzero((highs > part.zero_up_to) & (highs < part.one_from))
        )

        lows = np.append(rises, quiet_until) - np.append(self._last_fall, falls)
        passed = np.ones(len(rises), bool)
        first = 0
        for end in [*np.flatnonzero(lows >= part.latches_after).tolist(), None]:
            kept = ones[first:end][: capacity - len(self._kept)]
            self._kept += kept.tolist()
            passed[first : first + len(kept)] = False
            if end is not None:
                if len(self._kept) == capacity:
                    self.shown = np.packbits(self._kept).tobytes()
                self._kept, first = [], end
        if len(falls):
            self._last_fall = falls[-1]
        out = rises[passed] + part.delay
        return out, out + np.where(ones[passed], part.out_t1h, part.out_t0h)


class Chain:
    """A model of a strip of `leds` LEDs, each with its DOUT wired to the next one's DIN."""

    def __init__(self, part: LedTiming, leds: int, pixel_bytes: int = 3) -> None:
        self.leds = [Led(part, pixel_bytes) for _ in range(leds)]
        self._part = part
        self._pulses = PulsePairer()
        self._last_toggle = -math.inf
        self._is_idle = True

    @property
    def shown(self) -> bytes:
        """The bytes that the LEDs have latched, in wire order."""
        return b"".join(led.shown for led in self.leds)

    def feed(self, toggles: Times, now_ns: float) -> Times:
        """Process the toggle times at DIN up to `now_ns`, and return those at the last DOUT."""
        if len(toggles):
            self._last_toggle, self._is_idle = toggles[-1], False
        if self._is_idle:
            return toggles
        self._is_idle = now_ns - self._last_toggle > 2 * self._part.latches_after
        rises, falls = self._pulses.feed(toggles)
        quiet_until = self._last_toggle if self._pulses.high else now_ns
        for led in self.leds:
            rises, falls = led.feed(rises, falls, quiet_until)
            quiet_until += self._part.delay
        return np.column_stack([rises, falls]).ravel()

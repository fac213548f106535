"""Converts an LED chip's timing from nanoseconds to clock ticks."""

import math
from dataclasses import dataclass
from itertools import product

from amaranth_ws2812.shared.chips import Chip, TimingWindows, Window
from amaranth_ws2812.shared.support.errors import Error

CLOCK_RANGE_HZ = Window(1e5, 1e9)
BIT_RANGE_NS = Window(50, 20_000)
RESET_RANGE_NS = Window(5_000, 10_000_000)


@dataclass(frozen=True)
class Timing:
    """The LED waveform for one clock frequency, in ticks.

    A tick is a clock cycle, or half of one with DDR outputs.

    Attributes
    ----------
    clock_hz : float
        The clock frequency.
    ticks_per_cycle : int
        2 with DDR outputs, and otherwise 1.
    t0h, t1h : int
        The high time of a 0 bit and of a 1 bit, in ticks.
    period : int
        The length of a bit, in ticks.
    reset_cycles : int
        The low time that latches a frame, in clock cycles.
    """

    clock_hz: float
    ticks_per_cycle: int
    t0h: int
    t1h: int
    period: int
    reset_cycles: int

    @property
    def tick_ns(self) -> float:
        return 1e9 / (self.clock_hz * self.ticks_per_cycle)

    @property
    def cycles_per_byte(self) -> int:
        """The clock cycles that one byte takes on the LED wire."""
        return 8 * self.period // self.ticks_per_cycle

    @property
    def ns(self) -> dict[str, float]:
        """The waveform's times in nanoseconds, by name: t0h, t0l, t1h, t1l, period and reset."""
        t0l, t1l = self.period - self.t0h, self.period - self.t1h
        reset = self.reset_cycles * self.ticks_per_cycle
        ticks = (self.t0h, t0l, self.t1h, t1l, self.period, reset)
        times = (round(count * self.tick_ns, 6) for count in ticks)
        return dict(zip(TimingWindows._fields, times, strict=True))

    def violated_windows(self, windows: TimingWindows) -> list[str]:
        """Return the names of the times that lie outside their allowed `windows`."""
        return [name for name, ns in self.ns.items() if not getattr(windows, name).contains(ns)]

    def frame_seconds(self, longest_lane_bytes: int) -> float:
        """Return the time that it takes to send one frame, including the reset."""
        return (longest_lane_bytes * self.cycles_per_byte + self.reset_cycles) / self.clock_hz


def solve(chip: Chip, clock_hz: float, *, ddr: bool = False) -> Timing:
    """Return the waveform that is closest to the chip's target times and inside all its windows.

    With `ddr`, edges may fall on half cycles. If the clock allows no such waveform, raise an
    `Error` that names the nearest clock that does.
    """
    check_ranges(chip, clock_hz)
    ticks_per_cycle = 2 if ddr else 1
    if timing := _best_timing(chip, clock_hz, ticks_per_cycle):
        return timing
    nearest = _nearest_clock(chip, clock_hz, ticks_per_cycle)
    advice = f"the nearest that can is {nearest / 1e6:g} MHz" if nearest else "no other clock can"
    raise Error(f"a {clock_hz / 1e6:g} MHz clock cannot meet the timing of {chip.name}; {advice}")


def check_ranges(chip: Chip, clock_hz: float) -> None:
    """Raise `Error` if the clock or the chip's times are implausible, as when the unit is wrong."""
    if not CLOCK_RANGE_HZ.contains(clock_hz):
        raise Error(
            f"the clock must be from 0.1 to 1000 MHz, not {clock_hz:g} Hz; "
            "include the unit, as in 48MHz"
        )
    if not BIT_RANGE_NS.least <= chip.t0h < chip.t1h < chip.period <= BIT_RANGE_NS.most:
        raise Error(
            f"T0H, T1H and the period must rise in that order, within {BIT_RANGE_NS} ns; "
            f"they are {chip.t0h:g}, {chip.t1h:g} and {chip.period:g} ns"
        )
    if not RESET_RANGE_NS.contains(chip.reset):
        raise Error(
            f"the reset must be from 5 us to 10 ms, not {chip.reset:g} ns; "
            "include the unit, as in 300us"
        )


def _best_timing(chip: Chip, clock_hz: float, ticks_per_cycle: int) -> Timing | None:
    """Return the valid waveform closest to the chip's target times, or None if there is none."""
    tick_ns = 1e9 / (clock_hz * ticks_per_cycle)
    reset_cycles = max(math.ceil(chip.reset * clock_hz / 1e9 - 1e-6), 2)

    def ticks_near(name: str) -> list[int]:
        """Return the tick counts near the target of the time `name` that are in its window."""
        target, window = getattr(chip, name), getattr(chip.windows, name)
        centre = round(min(max(target, window.least), window.most) / tick_ns)
        return [
            ticks for ticks in range(centre - 2, centre + 3) if window.contains(ticks * tick_ns)
        ]

    def error(timing: Timing) -> float:
        """Return the total distance in ns of T0H, T1H and the period from their targets."""
        return sum(abs(timing.ns[name] - getattr(chip, name)) for name in ("t0h", "t1h", "period"))

    candidates = [
        Timing(clock_hz, ticks_per_cycle, t0h, t1h, period, reset_cycles)
        for t0h, t1h, period in product(ticks_near("t0h"), ticks_near("t1h"), ticks_near("period"))
        # The serializer spends at least one cycle in each of a bit's three states.
        if min(t0h, t1h - t0h, period - t1h) >= ticks_per_cycle
    ]
    return min(
        (c for c in candidates if not c.violated_windows(chip.windows)), key=error, default=None
    )


def _nearest_clock(chip: Chip, clock_hz: float, ticks_per_cycle: int) -> float | None:
    """Return the frequency nearest to `clock_hz` that can meet the chip's timing, or None.

    Only frequencies with three significant digits are tried.
    """
    clocks = [digits * 10**power for power in range(3, 7) for digits in range(100, 1000)]
    clocks.sort(key=lambda hz: abs(hz - clock_hz))
    return next((hz for hz in clocks if _best_timing(chip, hz, ticks_per_cycle)), None)

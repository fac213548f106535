"""Decodes the pulses on an LED data wire into frames, and checks their timing.

It shares only the datasheets' figures with the gateware, and no code.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from amaranth_ws2812.shared.chips import Chip, TimingWindows

from .uart import Times

#: A low this long ends a frame. It is shorter than any datasheet's reset, so that a reset which is
#: too short is still recognised, and reported.
FRAME_GAP_NS = 20_000


def frame_gap_ns(chip: Chip) -> float:
    """Return the low time that ends a frame: `FRAME_GAP_NS`, or less if the reset is shorter."""
    return min(FRAME_GAP_NS, 0.9 * chip.reset)


@dataclass(frozen=True)
class Frame:
    """The bytes that one wire carried between two resets, with their start and end times."""

    data: bytes
    #: The number of bits left over after the last complete byte.
    extra_bits: int
    start_ns: float
    end_ns: float

    def overlaps(self, other: "Frame") -> bool:
        """Return True if the two frames overlap in time, as the lanes of one scan do."""
        return self.start_ns < other.end_ns and other.start_ns < self.end_ns


def scans(lanes: Sequence[Sequence[Frame]]) -> list[dict[int, Frame]]:
    """Group all lanes' frames into scans: sets of frames that were sent at the same time.

    Return the scans in time order, each as a dict from lane number to frame, sorted by lane.
    """
    found: list[dict[int, Frame]] = []
    frames = [(lane, frame) for lane, frames in enumerate(lanes) for frame in frames]
    for lane, frame in sorted(frames, key=lambda each: each[1].start_ns):
        if not found or not any(map(frame.overlaps, found[-1].values())):
            found.append({})
        found[-1][lane] = frame
    return [dict(sorted(scan.items())) for scan in found]


@dataclass
class TimeStats:
    """The count and range of the measurements of one waveform time, such as T0H, in ns.

    `least` and `most` are the minimum and maximum. `outside` counts the measurements outside the
    chip's window. The field names are keys in the output of `sim decode --json`.
    """

    count: int = 0
    least: float = math.inf
    most: float = -math.inf
    outside: int = 0

    def __bool__(self) -> bool:
        return self.count > 0


@dataclass
class PulsePairer:
    """Pairs the toggle times of a wire that starts low into rising and falling edges."""

    _rise: Times = field(default_factory=lambda: np.empty(0))

    @property
    def high(self) -> bool:
        """True if the wire is high: a pulse has begun and not yet ended."""
        return len(self._rise) > 0

    def low_until(self, now_ns: float) -> float:
        """Return the time at which the unfinished pulse rose, or `now_ns` if the wire is low."""
        return float(self._rise[0]) if self.high else now_ns

    def feed(self, toggles: Times) -> tuple[Times, Times]:
        """Process more toggles, and return the rise and fall times of the completed pulses."""
        edges = np.concatenate([self._rise, toggles])
        complete = len(edges) // 2 * 2
        self._rise = edges[complete:]
        return edges[0:complete:2], edges[1:complete:2]


class PulseReader:
    """Decodes a wire's toggles into frames, as LEDs do, and checks each pulse's timing.

    A high time above `threshold_ns` is a 1. A time counts as a violation if it misses the chip's
    window by more than `slack_ns` plus the fraction `clock_tolerance` of itself. With `mid_frame`,
    the recording may begin inside a frame, so frames count only after the first gap.
    """

    def __init__(
        self,
        chip: Chip,
        *,
        threshold_ns: float | None = None,
        slack_ns: float = 0.01,
        clock_tolerance: float = 0,
        mid_frame: bool = False,
    ) -> None:
        self.windows = chip.windows
        self.threshold_ns = threshold_ns or (chip.t0h + chip.t1h) / 2
        self.time_stats = {name: TimeStats() for name in TimingWindows._fields}
        #: The number of frames that were cut off by the start or end of a capture.
        self.partial_frames = 0
        #: Whether any frame has ended, even one whose start was cut off.
        self.has_latched = False
        #: How long the wire had been high at `finish`.
        self.final_high_ns = 0.0
        self._gap_ns = frame_gap_ns(chip)
        self._slack_ns = slack_ns
        self._clock_tolerance = clock_tolerance
        self._pulses = PulsePairer()
        self._last_rise = math.nan
        self._last_fall = 0.0 if mid_frame else -math.inf
        self._bits: list[np.ndarray] = []
        self._frame_start: float | None = None  # None in a frame whose start was not seen

    @property
    def violations(self) -> dict[str, TimeStats]:
        """The statistics of each waveform time that was ever outside its window, by name."""
        return {name: stats for name, stats in self.time_stats.items() if stats.outside}

    def feed(self, toggles: Times, now_ns: float) -> list[Frame]:
        """Process more toggles, and return the frames that have ended by `now_ns`."""
        frames: list[Frame] = []
        if len(toggles):
            rises, falls = self._pulses.feed(toggles)
            if len(rises):
                self._read(rises, falls, frames)
        if self._bits and self._pulses.low_until(now_ns) - self._last_fall >= self._gap_ns:
            self._end_frame(self._last_fall, frames)
        return frames

    def note_first_fall(self, fall_ns: float) -> None:
        """Record that the wire was high when the capture began, and first fell at `fall_ns`."""
        self._last_fall = fall_ns

    def finish(self, end_ns: float) -> None:
        """End the recording at `end_ns`, and count any unfinished frame in `partial_frames`."""
        self.final_high_ns = end_ns - self._pulses.low_until(end_ns)
        self.partial_frames += bool(self._bits)
        self._bits = []

    def _read(self, rises: Times, falls: Times, frames: list[Frame]) -> None:
        """Measure complete pulses and decode their bits. Append any finished frames to `frames`."""
        highs = falls - rises
        ones = highs > self.threshold_ns
        self._record_times("t0h", highs[~ones])
        self._record_times("t1h", highs[ones])

        # Each rising edge ends the low time of the previous pulse.
        earlier_rises = np.append(self._last_rise, rises[:-1])
        earlier_falls = np.append(self._last_fall, falls[:-1])
        lows = rises - earlier_falls
        after_gap, after_pulse = lows >= self._gap_ns, ~np.isnan(earlier_rises)
        after_one = earlier_falls - earlier_rises > self.threshold_ns
        within = after_pulse & ~after_gap
        self._record_times("t0l", lows[within & ~after_one])
        self._record_times("t1l", lows[within & after_one])
        self._record_times("period", (rises - earlier_rises)[within])
        self._record_times("reset", lows[after_gap & after_pulse])

        taken = 0
        for first in np.flatnonzero(after_gap).tolist():
            if first > taken:
                self._bits.append(ones[taken:first])
            if self._bits:
                self._end_frame(earlier_falls[first], frames)
            self._frame_start, taken = float(rises[first]), first
        self._bits.append(ones[taken:])
        self._last_rise, self._last_fall = rises[-1], falls[-1]

    def _end_frame(self, end_ns: float, frames: list[Frame]) -> None:
        """Append the collected bits to `frames` as a frame, unless its start was not recorded."""
        bits, self._bits = np.concatenate(self._bits), []
        self.has_latched = True
        if self._frame_start is None:
            self.partial_frames += 1
            return
        data = np.packbits(bits[: len(bits) // 8 * 8]).tobytes()
        frames.append(Frame(data, len(bits) % 8, self._frame_start, float(end_ns)))

    def _record_times(self, name: str, times: Times) -> None:
        """Add measurements of the waveform time `name` to its statistics, counting violations."""
        if len(times):
            stats, (least, most) = self.time_stats[name], getattr(self.windows, name)
            stats.count += len(times)
            stats.least = min(stats.least, float(times.min()))
            stats.most = max(stats.most, float(times.max()))
            slack = self._slack_ns + times * self._clock_tolerance
            missed = (times < least - slack) | (times > most + slack)
            stats.outside += int(np.count_nonzero(missed))

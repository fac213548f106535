"""Decodes the frames and measures the timing of each wire in a capture."""

from dataclasses import dataclass, field

import numpy as np

from amaranth_ws2812.shared.chips import Chip

from ..wires.pulses import FRAME_GAP_NS, Frame, PulsePairer, PulseReader
from ..wires.uart import Times
from .files import Capture, too_long_error

#: The number of pulses from which a channel's polarity and its 0/1 threshold are detected.
SAMPLE_PULSES = 20_000
#: Pulses whose lengths differ by more than this are taken to be 0s and 1s.
MAX_JITTER_NS = 150
MAX_EDGES = 20_000_000
MAX_FRAMES = 100_000
EDGES_PER_CHUNK = 1 << 17
UART_NAMES = ("rx", "tx")
#: A crystal may be this far off, and so may a testbench's rounded delay, such as `#41.667`.
CLOCK_TOLERANCE = 100e-6


@dataclass
class Channel:
    """The decoded frames and timing measurements of one captured wire."""

    reader: PulseReader
    inverted: bool
    frames: list[Frame] = field(default_factory=list)
    #: The toggle times of the first pulses, for the SVG drawing.
    sample: Times = field(default_factory=lambda: np.empty(0))

    @property
    def pixel_bytes(self) -> int | None:
        """The bytes in a pixel: 3 or 4, or None if the frames' lengths suit both or neither."""
        fits = [
            size for size in (3, 4) if all(len(frame.data) % size == 0 for frame in self.frames)
        ]
        return fits[0] if len(fits) == 1 else None


def _invert(toggles: Times) -> Times:
    """Return the toggle times of the inverted signal. Both count as low before time zero."""
    return toggles[1:] if len(toggles) and toggles[0] == 0 else np.append(0.0, toggles)


def _find_threshold(toggles: Times, chip: Chip, resolution_ns: float) -> float:
    """Return the high time, in ns, that separates a 0 from a 1.

    It is the midpoint of the chip's T0H and T1H, unless the pulses form two clusters elsewhere, as
    they would for a different chip.
    """
    nominal = (chip.t0h + chip.t1h) / 2
    rises, falls = PulsePairer().feed(toggles)
    highs = falls - rises
    highs = highs[(highs > 100) & (highs < 3000)]
    groups = [group for group in (highs[highs <= nominal], highs[highs > nominal]) if len(group)]
    spreads = [np.ptp(np.percentile(group, [1, 99])) for group in groups]
    if all(spread <= resolution_ns + MAX_JITTER_NS for spread in spreads):
        return nominal
    widths, counts = np.unique(np.round(highs, 3), return_counts=True)
    # Otsu's method: the split that leaves the groups furthest apart for their sizes.
    below, weight = np.cumsum(counts)[:-1], np.cumsum(counts * widths)
    above = counts.sum() - below
    split = np.argmax(
        below * above * ((weight[-1] - weight[:-1]) / above - weight[:-1] / below) ** 2
    )
    return float(widths[split] + widths[split + 1]) / 2


def decode(capture: Capture, chip: Chip, *, skip_uart: bool = True) -> dict[str, Channel]:
    """Decode every channel that has pulses, and return the results by channel name.

    With `skip_uart`, channels named `rx` or `tx` are left out.
    """
    pieces, end_ns = _read_all_toggles(capture)
    channels, frames = {}, 0
    for name in capture.names:
        toggles = np.concatenate(pieces.pop(0))
        first_toggles = toggles[: 2 * SAMPLE_PULSES].copy()
        if (skip_uart and name.lower() in UART_NAMES) or np.count_nonzero(first_toggles) < 2:
            continue
        is_complete = len(first_toggles) < 2 * SAMPLE_PULSES
        channel = _make_channel(
            first_toggles, end_ns if is_complete else None, chip, capture.resolution_ns
        )
        toggles = _invert(toggles) if channel.inverted else toggles
        if toggles[0] == 0:
            toggles = _drop_first_pulse(channel, toggles)
        for start in range(0, len(toggles), EDGES_PER_CHUNK):
            chunk = toggles[start : start + EDGES_PER_CHUNK]
            found = channel.reader.feed(
                chunk, chunk[-1] if start + len(chunk) < len(toggles) else end_ns
            )
            channel.frames += found
            if (frames := frames + len(found)) > MAX_FRAMES:
                raise too_long_error(capture.path, f"{MAX_FRAMES:,} frames")
        channel.reader.finish(end_ns)
        channels[name] = channel
    return channels


def decode_from_power_on(toggles: Times, end_ns: float, chip: Chip) -> Channel:
    """Decode a simulated wire, whose times are exact and which must idle low.

    Unlike a capture, it has no history before time zero, so its first frame needs no gap before it.
    """
    threshold_ns = _find_threshold(toggles[: 2 * SAMPLE_PULSES], chip, resolution_ns=0)
    channel = Channel(PulseReader(chip, threshold_ns=threshold_ns), inverted=False)
    channel.frames = channel.reader.feed(toggles, end_ns)
    channel.reader.finish(end_ns)
    return channel


def _read_all_toggles(capture: Capture) -> tuple[list[list[Times]], float]:
    """Read the whole capture. Return each channel's toggle times, in pieces, and the end time."""
    kept: list[list[Times]] = [[np.empty(0)] for _ in capture.names]
    edges, end_ns = 0, 0.0
    for toggles, end_ns in capture.pieces():  # noqa: B007 - the last `end_ns` is returned
        for pieces, times in zip(kept, toggles, strict=True):
            if len(times):
                pieces.append(times)
                edges += len(times)
        if edges > MAX_EDGES:
            raise too_long_error(capture.path, f"{MAX_EDGES:,} edges")
    return kept, end_ns


def _drop_first_pulse(channel: Channel, times: Times) -> Times:
    """Return the toggles without a pulse that began before the capture, whose length is unknown."""
    if len(times) < 2:
        return times
    channel.reader.note_first_fall(float(times[1]))
    return times[2:]


def _make_channel(
    toggles: Times, end_ns: float | None, chip: Chip, resolution_ns: float
) -> Channel:
    """Return a `Channel` ready to decode, detecting polarity and threshold from `toggles`.

    `toggles` are the wire's first toggles. `end_ns` is the capture's end if they are all of its
    toggles, and None otherwise.
    """
    # The longest interval between toggles is at the wire's idle level.
    intervals = np.diff(toggles, prepend=0, append=end_ns or toggles[-1])
    inverted = bool(intervals.argmax() % 2) and intervals.max() > FRAME_GAP_NS
    upright = _invert(toggles) if inverted else toggles
    complete_pulses = upright[2:] if upright[0] == 0 else upright
    reader = PulseReader(
        chip,
        threshold_ns=_find_threshold(complete_pulses, chip, resolution_ns),
        slack_ns=resolution_ns,
        clock_tolerance=CLOCK_TOLERANCE,
        mid_frame=True,
    )
    return Channel(reader, bool(inverted), sample=complete_pulses)

"""Frames, timing and a diagnosis from a capture."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from amaranth_ws2812.shared.chips import CHIPS, Chip
from amaranth_ws2812.shared.lane import Lane

from ..wires.line import Times
from ..wires.pulses import Frame, PulseReader, Pulses
from .files import Capture, too_long

#: Enough pulses to tell a channel's polarity and where its 0s end and its 1s begin.
SURVEY_PULSES = 20_000
MAX_EDGES = 20_000_000
MAX_FRAMES = 100_000
FED_EDGES = 1 << 17
UART_NAMES = ("rx", "tx")
LABELS = {
    "t0h": "T0H",
    "t0l": "T0L",
    "t1h": "T1H",
    "t1l": "T1L",
    "period": "period",
    "reset": "reset",
}


@dataclass
class Channel:
    reader: PulseReader
    inverted: bool
    frames: list[Frame] = field(default_factory=list)
    #: The first pulses, for drawing.
    sample: Times = field(default_factory=lambda: np.empty(0))

    @property
    def pixel_bytes(self) -> int | None:
        """None if the frames' lengths suit both RGB and RGBW, or neither."""
        fits = [
            size for size in (3, 4) if all(len(frame.data) % size == 0 for frame in self.frames)
        ]
        return fits[0] if len(fits) == 1 else None


def _inverted(toggles: Times) -> Times:
    """The opposite of a wire that is low before time zero, likewise low before it."""
    return toggles[1:] if len(toggles) and toggles[0] == 0 else np.append(0.0, toggles)


def _threshold(highs: Times, chip: Chip, resolution_ns: float) -> float:
    """The chip's own, unless the pulses fall into two groups elsewhere, as another chip's do."""
    usual = (chip.t0h + chip.t1h) / 2
    highs = highs[(highs > 100) & (highs < 3000)]
    groups = [group for group in (highs[highs <= usual], highs[highs > usual]) if len(group)]
    if all(np.ptp(np.percentile(group, [1, 99])) <= resolution_ns + 150 for group in groups):
        return usual
    widths, counts = np.unique(np.round(highs, 3), return_counts=True)
    # Otsu's method: the split that leaves the groups furthest apart for their sizes.
    below, weight = np.cumsum(counts)[:-1], np.cumsum(counts * widths)
    above = counts.sum() - below
    split = np.argmax(
        below * above * ((weight[-1] - weight[:-1]) / above - weight[:-1] / below) ** 2
    )
    return float(widths[split] + widths[split + 1]) / 2


def decode(capture: Capture, chip: Chip) -> dict[str, Channel]:
    """The channels that carry LED data."""
    pieces, end_ns = _all_toggles(capture)
    channels, frames = {}, 0
    for name in capture.names:
        toggles = np.concatenate(pieces.pop(0))
        survey = toggles[: 2 * SURVEY_PULSES].copy()
        if name.lower() in UART_NAMES or np.count_nonzero(survey) < 2:
            continue
        is_whole = len(survey) < 2 * SURVEY_PULSES
        channel = _channel(survey, end_ns if is_whole else None, chip, capture.resolution_ns)
        toggles = _inverted(toggles) if channel.inverted else toggles
        if toggles[0] == 0:
            toggles = _without_first_pulse(channel, toggles)
        for start in range(0, len(toggles), FED_EDGES):
            fed = toggles[start : start + FED_EDGES]
            found = channel.reader.feed(fed, fed[-1] if start + len(fed) < len(toggles) else end_ns)
            channel.frames += found
            if (frames := frames + len(found)) > MAX_FRAMES:
                raise too_long(capture.path, f"{MAX_FRAMES:,} frames")
        channel.reader.finish()
        channels[name] = channel
    return channels


def _all_toggles(capture: Capture) -> tuple[list[list[Times]], float]:
    """Each channel's, in pieces, and the time at which the capture ends."""
    kept: list[list[Times]] = [[np.empty(0)] for _ in capture.names]
    edges, end_ns = 0, 0.0
    for toggles, end_ns in capture.pieces():  # noqa: B007 - the last one is wanted
        for pieces, times in zip(kept, toggles, strict=True):
            if len(times):
                pieces.append(times)
                edges += len(times)
        if edges > MAX_EDGES:
            raise too_long(capture.path, f"{MAX_EDGES:,} edges")
    return kept, end_ns


def _without_first_pulse(channel: Channel, times: Times) -> Times:
    """A pulse that began before the capture has no known length."""
    if len(times) < 2:
        return times
    channel.reader.restart(float(times[1]))
    return times[2:]


def _channel(toggles: Times, end_ns: float | None, chip: Chip, resolution_ns: float) -> Channel:
    # A wire rests at its idle level, so the longest stretch tells which that is.
    stretches = np.diff(toggles, prepend=0, append=end_ns or toggles[-1])
    inverted = bool(stretches.argmax() % 2) and stretches.max() > 20_000
    upright = _inverted(toggles) if inverted else toggles
    rises, falls = Pulses().feed(upright)
    reader = PulseReader(
        chip,
        threshold_ns=_threshold((falls - rises)[1:], chip, resolution_ns),
        slack_ns=resolution_ns,
        mid_frame=True,
    )
    return Channel(reader, bool(inverted), sample=upright[2:] if upright[0] == 0 else upright)


def _time(ns: float) -> str:
    return (
        f"{ns:.0f} ns"
        if ns < 10_000
        else f"{ns / 1e3:.0f} us"
        if ns < 1e7
        else f"{ns / 1e6:.0f} ms"
    )


def diagnose(channel: Channel, chip: Chip) -> Iterator[str]:
    """What is wrong, in plain words."""
    for name, spread in channel.reader.violations.items():
        least, most = getattr(chip.windows, name)
        short = least - spread.least > spread.most - most
        worst, bound = (spread.least, least) if short else (spread.most, most)
        if name == "reset":
            yield f"reset is {_time(worst)}; a {chip.name} needs {_time(bound)}"
        else:
            yield (
                f"{LABELS[name]} is as {'short' if short else 'long'} as {_time(worst)}, in "
                f"{spread.outside} of {spread.count} bits; a {chip.name} needs "
                f"at {'least' if short else 'most'} {_time(bound)}"
                + (", and old chips latch after 6 us" if name[-1] == "l" and worst > 5000 else "")
            )
    if ragged := sum(bool(frame.extra_bits) for frame in channel.frames):
        yield f"{ragged} frames are not whole bytes: a glitch added a bit, or one was lost"


def remarks(channel: Channel, chip: Chip, resolution_ns: float) -> Iterator[str]:
    """What is worth knowing, but is no fault."""
    reset, v5 = channel.reader.spreads["reset"], CHIPS["ws2812b-v5"].windows.reset.least
    may_be_v5 = chip.name.startswith("ws2812")  # buyers cannot tell the revisions apart
    if may_be_v5 and reset and not reset.outside and reset.least + resolution_ns < v5:
        yield f"reset is {_time(reset.least)}; a ws2812b-v5 needs {_time(v5)}"
    if channel.inverted:
        yield "the wire idles high, so it was read as inverted"
    if cut := channel.reader.partial_frames:
        frames = "a frame was" if cut == 1 else f"{cut} frames were"
        yield f"{frames} cut off by the capture's start or end, and left out"
    if resolution_ns > 100:
        yield f"times are only known to {resolution_ns:.0f} ns; sample at 20 MHz to judge them"


def as_json(channels: dict[str, Channel], chip: Chip, resolution_ns: float) -> dict[str, Any]:
    described = {
        name: {
            "frames": [frame.data.hex() for frame in channel.frames],
            "start_ns": [frame.start_ns for frame in channel.frames],
            "pixel_bytes": channel.pixel_bytes,
            "timing": {
                key: vars(spread) for key, spread in channel.reader.spreads.items() if spread
            },
            "faults": list(diagnose(channel, chip)),
            "remarks": list(remarks(channel, chip, resolution_ns)),
        }
        for name, channel in channels.items()
    }
    ok = bool(described) and not any(channel["faults"] for channel in described.values())
    return {"chip": chip.name, "resolution_ns": resolution_ns, "ok": ok, "channels": described}


def as_text(
    channels: dict[str, Channel],
    chip: Chip,
    lanes: Sequence[Lane],
    resolution_ns: float,
    most_frames: int,
) -> Iterator[str]:
    """A channel that is named after one of the `lanes` has that lane's pixels, if they fit."""
    sizes = {f"lane{number}": lane.channels for number, lane in enumerate(lanes)}
    if not channels:
        yield "no channel has any pulses; was the probe on the data wire?"
    for name, channel in channels.items():
        size = channel.pixel_bytes or sizes.get(name, len(chip.order))
        lengths = Counter(len(frame.data) // size for frame in channel.frames)
        usual = ", ".join(str(pixels) for pixels, _ in lengths.most_common(3)) or "no"
        printable = "".join(letter if letter.isprintable() else "?" for letter in name)
        yield f"{printable}: {len(channel.frames)} frames of {usual} pixels of {size} bytes"
        for frame in channel.frames[:most_frames]:
            more = " ..." if len(frame.data) > 8 * size else ""
            pixels = frame.data[: 8 * size].hex(" ", -size)
            yield f"  {frame.start_ns / 1e6:10.3f} ms  {pixels}{more}"
        if len(channel.frames) > most_frames:
            yield f"  and {len(channel.frames) - most_frames} more (--json has them all)"
        for key, spread in channel.reader.spreads.items():
            if spread:
                times = f"{_time(spread.least)} to {_time(spread.most)}"
                verdict = "OUTSIDE" if spread.outside else "ok"
                window = getattr(chip.windows, key)
                yield f"  {LABELS[key]:<7}{times:<22}window {window!s:>10} ns  {verdict}"
        faults = [f"fault: {fault}" for fault in diagnose(channel, chip)]
        notes = [f"note: {remark}" for remark in remarks(channel, chip, resolution_ns)]
        yield from (f"  {line}" for line in (faults or [f"the timing suits a {chip.name}"]) + notes)

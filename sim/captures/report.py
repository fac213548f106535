"""Formats the report of `sim decode`, as JSON or as text."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from amaranth_ws2812.shared.chips import Chip
from amaranth_ws2812.shared.lane import Lane

from .decode import Channel
from .diagnosis import LABELS, diagnose, remarks, time_text


def is_ok(channels: dict[str, Channel], chip: Chip) -> bool:
    """Return True if at least one channel has pulses, and no channel has a fault."""
    return bool(channels) and not any(any(diagnose(each, chip)) for each in channels.values())


def as_json(channels: dict[str, Channel], chip: Chip, resolution_ns: float) -> dict[str, Any]:
    """Return the report as a dict for JSON: each channel's frames, timing, faults and remarks."""
    described = {
        name: {
            "frames": [frame.data.hex() for frame in channel.frames],
            "start_ns": [frame.start_ns for frame in channel.frames],
            "pixel_bytes": channel.pixel_bytes,
            "timing": {
                key: vars(stats) for key, stats in channel.reader.time_stats.items() if stats
            },
            "faults": list(diagnose(channel, chip)),
            "remarks": list(remarks(channel, chip, resolution_ns)),
        }
        for name, channel in channels.items()
    }
    ok = is_ok(channels, chip)
    return {"chip": chip.name, "resolution_ns": resolution_ns, "ok": ok, "channels": described}


def as_text(
    channels: dict[str, Channel],
    chip: Chip,
    lanes: Sequence[Lane],
    resolution_ns: float,
    max_frames: int,
) -> Iterator[str]:
    """Yield the lines of the text report, listing up to `max_frames` frames per channel.

    If a channel's pixel size is ambiguous and it is named like `lane0`, the size is taken from
    `lanes`.
    """
    sizes = {f"lane{number}": lane.channels for number, lane in enumerate(lanes)}
    if not channels:
        yield "no channel has any pulses; was the probe on the data wire?"
    for name, channel in channels.items():
        size = channel.pixel_bytes or sizes.get(name, len(chip.order))
        lengths = Counter(len(frame.data) // size for frame in channel.frames)
        usual = ", ".join(str(pixels) for pixels, _ in lengths.most_common(3)) or "no"
        printable = "".join(letter if letter.isprintable() else "?" for letter in name)
        yield f"{printable}: {len(channel.frames)} frames of {usual} pixels of {size} bytes"
        for frame in channel.frames[:max_frames]:
            more = " ..." if len(frame.data) > 8 * size else ""
            pixels = frame.data[: 8 * size].hex(" ", -size)
            yield f"  {frame.start_ns / 1e6:10.3f} ms  {pixels}{more}"
        if len(channel.frames) > max_frames:
            yield f"  and {len(channel.frames) - max_frames} more (--json has them all)"
        for key, stats in channel.reader.time_stats.items():
            if stats:
                window = getattr(chip.windows, key)
                missed = window if stats.outside else None
                times = f"{time_text(stats.least, missed)} to {time_text(stats.most, missed)}"
                verdict = "OUTSIDE" if missed else "ok"
                yield f"  {LABELS[key]:<7}{times:<21} window {window!s:>10} ns  {verdict}"
        faults = [f"fault: {fault}" for fault in diagnose(channel, chip)]
        notes = [f"note: {remark}" for remark in remarks(channel, chip, resolution_ns)]
        yield from (f"  {line}" for line in (faults or [f"the timing suits a {chip.name}"]) + notes)

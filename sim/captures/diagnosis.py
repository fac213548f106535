"""Describes the faults in a wire's waveform, in messages for the user."""

from collections.abc import Iterator

from amaranth_ws2812.shared.chips import CHIPS, Chip, Window

from ..wires.pulses import FRAME_GAP_NS, TimeStats, frame_gap_ns
from .decode import Channel

LABELS = {
    "t0h": "T0H",
    "t0l": "T0L",
    "t1h": "T1H",
    "t1l": "T1L",
    "period": "period",
    "reset": "reset",
}


def time_text(ns: float, window: Window | None = None) -> str:
    """Format a time in ns, us or ms.

    A time outside `window` gets enough decimals that it does not appear to be inside.
    """
    unit, scale = ("ns", 1) if ns < 10_000 else ("us", 1e3) if ns < 1e7 else ("ms", 1e6)
    decimals = 0
    while (
        window and not window.contains(ns) and window.contains(round(ns / scale, decimals) * scale)
    ):
        decimals += 1
    return f"{ns / scale:.{decimals}f} {unit}"


def _limit_text(ns: float) -> str:
    """Format a timing limit in ns or us, without trailing zeros."""
    return f"{ns:g} ns" if ns < 10_000 else f"{ns / 1e3:g} us"


def diagnose(channel: Channel, chip: Chip) -> Iterator[str]:
    """Yield a message for each fault in a channel's waveform."""
    reader, reset = channel.reader, _limit_text(chip.windows.reset.least)
    if (high_ns := max(reader.final_high_ns, reader.time_stats["t1h"].most)) > FRAME_GAP_NS:
        yield f"the wire stays high for {time_text(high_ns)}; it must idle low, and may be inverted"
    for name, stats in reader.violations.items():
        yield _describe_violation(name, stats, chip)
    if partial := sum(bool(frame.extra_bits) for frame in channel.frames):
        frames = "a frame is" if partial == 1 else f"{partial} frames are"
        yield f"{frames} not whole bytes: a glitch added a bit, or one was lost"
    bits = reader.time_stats["t0h"].count + reader.time_stats["t1h"].count
    if bits and not reader.has_latched:
        yield (
            f"the strip never latches: the recording ends after {bits} bits with no reset; "
            f"a {chip.name} needs the wire low for {reset} after each frame"
        )
    elif bits and not channel.frames:
        yield (
            "no frame is complete, so none was checked: the recording must have the wire low for "
            f"{_limit_text(frame_gap_ns(chip))} before a frame and after it"
        )


def _describe_violation(name: str, stats: TimeStats, chip: Chip) -> str:
    """Return a message with the worst measurement of the time `name`, and the limit it broke."""
    window: Window = getattr(chip.windows, name)
    is_short = window.least - stats.least > stats.most - window.most
    worst_ns, limit_ns = (stats.least, window.least) if is_short else (stats.most, window.most)
    worst, limit = time_text(worst_ns, window), _limit_text(limit_ns)
    if name == "reset":
        return f"reset is {worst}; a {chip.name} needs {limit}"
    fault = (
        f"{LABELS[name]} is as {'short' if is_short else 'long'} as {worst}, in "
        f"{stats.outside} of {stats.count} bits; a {chip.name} needs "
        f"at {'least' if is_short else 'most'} {limit}"
    )
    if name in ("t0l", "t1l") and worst_ns > 5000:
        return f"{fault}, and old chips latch after 6 us"
    return fault


def remarks(channel: Channel, chip: Chip, resolution_ns: float) -> Iterator[str]:
    """Yield notes about a channel that are not faults, such as inversion or cut-off frames."""
    reset, v5 = channel.reader.time_stats["reset"], CHIPS["ws2812b-v5"].windows.reset
    may_be_v5 = chip.name.startswith("ws2812")  # buyers cannot tell the revisions apart
    if may_be_v5 and reset and not reset.outside and reset.least + resolution_ns < v5.least:
        yield f"reset is {time_text(reset.least, v5)}; a ws2812b-v5 needs {_limit_text(v5.least)}"
    if channel.inverted:
        yield "the wire idles high, so it was read as inverted"
    if cut := channel.reader.partial_frames:
        frames = "a frame was" if cut == 1 else f"{cut} frames were"
        yield f"{frames} cut off by the capture's start or end, and left out"
    if resolution_ns > 100:
        yield f"times are only known to {resolution_ns:.0f} ns; sample at 20 MHz to check them"

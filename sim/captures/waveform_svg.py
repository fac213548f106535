"""Draws captured bits against a chip's timing windows, as SVG."""

from html import escape

import numpy as np

from amaranth_ws2812.shared.chips import Chip

from .decode import Channel

WIDTH, LEFT, RIGHT = 760, 60, 30
ROW_HEIGHT, SWING = 120, 50


def draw(name: str, channel: Channel, chip: Chip) -> str:
    """Return an SVG of a channel's first 0 bit and first 1 bit, over the T0H and T1H windows."""
    toggles = channel.sample[: (len(channel.sample) - 1) // 2 * 2 + 1]
    highs, periods = toggles[1::2] - toggles[:-1:2], np.diff(toggles[::2])
    scale = (WIDTH - LEFT - RIGHT) / (1.3 * chip.period)

    def x(ns: float) -> str:
        """Return the x coordinate for a time since the rising edge, as text."""
        return f"{min(LEFT + 20 + ns * scale, WIDTH):.1f}"

    def text(at: str, y: int, words: str, anchor: str = "middle") -> str:
        """Return an SVG text element for `words` at the position (`at`, `y`)."""
        printable = "".join(letter for letter in words if letter.isprintable())
        return f'<text x="{at}" y="{y}" text-anchor="{anchor}">{escape(printable)}</text>'

    parts = [text(str(LEFT), 22, f"{name}, against the windows of {chip.name}", "start")]
    for bit, window in enumerate((chip.windows.t0h, chip.windows.t1h)):
        top = 60 + bit * ROW_HEIGHT
        low = top + SWING
        parts.append(text(str(LEFT - 25), top + 30, str(bit)))
        parts.append(
            f'<path d="M{x(window.least)} {top - 6}H{x(window.most)}V{low + 6}H{x(window.least)}Z" '
            'fill="#bfe8c3"/>'
        )
        parts.append(text(x((window.least + window.most) / 2), low + 24, f"window {window} ns"))
        found = np.flatnonzero(
            ((highs > channel.reader.threshold_ns) == bit) & (periods < 2 * chip.period)
        )
        if len(found):
            high, period = highs[found[0]], periods[found[0]]
            path = f"M{LEFT} {low}H{x(0)}V{top}H{x(high)}V{low}H{x(period)}V{top}h20"
            parts.append(f'<path d="{path}" fill="none" stroke="#123" stroke-width="2"/>')
            parts.append(text(x(high), top - 12, f"T{bit}H {high:.0f} ns"))
            parts.append(text(x(period), top - 12, f"period {period:.0f} ns"))
    height = 40 + 2 * ROW_HEIGHT
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" width="{WIDTH}" '
        f'font-family="sans-serif" font-size="14">\n'
        f'<rect width="{WIDTH}" height="{height}" fill="#fff"/>\n' + "\n".join(parts) + "\n</svg>\n"
    )

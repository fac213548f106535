"""Patterns that display information: text and a clock. Their docstrings are shown to users."""

import functools
import math
from datetime import datetime

import numpy as np

from ..fonts import PIXEL_FONT_ROWS, is_right_to_left, render_text
from ..layouts import Layout
from ..palettes import Palette
from .paint import Rgb, colour_or_palette, glow, shade, wave
from .shapes import shape_of

DEFAULT_MESSAGE = "Hello"
COLUMNS_PER_SECOND = 12
#: A 3x5 font for the digits 0 to 9. Each octal digit encodes one row of three dots.
_DIGITS = ("75557", "26227", "71747", "71717", "55711", "74717", "74757", "71111", "75757", "75717")
_DOTS = np.array([[[int(row) >> bit & 1 for bit in (2, 1, 0)] for row in d] for d in _DIGITS])


def text(
    t: float,
    leds: Layout,
    message: str = DEFAULT_MESSAGE,
    colour: Rgb = (1, 1, 1),
    palette: Palette | None = None,
    font: str | None = None,
) -> np.ndarray:
    """scrolling text (--text)"""
    letters, across = _render_for_layout(leds, message, font), leds.column
    if is_right_to_left(message):  # mirroring both text and layout reverses the scrolling
        letters, across = letters[:, ::-1], leds.width - 1 - across
    height, width = letters.shape
    row = leds.row - (leds.height - height) // 2
    column = (across + math.floor(COLUMNS_PER_SECOND * t)) % (width + leds.width)
    inside = (column < width) & (row >= 0) & (row < height)
    levels = letters.take(row * width + column, mode="clip") * inside
    return shade(levels, colour_or_palette(colour, palette, column / (8 * height)))


def scroll_seconds(leds: Layout, message: str | None, font: str | None) -> float:
    """Return how long the `text` pattern takes to scroll through once, at normal speed."""
    letters = _render_for_layout(leds, DEFAULT_MESSAGE if message is None else message, font)
    return (letters.shape[1] + leds.width) / COLUMNS_PER_SECOND


def _render_for_layout(leds: Layout, message: str, font: str | None) -> np.ndarray:
    """Render the message as a bitmap that fits the layout's height.

    If the font has such a size, the letters are also small enough for two to be visible at once.
    """
    rows = min(leds.height, max(leds.width // 2, PIXEL_FONT_ROWS))
    return render_text(message, rows, font, leds.height)


def clock(
    t: float, leds: Layout, colour: Rgb = (1, 0.6, 0.2), palette: Palette | None = None
) -> np.ndarray:
    """the time of day: digits on a matrix, and hands on a ring or strip"""
    now, shape = datetime.now(), shape_of(leds)
    tint = colour_or_palette(colour, palette, shape.x / (2 * shape.width) + t / 30 % 1)
    pulse = 0.25 + 0.75 * float(wave(t / 2 % 1 + 0.5))
    is_matrix = not shape.is_path and leds.mapped.sum() > 0.8 * leds.width * leds.height
    face = _digital_face(now.hour, now.minute, leds.width, leds.height) if is_matrix else None
    if face is None:
        return _analogue_face(now, leds, np.asarray(tint), pulse)
    digits, colon = face[:, leds.row, leds.column]
    return shade(digits + pulse * colon, tint)


@functools.lru_cache(maxsize=32)
def _digital_face(hour: int, minute: int, width: int, height: int) -> np.ndarray | None:
    """Draw the time as two `height` by `width` layers, one steady and one that pulses.

    Hours and minutes go side by side or one above the other, whichever can be drawn larger. Return
    None if neither fits.
    """
    beside, above = np.zeros((2, 5, 17), np.float32), np.zeros((2, 11, 7), np.float32)
    for number, digit in enumerate(f"{hour:02}{minute:02}"):
        pair, left = number // 2, number % 2 * 4
        beside[0, :, 10 * pair + left :][:, :3] = _DOTS[int(digit)]
        above[pair, 6 * pair :, left:][:5, :3] = _DOTS[int(digit)]
    beside[1, (1, 3), 8] = 1
    above[0] += 0.75 * above[1]  # this form has no colon, so the minutes pulse slightly
    above[1] *= 0.25

    def scale(face: np.ndarray) -> int:
        """Return the largest integer factor by which `face` can be enlarged and still fit, or 0."""
        return min(height // face.shape[1], width // face.shape[2])

    face = max(beside, above, key=scale)
    if not (times := scale(face)):
        return None
    face = face.repeat(times, axis=1).repeat(times, axis=2)
    spare = (0, height - face.shape[1], width - face.shape[2])
    return np.pad(face, [(each // 2, each - each // 2) for each in spare])


def _analogue_face(now: datetime, leds: Layout, tint: np.ndarray, pulse: float) -> np.ndarray:
    """Return the LEDs' colours for a clock with three hands, and 12 marks if there are enough LEDs.

    The hour hand is in `tint`, the minute hand in its complement, and the second hand in white
    scaled by `pulse`.
    """
    shape = shape_of(leds)
    if shape.is_path:
        dial, steps = shape.x / shape.width, shape.width
    else:
        across, down = shape.offsets(0.5, 0.5)
        dial, steps = np.arctan2(across, -down) / np.float32(2 * np.pi), 16
    seconds = (now.second + now.microsecond / 1e6) / 60
    minutes = (now.minute + seconds) / 60
    hours = (now.hour % 12 + minutes) / 12

    def hand(turn: float, reach: float) -> np.ndarray:
        """Return each LED's brightness for a hand that points `turn` of the way round the dial.

        `reach` is the hand's half-width, in steps of the dial.
        """
        return glow((dial - turn + 0.5) % 1 - 0.5, reach * max(1 / steps, 1 / 120))

    tint = np.minimum(tint[..., :3] + tint[..., 3:].sum(axis=-1, keepdims=True), 1)
    opposite = tint.max(axis=-1, keepdims=True) - 0.85 * tint
    marks = (np.abs((12 * dial + 0.5) % 1 - 0.5) < 5.9 / steps) * (steps >= 24)
    face = shade(hand(hours, 1.8) + 0.05 * marks, tint) + shade(hand(minutes, 1.2), opposite)
    return np.minimum(face + shade(0.5 * pulse * hand(seconds, 1.1), (1, 1, 1)), 1)

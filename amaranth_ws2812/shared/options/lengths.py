"""Parses and formats the value of `--leds`, which gives the length of each lane."""

import re
from collections.abc import Sequence
from itertools import groupby

from ..protocol.lanes import MAX_FRAME_BYTES, MAX_LANE_LEDS, MAX_LANES
from ..support.errors import Error
from .values import normalise

Leds = str | int | Sequence[int]


def parse_leds(leds: Leds) -> tuple[int, ...]:
    """Parse `300`, `"300,144,60"`, `"8x64"` (8 lanes of 64) or a list into lane lengths."""
    text = str(leds if isinstance(leds, str | int) else ", ".join(map(str, leds)))
    if grouped := re.search(r"(?<!\d)([1-9]\d?),(0\d\d)(?!\d)", text):
        raise Error(
            f"{grouped[0]} is ambiguous, since a comma separates lanes; "
            f"write {grouped[1]}{grouped[2]}"
        )
    lengths: list[int] = []
    for part in normalise(text).strip("[]").rstrip(", ").split(","):
        match = re.fullmatch(r"\s*(?:(\d{1,9})\s*x\s*)?(\d{1,9})\s*", part, re.ASCII)
        if not match:
            raise Error(f"cannot read the LEDs {text[:60]!r}; write 300, 300,144,60 or 8x64")
        repeat, length = int(match[1] or 1), int(match[2])
        if len(lengths) + repeat > MAX_LANES:
            hint = panel_hint([length] * repeat) if repeat < 10_000 and "," not in text else ""
            raise Error(
                f"too many lanes in {text[:60]!r}; a board drives at most {MAX_LANES}{hint}"
            )
        if length > MAX_LANE_LEDS:
            raise Error(
                f"{length} LEDs are too many for one lane; a lane has at most {MAX_LANE_LEDS}"
            )
        lengths += [length] * repeat
    if not any(lengths):
        raise Error(f"{text[:60]!r} has no LEDs; give at least one")
    return tuple(lengths)


def leds_warning(text: str) -> str | None:
    """Return a warning if a value such as "1,200" might have meant one number, or else None.

    From "11,000" up there is no warning: one lane that long would show under 3 frames a second.
    """
    if match := re.fullmatch(r"([1-9]|10),(\d\d\d)", text):
        first, second = match.groups()
        return f'is read as two lanes; write {first}{second} for one, or "{first}, {second}"'
    return None


def panel_hint(lengths: Sequence[int] | None) -> str:
    """Return a hint for a user who may have meant `--leds 16x16` as the size of one panel.

    It is appended to an error about too many lanes. It is empty unless the lengths could be such a
    panel.
    """
    if not lengths or len(lengths) < 2 or len(set(lengths)) > 1:
        return ""
    if 3 * sum(lengths) > MAX_FRAME_BYTES:  # too long for the single lane of a panel
        return ""
    size = f"{len(lengths)}x{lengths[0]}"
    return (
        f". {size} means {len(lengths)} strips of {lengths[0]}; "
        f"for one panel give --leds {sum(lengths)} --matrix {size}"
    )


def format_leds(lengths: Sequence[int]) -> str:
    """Format lane lengths in the syntax of `--leds`, writing equal neighbours as in 8x64."""
    runs = [(length, len(list(run))) for length, run in groupby(lengths)]
    return ",".join(f"{repeat}x{length}" if repeat > 1 else str(length) for length, repeat in runs)

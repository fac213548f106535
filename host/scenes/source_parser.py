"""Parses a source from what a user writes: a colour, a pattern's name, or a file's name."""

import contextlib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from PIL import ImageColor

from amaranth_ws2812.shared.support.errors import match_name

from ..drawing.colours import parse_colour
from ..drawing.patterns import PATTERNS, accepted_options, find_pattern
from ..errors import Error
from ..playing import files
from .sources import FileSource, PatternSource, SolidSource, Source

PATTERN_OPTIONS = ("speed", "palette", "colour", "text", "font")


def parse_source(text: str, folder: Path = Path(), scenes: Collection[str] = ()) -> Source:
    """Parse a colour, a pattern's name, a file's name or "-" (standard input) into a source.

    File names are relative to `folder`. A media file need not exist yet, but a Python pattern is
    loaded at once. `scenes` are only used to suggest a correction in the error message.
    """
    path = files.STANDARD_INPUT if text == "-" else folder / text
    if text.strip().lower() in PATTERNS and not is_file(path):
        return PatternSource(text.strip().lower())
    if text.lower().endswith(".py"):
        return check_pattern(PatternSource(str(path)))
    if not text or not (is_file(path) or text == "-"):
        if colour := try_parse_colour(text):
            return SolidSource(colour)
        if not path.suffix:
            raise Error(
                f"{text[:60]!r} is not a colour, pattern or file; {_suggest_fix(text, scenes)}"
            )
    return FileSource((path,))


def try_parse_colour(text: str) -> tuple[int, ...] | None:
    """Return the colour that `text` names, or None if it is not a colour."""
    with contextlib.suppress(Error):
        return parse_colour(text)
    return None


def is_file(path: Path) -> bool:
    """Return whether a path is a regular file or a named pipe. An invalid path is neither."""
    with contextlib.suppress(OSError, ValueError):  # no file can have such a name
        return path.is_file() or path.is_fifo()
    return False


def apply_pattern_options(source: Source, options: Mapping[str, Any]) -> tuple[Source, set[str]]:
    """Return a pattern with those `options` that it accepts applied, and their names.

    Any other kind of source is returned unchanged, with an empty set.
    """
    if not isinstance(source, PatternSource):
        return source, set()
    accepted = accepted_options(find_pattern(source.pattern)) & options.keys()
    return check_pattern(
        PatternSource(source.pattern, **{name: options[name] for name in accepted})
    ), accepted


def check_pattern(source: PatternSource) -> PatternSource:
    """Load a pattern now, so that an error is raised before anything changes. Return `source`."""
    assert callable(source.function)
    return source


def _suggest_fix(text: str, scenes: Collection[str]) -> str:
    """Return advice for an unknown source: a similar name, or else how to write a valid one."""
    try:
        match_name("", text, [*PATTERNS, *scenes, *ImageColor.colormap])
    except Error as error:
        if "did you mean" in (suggestion := str(error).rpartition("; ")[2]):
            return suggestion
    return "a colour is like ff8000 or 255,128,0, and `ws2812 pattern` lists the patterns"

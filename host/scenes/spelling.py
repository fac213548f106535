"""Parses a source from what a user writes: a colour, a pattern's name, or a file's name."""

import contextlib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from PIL import ImageColor

from amaranth_ws2812.shared.support.errors import choose

from ..drawing.colours import parse_colour
from ..drawing.patterns import PATTERNS, find_pattern, options_of
from ..errors import Error
from ..playing import files
from .sources import Drawn, Files, Solid, Source

#: The options of a pattern.
STYLES = ("speed", "palette", "colour", "text", "font")


def source_of(text: str, folder: Path = Path(), scenes: Collection[str] = ()) -> Source:
    """Parse a colour, a pattern's name, a file's name or "-" (standard input) into a source.

    File names are relative to `folder`. A media file need not exist yet, but a Python pattern is
    loaded at once. `scenes` are only used to suggest a correction in the error message.
    """
    path = files.STANDARD_INPUT if text == "-" else folder / text
    if text.strip().lower() in PATTERNS and not is_file(path):
        return Drawn(text.strip().lower())
    if text.lower().endswith(".py"):
        return checked(Drawn(str(path)))
    if not text or not (is_file(path) or text == "-"):
        if colour := colour_of(text):
            return Solid(colour)
        if not path.suffix:
            raise Error(
                f"{text[:60]!r} is no colour, pattern or file; {_suggest_fix(text, scenes)}"
            )
    return Files((path,))


def colour_of(text: str) -> tuple[int, ...] | None:
    """Parse a colour, or return None if the text is not a colour."""
    with contextlib.suppress(Error):
        return parse_colour(text)
    return None


def is_file(path: Path) -> bool:
    """Return whether a path is a regular file or a named pipe. An invalid path is neither."""
    with contextlib.suppress(OSError, ValueError):  # no file can have such a name
        return path.is_file() or path.is_fifo()
    return False


def styled(source: Source, options: Mapping[str, Any]) -> tuple[Source, set[str]]:
    """Return a pattern with those `options` that it accepts applied, and their names.

    Any other kind of source is returned unchanged, with an empty set.
    """
    if not isinstance(source, Drawn):
        return source, set()
    accepted = options_of(find_pattern(source.pattern)) & options.keys()
    return checked(Drawn(source.pattern, **{name: options[name] for name in accepted})), accepted


def checked(source: Drawn) -> Drawn:
    """Load a pattern now, so that an error is raised before anything changes. Return `source`."""
    assert callable(source.function)
    return source


def _suggest_fix(text: str, scenes: Collection[str]) -> str:
    """Return advice for an unknown source: a similar name, or else how to write a valid one."""
    try:
        choose("", text, [*PATTERNS, *scenes, *ImageColor.colormap])
    except Error as error:
        if "did you mean" in (suggestion := str(error).rpartition("; ")[2]):
            return suggestion
    return "a colour is like ff8000 or 255,128,0, and `ws2812 pattern` lists the patterns"

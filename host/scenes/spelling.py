"""Sources as users write them: a colour, a pattern's name, or a file."""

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
    """A file is found from `folder`, and may be missing. `scenes` are only for suggestions."""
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
    with contextlib.suppress(Error):
        return parse_colour(text)
    return None


def is_file(path: Path) -> bool:
    with contextlib.suppress(OSError, ValueError):  # no file can have such a name
        return path.is_file() or path.is_fifo()
    return False


def styled(source: Source, options: Mapping[str, Any]) -> tuple[Source, set[str]]:
    """With those of `STYLES` that it takes, and their names."""
    if not isinstance(source, Drawn):
        return source, set()
    accepted = options_of(find_pattern(source.pattern)) & options.keys()
    return checked(Drawn(source.pattern, **{name: options[name] for name in accepted})), accepted


def checked(source: Drawn) -> Drawn:
    """A mistake is found now, before anything has changed."""
    assert callable(source.function)
    return source


def _suggest_fix(text: str, scenes: Collection[str]) -> str:
    try:
        choose("", text, [*PATTERNS, *scenes, *ImageColor.colormap])
    except Error as error:
        if "did you mean" in (suggestion := str(error).rpartition("; ")[2]):
            return suggestion
    return "a colour is like ff8000 or 255,128,0, and `ws2812 pattern` lists the patterns"

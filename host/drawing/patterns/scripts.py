"""Loads patterns from users' Python files."""

import functools
import os
import runpy
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from amaranth_ws2812.shared.support.text_files import read_text

from ...errors import Error, MissingFile
from ..layouts import Layout


def load(name: str) -> Callable[..., ArrayLike]:
    """Run the Python file `name`, and return its `pattern` function.

    Any exception, from loading the file or from calling the pattern later, becomes an `Error` that
    names the line.
    """
    try:
        function = _run_file(name).get("pattern")
    except Exception as error:  # it is the user's code, and may raise anything
        kind = Error if os.access(name, os.F_OK) else MissingFile
        raise kind(
            f"cannot load {_error_location(name, error)}: {_describe_error(error)}"
        ) from None
    if not callable(function):
        raise Error(f"{name} must define pattern(t, leds); see docs/patterns.md")

    @functools.wraps(function)
    def checked_pattern(t: float, leds: Layout, **options: object) -> ArrayLike:
        try:
            colours = function(t, leds, **options)
        except Exception as error:
            raise Error(
                f"the pattern in {_error_location(name, error)} raised {_describe_error(error)}"
            ) from None
        if colours is None:
            raise Error(f"the pattern in {name} returned nothing; it must return colours")
        return colours

    return checked_pattern


def _run_file(name: str) -> dict[str, Any]:
    """Execute a Python file in any supported text encoding, and return its globals."""
    try:
        compile(Path(name).read_bytes(), name, "exec")
    except (SyntaxError, ValueError):
        # Python expects UTF-8, but Windows editors may save UTF-16 or Windows-1252.
        names: dict[str, Any] = {"__name__": __name__, "__file__": name}
        exec(compile(read_text(Path(name)), name, "exec"), names)
        return names
    return runpy.run_path(name)


def _error_location(name: str, error: Exception) -> str:
    """Return the file's name, with the innermost line of that file in the traceback, if any."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == name]
    if isinstance(error, SyntaxError) and error.filename == name:
        lines.append(error.lineno)
    return f"{name}, line {lines[-1]}" if lines else name


def _describe_error(error: Exception) -> str:
    """Return a short description of an exception for an error message, with no traceback."""
    if isinstance(error, Error):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename}"
    return f"{type(error).__name__}: {error.msg if isinstance(error, SyntaxError) else error}"

"""Reads map files: WLED's ledmaps and gap files, and lists of points in JSON or CSV."""

import json
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from amaranth_ws2812.shared.lane import LayoutOptions
from amaranth_ws2812.shared.options.table import MATRIX_WIRING
from amaranth_ws2812.shared.support.text_files import read_text

from ...errors import Error
from .grids import GAP, from_grid, matrix_led_numbers
from .layout import MAX_CELLS, Layout
from .points import LED_NUMBER_NAMES, from_points, sort_by_led_number
from .spreadsheets import read_points

Warn = Callable[[str], None]

_FORMAT_HINT = "--map takes a WLED ledmap or gap file in JSON, or a list of points in JSON or CSV"
_STRING = r'("(?:[^"\\]++|\\.)*+"?)'
_COMMENTS = re.compile(_STRING + r"|//[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_TRAILING_COMMAS = re.compile(_STRING + r"|,(?=\s*+[\]}])", re.DOTALL)


def from_file(path: Path, layout_options: LayoutOptions, warn: Warn) -> Layout:
    """Read a map file, and return its layout.

    `layout_options` supplies the matrix's size and wiring, for files that do not state them.
    """
    text = read_text(path, _FORMAT_HINT)

    def warn_with_path(words: str) -> None:
        warn(f"{path} {words}")

    try:
        document = _parse_document(text, path.suffix.lower(), warn_with_path)
        return _from_document(document, layout_options, warn_with_path)
    except Error as error:
        raise Error(f"{path}: {error}") from None


def _parse_document(text: str, suffix: str, warn: Warn) -> Any:
    """Parse a map file's text as JSON, or failing that as a CSV table of points.

    The file's `suffix` only selects which error to report if both fail.
    """
    try:
        return _parse_lenient_json(text)
    except Error as error:
        is_json = suffix == ".json" or re.match(r"\s*(\{|\[\s*[\[{])", text)
        problem = error if is_json else "this kind of file is not a map"
    try:
        return read_points(text, warn)
    except Error:
        if suffix in (".csv", ".tsv", ".txt") and not is_json and not re.match(r"\s*<", text):
            raise
        raise Error(f"{problem}; {_FORMAT_HINT}") from None


def _parse_lenient_json(text: str) -> Any:
    """Parse JSON that may have comments and trailing commas. Floats such as 1.0 become integers."""

    def blank_out(match: re.Match) -> str:
        """Keep a matched string, but replace a matched comment or comma with whitespace."""
        # Newlines are kept so that errors report the right line number.
        return match[1] or "\n" * match[0].count("\n") or " "

    def number(digits: str) -> float:
        """Parse a JSON float, returning an int if it has no fractional part."""
        return int(value) if (value := float(digits)).is_integer() else value

    try:
        return json.loads(
            _TRAILING_COMMAS.sub(blank_out, _COMMENTS.sub(blank_out, text)), parse_float=number
        )
    except (ValueError, RecursionError) as error:
        raise Error(f"it is not valid JSON: {error}") from None


def _from_document(document: Any, layout_options: LayoutOptions, warn: Warn) -> Layout:
    """Build the layout for a parsed map file, detecting whether it is a gap file, ledmap or points.

    Warn about matrix options that the file makes irrelevant.
    """
    document = _unwrap_points(document)
    if isinstance(document, list) and any(type(entry) in (int, str) for entry in document):
        if not _are_integers(document):
            raise Error("a gap file or a list of LEDs must have only whole numbers, with no quotes")
        if set(document) <= {-1, 0, 1}:
            return _from_gap_file(document, layout_options, warn)
        document = {"map": document}
    if _is_keyed_by_led(document):
        layout = _from_point_list(
            sort_by_led_number([*map(int, document)], [*document.values()], warn)
        )
    elif isinstance(document, dict):
        layout = _from_ledmap(_with_lower_case_keys(document), layout_options.matrix, warn)
    elif isinstance(document, list):
        layout = _from_point_list(_sort_by_id_field(document, warn))
    else:
        raise Error(f"it is neither a list nor an object; {_FORMAT_HINT}")

    unused = [
        name
        for name in MATRIX_WIRING
        if getattr(layout_options, name) != getattr(LayoutOptions, name)
    ]
    if layout_options.matrix not in (None, (layout.width, layout.height)):
        unused.insert(0, "matrix")
    if unused:
        flags = " and ".join(f"--{name.replace('_', '-')}" for name in unused)
        warn(f"says where every LED is, so {flags} had no effect")
    return layout


def _is_keyed_by_led(value: Any) -> bool:
    """Return whether `value` is a non-empty JSON object whose keys are all LED numbers."""
    keys = value if isinstance(value, dict) else ()
    return bool(keys) and all(re.fullmatch(r"\s*\d{1,9}\s*", key, re.ASCII) for key in keys)


def _unwrap_points(document: Any) -> Any:
    """Return the points from a wrapper such as {"leds": [...]}, or else the document unchanged.

    Exactly one member of the wrapper must hold points.
    """
    if not isinstance(document, dict) or _is_keyed_by_led(document):
        return document
    members = _with_lower_case_keys(document)
    found = [
        value
        for value in ([members["map"]] if "map" in members else members.values())
        if _is_keyed_by_led(value)
        or (isinstance(value, list) and any(map(_coordinates_of, value[:99])))
    ]
    return found[0] if len(found) == 1 else document


def _sort_by_id_field(entries: list, warn: Warn) -> list:
    """Order entries like {"id": 7, "x": 0, "y": 0} by LED number, with None for missing LEDs.

    Entries with no such number are returned unchanged.
    """
    objects = [_with_lower_case_keys(entry) if isinstance(entry, dict) else {} for entry in entries]
    for key in filter(LED_NUMBER_NAMES.__contains__, objects[0] if objects else ()):
        if _are_integers(numbers := [each.get(key, "") for each in objects]):
            return sort_by_led_number(numbers, entries, warn)
    return entries


def _coordinates_of(entry: Any) -> list | None:
    """Return the coordinates in [x, y], {"x": x, "y": y} or {"point": [...]}, or else None."""
    if isinstance(entry, dict):
        members = _with_lower_case_keys(entry)
        has_axes = "x" in members and "y" in members
        entry = [members.get(axis, 0) for axis in "xyz"] if has_axes else members.get("point")
    return entry if isinstance(entry, list) else None


def _are_integers(values: list) -> bool:
    return all(type(value) is int for value in values)


def _with_lower_case_keys(document: dict) -> dict:
    return {key.strip().lower(): value for key, value in document.items()}


def _from_gap_file(kinds: list[int], layout_options: LayoutOptions, warn: Warn) -> Layout:
    """Build a layout from a WLED gap file and the matrix options.

    `kinds` has an entry for each cell, row by row: 1 for an LED, 0 for an LED that stays dark, and
    -1 for no LED.
    """
    if not layout_options.matrix:
        raise Error("a WLED gap file does not give its size; add --matrix WxH")
    led_numbers = matrix_led_numbers(layout_options, layout_options.matrix)
    counts = f"has {len(kinds)} entries and the matrix has {led_numbers.size} cells"
    if len(kinds) < led_numbers.size:
        raise Error(f"it {counts}; check --matrix")
    if len(kinds) > led_numbers.size:
        warn(f"{counts}; check --matrix")
    cells = np.reshape(kinds[: led_numbers.size], led_numbers.shape)
    if not (cells > 0).any():
        raise Error("a gap file needs at least one 1, for an LED that is used")
    present = np.zeros(led_numbers.size, bool)
    present[led_numbers] = cells >= 0
    return from_grid(
        np.where(cells > 0, present.cumsum()[led_numbers] - 1, GAP), int(present.sum())
    )


def _from_ledmap(document: dict, size: tuple[int, int] | None, warn: Warn) -> Layout:
    """Build a layout from a WLED ledmap, whose "map" lists each cell's LED number, row by row.

    If the file states no width or height, use `size`, or else assume a square or a single row.
    """
    cells = document.get("map")
    if not isinstance(cells, list) or not _are_integers(cells):
        needs = 'a ledmap needs "map": a list of LED numbers, with -1 for a gap'
        raise Error(needs if "map" in document else f"{needs}; {_FORMAT_HINT}")
    if not 0 <= max(cells, default=GAP) < MAX_CELLS:
        raise Error(f"the map needs at least one LED, and LED numbers under {MAX_CELLS}")
    width, height = sides = [document.get(key) or 0 for key in ("width", "height")]
    if not _are_integers(sides) or min(sides) < 0:
        raise Error('"width" and "height" must be whole numbers')
    count, side = len(cells), math.isqrt(len(cells))
    is_guess = not (width or height or size) and side * side == count > 1
    if not width and not height:
        width, height = size or ((side, side) if is_guess else (count, 1))
    width = width or -(-count // height)
    height = height or -(-count // width)
    if not count <= width * height:
        raise Error(f"a map of {count} cells does not fit a size of {width}x{height}")
    if width * height > MAX_CELLS:
        raise Error(f"a map of {width}x{height} is over the limit of {MAX_CELLS} cells")
    if is_guess:
        warn(
            f"gives no size, and is taken as {side}x{side}; "
            f"--matrix WxH sets another, such as --matrix {count}x1 for a strip"
        )
    grid = np.full(width * height, GAP)
    grid[:count] = [max(led, GAP) for led in cells]
    if (uses := np.bincount(grid[grid != GAP])).max() > 1:
        warn(f"has LED {uses.argmax()} in several cells; the last one is used")
    return from_grid(grid.reshape(height, width))


def _from_point_list(entries: list) -> Layout:
    """Build a layout from a list with one point for each LED, or None for an LED that stays dark.

    A point is Fadecandy's {"point": [x, y, z]}, or {"x": x, "y": y}, or just [x, y].
    """
    if len(entries) > MAX_CELLS:
        raise Error(f"{len(entries)} points are over the limit of {MAX_CELLS}")
    mapped = np.array([entry is not None for entry in entries], bool)
    given = (_coordinates_of(entry) for entry in entries)
    try:
        points = np.array([[*point, 0][:3] for point in given if point], np.float64)
    except (TypeError, ValueError, OverflowError):
        points = np.empty(0)
    if points.shape != (mapped.sum(), 3) or not (np.abs(points) < 1e12).all():
        raise Error('a point list needs entries like {"point": [x, y, z]} or [x, y]')
    return from_points(points, mapped)

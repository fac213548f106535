"""Reads LED coordinates from the CSV-like tables that spreadsheets and mapping tools save."""

import csv
import re
from collections.abc import Callable

from amaranth_ws2812.shared.options.values import normalise

from ...errors import Error
from .points import LED_NUMBER_NAMES, sort_by_led_number

#: A line's number, and its cells.
Row = tuple[int, list[str]]

_AXES = (("x", "y", "z"), ("u", "v"), ("column", "row"), ("col", "row"))
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
#: A line like [1, 2], or the fence of text that was pasted from Markdown.
_WRAPPED = re.compile(r"^[\[(]([^\[\]()]*)[\])],?$|^```.*")
_MISSING_VALUES = {"", "nan", "na", "n/a", "#n/a", "null", "none"}
_UNITS = {"mm", "cm", "m", "in", "inch", "inches", "ft", "px", "pixels", "-"}
_HEADER_HINT = "name the columns in a first line, such as x,y or index,x,y,z"


def read_points(text: str, warn: Callable[[str], None]) -> list:
    """Parse a table into a list of each LED's coordinates, with None for an LED that has none."""
    separator = _guess_separator(text)
    rows, axes, number_column = _find_columns(_split_rows(text, separator), warn)
    if len(axes) == 3 and not any(_cell(row, axes[2]) for _, row in rows):
        axes.pop()
    cells = [(line, [_cell(row, axis) for axis in axes]) for line, row in rows]
    thousands_mark = _guess_thousands_mark(cells, separator)
    points = [_parse_point(line, row, thousands_mark) for line, row in cells]
    if not any(points):
        raise Error("it has no points; write a line of x,y or x,y,z for each LED")
    if number_column is None:
        return points
    numbers = []
    for line, row in rows:
        if not (found := re.fullmatch(r"(\d{1,9})([.,]0+)?", cell := _cell(row, number_column))):
            raise Error(f"line {line}: {cell[:60]!r} is not an LED's number")
        numbers.append(int(found[1]))
    return sort_by_led_number(numbers, points, warn)


def _guess_separator(text: str) -> str:
    """Return the first of semicolon, tab, bar and comma that most lines contain, or else a space.

    The comma is tried last, because with another separator it is a decimal mark.
    """
    lines = [line for line in text.split("\n", 200)[:200] if line.strip()]
    frequent = (
        mark for mark in ";\t|," if 2 * sum(mark in each.strip() for each in lines) > len(lines)
    )
    return next(frequent, " ")


def _split_rows(text: str, separator: str) -> list[Row]:
    """Split text into numbered rows of normalised cells, omitting empty rows."""
    lines = (_WRAPPED.sub(r"\1", line.strip(" ")) + "\n" for line in text.split("\n"))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [normalise(cell).strip("'") for cell in row]) for row in reader]
    except csv.Error as error:
        raise Error(f"line {reader.line_num}: {error}") from None
    return [(line, row) for line, row in rows if any(row)]


def _find_columns(
    rows: list[Row], warn: Callable[[str], None]
) -> tuple[list[Row], list[int], int | None]:
    """Work out which columns hold what, from a header row if there is one, or else from the data.

    Return the data rows, the indices of the coordinate columns, and the index of the LED number
    column or None.
    """
    for at, (_, row) in enumerate(rows[:50]):
        row = row[1:] if row[0] == "#" and len(row) > len(rows[-1][1]) else row
        words = [re.findall(r"[^\W\d_]+", cell) for cell in row]
        for names in _AXES:
            found = [[n for n, each in enumerate(words) if name in each] for name in names]
            axes = [columns[0] for columns in found if columns]
            if found[0] and found[1] and len(set(axes)) == len(axes):
                below = _without_comments([each for each in rows[at + 1 :] if each[1] != row])
                if below and all(_cell(below[0][1], axis).strip("[]()") in _UNITS for axis in axes):
                    del below[0]
                number_columns = (
                    column
                    for column, each in enumerate(words)
                    if set(each) <= LED_NUMBER_NAMES
                    and any(_NUMBER.fullmatch(_cell(cells, column)) for _, cells in below)
                )
                return below, axes, next(number_columns, None)

    rows = _without_comments(rows)
    first = next((at for at, (_, row) in enumerate(rows) if any(map(_NUMBER.fullmatch, row))), 0)
    rows = rows[first:]
    used = sorted({column for _, row in rows for column, cell in enumerate(row) if cell})
    leading = [_cell(row, used[0]) for _, row in rows]
    is_counter = any(leading == [str(n + start) for n in range(len(rows))] for start in (0, 1))
    if len(used) == 4 and is_counter:
        return rows, used[1:], used[0]
    if rows and len(used) not in (2, 3):
        raise Error(f"a point has 2 or 3 columns, and this has {len(used)}; {_HEADER_HINT}")
    if len(used) == 3 and is_counter and len(rows) > 2:
        warn(f"is read as x,y,z, though its first column looks like LED numbers; {_HEADER_HINT}")
    return rows, used, None


def _without_comments(rows: list[Row]) -> list[Row]:
    """Drop rows that start with # or //. Spreadsheet errors such as #REF! are not comments."""
    return [(line, row) for line, row in rows if not re.match(r"#(?!\S*[!?]$|n/a|#)|//", row[0])]


def _cell(row: list[str], column: int) -> str:
    """Return the row's cell in `column`, or "" if the row is too short."""
    return row[column] if column < len(row) else ""


def _guess_thousands_mark(rows: list[Row], separator: str) -> str:
    """Return the table's thousands separator, "." or ",", or "" if it uses none.

    A number that contains both marks settles it. Otherwise a comma is a decimal mark, or raises
    `Error` if it is ambiguous.
    """
    for _, row in rows:
        for cell in row:
            if both := re.fullmatch(r"[-+]?\d{1,3}(?:([.,])\d{3})+(?!\1)[.,]\d+", cell):
                return both[1]
    commas = [(line, cell) for line, row in rows for cell in row if "," in cell]
    has_points = any("." in cell for _, row in rows for cell in row)
    may_group = separator != ";" and all(_THOUSANDS.fullmatch(cell) for _, cell in commas)
    if commas and (has_points or may_group):
        raise Error(
            f"line {commas[0][0]}: the comma in {commas[0][1][:60]!r} is ambiguous; "
            "write numbers like 1234.5, with no mark for thousands"
        )
    return ""


def _parse_point(line: int, cells: list[str], thousands_mark: str) -> list[float] | None:
    """Parse one row's coordinate cells. Return None if they are all empty or marked as missing."""
    if set(cells) <= _MISSING_VALUES:
        return None
    cells = [re.sub(rf"(?<=\d)[ '{thousands_mark}](?=\d{{3}}(?!\d))", "", cell) for cell in cells]
    for axis, cell in zip("xyz", cells, strict=False):
        if not _NUMBER.fullmatch(cell):
            raise Error(f"line {line}: {axis} must be a number like 1234.5, not {cell[:60]!r}")
    return [float(cell.replace(",", ".")) for cell in cells]

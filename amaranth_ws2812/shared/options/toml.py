"""Parses a configuration file's TOML, and explains common syntax mistakes."""

import re
import tomllib
from collections.abc import Callable
from typing import Any

from ..support.errors import Error

#: Validates one key and its value, or raises `Error`. The text is the last word of the heading
#: above it, or "" at the top level.
CheckEntry = Callable[[dict[str, Any], str], object]

FORMAT_HINT = "--config takes a TOML file, with lines like leds = 60"

_OTHER_FORMATS = {"XML": r"\s*<", "JSON": r"\s*(\{|\[\s*[{\d-]|\[\s*\[\s*[\d-])"}
_HEADING = re.compile(r"\s*\[+\s*([\w .-]+)")
_TABLES = ("lane", "lane.part", "controller", "controller.lane", "controller.lane.part")
_HOST_TABLE_NAME = re.compile("scene|schedule", re.IGNORECASE)
_ASSIGNMENT = re.compile(r"\s*-*([\w.-]+)\s*(?:[=:]\s*|\s)(.*?)\s*")
_QUOTES = "\"'\u2018\u2019\u201c\u201d\u201e"


def parse(text: str, check: CheckEntry) -> dict[str, Any]:
    """Parse TOML text. On a syntax error, raise an `Error` that shows the corrected line if it can.

    A correction is suggested only if `check` accepts its key and value. Otherwise the error from
    `check` is reported.
    """
    text = with_plain_spaces(text)
    lines = text.split("\n")
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        number = int(place[1]) if place else len(text.rstrip().split("\n"))
        for kind, start in _OTHER_FORMATS.items():
            if re.match(start, text):
                raise Error(f"it is {kind}; {FORMAT_HINT}") from None
        if heading := _HEADING.match(lines[number - 1]):
            raise Error(f"line {number}: {unknown_table_message(heading[1].strip())}") from None
        if "overwrite" in str(error):
            raise Error(f"line {number}: this key is given twice") from None
        raise _explain_line(number, lines, check) or Error(f"{error}; {FORMAT_HINT}") from None
    except (RecursionError, ValueError):
        raise Error("it is nested too deeply, or has a number that is too long") from None
    for number, line in enumerate(lines, 1):
        # "C:\temp\new.json" is valid TOML, but has a tab and a line feed in it.
        if re.match(r'\s*[\w-]+\s*=\s*"(?:[^"\\]|\\\\)*\\[btnfr]', line[:1000]):
            raise _explain_line(number, lines, check) or Error(f"line {number}: use single quotes")
    return table


def with_plain_spaces(text: str) -> str:
    """Replace non-breaking spaces outside quoted strings with ordinary ones.

    Text pasted from a web page often has them, and TOML rejects them.
    """
    return re.sub(r"""("[^"\n]*"|'[^'\n]*')|\u00a0""", lambda found: found[1] or " ", text)


def unknown_table_message(name: str) -> str:
    """Return the advice for a table heading that is unknown or malformed."""
    if (dotted := re.sub(r"[ ._-]+", ".", name.lower())) in _TABLES:
        kind = dotted.rpartition(".")[2]
        return (
            f"begin every {kind}'s table with a line [[{dotted}]], with two brackets on each side"
        )
    if re.match(r"controller|board|card", name.lower()):
        return f"write [[controller]] in place of {name[:60]!r}; a name is a key under it"
    if name.lower().startswith("part"):
        return f"write [[lane.part]] in place of {name[:60]!r}, below the part's [[lane]]"
    if found := _HOST_TABLE_NAME.match(name):
        return f"begin each one with a line [[{found[0].lower()}]], with two brackets on each side"
    if re.match(r"lane|strip|output|segment", name.lower()):
        return f"write [[lane]] in place of {name[:60]!r}; each lane's keys go under [[lane]]"
    return f"[{name[:60]}] is a table; write each key at the top of the file, or under [[lane]]"


def inside_controller(message: str) -> str:
    """Return a message about lanes or parts, with their headings as they are under a controller."""
    return re.sub(r"(?<=\[)(?=lane[].])", "controller.", message)


def _explain_line(number: int, lines: list[str], check: CheckEntry) -> Error | None:
    """Return an `Error` that says how to correct a line with invalid TOML syntax.

    `number` is the line's number in `lines`, from 1. If the line looks like an assignment, `check`
    validates its key and value. Return None if no fix is recognised.
    """
    line = re.split(r"\s#|^#", lines[number - 1][:300])[0].strip()
    if line.startswith((";", "//")):
        return Error(f"line {number}: a comment starts with #; {FORMAT_HINT}")
    if not (match := _ASSIGNMENT.fullmatch(line)) or not match[2]:
        return None
    key, value = match[1], match[2].rstrip(",;").strip(_QUOTES)
    if value.startswith(("[", "{")) or not value.isprintable() or set(value) & set("\"'"):
        return None
    headings = [found[1] for found in map(_HEADING.match, lines[:number]) if found]
    try:
        if not headings or not _HOST_TABLE_NAME.match(headings[-1]):
            table = headings[-1].rpartition(".")[2].strip().lower() if headings else ""
            check({key: value}, table)
    except Error as error:
        hint = f"; {FORMAT_HINT}" if "unknown option" in str(error) else ""
        in_controller = headings and headings[-1].lower().startswith("controller")
        problem = inside_controller(str(error)) if in_controller else error
        return Error(f"line {number}: {problem}{hint}")
    if "\\" in value:
        return Error(f"line {number}: a backslash needs single quotes; write {key} = '{value}'")
    if re.fullmatch(r"true|false|(0|[1-9]\d*)(\.\d+)?", value.lower()):
        corrected = f"{key} = {value.lower()}"
        return Error(f"line {number}: write {corrected}") if corrected != line else None
    corrected = f'{key} = "{value}"'
    return (
        Error(f"line {number}: text needs double quotes; write {corrected}")
        if corrected != line
        else None
    )

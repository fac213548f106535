"""Parses a lane's `[[lane.part]]` tables."""

from collections.abc import Callable
from typing import Any

from ..part import Part
from ..protocol.lanes import MAX_LANE_LEDS
from ..support.errors import Error, match_name
from . import values


def _name(text: str) -> str:
    if not text.isprintable():
        raise Error(f"{text[:60]!r} has an invisible character")
    return text


_COUNT = values.in_range(values.whole_number, 0, MAX_LANE_LEDS)
_POSITIVE_COUNT = values.in_range(values.whole_number, 1, MAX_LANE_LEDS)
#: The parser of each key's value.
PART_KEYS: dict[str, Callable[[str], object]] = {
    "name": _name,
    "leds": _POSITIVE_COUNT,
    "null": _COUNT,
    "end_null": _COUNT,
    "order": values.order,
    "reverse": values.switch,
    "brightness": values.fraction,
    "group": _POSITIVE_COUNT,
    "zigzag": _COUNT,
    "first_channel": values.channel,
}


def read_parts(tables: object) -> tuple[tuple[Part, ...], list[str]]:
    """Parse a lane's part tables, given as a list of dicts or as one dict.

    Return the parts, and a warning for each ambiguous value.
    """
    tables = [tables] if isinstance(tables, dict) else tables
    if not isinstance(tables, list | tuple) or not all(isinstance(t, dict) for t in tables):
        raise Error("begin each part's table with a line [[lane.part]]")
    parts, warnings = [], []
    for number, table in enumerate(tables, 1):
        try:
            texts = _texts_by_key(table)
            if "leds" not in texts:
                raise Error("it needs its leds")
            parts.append(Part(**{key: read_part_value(key, text) for key, text in texts.items()}))
        except Error as error:
            raise Error(f"table {number}: {error}") from None
        if "brightness" in texts and (warning := values.fraction_warning(texts["brightness"])):
            warnings.append(f"brightness {texts['brightness']} {warning}")
    return tuple(parts), warnings


def read_part_value(key: str, text: str) -> Any:
    """Parse the value of one key of a part's table."""
    parse = PART_KEYS[match_name("key", key, PART_KEYS)]
    try:
        return parse(text)
    except Error as error:
        raise Error(f"{key}: {error}") from None


def part_as_table(part: Part) -> dict[str, object]:
    """Return a `[[lane.part]]` table with the part's length, and its other non-default fields."""
    default = vars(Part(leds=0))
    return {key: getattr(part, key) for key in PART_KEYS if getattr(part, key) != default[key]}


def _texts_by_key(table: dict[str, Any]) -> dict[str, str]:
    """Return a table's values as text, under the canonical spelling of each key."""
    texts = {}
    for key, value in table.items():
        if (name := match_name("key", key, PART_KEYS)) in texts:
            raise Error(f"{name} is given twice")
        if value is not None:
            texts[name] = str(value).strip()
    return texts

"""The `[[lane]]` tables of an installation: what is said of one lane and not of the others."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from ..chips import find_chip, white_doubt
from ..protocol.lanes import MAX_LANES
from ..support.errors import Error, choose
from .lanes import parse_leds

if TYPE_CHECKING:
    from .installation import Installation

#: The board keeps these.
STRIP_KEYS = ("chip", "order", "null", "reverse", "max_current")
#: These describe a matrix, and mean nothing without one.
WIRING_KEYS = ("serpentine", "columns", "panels", "serpentine_panels")
PLACING_KEYS = ("matrix", "map", *WIRING_KEYS, "rotate", "flip", "scale")
KEYS = ("name", "leds", *STRIP_KEYS, "brightness", "group", *PLACING_KEYS)
LONGEST_NAME = 60


@dataclass(frozen=True)
class Table:
    name: str | None
    options: "Installation"


def read_tables(text: str, read: Callable[..., "Installation"]) -> tuple[Table, ...]:
    """From a list of objects in JSON. `read` is `Installation.of`."""
    try:
        entries = json.loads(text)
    except (ValueError, RecursionError):
        entries = None
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise Error("begin each lane's table with a line [[lane]]")
    if not 0 < len(entries) <= MAX_LANES:
        raise Error(f"a board drives from 1 to {MAX_LANES} lanes, not {len(entries)}")
    tables: list[Table] = []
    for number, entry in enumerate(entries):
        try:
            tables.append(_table(entry, read, [table.name for table in tables]))
        except Error as error:
            raise Error(f"table {number + 1}: {error}") from None
    return tuple(tables)


def _table(
    entry: dict[str, Any], read: Callable[..., "Installation"], taken: list[str | None]
) -> Table:
    keys: dict[str, Any] = {}
    for key, value in entry.items():
        if isinstance(value[0] if isinstance(value, list) and value else value, dict):
            raise Error(f"write [[lane]] in place of [lane.{key[:60]}]; a name is a key under it")
        if key.lower().replace("-", "_") in vars(read()).keys() - KEYS:
            raise Error(f"{key} is for the whole board; write it above the first [[lane]]")
        if (known := choose("key", key, KEYS)) in keys:
            raise Error(f"{known} is given twice")
        keys[known] = value
    name = None if (name := keys.pop("name", None)) is None else str(name).strip()
    if name is not None:
        if fault := _fault_of_name(name):
            raise Error(f"the name {name[:LONGEST_NAME]!r} will not do: {fault}")
        if name.casefold() in [other.casefold() for other in taken if other]:
            raise Error(f"two lanes are called {name!r}")
    is_skipped = str(keys.get("leds")).strip() == "0"
    options = read(**keys | ({"leds": None} if is_skipped else {}))
    if "leds" in options.doubts:
        joined = "".join(map(str, options.leds or ()))
        raise Error(f"a comma parts lanes, and a table is one lane; write leds = {joined}")
    if options.each or len(options.leds or ()) > 1:
        raise Error(
            "a table is one lane, with one number of LEDs, one chip and one order; "
            'a panel is matrix = "16x16"'
        )
    options.light  # noqa: B018 - refuses what is out of range
    return Table(name, replace(options, leds=(0,)) if is_skipped else options)


def _fault_of_name(name: str) -> str | None:
    if len(name) > LONGEST_NAME:
        return f"it has {len(name)} letters; shorten it to {LONGEST_NAME} or fewer"
    if name.isdigit():
        return f'digits alone are a lane\'s number; add a letter, as in name = "lane{name[:9]}"'
    if "=" in name:
        return "--lane reads = as the end of a name; leave the = out"
    if not name or not name.isprintable():
        return 'it is empty or has an invisible character; write one like name = "shelf"'
    return None


def check_line(entry: dict[str, Any], in_table: bool, read: Callable[..., "Installation"]) -> None:
    """Refuses a key and its value that would be refused, or misread, in that part of a file."""
    options = _table(entry, read, []).options if in_table else read(**entry)
    if "leds" in options.doubts:
        raise Error(options.doubts["leds"])
    for chip in options.each.get("chip", [options.chip]):
        find_chip(chip)
    options.light  # noqa: B018 - refuses what is out of range


def spell_tables(tables: Sequence[Table | dict[str, Any]]) -> str:
    entries = [
        {"name": each.name, **each.options.spelt(*KEYS[1:])} if isinstance(each, Table) else each
        for each in tables
    ]
    return json.dumps(entries, default=str)


def with_lengths(wanted: "Installation") -> "Installation":
    """Moves the tables' lengths to `leds`. One that has none takes the top's, or its matrix's."""
    tables, top = wanted.lane or (), wanted.leds or ()
    defaults = top * len(tables) if len(top) == 1 else top
    lengths: list[int | None] = []
    kept = []
    for number, table in enumerate(tables):
        lane = wanted.for_lane(number)
        options = table.options.omitting("leds")
        if options.order and (doubt := white_doubt(lane.chip, lane.order)):
            doubts = options.doubts | {"order": f"lane {table.name or number}: {doubt}"}
            options = replace(options, doubts=doubts)
        kept.append(replace(table, options=options))
        default = defaults[number] if number < len(defaults) else None
        if table.options.leds:
            lengths.append(table.options.leds[0])
        elif lane.matrix and (default is None or (table.options.matrix and len(top) < len(tables))):
            lengths.append(cells_of(lane) * (lane.group or 1))
        else:
            lengths.append(default)
    if None in lengths and any(length is not None for length in lengths):
        raise Error(f"lane: table {lengths.index(None) + 1} needs its leds; 0 skips the lane")
    known = [length for length in (*lengths, *defaults[len(tables) :]) if length is not None]
    return replace(
        wanted,
        leds=parse_leds(known) if known else None,
        lane=tuple(kept),
    )


def order_doubts(wanted: "Installation") -> dict[str, str]:
    """Of the chips and orders outside tables, each of which may be a list."""
    chips, orders = (
        wanted.each.get(name, [getattr(wanted, name)] * MAX_LANES) for name in ("chip", "order")
    )
    if "chip" in wanted.each and "order" not in wanted.each:
        return {}  # the one order is only a default, and no chip loses its white to that
    doubt = next(filter(None, map(white_doubt, chips, orders)), None)
    return {"order": doubt} if doubt else {}


def cells_of(wanted: "Installation") -> int:
    """Of its matrix, over all panels."""
    return math.prod(wanted.matrix or (0,)) * math.prod(wanted.panels or ())

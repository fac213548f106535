"""Builds `Options` from keyword arguments, flag values and configuration files."""

import dataclasses
import json
import os
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

from ..chips import find_chip
from ..protocol.lanes import MAX_LANES
from ..support.errors import Error, match_name, warn
from ..support.text_files import read_text
from . import controllers, toml, values
from .lengths import leds_warning, parse_leds
from .parts import read_part_value, read_parts
from .precedence import LANE_KEYS, PER_LANE_LIST_KEYS, hoist_lane_lengths
from .table import GROUPS, OPTIONS, Options, flag_of, option_names

Config = Options | str | PathLike[str] | None

#: For each option whose text can be ambiguous, a function that returns a warning or None.
_AMBIGUITY_CHECKS: dict[str, Callable[[str], str | None]] = {
    "leds": leds_warning,
    "brightness": values.fraction_warning,
    "white_balance": values.white_balance_warning,
}
#: A list is joined into text before it is parsed: with "," or, for these parsers, with a separator
#: of their own.
_LIST_SEPARATORS = {values.lines: "\n", values.size: "x", parse_leds: ", "}


def read_options(config: Config = None, /, **given: object) -> Options:
    """Parse the options in `given`, and return them merged over those of `config`.

    `config` is the path of a TOML file, existing `Options`, or None. The keyword `controller`
    chooses one of its controllers. The environment is not consulted.
    """
    if not isinstance(config, Options):
        config = _read_file(Path(config)) if config else Options()
    if (which := given.pop("controller", None)) is not None:
        config = controllers.choose_controller(config, str(which))
    return controllers.override(config, _with_lengths(_read_keys(given)))


def read_options_with_environment(config: Config = None, /, **given: object) -> Options:
    """Read options as `read_options` does, with WS2812_CONFIG and WS2812_PORT as defaults.

    A port in the `config` file overrides WS2812_PORT, since that file may be for another board. A
    controller's port always does. If `config` is already `Options`, the environment is ignored.
    """
    if isinstance(config, Options):
        return read_options(config, **given)
    port, default = (os.environ.get(name, "").strip() for name in ("WS2812_PORT", "WS2812_CONFIG"))
    try:
        options = read_options(config or (default and Path(os.path.expanduser(default))))  # noqa: PTH111
    except Error as error:
        origin = "" if config else "WS2812_CONFIG: "
        raise Error(f"{origin}{error}") from None
    options = read_options(options, controller=given.pop("controller", None))
    if port and (options.controllers or (options.controller and options.port)):
        if not given.get("port") and not (config and options.port):
            warn("WS2812_PORT is not used, since each controller has its own port; give --port")
    elif port and not (config and options.port):
        options |= Options(port=values.lines(port), from_file=frozenset(["port"]))
    return read_options(options, **given)


def _read_file(path: Path) -> Options:
    return read_toml(read_text(path, toml.FORMAT_HINT), path)


def read_toml(text: str, path: Path) -> Options:
    """Parse `text` as the configuration file at `path`, without reading that file.

    `path` appears in errors, and relative file names are resolved against its folder.
    """
    try:
        given = toml.parse(text, _check_line)
        scenes, schedule, tables = (
            _pop_tables(given, name) for name in ("scene", "schedule", "controller")
        )
        if tables:
            _refuse_top_level_lanes(given)
        top = _anchor_to_config_file(path.parent, _read_keys(given))
        top = dataclasses.replace(top, scenes=scenes, schedule=schedule, folder=path.parent)
        return _read_controllers(tables, top) if tables else _with_file_lengths(top)
    except Error as error:
        raise Error(f"{path}: {error}") from None


def _refuse_top_level_lanes(given: dict[str, Any]) -> None:
    """Raise `Error` if a file with controllers has lanes or parts that belong to none of them."""
    for key, value in given.items():
        if key.lower() in ("lane", "part"):
            is_part = key.lower() == "part" or (isinstance(value, dict) and [*value] == ["part"])
            heading = "[[controller.lane.part]]" if is_part else "[[controller.lane]]"
            raise Error(f"in a file with controllers, write {heading} below the one it belongs to")


def _read_controllers(tables: tuple[dict[str, Any], ...], top: Options) -> Options:
    """Parse the `[[controller]]` tables, and combine them with the `top`-level options."""
    if len(tables) > controllers.MAX_CONTROLLERS:
        raise Error(
            f"a file has at most {controllers.MAX_CONTROLLERS} controllers, not {len(tables)}"
        )
    found = []
    for number, table in enumerate(tables, 1):
        name = str(next((table[key] for key in table if key.lower() == "name"), "")).strip()
        try:
            own = _anchor_to_config_file(top.folder, _read_controller_table(table))
            found.append(controllers.as_controller(_with_file_lengths(top | own), name))
        except Error as error:
            label = repr(name[:60]) if name else f"table {number}"
            raise Error(f"controller {label}: {toml.inside_controller(str(error))}") from None
    return controllers.combine_controllers(top, found)


def _read_controller_table(table: dict[str, Any]) -> Options:
    """Parse one `[[controller]]` table, refusing the keys that all controllers share."""
    for key, value in table.items():
        if key.lower() in ("scene", "schedule"):
            raise Error(f"a {key} is for all controllers; write [[{key.lower()}]]")
        if _is_table_or_tables(value) and not key.lower().startswith(("lane", "part")):
            raise Error(
                f"[controller.{key[:60]}] is unknown; write [[lane]], or [[controller]], where a "
                "name is a key under it"
            )
    if table and all(map(_is_table_or_tables, table.values())):
        raise Error("begin every controller's table with a line [[controller]], and its name")
    options = _read_keys(table)
    for key in options.given(*controllers.SHARED_KEYS):
        advice = ", or under a [[lane]]" if key in LANE_KEYS else ""
        raise Error(f"{key} is for all controllers; write it above the first one{advice}")
    if len(options.port or ()) > 1:
        raise Error("a controller is one board, with one port")
    return options


def _with_lengths(options: Options) -> Options:
    """Return the options with their `[[lane]]` tables' lengths in `leds`."""
    return hoist_lane_lengths(options) if options.lane else options


def _with_file_lengths(options: Options) -> Options:
    """Apply `_with_lengths` to options from a file, and mark the lengths as coming from it too."""
    options = _with_lengths(options)
    return dataclasses.replace(options, from_file=frozenset(options.given(*GROUPS)))


def _pop_tables(given: dict[str, Any], name: str) -> tuple[dict[str, Any], ...]:
    """Remove the `[[name]]` tables from `given`, matching the name in any case, and return them."""
    found = [given.pop(key) for key in list(given) if key.lower() == name]
    tables = [each for value in found for each in (value if isinstance(value, list) else [value])]
    if not all(isinstance(table, dict) for table in tables):
        raise Error(toml.unknown_table_message(name))
    return tuple(tables)


def _anchor_to_config_file(folder: Path, options: Options) -> Options:
    """Mark options as coming from a file, and resolve their file names against its `folder`.

    The configuration then works from any working directory.
    """
    files = options.given("map", "show")
    if (options.board or "").lower().endswith(".py"):
        files |= options.given("board")
    changes: dict[str, Any] = {name: str(folder / file) for name, file in files.items()}
    changes["lane"] = options.lane and tuple(
        _anchor_to_config_file(folder, table) for table in options.lane
    )
    return dataclasses.replace(options, **changes, from_file=frozenset(options.given(*GROUPS)))


def _read_keys(given: dict[str, Any]) -> Options:
    """Parse a dict of top-level options, including any `[[lane]]` tables, into `Options`."""
    for key, value in given.items():
        if key.lower() == "part":
            raise Error("a part belongs to a lane; write [[lane.part]] below its [[lane]]")
        if _is_table_or_tables(value) and key.lower() != "lane":
            raise Error(toml.unknown_table_message(key))
    return _parse_values(_canonicalise_keys(given, "option", option_names(*GROUPS)))


def _canonicalise_keys(given: dict[str, Any], kind: str, known: Any) -> dict[str, Any]:
    """Return `given` with each key replaced by its match in `known`, and None values dropped.

    An unknown or repeated key raises `Error`. `kind` is what the message calls an unknown key.
    """
    named = {}
    for key, value in given.items():
        if (name := match_name(kind, key, known)) in named:
            raise Error(f"{name} is given twice")
        named[name] = value
    return {name: value for name, value in named.items() if value is not None}


def _parse_values(given: dict[str, Any]) -> Options:
    """Parse each value with its option's parser, and record which values were ambiguous."""
    fields: dict[str, Any] = {}
    ambiguities = {}
    for name, value in given.items():
        read, label = OPTIONS[name]["parse"], flag_of(name)[2:]
        is_list = isinstance(value, list | tuple)
        text = (
            _LIST_SEPARATORS.get(read, ",").join(map(str, value)) if is_list else str(value).strip()
        )
        try:
            fields[name] = _read_lane_tables(value) if name == "lane" else read(text)
        except Error as error:
            raise Error(f"{label}: {error}") from None
        if name in _AMBIGUITY_CHECKS and (warning := _AMBIGUITY_CHECKS[name](text)):
            ambiguities[name] = f"{label} {text} {warning}"
    return Options(**fields, ambiguities=ambiguities)


def _read_lane_tables(entries: Any) -> tuple[Options, ...]:
    """Parse the `[[lane]]` tables, given as a list of dicts, one dict, or JSON text."""
    try:
        entries = json.loads(entries) if isinstance(entries, str) else entries  # from a URL
    except (ValueError, RecursionError):
        entries = None
    entries = [entries] if isinstance(entries, dict) else entries
    if not isinstance(entries, list | tuple) or not all(isinstance(e, dict) for e in entries):
        raise Error("begin each lane's table with a line [[lane]]")
    if not 0 < len(entries) <= MAX_LANES:
        raise Error(f"a board drives from 1 to {MAX_LANES} lanes, not {len(entries)}")
    tables: list[Options] = []
    for number, entry in enumerate(entries, 1):
        try:
            name = (table := _read_lane_table(entry)).name
            if name and name.casefold() in [(each.name or "").casefold() for each in tables]:
                raise Error(f"two lanes are called {name!r}")
        except Error as error:
            raise Error(f"table {number}: {error}") from None
        tables.append(table)
    return tuple(tables)


def _read_lane_table(entry: dict[str, Any]) -> Options:
    """Parse one `[[lane]]` table, refusing board-wide keys and values for several lanes."""
    for key, value in entry.items():
        if _is_table_or_tables(value) and key.lower() != "part":
            if key.lower().startswith("part"):
                raise Error(f"write [[lane.part]] in place of [lane.{key[:60]}]")
            raise Error(f"write [[lane]] in place of [lane.{key[:60]}]; a name is a key under it")
        if key.lower().replace("-", "_") in OPTIONS.keys() - LANE_KEYS:
            raise Error(f"{key} is for the whole board; write it above the first [[lane]]")
    given = _canonicalise_keys(entry, "key", LANE_KEYS)
    part_tables = given.pop("part", None)
    is_skipped = str(given.get("leds")).strip() == "0"
    table = _parse_values(given | {"leds": 1} if is_skipped else given)
    if table.name is not None:
        try:
            values.lane_name(table.name)
        except Error as error:
            raise Error(f"name: {error}") from None
    if "leds" in table.ambiguities:
        joined = "".join(map(str, table.leds or ()))
        raise Error(f"a comma separates lanes, and a table is one lane; write leds = {joined}")
    if any(len(each) > 1 for each in table.given("leds", *PER_LANE_LIST_KEYS).values()):
        raise Error(
            "a table is one lane, with one number of LEDs, one chip and one order; "
            'a panel is matrix = "16x16"'
        )
    if is_skipped:
        return dataclasses.replace(table, leds=(0,))
    return table if part_tables is None else _with_parts(table, part_tables)


def _with_parts(table: Options, part_tables: object) -> Options:
    """Return a `[[lane]]` table with its parts, and with their total length as its `leds`."""
    try:
        parts, warnings = read_parts(part_tables)
    except Error as error:
        raise Error(f"part: {error}") from None
    total = sum(part.wired_leds for part in parts)
    if parts and table.leds not in (None, (total,)):
        raise Error(f"its parts have {total} LEDs with their null pixels; leave out its own leds")
    return dataclasses.replace(
        table,
        part=parts,
        leds=(total,) if parts else table.leds,
        ambiguities=table.ambiguities | ({"part": warnings[0]} if warnings else {}),
    )


def _check_line(entry: dict[str, Any], table: str) -> None:
    """Raise `Error` if this key and value would be invalid or ambiguous in a configuration file.

    `table` is the last word of the heading above the line, such as "lane", or "" at the top level.
    """
    if table == "part":
        for key, value in entry.items():
            read_part_value(key, value)
        return
    readers = {"": _read_keys, "controller": _read_controller_table}
    options = readers.get(table, _read_lane_table)(entry)
    if "leds" in options.ambiguities:
        raise Error(options.ambiguities["leds"])
    for chip in options.chip or ():
        find_chip(chip)


def _is_table_or_tables(value: object) -> bool:
    """Return whether a TOML value is a table or an array of tables."""
    return isinstance(value[0] if isinstance(value, list) and value else value, dict)

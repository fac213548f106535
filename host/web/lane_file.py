"""Edits the configuration file that stores uploaded lanes, preserving everything else in it."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, InlineTable, Table

from amaranth_ws2812.shared.lane import Lane
from amaranth_ws2812.shared.options import toml
from amaranth_ws2812.shared.options.precedence import described_lane_count, per_lane_lists
from amaranth_ws2812.shared.options.reading import read_toml
from amaranth_ws2812.shared.options.selection import select_for_command
from amaranth_ws2812.shared.options.table import GROUPS, Options, flag_of
from amaranth_ws2812.shared.support.errors import warn

from ..config_file import ConfigFile
from ..errors import Error

#: The keys of a lane that an upload sets. `chip` is excluded, as the current limit depends on it.
UPLOADED_KEYS = ("leds", "order", "null", "reverse")
_HEADING = "# An upload sets each lane's leds, order, null and reverse, and keeps all else.\n"


class LaneFile(ConfigFile):
    """The TOML file of --accept-lanes, which stores the lanes that xLights uploads.

    The file need not exist yet. `given` has the options from flags and from any other configuration
    file. The lane file overrides the other file. Flags override the lane file, except flags that
    would undo an upload. `used` names the groups of options that the command uses.
    """

    def __init__(self, path: Path, given: Options, used: Sequence[str]) -> None:
        super().__init__(path, text_if_missing=_HEADING)
        self.given, self._used = given, used

    def merged_options(self, text: str) -> Options:
        """Return the options that would apply if the file contained `text`."""
        from_file, given = read_toml(text, self.path), self.given
        if from_file.controller or from_file.controllers:
            raise Error(f"cannot store lanes in {self.path}: it has controllers; name another file")
        if from_file.leds:
            for name in given.given_directly(*UPLOADED_KEYS):
                warn(f"{flag_of(name)} is not used for the lanes that {self.path} describes")
            given = given.omitting("leds", *{"order"} & per_lane_lists(given).keys())
        merged = given | from_file.omitting(*given.given_directly(*GROUPS))
        if given.lane and from_file.lane:
            pairs = itertools.zip_longest(given.lane, from_file.lane, fillvalue=Options())
            merged = replace(merged, lane=tuple(under | over for under, over in pairs))
        if from_file.scenes or from_file.schedule:
            scenes = from_file.scenes or given.scenes
            schedule = from_file.schedule or given.schedule
            folder = from_file.folder if from_file.scenes else given.folder
            merged = replace(merged, scenes=scenes, schedule=schedule, folder=folder)
        return select_for_command(merged, "web", *self._used)

    def text_with_lanes(self, lanes: Sequence[Lane], top_level: Mapping[str, object]) -> str:
        """Return the file's text updated with these lanes, one for each pin, and top-level keys.

        This does not write the file.
        """
        before = read_toml(text := self.read(), self.path)
        last = max(pin for pin, lane in enumerate(lanes) if lane.leds)
        lanes = lanes[: max(last + 1, described_lane_count(before), len(before.lane or ()))]
        try:
            document = tomlkit.parse(toml.with_plain_spaces(text).rstrip("\n") + "\n")
            # Update top-level lists too, since they would override the tables or add lanes.
            for name in ("leds", *per_lane_lists(before)):
                if _key_as_written(name, document) in document:
                    _set_keys(document, {name: [lane.as_table()[name] for lane in lanes]})
            _set_keys(document, top_level)
            _set_lane_tables(document, lanes)
        except TOMLKitError as error:
            raise Error(f"cannot edit {self.path}: {error}") from None
        return document.as_string()


def _set_lane_tables(document: tomlkit.TOMLDocument, lanes: Sequence[Lane]) -> None:
    """Write each lane's uploaded keys into the document's `[[lane]]` tables, adding any missing."""
    key = _key_as_written("lane", document)
    if isinstance(document.get(key), InlineTable):
        document[key] = tomlkit.array(f"[{document[key].as_string()}]")
    elif not isinstance(document.get(key), list):  # no lanes yet, or a single [lane] table
        only = [document.pop(key)] if key in document else []
        document[key] = tomlkit.aot()
        document[key].extend(only)
    tables: Any = document[key]
    trailing_comments: list[Any] = []
    for pin, lane in enumerate(lanes):
        if pin < len(tables):
            trailing_comments = _pop_trailing_comments(_last_table_in(tables[pin]))
        else:
            tables.append({})
        # Write even default values, because for an omitted key the board keeps its old value.
        names: Sequence[str] = UPLOADED_KEYS if lane.leds else ("leds",)
        if _key_as_written("part", tables[pin]) in tables[pin]:  # an upload cannot change it
            names = ()
        _set_keys(tables[pin], {name: lane.as_table()[name] for name in names})
        if pin + 1 < len(tables) or pin + 1 == len(lanes):
            for line in trailing_comments:
                _last_table_in(tables[pin]).add(line)


def _last_table_in(lane_table: Any) -> Any:
    """Return the table that a lane's lines end with: its last `[[lane.part]]`, or else its own."""
    parts = lane_table.get(_key_as_written("part", lane_table))
    return parts[-1] if isinstance(parts, AoT) else lane_table


def _pop_trailing_comments(table: object) -> list[Any]:
    """Remove and return the comments and blank lines after a table's last key.

    They describe whatever follows the table, so they must stay after any keys that are added.
    """
    body, lines = table.value.body if isinstance(table, Table) else [], list[Any]()
    while body and body[-1][0] is None:
        lines.insert(0, body.pop()[1])
    return lines


def _set_keys(table: Any, entries: Mapping[str, object]) -> None:
    """Set the keys whose values differ in a TOML table, keeping the user's spelling of each key."""
    for name, value in entries.items():
        if table.get(key := _key_as_written(name, table)) != value:
            table[key] = value


def _key_as_written(name: str, table: Mapping[str, object]) -> str:
    """Return the table's key that matches `name`, ignoring case and "-" or "_", or else `name`."""
    return next((key for key in table if key.strip().lower().replace("-", "_") == name), name)

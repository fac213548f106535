"""Writes a show's controllers into a configuration file's text, and keeps the user's settings."""

import copy
import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from amaranth_ws2812.shared.lane import Lane
from amaranth_ws2812.shared.options.controllers import MAX_CONTROLLERS, match_controller
from amaranth_ws2812.shared.options.reading import read_toml
from amaranth_ws2812.shared.options.resolve import resolve
from amaranth_ws2812.shared.options.toml import with_plain_spaces

from ..errors import Error
from .boards import BoardFacts, board_as_written, choose_board, why_not_buildable
from .lane_tables import has_no_leds, write_lanes
from .matching import heading_note, match_tables, name_of
from .ports import ImportedController, Show
from .protocols import USUAL_CHIP
from .sections import MARK, OFF_MARK, Section, split_tables

MAX_SHOW_PARTS = 5000
_INTRODUCTION = (
    "Written by `ws2812 import` from an xLights show folder; docs/importing.md has the rules.",
    f"Importing again rewrites the channels, the parts, each lane's order and the {MARK} comments.",
    "It keeps your other keys and comments.",
)


@dataclass(kw_only=True)
class WrittenController:
    """A controller as it stands in the file."""

    imported: ImportedController
    table: Section
    #: Its name in the file. It is empty in a file for one board.
    name: str
    board: BoardFacts
    #: The lane number of each port, and all the lanes with the user's settings applied.
    lane_of_port: dict[int, int]
    lanes: tuple[Lane, ...]
    has_limit: bool
    #: Why a build would be refused, if it would.
    build_error: str
    #: Printed, and saved in its table.
    notes: list[str]
    #: What this import changed or chose, which is only printed.
    changes: list[str]

    @property
    def table_notes(self) -> list[str]:
        """The notes for its table, the first of which names the controller in xLights."""
        return [f"{heading_note(self.imported)} {self.imported.totals}", *self.notes]


class ImportedConfig:
    """The text of a configuration file, with a show imported into it.

    `text` is the file's previous text, which must be valid. `which` chooses one controller, and
    `board` overrides the board of each.
    """

    def __init__(
        self, path: Path, text: str, show: Show, which: str | None, board: str | None
    ) -> None:
        read_toml(text, path)
        self._path, self._top = path, split_tables(with_plain_spaces(text))
        self._board = board and board_as_written(board, path)
        if "controller" in self._top.values:
            raise Error(f"{path}: write each controller as a table, with a line [[controller]]")
        tables = self._top.tables("controller")
        table_of = match_tables(show.controllers, tables)
        chosen, skipped = _choose(show, which)
        #: The notes on the show, and on the controllers that have no port to import.
        self.notes = [*show.notes.lines(), *_describe_skipped(skipped)]
        #: What this import changed in those controllers' old tables.
        self.changes: list[str] = []
        emptied = [each for each in skipped if each.source.name in table_of]
        for imported in emptied:
            self._turn_off(imported, table_of[imported.source.name])
        if not chosen and (not emptied or all(map(has_no_leds, tables))):
            raise NothingToImport(self.notes)
        if tables or not (which or self._top.tables("lane")):
            self.controllers = self._write_tables(chosen, table_of)
            self._top.set_notes([*_INTRODUCTION, *self.notes])
        elif len(chosen) == 1:
            self.controllers = [written := self._write(chosen[0], self._top)]
            self._top = written.table
            self._top.set_notes([*_INTRODUCTION, *written.table_notes, *self.notes])
        else:
            raise Error(f"{path} describes one board; give --controller, or another file for -o")
        self.text = self._top.text()
        read_toml(self.text, path)

    def _write_tables(
        self, chosen: Sequence[ImportedController], table_of: Mapping[str, Section]
    ) -> list[WrittenController]:
        """Update or add a [[controller]] table for each chosen controller."""
        tables = self._top.tables("controller")
        unmatched_tables = [table for table in tables if table not in table_of.values()]
        self.notes += [
            f'note: the controller "{name_of(table)}" is not in the show, and is left as it was'
            for table in unmatched_tables
        ]
        results = []
        for imported in chosen:
            table = table_of.get(imported.source.name)
            if table is None:
                tables.append(table := self._top.new_table("controller"))
                table.set("name", imported.source.name)
            results.append(written := self._write(imported, table))
            written.table.set_notes(written.table_notes)
            tables[tables.index(table)] = written.table
        for table in tables:
            table.is_off = has_no_leds(table)  # no command accepts such a controller
        self._top.replace_tables("controller", tables)
        return results

    def _turn_off(self, imported: ImportedController, table: Section) -> None:
        """Turn off the ports in the table of a controller that no longer has any."""
        was_off, changes = has_no_leds(table), list[str]()
        _set_keys(table, _channel_keys(imported), changes)
        write_lanes(table, {}, (), changes)
        table.set_notes([f"{heading_note(imported)} none of its ports is in use"])
        if has_no_leds(table) and not was_off:
            changes.append(f"its table is commented out with {OFF_MARK} until it has a port again")
        self.changes += [f'controller "{name_of(table)}": {change}' for change in changes]

    def _write(self, imported: ImportedController, table: Section) -> WrittenController:
        """Write a controller into a copy of its table, and choose its board if it has none."""
        write_for = functools.cache(lambda board: self._write_for_board(imported, table, board))
        if board := self._board or (self._top.values | table.values).get("board"):
            return write_for(str(board))
        board, reason = choose_board(lambda board: write_for(board).build_error)
        written = write_for(board)
        if reason:
            written.changes.append(reason)
        return written

    def _write_for_board(
        self, imported: ImportedController, table: Section, board_name: str
    ) -> WrittenController:
        table, changes = copy.deepcopy(table), list[str]()
        given = self._top.values | table.values
        board = BoardFacts.in_file(board_name, self._path, given)
        is_new = not any(lane.children for lane in table.tables("lane"))
        keys = board.keys_to_set(board_name, given, [*imported.lanes.values()])
        _set_keys(table, keys | _channel_keys(imported), changes)
        if is_new and not table.notes:
            _add_defaults(table, given, imported, board)
        lane_of_port = write_lanes(table, imported.lanes, board.pins, changes)

        alone = replace(self._top, children=[table]) if table.path else table
        installation = resolve(options := read_toml(alone.text(), self._path))
        lanes, notes = installation.lanes, imported.notes.lines()
        if build_error := why_not_buildable(installation):
            notes.insert(0, f"does not fit {board.name}: {build_error}")
        if any(port != number + 1 for port, number in lane_of_port.items()):
            notes.append("note: not every port N is on lane N-1; check each port's pin")
        for port, lane in imported.lanes.items():
            notes += _describe_overrides(lane, lanes[lane_of_port[port]])
        return WrittenController(
            imported=imported,
            table=table,
            name=name_of(table) if table.path else "",
            board=board,
            lane_of_port=lane_of_port,
            lanes=lanes,
            has_limit=bool(options.max_current) or all(x.max_current for x in lanes if x.leds),
            build_error=build_error,
            notes=notes,
            changes=changes,
        )


def _choose(
    show: Show, which: str | None
) -> tuple[list[ImportedController], list[ImportedController]]:
    """Return the controllers to write, and those that are skipped for having no port to import."""
    wanted = show.controllers
    if which is not None:
        name = match_controller(which, [each.source.name for each in wanted])
        wanted = [each for each in wanted if each.source.name == name]
    chosen = [each for each in wanted if each.lanes]
    if len(chosen) > MAX_CONTROLLERS:
        raise Error(f"a file has at most {MAX_CONTROLLERS} controllers; give --controller")
    if sum(len(lane.parts) for each in chosen for lane in each.lanes.values()) > MAX_SHOW_PARTS:
        raise Error(f"an import writes at most {MAX_SHOW_PARTS:,} parts")
    return chosen, [each for each in wanted if not each.lanes]


class NothingToImport(Error):
    """No chosen controller has a pixel port that can be imported. `notes` says why."""

    def __init__(self, notes: list[str]) -> None:
        super().__init__(
            "no pixel port can be imported, so nothing was written; if the models have no ports, "
            'assign them with "Visualise" in xLights'
        )
        self.notes = notes


def _describe_skipped(controllers: Sequence[ImportedController]) -> list[str]:
    """Return the notes on controllers that have no port to import."""
    lines = []
    for each in controllers:
        label = f'controller "{each.source.name}"'
        lines.append(f"not imported: {label}: it has no pixel port that can be imported")
        lines += [f"{label}: {line}" for line in each.notes.lines()]
    return lines


def _channel_keys(imported: ImportedController) -> dict[str, object]:
    """Return the keys that give a controller's channels. Those that do not apply are None."""
    source = imported.source
    no_universes = {"sacn_universe": None, "universe_size": None}
    return {"start_channel": source.start, **no_universes, **source.sacn_options}


def _set_keys(table: Section, keys: dict[str, object], changes: list[str]) -> None:
    """Set the keys that differ, or remove them for None, and report those that had a value."""
    old = table.values
    for key, value in keys.items():
        if str(old.get(key)) != str(value):
            table.set(key, value)
            if key in old:
                changes.append(f"{key} was {old[key]}, and is now {value or 'not set'}")


def _add_defaults(
    table: Section, given: dict[str, object], imported: ImportedController, board: BoardFacts
) -> None:
    """Add the chip to a new controller's table, and hints for the keys that xLights cannot give."""
    if "port" not in given:
        example = "udp://ADDRESS" if board.is_card else "/dev/ttyUSB1"
        address = imported.source.address
        old = f"; xLights sent to {address}" if re.fullmatch(r"[\d.]+", address) else ""
        table.lines.append(f'# port = "{example}"  # where the board is connected{old}')
    if "max_current" not in given:
        table.lines.append('# max_current = "10 A"  # the rating of its power supply')
    if "chip" not in given:
        table.lines.append(f'chip = "{USUAL_CHIP.name}"  # xLights\' name for the whole family')


def _describe_overrides(wanted: Lane, actual: Lane) -> list[str]:
    """Return a note for each of the user's settings that makes a port differ from xLights'."""
    notes = [
        f"note: {wanted.name}: your own setting of {key} is kept, and differs from xLights'"
        for key in ("order", "null", "reverse", "group")
        if getattr(wanted, key) != getattr(actual, key)
    ]
    chip = actual.chip
    if wanted.chip == USUAL_CHIP:  # this stands for any 8-bit chip that suits the port's pixels
        chip_differs = len(chip.order) > wanted.channels or chip.channel_bytes != 1
    else:
        chip_differs = chip != wanted.chip
    if chip_differs:
        notes.append(
            f'note: {wanted.name}: the file\'s chip = "{chip.name}" is kept, but xLights has '
            f"{wanted.chip.name} with {wanted.channels} channels for each pixel"
        )
    return notes

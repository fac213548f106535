"""Writes a show's controllers into a configuration file's text, and keeps the user's settings."""

import copy
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from amaranth_ws2812.shared.lane import Lane, channel_count
from amaranth_ws2812.shared.options.controllers import MAX_CONTROLLERS, match_controller
from amaranth_ws2812.shared.options.reading import read_options, read_toml
from amaranth_ws2812.shared.options.resolve import resolve
from amaranth_ws2812.shared.options.toml import with_plain_spaces
from amaranth_ws2812.shared.support.errors import fold_name

from ..errors import Error
from .boards import CANDIDATES, BoardFacts, why_not_buildable
from .lane_tables import part_names, write_lanes
from .ports import ImportedController, Show
from .protocols import USUAL_CHIP
from .sections import MARK, Section, split_tables

MAX_PARTS = 5000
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
    misfit: str
    #: What this import changed or chose. Unlike the remarks, it is not written into the file.
    changes: list[str]
    remarks: list[str] = field(default_factory=list)


class HouseFile:
    """The text of a configuration file, with a show imported into it.

    `text` is the file's previous text, which must be valid. `which` chooses one controller, and
    `board` overrides the board of each.
    """

    def __init__(
        self, path: Path, text: str, show: Show, which: str | None, board: str | None
    ) -> None:
        read_toml(text, path)
        self._path, self._top = path, split_tables(with_plain_spaces(text))
        self._board = board and _as_written(board, path)
        chosen = _choose(show, which)
        #: The remarks on the show, and on the controllers that get no table.
        self.remarks = [*show.notes.lines(), *([] if which else _describe_unused(show))]
        if "controller" in self._top.values:
            raise Error(f"{path}: write each controller as a table, with a line [[controller]]")
        if self._top.tables("controller") or not (which or self._top.tables("lane")):
            self.controllers = self._write_tables(chosen, show)
            self._top.set_remarks([*_INTRODUCTION, *self.remarks])
        elif len(chosen) == 1:
            self.controllers = [written := self._write(chosen[0], self._top)]
            self._top = written.table
            self._top.set_remarks([*_INTRODUCTION, *_comments(written), *self.remarks])
        else:
            raise Error(f"{path} describes one board; give --controller, or another file for -o")
        self.text = self._top.text()
        read_toml(self.text, path)

    def _write_tables(
        self, chosen: Sequence[ImportedController], show: Show
    ) -> list[WrittenController]:
        """Update or add a [[controller]] table for each chosen controller."""
        tables = self._top.tables("controller")
        known = {fold_name(each.source.name) for each in show.controllers if each.lanes}
        strangers = [table for table in tables if fold_name(_name(table)) not in known]
        results = []
        for imported in chosen:
            table = _find_table(imported, tables, strangers)
            if table is None:
                tables.append(table := self._top.new_table("controller"))
                table.set("name", imported.source.name)
            results.append(written := self._write(imported, table))
            written.table.set_remarks(_comments(written))
            tables[tables.index(table)] = written.table
            strangers = [each for each in strangers if each is not table]
        self._top.replace_tables("controller", tables)
        self.remarks += [
            f'note: the controller "{_name(table)}" is not in the show, and is left as it was'
            for table in strangers
        ]
        return results

    def _write(self, imported: ImportedController, table: Section) -> WrittenController:
        """Write a controller into a copy of its table, for the first board that can drive it."""
        fixed = self._board or (self._top.values | table.values).get("board")
        if fixed:
            written = self._write_for_board(imported, table, str(fixed))
        else:
            attempts = []
            for board in CANDIDATES:
                attempts.append(written := self._write_for_board(imported, table, board))
                if not written.misfit:
                    break
            if written.misfit:
                written.changes.append("no built-in board can drive this controller")
            elif len(attempts) > 1:
                first = attempts[0]
                written.changes.append(
                    f"{written.board.name} is chosen, as {first.board.name} cannot drive this "
                    f"controller: {first.misfit.partition(';')[0]}"
                )
        if written.misfit:
            written.remarks.insert(0, f"does not fit {written.board.name}: {written.misfit}")
        return written

    def _write_for_board(
        self, imported: ImportedController, table: Section, board_name: str
    ) -> WrittenController:
        is_file = board_name.lower().endswith(".py")
        board = BoardFacts.find(str(self._path.parent / board_name) if is_file else board_name)
        table, changes = copy.deepcopy(table), list[str]()
        given = self._top.values | table.values
        if "pins" in given:
            board = replace(board, pins=read_options(pins=given["pins"]).pins or ())
        if "lanes" in given:
            board = replace(board, pins=board.pins[: read_options(lanes=given["lanes"]).lanes])
        is_new = not any(lane.children for lane in table.tables("lane"))
        keys: dict[str, object] = {"start_channel": imported.source.start}
        keys |= imported.source.sacn_options
        if given.get("board") != board_name:
            baud = board.baud_for(channel_count([*imported.lanes.values()]))
            keys = {"board": board_name, **keys}
            if "board" in given or "baud" not in given:
                keys["baud"] = baud
        _set_keys(table, keys, changes)
        if is_new:
            _add_defaults(table, given, imported, board)
        placed = write_lanes(table, imported.lanes, board.pins, changes)

        alone = replace(self._top, children=[table]) if table.path else table
        installation = resolve(options := read_toml(alone.text(), self._path))
        lanes, remarks = installation.lanes, imported.notes.lines()
        if any(port != number + 1 for port, number in placed.items()):
            remarks.append("note: not every port N is on lane N-1; check each port's pin")
        for port, lane in imported.lanes.items():
            remarks += _overridden(lane, lanes[placed[port]])
        return WrittenController(
            imported=imported,
            table=table,
            name=_name(table) if table.path else "",
            board=board,
            lane_of_port=placed,
            lanes=lanes,
            has_limit=bool(options.max_current) or all(x.max_current for x in lanes if x.leds),
            misfit=why_not_buildable(installation),
            changes=changes,
            remarks=remarks,
        )


def _choose(show: Show, which: str | None) -> list[ImportedController]:
    """Return the controllers to write. Raise `Error` if there is none with a port to import."""
    chosen = show.controllers
    if which is not None:
        name = match_controller(which, [each.source.name for each in chosen])
        chosen = [each for each in chosen if each.source.name == name]
    usable = [each for each in chosen if each.lanes]
    if not usable:
        raise NothingToImport([*show.notes.lines(), *_describe_unused(show, chosen)])
    if len(usable) > MAX_CONTROLLERS:
        raise Error(f"a file has at most {MAX_CONTROLLERS} controllers; give --controller")
    if sum(len(lane.parts) for each in usable for lane in each.lanes.values()) > MAX_PARTS:
        raise Error(f"an import writes at most {MAX_PARTS:,} parts")
    return usable


class NothingToImport(Error):
    """No chosen controller has a pixel port that can be imported. `remarks` says why."""

    def __init__(self, remarks: list[str]) -> None:
        super().__init__(
            "there is no pixel port to import, so nothing was written; in xLights, put the models "
            'on their ports with "Visualise"'
        )
        self.remarks = remarks


def _describe_unused(show: Show, among: Sequence[ImportedController] | None = None) -> list[str]:
    """Return the remarks on the controllers that have no port to import."""
    lines = []
    for each in among or show.controllers:
        if not each.lanes:
            label = f'controller "{each.source.name}"'
            lines.append(f"not imported: {label}: it has no pixel port that can be imported")
            lines += [f"{label}: {line}" for line in each.notes.lines()]
    return lines


def _find_table(
    imported: ImportedController, tables: Sequence[Section], strangers: Sequence[Section]
) -> Section | None:
    """Return a controller's table: the one with its name, or else one with most of its models."""
    for table in tables:
        if fold_name(_name(table)) == fold_name(imported.source.name):
            return table
    models = {part.name for lane in imported.lanes.values() for part in lane.parts}
    for table in strangers:
        theirs = {name for lane in table.tables("lane") for name in part_names(lane)}
        if 2 * len(models & theirs) > len(theirs):
            return table
    return None


def _name(table: Section) -> str:
    return str(table.values.get("name", "")).strip()


def _as_written(board: str, path: Path) -> str:
    """Return the value of `board` for the file at `path`, where a file name is relative to it."""
    name = BoardFacts.find(board).name
    return os.path.relpath(board, path.parent) if board.lower().endswith(".py") else name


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


def _overridden(wanted: Lane, actual: Lane) -> list[str]:
    """Return a remark for each of the user's settings that makes a port differ from xLights'."""
    keys = ("order", "null", "reverse", "group", *(["chip"] if wanted.chip != USUAL_CHIP else []))
    return [
        f"note: {wanted.name}: your own setting of {key} is kept, and differs from xLights'"
        for key in keys
        if getattr(wanted, key) != getattr(actual, key)
    ]


def _comments(written: WrittenController) -> list[str]:
    """Return the comments for a controller's table."""
    source = written.imported.source
    return [f'xLights\' controller "{source.name}": {written.imported.totals}', *written.remarks]

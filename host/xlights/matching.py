"""Finds the `[[controller]]` table that belongs to each of a show's controllers."""

from collections.abc import Sequence

from amaranth_ws2812.shared.support.errors import fold_name

from .ports import ImportedController
from .sections import Section


def match_tables(
    controllers: Sequence[ImportedController], tables: Sequence[Section]
) -> dict[str, Section]:
    """Return the table of each controller that has one, by the controller's name in xLights.

    A table is known by its name. One that was renamed in the file is known by its first note, and
    one whose controller was renamed in xLights by having mostly that controller's models.
    """
    names = {table: fold_name(name_of(table)) for table in tables}
    notes = {table: table.notes for table in tables}
    part_names = {table: _part_names(table) for table in tables}

    def by_name(controller: ImportedController, table: Section) -> bool:
        return names[table] == fold_name(controller.source.name)

    def by_note(controller: ImportedController, table: Section) -> bool:
        return notes[table].startswith(" ".join(heading_note(controller).split()))

    def by_models(controller: ImportedController, table: Section) -> bool:
        models = {part.name for lane in controller.lanes.values() for part in lane.parts}
        return 2 * len(models & part_names[table]) > len(part_names[table])

    table_of: dict[str, Section] = {}
    for is_match in (by_name, by_note, by_models):
        for table in [table for table in tables if table not in table_of.values()]:
            for controller in controllers:
                if controller.source.name not in table_of and is_match(controller, table):
                    table_of[controller.source.name] = table
                    break
    return table_of


def heading_note(controller: ImportedController) -> str:
    """Return the start of the first note in a controller's table."""
    return f'xLights\' controller "{controller.source.name}":'


def name_of(table: Section) -> str:
    """Return the name that a controller's table gives it."""
    return str(table.values.get("name", "")).strip()


def _part_names(table: Section) -> set[str]:
    parts = (part for lane in table.tables("lane") for part in lane.tables("part"))
    return {str(part.values.get("name")) for part in parts}

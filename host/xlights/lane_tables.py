"""Writes a controller's ports into the lane and part tables of a configuration file.

An import owns each port's parts and `order`, and a `chip` that it wrote itself. A lane's other
keys, and its place, are the user's.
"""

import itertools
import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from amaranth_ws2812.shared.lane import Lane
from amaranth_ws2812.shared.options.parts import PART_KEYS, part_as_table, read_part_value
from amaranth_ws2812.shared.part import Part

from ..errors import Error
from .placing import place_ports
from .protocols import USUAL_CHIP
from .sections import Section

_PORT_NAME = re.compile(r"port ([1-9]\d{0,9})", re.IGNORECASE)
#: A lane's notes tell the next import which port the lane is, and which chip the importer wrote.
_PORT_NOTE = re.compile(r"port ([1-9]\d{0,9}) is ")
_CHIP_NOTE = re.compile(r"xLights' chip is (\S+)")


def write_lanes(
    owner: Section, lanes: Mapping[int, Lane], pins: Sequence[str], changes: list[str]
) -> dict[int, int]:
    """Update the lane tables of `owner`, and return the number of the lane that each port is on.

    `lanes` has each port's lane, and `pins` the names of the board's pins. Every change to what the
    file already said is appended to `changes`.
    """
    tables = owner.tables("lane")
    if "lane" in owner.values or any("part" in table.values for table in tables):
        raise Error("write its lanes and parts as tables with headings, such as [[lane]]")
    old_lane_of_port = _find_ports(tables, lanes)
    users_lanes = {number for number, table in enumerate(tables) if not _is_free(table, owner)}
    users_lanes -= {*old_lane_of_port.values()}
    new_lane_of_port = place_ports(lanes, old_lane_of_port, users_lanes, len(pins))
    changes += _describe_moves(old_lane_of_port, new_lane_of_port)
    tables = _arrange_tables(owner, old_lane_of_port, new_lane_of_port)

    port_of_lane = {number: port for port, number in (old_lane_of_port | new_lane_of_port).items()}
    next_channel: int | None = 1
    for number, table in enumerate(tables):
        port = port_of_lane.get(number)
        if number in users_lanes:
            next_channel = None  # the user's own lane has taken some channels
        elif port is None:
            table.set("leds", 0)
        elif port in lanes:
            lane, next_channel = _omit_defaults(lanes[port], next_channel)
            pin = f"pin {pins[number]}" if number < len(pins) else "which has no pin"
            _write_lane(table, lane, f"port {port} is lane {number}, {pin}", changes)
        else:
            _write_unused_lane(table, port, changes)
    owner.replace_tables("lane", tables)
    return new_lane_of_port


def has_no_leds(owner: Section) -> bool:
    """Return whether a controller's table has lanes, and turns every one of them off."""
    lengths = [table.values.get("leds") for table in owner.tables("lane")]
    return bool(lengths) and all(leds == 0 for leds in lengths) and "leds" not in owner.values


def _find_ports(tables: Sequence[Section], ports: Collection[int]) -> dict[int, int]:
    """Return the lane number of each port that the file has already.

    A lane is known by its name, or else by its note. In a file with neither, a lane without a name
    or parts, as an upload writes it, belongs to the one of `ports` that has its position.
    """
    names = [str(table.values.get("name", "")).strip() for table in tables]
    lane_of_port: dict[int, int] = {}
    for number, name in enumerate(names):
        if match := _PORT_NAME.fullmatch(name):
            lane_of_port.setdefault(int(match[1]), number)
    for number, table in enumerate(tables):
        if not _PORT_NAME.fullmatch(names[number]) and (match := _PORT_NOTE.match(table.notes)):
            lane_of_port.setdefault(int(match[1]), number)
    return lane_of_port or {
        number + 1: number
        for number, table in enumerate(tables)
        if number + 1 in ports and not names[number] and not table.tables("part")
    }


def _describe_moves(
    old_lane_of_port: Mapping[int, int], new_lane_of_port: Mapping[int, int]
) -> list[str]:
    """Return a change for each port that the user must wire to a new pin."""
    changes = []
    for port, new in new_lane_of_port.items():
        old = old_lane_of_port.get(port)
        if old is None and old_lane_of_port:
            changes.append(f"port {port} is added, as lane {new}")
        elif old is not None and old != new:
            changes.append(f"rewire port {port}: it moves from lane {old} to {new}")
    return changes


def _arrange_tables(
    owner: Section, old_lane_of_port: Mapping[int, int], new_lane_of_port: Mapping[int, int]
) -> list[Section]:
    """Return a table for each lane, with each port's existing table moved to its new lane."""
    tables, needed = owner.tables("lane"), max(new_lane_of_port.values(), default=-1) + 1
    tables += [owner.new_table("lane") for _ in range(len(tables), needed)]
    for port, new in new_lane_of_port.items():
        old = old_lane_of_port.get(port, new)
        if old != new:
            tables[old].above[:0] = tables[new].users_comments()
            tables[new], tables[old] = tables[old], owner.new_table("lane")
    while len(tables) > needed and _is_filler(tables[-1]):
        tables.pop()
    return tables


def _is_free(table: Section, owner: Section) -> bool:
    """Return whether a lane's table describes no LEDs, by its own keys or its owner's defaults."""
    keys = (owner.values if table.lines else {}) | table.values
    return not table.children and str(keys.get("leds", 0)) == "0" and "matrix" not in keys


def _is_filler(table: Section) -> bool:
    """Return whether a lane's table only skips a pin, and has nothing of the user's."""
    return not (table.above or table.beside or table.children) and table.lines in ([], ["leds = 0"])


def _omit_defaults(lane: Lane, next_channel: int | None) -> tuple[Lane, int | None]:
    """Clear the parts' orders and first channels where the defaults give the same result.

    `next_channel` is the channel after the previous lane's. Return it for this lane too.
    """
    parts = []
    for part in lane.parts:
        first = part.first_channel or 1
        order = None if part.order == lane.order else part.order
        parts.append(
            replace(part, order=order, first_channel=None if first == next_channel else first)
        )
        next_channel = first + part.pixels * lane.channels
    return replace(lane, parts=tuple(parts)), next_channel


def _write_lane(table: Section, lane: Lane, port_note: str, changes: list[str]) -> None:
    """Make a lane's table describe a port that is in use."""
    old = table.values
    was_unused = "name" in old and not table.children
    if "name" not in old:
        table.set("name", lane.name)
    chip = None if lane.chip == USUAL_CHIP else lane.chip.name
    if _has_importers_chip(table) and old.get("chip") != chip:
        table.set("chip", chip)
        if table.notes:
            was = old.get("chip", "not set")
            changes.append(f"{lane.name}: chip was {was}, and is now {chip or 'not set'}")
    table.set_notes([port_note, *([f"xLights' chip is {chip}"] if chip else [])])
    # In a lane without parts, these keys said what the parts say now.
    replaced = ("leds",) if table.children or "name" in old else ("leds", "null", "reverse")
    for key in replaced:
        table.set(key, None)
        if old.get(key):
            changes.append(f"{lane.name}: its parts replace {key} = {str(old[key]).lower()}")
    if str(old.get("order", "")).upper() != lane.order:
        table.set("order", lane.order)
        if "order" in old:
            changes.append(f"{lane.name}: order was {old['order']}, and is now {lane.order}")
    _write_parts(table, lane, changes)
    if was_unused:
        changes.append(f"{lane.name} is in use again")


def _write_unused_lane(table: Section, port: int, changes: list[str]) -> None:
    """Turn off the lane of a port that is no longer in use. It keeps its pin."""
    if table.tables("part"):
        changes.append(f"port {port} is no longer in use, so its lane now has leds = 0")
    _write_parts(table, Lane(name=f"port {port}"), changes)
    table.set("leds", 0)
    if _has_importers_chip(table):
        table.set("chip", None)
    table.set_notes([f"port {port} is no longer in use"])


def _has_importers_chip(table: Section) -> bool:
    """Return whether a lane's `chip`, or its lack of one, is as the previous import left it."""
    written = _CHIP_NOTE.search(table.notes)
    return table.values.get("chip") == (written[1] if written else None)


def _write_parts(table: Section, lane: Lane, changes: list[str]) -> None:
    """Make a lane's part tables describe its parts. The comments of removed ones go to the lane."""
    old = table.tables("part")
    by_name = defaultdict(list)
    for section in old:
        by_name[str(section.values.get("name"))].append(section)
    sections = []
    for part in lane.parts:
        if by_name[part.name]:
            edits = _write_part(section := by_name[part.name].pop(0), part)
            changes += [f'{lane.name}, "{part.name}": {edit}' for edit in edits]
        else:
            _write_part(section := table.new_table("part"), part)
            changes += [f'{lane.name}: "{part.name}" is added'] * bool(old)
        sections.append(section)
    for section in itertools.chain(*by_name.values()):
        changes.append(f'{lane.name}: "{section.values.get("name", "a part")}" is removed')
        table.lines += section.users_comments()
    table.replace_tables("part", sections)


def _write_part(section: Section, part: Part) -> list[str]:
    """Set the keys of a part's table that differ from the part. Return a phrase for each."""
    old, new, defaults = section.values, part_as_table(part), vars(Part(leds=0))
    edits = []
    for key in PART_KEYS:
        current = read_part_value(key, str(old[key]).strip()) if key in old else defaults[key]
        value = new.get(key)
        if key == "brightness":
            if abs(current - part.brightness) < 1e-9:
                continue
            value = None if value is None else f"{part.brightness:.0%}"
        elif current == getattr(part, key):
            continue
        section.set(key, value)
        edits.append(f"{key} was {old.get(key, 'not set')}, and is now {value or 'not set'}")
    return edits

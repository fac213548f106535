"""Writes a controller's ports into the lane and part tables of a configuration file.

An import owns each port's parts and `order`. A lane's other keys, and its place, are the user's.
"""

import itertools
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from amaranth_ws2812.shared.lane import Lane
from amaranth_ws2812.shared.options.parts import PART_KEYS, part_as_table, read_part_value
from amaranth_ws2812.shared.part import Part

from ..errors import Error
from .protocols import USUAL_CHIP
from .sections import Section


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
    before = _find_ports(tables, lanes)
    occupied = {number for number, table in enumerate(tables) if not _is_free(table, owner)}
    placed = _place_ports(occupied, before, lanes, len(pins))
    own_tables = {port: tables[number] for port, number in before.items()}
    for port, number in before.items():
        if port in placed and placed[port] != number:
            changes.append(f"rewire port {port}: it moves from lane {number} to {placed[port]}")
            tables[number] = owner.new_table("lane")
    tables += [owner.new_table("lane") for _ in range(len(tables), max(placed.values()) + 1)]
    for port, number in placed.items():
        if port in own_tables and tables[number] is not own_tables[port]:
            own_tables[port].above[:0] = tables[number].users_comments()
        tables[number] = own_tables.get(port, tables[number])
    while len(tables) > max(placed.values()) + 1 and _is_filler(tables[-1]):
        tables.pop()

    port_on = {number: port for port, number in (before | placed).items()}
    following: int | None = 1
    for number, table in enumerate(tables):
        port = port_on.get(number, 0)
        if port in lanes:
            lane, following = _omit_defaults(lanes[port], following)
            _write_lane(table, lane, changes)
            pin = f"pin {pins[number]}" if number < len(pins) else "which has no pin"
            table.set_remarks([f"port {port} is lane {number}, {pin}"])
        elif port:
            _write_parts(table, Lane(name=f"port {port}"), changes)
            table.set("leds", 0)
            table.set_remarks([f"port {port} is no longer in use"])
        elif _is_free(table, owner):
            table.set("leds", 0)
        else:
            following = None  # the user's own lane has taken some channels
    owner.replace_tables("lane", tables)
    return placed


def part_names(table: Section) -> set[str]:
    """Return the names of the parts of a lane's table."""
    return {str(part.values.get("name")) for part in table.tables("part")}


def _find_ports(tables: Sequence[Section], lanes: Mapping[int, Lane]) -> dict[int, int]:
    """Return the lane number of each port that the file has already.

    A lane that the user has renamed is known by its parts. One without a name or parts, as an
    upload writes it, belongs to the port of its position.
    """
    names = [str(table.values.get("name", "")) for table in tables]
    found = {
        int(match[1]): number
        for number, name in enumerate(names)
        if (match := re.fullmatch(r"port ([1-9]\d{0,9})", name.strip(), re.IGNORECASE))
    }
    is_first_import = not found
    parts = [part_names(table) for table in tables]
    for port, lane in lanes.items():
        wanted = {part.name for part in lane.parts}
        for number in range(len(tables)):
            is_uploaded = is_first_import and number == port - 1 and not names[number]
            is_match = wanted & parts[number] or (is_uploaded and not parts[number])
            if is_match and port not in found and number not in found.values():
                found[port] = number
    return found


def _place_ports(
    occupied: set[int], before: Mapping[int, int], lanes: Mapping[int, Lane], pins: int
) -> dict[int, int]:
    """Return the lane number for each port. A port stays where it is, if the board has that pin."""
    taken = {*before.values(), *occupied}
    placed = {port: before[port] for port in lanes if before.get(port, pins) < pins}
    if before or max(lanes) <= pins:
        fitting = (port for port in lanes if port <= pins and port not in placed)
        placed |= {port: port - 1 for port in fitting if port - 1 not in taken}
    taken |= {*placed.values()}
    for port in lanes:
        if port not in placed:
            free = next(number for number in itertools.count() if number not in taken)
            placed[port] = before[port] if free >= pins and port in before else free
            taken.add(placed[port])
    return dict(sorted(placed.items()))


def _is_free(table: Section, owner: Section) -> bool:
    """Return whether a lane's table describes no LEDs, by its own keys or its owner's defaults."""
    keys = (owner.values if table.lines else {}) | table.values
    return not table.children and str(keys.get("leds", 0)) == "0" and "matrix" not in keys


def _is_filler(table: Section) -> bool:
    """Return whether a lane's table only skips a pin, and has nothing of the user's."""
    return not (table.above or table.beside or table.children) and table.lines in ([], ["leds = 0"])


def _omit_defaults(lane: Lane, following: int | None) -> tuple[Lane, int | None]:
    """Clear the parts' orders and first channels where the defaults give the same result.

    `following` is the channel after the previous lane's. Return it for this lane too.
    """
    parts = []
    for part in lane.parts:
        first = part.first_channel or 1
        order = None if part.order == lane.order else part.order
        parts.append(
            replace(part, order=order, first_channel=None if first == following else first)
        )
        following = first + part.pixels * lane.channels
    return replace(lane, parts=tuple(parts)), following


def _write_lane(table: Section, lane: Lane, changes: list[str]) -> None:
    old = table.values
    if "name" not in old:
        table.set("name", lane.name)
        if "chip" not in old and lane.chip != USUAL_CHIP:
            table.set("chip", lane.chip.name)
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
    is_known = "name" in old and not table.children
    _write_parts(table, lane, changes)
    if is_known:
        changes.append(f"{lane.name} is in use again")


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

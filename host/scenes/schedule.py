"""When each entry of a schedule applies. Moments are seconds, as `time.time` counts them."""

import functools
import itertools
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta, tzinfo
from typing import NamedTuple, Self

from amaranth_ws2812.shared.support.errors import choose

from ..errors import Error
from .entries import Entry
from .sun import Place

MAX_ENTRIES = 64
#: A clock that goes back by less has only been corrected, and repeats no entry.
CORRECTION_S = 600
#: Every weekday, and a day more at each end, as the sun can move an entry over midnight.
_DAYS_AROUND = range(-1, 9)


def read_entries(tables: object) -> tuple[Entry, ...]:
    """From the file's tables, or from what `Entry.as_table` gave."""
    if not isinstance(tables, list | tuple):
        raise Error("a schedule is a list; begin each entry with a line [[schedule]]")
    if len(tables) > MAX_ENTRIES:
        raise Error(f"a schedule has {MAX_ENTRIES} entries at most, not {len(tables)}")
    entries = []
    for number, table in enumerate(tables, 1):
        try:
            entries.append(Entry.of(table))
        except Error as error:
            raise Error(f"schedule: entry {number}: {error}") from None
    return tuple(entries)


class Event(NamedTuple):
    moment: float
    entry: Entry


@dataclass(frozen=True)
class Schedule:
    """Of entries that fall on one moment, the last one holds."""

    entries: tuple[Entry, ...] = ()
    place: Place | None = None
    #: None is this computer's.
    zone: tzinfo | None = None

    def check_place(self, entries: Iterable[Entry]) -> None:
        """Refuses those of the sun if there is no place, without which they never apply."""
        if not self.place and (sun := next((each.sun for each in entries if each.sun), None)):
            raise Error(f"schedule: {sun} needs a place; give latitude and longitude")

    def among(self, scenes: Collection[str]) -> Self:
        """With each scene spelt as in `scenes`. Refuses one that is not there."""
        entries = []
        for number, entry in enumerate(self.entries, 1):
            try:
                if entry.scene and not scenes:
                    raise Error(f"unknown scene {entry.scene!r}; there are no scenes yet")
                if entry.scene and entry.scene not in scenes:
                    entry = replace(entry, scene=choose("scene", entry.scene, scenes))
            except Error as error:
                raise Error(f"schedule: entry {number}: {error}") from None
            entries.append(entry)
        return replace(self, entries=tuple(entries))

    def in_force(self, now: float) -> Event | None:
        """The latest event, if there was one within a week."""
        events = self._events(now, (-days for days in _DAYS_AROUND))
        return next((event for event in reversed(events) if event.moment <= now), None)

    def next_after(self, now: float) -> Event | None:
        """The next event, if there is one within a week."""
        return next((each for each in self._events(now, _DAYS_AROUND) if each.moment > now), None)

    def _events(self, now: float, days: Iterable[int]) -> list[Event]:
        today = datetime.fromtimestamp(now, self.zone).date()
        each_day = (_events_on(self, today + timedelta(step)) for step in sorted(days))
        return sorted(itertools.chain(*each_day), key=lambda event: event.moment)


class Timekeeper:
    """Ask it every second or so. The schedule may differ from one call to the next."""

    def __init__(self) -> None:
        self._reached: float | None = None

    def due(self, schedule: Schedule, now: float) -> Entry | None:
        """The entry to apply now: the one in force, at the first call, when its time has come, and
        when a clock that was set makes it another event."""
        before = self._reached
        if before is not None and before - CORRECTION_S < now <= before:
            return None
        self._reached, event = now, schedule.in_force(now)
        if event is None or (before is not None and event == schedule.in_force(before)):
            return None
        return event.entry


@functools.lru_cache(64)
def _events_on(schedule: Schedule, day: date) -> list[Event]:
    """Entries keep their order of midwinter, and one that the next has overtaken is left out.
    Otherwise "sunset until 22:00" would, in summer, begin late and burn through the next day."""
    place, zone = schedule.place, schedule.zone

    @functools.cache
    def moment_of(entry: Entry, later: int = 0) -> float | None:
        its_day = day + timedelta(later)
        return _moment(entry, its_day, place, zone) if its_day.weekday() in entry.days else None

    @functools.cache
    def in_winter(entry: Entry) -> float:
        return (place and _moment(entry, *place.midwinter(day.year), zone)) or entry.minutes

    def is_overtaken(entry: Entry, moment: float) -> bool:
        others = (other for other in schedule.entries if other.sun or entry.sun)
        ends = (moment_of(other, in_winter(other) <= in_winter(entry)) for other in others)
        return any(end is not None and end <= moment for end in ends)

    # In the clock's order, since the entries of an hour that is skipped fall on one moment.
    return [
        Event(moment, entry)
        for entry in sorted(schedule.entries, key=lambda entry: entry.minutes)
        if (moment := moment_of(entry)) is not None and not is_overtaken(entry, moment)
    ]


def _moment(entry: Entry, day: date, place: Place | None, zone: tzinfo | None) -> float | None:
    """A time that comes twice counts the first time, and one that is skipped when the gap ends."""
    if entry.sun:
        noon = datetime.combine(day, time(12), zone).timestamp()
        moment = place.moment_of(entry.sun, noon) if place else None
        return None if moment is None else moment + 60 * entry.minutes
    wall = datetime.combine(day, time(), zone) + timedelta(minutes=entry.minutes)
    while datetime.fromtimestamp(wall.timestamp(), zone) != wall:
        wall += timedelta(minutes=1)
    return wall.timestamp()

"""A schedule, and what its entries ask for at a given moment.

Moments are seconds, as `time.time` counts them. `occurrences.py` places the entries on each day,
and `timeline.py` decides which of those occurrences take effect.
"""

import functools
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple, Self

from amaranth_ws2812.shared.support.errors import choose

from ..errors import Error
from .almanac import Almanac
from .entries import Entry
from .sun import DAY_S, Place
from .timeline import Event, Timeline

__all__ = ["MAX_ENTRIES", "Event", "Outlook", "Schedule", "Timekeeper", "read_entries"]

MAX_ENTRIES = 64
#: A clock that goes back by less has only been corrected, and repeats no entry.
CORRECTION_S = 600
#: A week, and a day more, as the sun and daylight saving move a weekly entry.
LOOK_BACK_S = 8 * DAY_S
YEAR_S = 366 * DAY_S
#: Far enough to find 29 February.
LOOK_AHEAD_S = 4 * YEAR_S


def read_entries(tables: object) -> tuple[Entry, ...]:
    """Read entries from the file's tables, or from what `Entry.as_table` gave."""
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


class Outlook(NamedTuple):
    """What lies ahead for one entry."""

    #: When it next takes effect.
    next: float | None
    #: Why its next occurrence does not take effect, as a short phrase.
    skipped: str | None


@dataclass(frozen=True)
class Schedule:
    """Entries, with the place and the time zone that they go by.

    Of entries that fall on one moment, the last one holds. Results are cached for equal schedules,
    and any thread may ask.
    """

    entries: tuple[Entry, ...] = ()
    place: Place | None = None
    #: None is this computer's.
    zone: tzinfo | None = None

    def check_place(self, entries: Iterable[Entry]) -> None:
        """Refuse entries that go by the sun if there is no place: they would never apply."""
        for entry in entries:
            if entry.required_sun_event and not self.place:
                raise Error(
                    f"schedule: {entry.required_sun_event} needs a place; "
                    "give latitude and longitude"
                )

    def match_scene_names(self, scenes: Collection[str]) -> Self:
        """Return the schedule with each scene spelt as in `scenes`. Refuse an unknown scene."""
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
        """Return the latest event of the past week, unless it is a scene whose dates are over."""
        event = _timeline(self).last_event(now - LOOK_BACK_S, now)
        return None if event and self._is_out_of_season(event, now) else event

    def _is_out_of_season(self, event: Event, now: float) -> bool:
        """Return whether a scene is over a day old, and its dates have ended since it began."""
        if not event.scene or event.entry.until or now - event.moment <= DAY_S:
            return False
        began, today = (datetime.fromtimestamp(t, self.zone).date() for t in (event.moment, now))
        days = (today - timedelta(back) for back in range((today - began).days))
        return not all(map(event.entry.is_in_season, days))

    def next_after(self, now: float) -> Event | None:
        """Return the next event, if there is one within four years."""
        return _timeline(self).first_event(now, now + LOOK_AHEAD_S)

    def outlook(self, entry: Entry, now: float) -> Outlook:
        """Return when an entry next applies, and why its next occurrence is skipped, if it is."""
        if entry.required_sun_event and not self.place:
            return Outlook(None, f"{entry.required_sun_event} needs a place")
        first = None
        for occurrence in _timeline(self).occurrences_of(entry, now, now + LOOK_AHEAD_S):
            first = first or occurrence
            if not occurrence.skip_reason:
                return Outlook(occurrence.start, first.skip_reason)
            if occurrence.start > first.start + YEAR_S:
                break
        if first:
            return Outlook(None, first.skip_reason)
        return Outlook(None, "its dates fall on none of its days in the next four years")

    def skipped_between(self, before: float, now: float) -> list[tuple[Entry, str]]:
        """Return the entries whose occurrence was skipped after `before` and up to `now`, and why.

        Only the last day counts, since a clock that is set can jump by years.
        """
        occurrences = _timeline(self).skipped_occurrences(max(before, now - DAY_S), now)
        return [
            (occurrence.entry, occurrence.skip_reason)
            for occurrence in occurrences
            if occurrence.skip_reason
        ]


class Timekeeper:
    """Hands out each event of a schedule once.

    Ask it every second or so. The schedule may differ from one call to the next.
    """

    def __init__(self) -> None:
        self._checked_until: float | None = None

    def due(self, schedule: Schedule, now: float) -> Event | None:
        """Return the event to apply now, if any.

        That is the event in force: at the first call, when its time has come, and when a clock
        that was set makes it another event.
        """
        before = self._checked_until
        if before is not None and before - CORRECTION_S < now <= before:
            return None
        self._checked_until, event = now, schedule.in_force(now)
        return None if before is not None and event == schedule.in_force(before) else event


@functools.lru_cache(4)
def _timeline(schedule: Schedule) -> Timeline:
    entries = [
        entry for entry in schedule.entries if schedule.place or not entry.required_sun_event
    ]
    return Timeline(entries, Almanac(schedule.place, schedule.zone))

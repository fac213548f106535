"""A schedule, and what it says the LEDs should show at a given time.

A moment is a Unix timestamp. `occurrences.py` works out when each entry occurs on each day, and
`timeline.py` decides which of those occurrences take effect.
"""

import functools
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple, Self

from amaranth_ws2812.shared.support.errors import match_name

from ..errors import Error
from .almanac import Almanac
from .entries import ScheduleEntry
from .sun import DAY_S, Place
from .timeline import Event, Timeline

__all__ = ["MAX_ENTRIES", "Event", "Outlook", "Schedule", "ScheduleTracker", "read_entries"]

MAX_ENTRIES = 64
#: If the clock is set back by less than this, it counts as a correction, and no entry repeats.
CORRECTION_S = 600
#: How far back to search for the event in force. It is a week plus a day, because the sun and
#: daylight saving shift a weekly entry.
LOOK_BACK_S = 8 * DAY_S
YEAR_S = 366 * DAY_S
#: How far ahead to search for the next event: far enough to find 29 February.
LOOK_AHEAD_S = 4 * YEAR_S


def read_entries(tables: object) -> tuple[ScheduleEntry, ...]:
    """Parse a list of `[[schedule]]` tables, or of dicts that `ScheduleEntry.as_table` returned."""
    if not isinstance(tables, list | tuple):
        raise Error("a schedule is a list; begin each entry with a line [[schedule]]")
    if len(tables) > MAX_ENTRIES:
        raise Error(f"a schedule has {MAX_ENTRIES} entries at most, not {len(tables)}")
    entries = []
    for number, table in enumerate(tables, 1):
        try:
            entries.append(ScheduleEntry.from_table(table))
        except Error as error:
            raise Error(f"schedule: entry {number}: {error}") from None
    return tuple(entries)


class Outlook(NamedTuple):
    """When a schedule entry next takes effect, and why its next occurrence is skipped, if it is."""

    #: A Unix timestamp, or None if the entry will not take effect.
    next: float | None
    #: A short phrase for the user, or None if the next occurrence is not skipped.
    skipped: str | None


@dataclass(frozen=True)
class Schedule:
    """A list of schedule entries, with the place and time zone for their times.

    If entries fall on the same moment, the last one wins. Results are cached and shared by equal
    schedules. The methods are thread-safe.
    """

    entries: tuple[ScheduleEntry, ...] = ()
    place: Place | None = None
    #: None means this computer's time zone.
    zone: tzinfo | None = None

    def check_place(self, entries: Iterable[ScheduleEntry]) -> None:
        """Raise `Error` if an entry depends on sunrise or sunset and the schedule has no place."""
        for entry in entries:
            if entry.required_sun_event and not self.place:
                raise Error(
                    f"schedule: {entry.required_sun_event} needs a place; "
                    "give latitude and longitude"
                )

    def match_scene_names(self, scenes: Collection[str]) -> Self:
        """Return the schedule with each scene's name written exactly as in `scenes`.

        Raise `Error` if an entry names an unknown scene.
        """
        entries = []
        for number, entry in enumerate(self.entries, 1):
            try:
                if entry.scene and not scenes:
                    raise Error(f"unknown scene {entry.scene!r}; there are no scenes yet")
                if entry.scene and entry.scene not in scenes:
                    entry = replace(entry, scene=match_name("scene", entry.scene, scenes))
            except Error as error:
                raise Error(f"schedule: entry {number}: {error}") from None
            entries.append(entry)
        return replace(self, entries=tuple(entries))

    def in_force(self, now: float) -> Event | None:
        """Return the event that applies at `now`: the latest one of the past week, if any.

        Return None if that event shows a scene whose dates are over.
        """
        event = _timeline(self).last_event(now - LOOK_BACK_S, now)
        return None if event and self._is_out_of_season(event, now) else event

    def _is_out_of_season(self, event: Event, now: float) -> bool:
        """Return whether an event's scene began over a day ago, and its dates have ended since."""
        if not event.scene or event.entry.until or now - event.moment <= DAY_S:
            return False
        began, today = (datetime.fromtimestamp(t, self.zone).date() for t in (event.moment, now))
        days = (today - timedelta(back) for back in range((today - began).days))
        return not all(map(event.entry.is_in_season, days))

    def next_after(self, now: float) -> Event | None:
        """Return the first event after `now`, if there is one within four years."""
        return _timeline(self).first_event(now, now + LOOK_AHEAD_S)

    def outlook(self, entry: ScheduleEntry, now: float) -> Outlook:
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

    def skipped_between(self, before: float, now: float) -> list[tuple[ScheduleEntry, str]]:
        """Return each entry that was skipped after `before` and up to `now`, with the reason.

        Only the last 24 hours are searched, since setting the clock can make it jump by years.
        """
        occurrences = _timeline(self).skipped_occurrences(max(before, now - DAY_S), now)
        return [
            (occurrence.entry, occurrence.skip_reason)
            for occurrence in occurrences
            if occurrence.skip_reason
        ]


class ScheduleTracker:
    """Tracks the progress of time through a schedule, so that each event is applied once.

    Call `due` about once a second. The schedule may differ from one call to the next.
    """

    def __init__(self) -> None:
        self._checked_until: float | None = None

    def due(self, schedule: Schedule, now: float) -> Event | None:
        """Return the event to apply now, or None if the right event has already been returned.

        The first call returns the event in force. Later calls return an event only if it differs
        from the one in force at the previous call: because its time has come, or because the clock
        was set.
        """
        before = self._checked_until
        if before is not None and before - CORRECTION_S < now <= before:
            return None
        self._checked_until, event = now, schedule.in_force(now)
        return None if before is not None and event == schedule.in_force(before) else event


@functools.lru_cache(4)
def _timeline(schedule: Schedule) -> Timeline:
    """Return a schedule's cached timeline, without the entries that need a place and have none."""
    entries = [
        entry for entry in schedule.entries if schedule.place or not entry.required_sun_event
    ]
    return Timeline(entries, Almanac(schedule.place, schedule.zone))

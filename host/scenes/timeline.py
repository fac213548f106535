"""Decides which occurrences of a schedule's entries take effect, and turns them into events."""

import bisect
import functools
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from operator import attrgetter
from typing import NamedTuple

from .almanac import Almanac
from .entries import ScheduleEntry
from .occurrences import Occurrence, occurrences_on
from .scene import OFF
from .sun import DAY_S

#: A scene counts as left on if no off follows within this time.
MAX_LIT_S = 12 * 3600
WEEK_S = 7 * DAY_S
#: The days on each side of a week that can affect it, with any zone, offset and `until`.
MARGIN_DAYS = 3

_moment = attrgetter("moment")


class Event(NamedTuple):
    """A moment at which the schedule shows a scene, or turns the LEDs off."""

    moment: float
    entry: ScheduleEntry
    #: None turns the LEDs off: the event is an off entry, or an entry's `until`.
    scene: str | None


class _Week(NamedTuple):
    """One week of a resolved schedule: its events, and the runs that happen or are skipped."""

    #: In order, and at most one for each moment.
    events: list[Event]
    occurrences: dict[ScheduleEntry, list[Occurrence]]
    skipped: list[Occurrence]


class Timeline:
    """A schedule's events and occurrences, computed a week at a time on first use.

    In the methods, a span of time excludes `after` and includes `up_to`. Both are Unix timestamps.
    """

    def __init__(self, entries: Sequence[ScheduleEntry], almanac: Almanac) -> None:
        # Keep only the last copy of a duplicated entry, so that it does not override itself.
        self._entries = list(dict.fromkeys(reversed(entries)))[::-1]
        self._almanac = almanac
        self._week = functools.lru_cache(256)(self._compute_week)
        # These let a search skip empty weeks quickly when the next season is months away.
        self._seasons = {each for entry in entries for each in entry.dates}
        self._is_all_year = any(not entry.dates for entry in entries)

    def first_event(self, after: float, up_to: float) -> Event | None:
        """Return the earliest event later than `after` and no later than `up_to`, or None."""
        for number in _week_numbers(after, up_to):
            events = self._week(number).events
            if events and events[-1].moment > after:
                event = events[bisect.bisect_right(events, after, key=_moment)]
                return event if event.moment <= up_to else None
        return None

    def last_event(self, after: float, up_to: float) -> Event | None:
        """Return the latest event later than `after` and no later than `up_to`, or None."""
        for number in reversed(_week_numbers(after, up_to)):
            events = self._week(number).events
            if events and events[0].moment <= up_to:
                event = events[bisect.bisect_right(events, up_to, key=_moment) - 1]
                return event if event.moment > after else None
        return None

    def occurrences_of(
        self, entry: ScheduleEntry, after: float, up_to: float
    ) -> Iterator[Occurrence]:
        """Yield one entry's occurrences in a span of time, in order, including skipped ones."""
        for number in _week_numbers(after, up_to):
            if any(map(entry.is_in_season, _days_around(number))):
                occurrences = self._week(number).occurrences.get(entry, ())
                yield from (
                    occurrence for occurrence in occurrences if after < occurrence.start <= up_to
                )

    def skipped_occurrences(self, after: float, up_to: float) -> Iterator[Occurrence]:
        """Yield the occurrences in a span of time that do not take effect."""
        for number in _week_numbers(after, up_to):
            yield from (
                occurrence
                for occurrence in self._week(number).skipped
                if after < occurrence.start <= up_to
            )

    def _compute_week(self, number: int) -> _Week:
        """Compute the events and occurrences of a week, which is numbered from 1970."""
        days, week = _days_around(number), _Week([], {}, [])
        if not self._is_all_year and not any(
            season.includes(day) for season in self._seasons for day in days
        ):
            return week
        occurrences = occurrences_on(days, self._entries, self._almanac)
        events = _ConflictResolver(occurrences).resolve()
        week.events.extend(event for event in events if event.moment // WEEK_S == number)
        for occurrence in occurrences:
            if occurrence.start // WEEK_S == number and not occurrence.is_after_season:
                week.occurrences.setdefault(occurrence.entry, []).append(occurrence)
                if occurrence.skip_reason:
                    week.skipped.append(occurrence)
        return week


def _week_numbers(after: float, up_to: float) -> range:
    """Return the numbers of the weeks that a span touches, counted from 1970."""
    return range(int(after // WEEK_S), int(up_to // WEEK_S) + 1)


def _days_around(week: int) -> list[date]:
    """Return the dates of a week, which is numbered from 1970, and `MARGIN_DAYS` on each side."""
    first = date(1970, 1, 1) + timedelta(weeks=week)
    return [first + timedelta(day) for day in range(-MARGIN_DAYS, 7 + MARGIN_DAYS)]


class _ConflictResolver:
    """Decides which occurrences take effect where entries conflict, and produces the events.

    docs/schedule.md gives the rules.
    """

    def __init__(self, occurrences: list[Occurrence]) -> None:
        self._occurrences = occurrences
        self._starts: dict[float, list[Occurrence]] = {}
        #: The conditional offs by moment: each `until`, and each off entry on the day after its
        #: season. Whether these apply depends on what is showing.
        self._ends: dict[float, list[Occurrence]] = {}
        for occurrence in occurrences:
            by_moment = self._ends if occurrence.is_after_season else self._starts
            by_moment.setdefault(occurrence.start, []).append(occurrence)
            if occurrence.end is not None:
                self._ends.setdefault(occurrence.end, []).append(occurrence)
        self._moments = sorted({*self._starts, *self._ends})

    def resolve(self) -> list[Event]:
        """Mark the occurrences that are skipped or overridden, and return the events."""
        # Go backwards in time. A skipped scene no longer overrides an off at the same moment, and
        # that off may come soon enough that an earlier scene need not be skipped.
        for occurrence in reversed(self._occurrences):
            is_late = occurrence.late_reason and not occurrence.skip_reason
            if is_late and self._would_be_left_on(occurrence):
                occurrence.skip_reason = occurrence.late_reason
        for moment, occurrences in self._starts.items():
            winner = self._winner_at(moment)
            for occurrence in occurrences:
                if winner and occurrence is not winner and not occurrence.skip_reason:
                    occurrence.skip_reason = (
                        f"{winner.entry.scene or OFF!r} comes at the same moment"
                    )
        return list(self._events(self._moments, None))

    def _winner_at(self, moment: float) -> Occurrence | None:
        """Return the last occurrence that starts at a moment and is not skipped, if any."""
        occurrences = reversed(self._starts.get(moment, ()))
        return next((occurrence for occurrence in occurrences if not occurrence.skip_reason), None)

    def _would_be_left_on(self, occurrence: Occurrence) -> bool:
        """Return whether nothing turns the LEDs off within `MAX_LIT_S` of a scene's start."""
        events = self._events(self._moments_soon_after(occurrence.start), occurrence)
        return all(event.scene for event in events)

    def _events(self, moments: list[float], showing: Occurrence | None) -> Iterator[Event]:
        """Yield the events at these moments, given the occurrence that is `showing` before them."""
        for moment in moments:
            if occurrence := self._winner_at(moment):
                showing = occurrence if occurrence.entry.scene else None
                yield Event(moment, occurrence.entry, occurrence.entry.scene)
            elif ends := [end for end in self._ends.get(moment, ()) if self._may_end(end, showing)]:
                yield Event(moment, (showing if showing in ends else ends[-1]).entry, None)
                showing = None

    def _may_end(self, occurrence: Occurrence, showing: Occurrence | None) -> bool:
        """Return whether an `until`, or an off after its season, turns off what is showing.

        An off after its season ends only a scene that has no `until` and whose own season is over.

        An `until` leaves another entry's scene on only if that scene has its own end: a later
        `until`, or an off entry within `MAX_LIT_S`. An `until` applies even if its own occurrence
        was skipped, since other scenes may rely on it.
        """
        if occurrence.end is None:
            return bool(
                showing and showing.end is None and not showing.entry.is_in_season(occurrence.day)
            )
        if showing is None:
            return True
        if showing.end is not None:
            return showing.end <= occurrence.end
        winners = map(self._winner_at, self._moments_soon_after(occurrence.end))
        return all(winner.entry.scene for winner in winners if winner)

    def _moments_soon_after(self, moment: float) -> list[float]:
        """Return the starts and ends that come within `MAX_LIT_S` after a moment."""
        first = bisect.bisect_right(self._moments, moment)
        return self._moments[first : bisect.bisect_right(self._moments, moment + MAX_LIT_S)]

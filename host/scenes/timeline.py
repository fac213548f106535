"""Decides which turns of a schedule's entries take effect, and so gives its events."""

import bisect
import functools
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from operator import attrgetter
from typing import NamedTuple

from .almanac import Almanac
from .entries import Entry
from .scene import OFF
from .sun import DAY_S
from .turns import Turn, turns_on

#: A scene that no off ends within this time counts as left on.
LONGEST_BURN_S = 12 * 3600
WEEK_S = 7 * DAY_S
#: The days on each side of a week whose turns can affect it, with any zone, offset and `until`.
MARGIN_DAYS = 3

_moment = attrgetter("moment")


class Event(NamedTuple):
    """A moment at which the schedule shows a scene, or turns off."""

    moment: float
    entry: Entry
    #: None is off, which is also what an entry's `until` gives.
    scene: str | None


class _Week(NamedTuple):
    #: In order, and at most one for each moment.
    events: list[Event]
    turns: dict[Entry, list[Turn]]
    skipped: list[Turn]


class Timeline:
    """A schedule's events and turns, worked out a week at a time when they are first needed.

    Each span of time excludes its moment `after`, and includes `up_to`.
    """

    def __init__(self, entries: Sequence[Entry], almanac: Almanac) -> None:
        # An entry that is there twice counts in its last position, and does not override itself.
        self._entries = list(dict.fromkeys(reversed(entries)))[::-1]
        self._almanac = almanac
        self._week = functools.lru_cache(256)(self._work_out)
        # With these, the search for a season that is months away passes over empty weeks quickly.
        self._seasons = {each for entry in entries for each in entry.dates}
        self._is_all_year = any(not entry.dates for entry in entries)

    def first_event(self, after: float, up_to: float) -> Event | None:
        for number in _weeks(after, up_to):
            events = self._week(number).events
            if events and events[-1].moment > after:
                event = events[bisect.bisect_right(events, after, key=_moment)]
                return event if event.moment <= up_to else None
        return None

    def last_event(self, after: float, up_to: float) -> Event | None:
        for number in reversed(_weeks(after, up_to)):
            events = self._week(number).events
            if events and events[0].moment <= up_to:
                event = events[bisect.bisect_right(events, up_to, key=_moment) - 1]
                return event if event.moment > after else None
        return None

    def turns_of(self, entry: Entry, after: float, up_to: float) -> Iterator[Turn]:
        for number in _weeks(after, up_to):
            if any(map(entry.is_in_season, _days_around(number))):
                turns = self._week(number).turns.get(entry, ())
                yield from (turn for turn in turns if after < turn.start <= up_to)

    def skipped_turns(self, after: float, up_to: float) -> Iterator[Turn]:
        for number in _weeks(after, up_to):
            yield from (turn for turn in self._week(number).skipped if after < turn.start <= up_to)

    def _work_out(self, number: int) -> _Week:
        days, week = _days_around(number), _Week([], {}, [])
        if not self._is_all_year and not any(
            season.includes(day) for season in self._seasons for day in days
        ):
            return week
        turns = turns_on(days, self._entries, self._almanac)
        events = _Resolver(turns).resolve()
        week.events.extend(event for event in events if event.moment // WEEK_S == number)
        for turn in turns:
            if turn.start // WEEK_S == number and not turn.is_after_season:
                week.turns.setdefault(turn.entry, []).append(turn)
                if turn.skipped:
                    week.skipped.append(turn)
        return week


def _weeks(after: float, up_to: float) -> range:
    """Return the numbers of the weeks that a span touches, counted from 1970."""
    return range(int(after // WEEK_S), int(up_to // WEEK_S) + 1)


def _days_around(week: int) -> list[date]:
    first = date(1970, 1, 1) + timedelta(weeks=week)
    return [first + timedelta(day) for day in range(-MARGIN_DAYS, 7 + MARGIN_DAYS)]


class _Resolver:
    """Applies the rules between the turns of different entries."""

    def __init__(self, turns: list[Turn]) -> None:
        self._turns = turns
        self._starts: dict[float, list[Turn]] = {}
        #: An `until`, or an off after its season. Whether these apply depends on what is showing.
        self._ends: dict[float, list[Turn]] = {}
        for turn in turns:
            by_moment = self._ends if turn.is_after_season else self._starts
            by_moment.setdefault(turn.start, []).append(turn)
            if turn.end is not None:
                self._ends.setdefault(turn.end, []).append(turn)
        self._moments = sorted({*self._starts, *self._ends})

    def resolve(self) -> list[Event]:
        """Mark the turns that are skipped or overridden, and return the events."""
        # Latest first: a scene that is skipped no longer overrides an off at its moment, and that
        # off may end an earlier scene in time.
        for turn in reversed(self._turns):
            if turn.behind and not turn.skipped and self._would_be_left_on(turn):
                turn.skipped = turn.behind
        for moment, turns in self._starts.items():
            holder = self._holder(moment)
            for turn in turns:
                if holder and turn is not holder and not turn.skipped:
                    turn.skipped = f"{holder.entry.scene or OFF!r} comes at the same moment"
        return list(self._events(self._moments, None))

    def _holder(self, moment: float) -> Turn | None:
        """Return the turn that holds, of those that begin at a moment."""
        turns = reversed(self._starts.get(moment, ()))
        return next((turn for turn in turns if not turn.skipped), None)

    def _would_be_left_on(self, turn: Turn) -> bool:
        return all(event.scene for event in self._events(self._soon_after(turn.start), turn))

    def _events(self, moments: list[float], showing: Turn | None) -> Iterator[Event]:
        for moment in moments:
            if turn := self._holder(moment):
                showing = turn if turn.entry.scene else None
                yield Event(moment, turn.entry, turn.entry.scene)
            elif ends := [t for t in self._ends.get(moment, ()) if self._may_end(t, showing)]:
                yield Event(moment, (showing if showing in ends else ends[-1]).entry, None)
                showing = None

    def _may_end(self, turn: Turn, showing: Turn | None) -> bool:
        """Return whether an `until`, or an off after its season, turns off what is showing.

        An `until` spares another entry's scene only if that scene has an end of its own. It comes
        even if its own turn was skipped, since other scenes may rely on it.
        """
        if turn.end is None:
            return bool(
                showing and showing.end is None and not showing.entry.is_in_season(turn.day)
            )
        if showing is None:
            return True
        if showing.end is not None:
            return showing.end <= turn.end
        holders = map(self._holder, self._soon_after(turn.end))
        return all(holder.entry.scene for holder in holders if holder)

    def _soon_after(self, moment: float) -> list[float]:
        """Return the moments that follow one within the longest burn."""
        first = bisect.bisect_right(self._moments, moment)
        return self._moments[first : bisect.bisect_right(self._moments, moment + LONGEST_BURN_S)]

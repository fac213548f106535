"""Turns a time of day into a moment, for one place and time zone."""

import functools
from datetime import date, datetime, time, timedelta, tzinfo
from typing import NamedTuple

from .entries import SUNRISE, SUNSET, TimeOfDay
from .sun import DAY_S, Place, SunEvent

#: By how many days the end of a night, or of a day, is dated after its beginning.
DAYS_TO_OPPOSITE: dict[tuple[str | None, str | None], int] = {
    (SUNSET, SUNRISE): 1,
    (SUNRISE, SUNSET): 0,
}


class Almanac(NamedTuple):
    """The clock and the sun of one place. Without a place, ask only for times by the clock."""

    place: Place | None
    #: None is this computer's.
    zone: tzinfo | None

    def moment(self, when: TimeOfDay, day: date) -> float:
        """Return the moment of a time on a day.

        With daylight saving, a time that comes twice counts the first time, and one that is
        skipped counts when the gap ends.
        """
        if when.sun:
            return self.sun_event(when.sun, day).moment + 60 * when.minutes
        local_time = datetime.combine(day, time(*divmod(when.minutes, 60)), self.zone)
        while datetime.fromtimestamp(local_time.timestamp(), self.zone) != local_time:
            local_time += timedelta(minutes=1)
        return local_time.timestamp()

    def sun_event(self, event: str, day: date) -> SunEvent:
        assert self.place
        return self.place.sun_event(event, datetime.combine(day, time(12), self.zone).timestamp())

    def format_time(self, moment: float) -> str:
        return f"{datetime.fromtimestamp(moment, self.zone):%H:%M}"

    def days_to_end(self, start: TimeOfDay, end: TimeOfDay, year: int) -> int:
        """Return by how many days the `end` that belongs to a `start` is dated after it.

        It is the earliest `end` that follows `start` on any day of the year. From sunset, that
        gives 0 for 21:00, even on days when the sun sets later, and 1 for 06:00. A sunset always
        belongs with the next sunrise, and a sunrise with the next sunset, whatever their offsets.
        """
        offset_gap_s = 60 * (end.minutes - start.minutes)
        widest_gap_s = _widest_gap(self, start.sun, end.sun, year) + offset_gap_s
        days = int(-widest_gap_s // DAY_S) + 1
        return max(days, DAYS_TO_OPPOSITE.get((start.sun, end.sun), days))


@functools.lru_cache(32)
def _widest_gap(almanac: Almanac, first: str | None, second: str | None, year: int) -> float:
    """Return the most seconds by which `second` follows `first` on one day. None is midnight."""
    if first == second:
        return 0

    def seconds_after_midnight(event: str | None, day: date) -> float:
        if not event:
            return 0
        local_time = datetime.fromtimestamp(almanac.sun_event(event, day).moment, almanac.zone)
        return (local_time - datetime.combine(day, time(), almanac.zone)).total_seconds()

    days = (date(year, 1, 1) + timedelta(number) for number in range(365))
    return max(
        seconds_after_midnight(second, day) - seconds_after_midnight(first, day) for day in days
    )

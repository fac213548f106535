"""Converts a schedule's times of day to Unix timestamps, for one place and time zone."""

import functools
from datetime import date, datetime, time, timedelta, tzinfo
from typing import NamedTuple

from .entries import SUNRISE, SUNSET, TimeOfDay
from .sun import DAY_S, Place, SunEvent

#: Days from a sun event to the opposite one: the sunrise after a sunset is on the next day.
DAYS_TO_OPPOSITE: dict[tuple[str | None, str | None], int] = {
    (SUNSET, SUNRISE): 1,
    (SUNRISE, SUNSET): 0,
}


class Almanac(NamedTuple):
    """Converts clock times, sunrises and sunsets to Unix timestamps, for one place and time zone.

    If `place` is None, only clock times can be converted.
    """

    place: Place | None
    #: None means this computer's time zone.
    zone: tzinfo | None

    def moment(self, when: TimeOfDay, day: date) -> float:
        """Return the Unix timestamp of a time of day on a given date.

        When daylight saving repeats a time, the first one is used. When it skips a time, the end of
        the gap is used.
        """
        if when.sun:
            return self.sun_event(when.sun, day).moment + 60 * when.minutes
        local_time = datetime.combine(day, time(*divmod(when.minutes, 60)), self.zone)
        while datetime.fromtimestamp(local_time.timestamp(), self.zone) != local_time:
            local_time += timedelta(minutes=1)
        return local_time.timestamp()

    def sun_event(self, event: str, day: date) -> SunEvent:
        """Return the sunrise or the sunset, as `event` says, of a local date."""
        assert self.place
        return self.place.sun_event(event, datetime.combine(day, time(12), self.zone).timestamp())

    def format_time(self, moment: float) -> str:
        """Format a Unix timestamp as the local time, HH:MM."""
        return f"{datetime.fromtimestamp(moment, self.zone):%H:%M}"

    def days_to_end(self, start: TimeOfDay, end: TimeOfDay, year: int) -> int:
        """Return on which day after an entry's `start` its `end` falls: 0 for the same day.

        The result is the same all year. It is the fewest days for which `end` follows `start` on at
        least one day of the year. From sunset, it is 0 for 21:00, even on days when the sun sets
        later, and 1 for 06:00. Whatever their offsets, a sunset never pairs with an earlier sunrise
        than the next one, and likewise a sunrise with a sunset.
        """
        offset_gap_s = 60 * (end.minutes - start.minutes)
        widest_gap_s = _widest_gap(self, start.sun, end.sun, year) + offset_gap_s
        days = int(-widest_gap_s // DAY_S) + 1
        return max(days, DAYS_TO_OPPOSITE.get((start.sun, end.sun), days))


@functools.lru_cache(32)
def _widest_gap(almanac: Almanac, first: str | None, second: str | None, year: int) -> float:
    """Return the most seconds by which sun event `second` follows `first` on any day of a year.

    None stands for midnight. The result is negative if `second` always comes first.
    """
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

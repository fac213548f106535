"""One entry of a schedule, and its parser for a `[[schedule]]` table or the web page's JSON."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple, Self

from amaranth_ws2812.shared.options import values
from amaranth_ws2812.shared.support.errors import match_name

from ..errors import Error
from .dates import DateRange, read_dates
from .preset import parse_scene_name
from .scene import OFF

KEYS = ("at", "scene", "days", "until", "dates")
SUNRISE, SUNSET = "sunrise", "sunset"
DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
EVERY_DAY = frozenset(range(7))
MAX_OFFSET_MINUTES = 6 * 60

_DAY_ALIASES = {"daily": "mon-sun", "weekday": "mon-fri", "weekend": "sat-sun"}
_CLOCK_TIME = re.compile(r"(\d\d?)(?:[:.](\d\d)(?::00)?)? ?(?:([ap])\.?m\.?)?", re.ASCII)
_SUN_TIME = re.compile(rf"({SUNRISE}|{SUNSET}) ?(?:([-+]) ?(.+))?")
_parse_offset = values.quantity({"min": 1, "m": 1, "h": 60}, "sunset-30min or sunrise+1h")


class TimeOfDay(NamedTuple):
    """A clock time, or an offset from sunrise or sunset."""

    #: Minutes after midnight, or after the sun event if there is one. An offset may be negative.
    minutes: int
    #: `SUNRISE`, `SUNSET`, or None for a clock time.
    sun: str | None = None

    def __str__(self) -> str:
        if self.sun:
            return f"{self.sun}{self.minutes:+}min" if self.minutes else self.sun
        return f"{self.minutes // 60:02}:{self.minutes % 60:02}"


@dataclass(frozen=True)
class ScheduleEntry:
    """A rule of the schedule: show a scene, or turn the LEDs off, at a time on certain days."""

    #: The scene's name. None makes this an "off" entry, which turns the LEDs off.
    scene: str | None
    #: This and `sun` are the start time, as in `TimeOfDay`.
    minutes: int
    sun: str | None = None
    #: The weekdays on which the entry applies. Monday is 0.
    days: frozenset[int] = EVERY_DAY
    #: When the LEDs turn off again.
    until: TimeOfDay | None = None
    #: The entry's season: the dates on which it applies. Empty means the whole year.
    dates: tuple[DateRange, ...] = ()

    @classmethod
    def from_table(cls, table: object) -> Self:
        """Parse an entry from a `[[schedule]]` table, or from what `as_table` returned."""
        if not isinstance(table, Mapping):
            raise Error("it must be a table with at and scene, and perhaps until, days and dates")
        given = {match_name("key", str(key), KEYS): table[key] for key in table}
        if len(given) < len(table):
            raise Error("a key is given twice")
        if "at" not in given:
            raise Error('it needs a time, as in at = "22:30" or at = "sunset"')
        scene, start = _parse_scene(given.get("scene")), _parse_time(given["at"])
        until = _parse_time(given["until"]) if "until" in given else None
        if until and not scene:
            raise Error(f"until ends a scene, so an {OFF} entry cannot have it")
        if until == start:
            raise Error(f"at and until are both {start}; leave until out to stay on")
        days = _parse_days(given["days"]) if "days" in given else EVERY_DAY
        dates = _parse_dates(given["dates"]) if "dates" in given else ()
        return cls(scene, start.minutes, start.sun, days, until, dates)

    @property
    def start(self) -> TimeOfDay:
        """The time of day at which the entry begins: a clock time, or an offset from the sun's."""
        return TimeOfDay(self.minutes, self.sun)

    @property
    def at(self) -> str:
        """The start time as text, such as "22:30" or "sunset-30min"."""
        return str(self.start)

    @property
    def required_sun_event(self) -> str | None:
        """The sun event that the start or `until` depends on, or None if both are clock times."""
        return self.sun or (self.until.sun if self.until else None)

    def is_in_season(self, day: date) -> bool:
        """Return whether a day is within the entry's `dates`, whatever its weekday."""
        return not self.dates or any(each.includes(day) for each in self.dates)

    def as_table(self) -> dict[str, Any]:
        """Return the entry as a JSON-compatible dict, with the keys of a `[[schedule]]` table."""
        days = [DAYS[day][:3] for day in sorted(self.days)]
        table = {"at": self.at, "scene": self.scene or OFF, "days": days}
        if self.until:
            table["until"] = str(self.until)
        if self.dates:
            table["dates"] = ", ".join(map(str, self.dates))
        return table


def _normalise(value: object) -> str:
    """Return a value as normalised text, with ASCII hyphens and single spaces."""
    return " ".join(re.sub("[\u2010-\u2014]", "-", values.normalise(str(value))).split())


def _as_comma_list(value: object) -> str:
    """Return a list's items, or a single value, as normalised text separated by commas."""
    return _normalise(",".join(map(str, value)) if isinstance(value, list | tuple) else value)


def _parse_scene(value: object) -> str | None:
    """Check an entry's scene name and return it, or None for "off"."""
    if not isinstance(value, str) or not (scene := value.strip()):
        raise Error(f'it needs a scene\'s name in quotes, or scene = "{OFF}"')
    return None if scene.lower() == OFF else parse_scene_name(scene)


def _parse_time(value: object) -> TimeOfDay:
    """Parse a time such as "22:30", "11 pm" or "sunset-30min"."""
    text = _normalise(value)
    if sun := _SUN_TIME.fullmatch(text):
        if (minutes := _parse_offset(sun[3] or "0")) > MAX_OFFSET_MINUTES:
            raise Error(f"an entry can be {MAX_OFFSET_MINUTES // 60} hours from {sun[1]} at most")
        return TimeOfDay(round(-minutes if sun[2] == "-" else minutes), sun[1])
    # Refuse a bare 7, which could be morning or evening, and a float: 7.50 arrives as 7.5.
    clock = _CLOCK_TIME.fullmatch(text)
    if clock and (clock[2] or clock[3]) and type(value) is not float:
        hour, minute, meridiem = int(clock[1]), int(clock[2] or 0), clock[3]
        if (hour, minute) == (24, 0):
            raise Error('write midnight as "00:00", which begins its day')
        is_valid_hour = 1 <= hour <= 12 if meridiem else hour < 24
        if is_valid_hour and minute < 60:
            if meridiem:
                hour = hour % 12 + (12 if meridiem == "p" else 0)
            return TimeOfDay(60 * hour + minute)
    raise Error(
        f'cannot read the time {text[:60]!r}; write it like "22:30", "sunrise" or "sunset-30min"'
    )


def _parse_dates(value: object) -> tuple[DateRange, ...]:
    """Parse an entry's `dates`, which are a string or a list of strings."""
    # Without quotes, 24.10 (October) is the same float as 24.1 (January).
    if float in map(type, value if isinstance(value, list | tuple) else [value]):
        raise Error('write dates in quotes, like "1 Dec to 6 Jan"')
    return read_dates(_as_comma_list(value))


def _parse_days(value: object) -> frozenset[int]:
    """Parse days such as "mon-fri", "sat, sun" or "weekends" into weekday numbers. Monday is 0."""
    text = _as_comma_list(value)
    days: set[int] = set()
    for word in values.words(re.sub(r" ?- ?| to ", "-", text).replace(";", ",")):
        first, dash, last = _DAY_ALIASES.get(word.removesuffix("s"), word).partition("-")
        start, end = _parse_day(first), _parse_day(last if dash else first)
        days |= {(start + step) % 7 for step in range((end - start) % 7 + 1)}
    if not days:
        raise Error("it has no days; leave days out for every day")
    return frozenset(days)


def _parse_day(word: str) -> int:
    """Return the number of a weekday from at least two letters of its name. Monday is 0."""
    for number, name in enumerate(DAYS):
        if len(word) > 1 and f"{name}s".startswith(word):
            return number
    raise Error(f'cannot read the day {word[:60]!r}; write days like "mon-fri" or "sat, sun"')

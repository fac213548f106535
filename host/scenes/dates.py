"""Parses the `dates` of a schedule entry: ranges of days that recur every year."""

import calendar
import re
from datetime import date
from typing import NamedTuple

from ..errors import Error

MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
LEAP_YEAR = 2000

_DAY = r"(?:the )?(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_MONTH = r"(?P<month>[a-z]{3,})\.?"
_DATE_FORMATS = [
    re.compile(pattern, re.ASCII)
    for pattern in (f"{_DAY}(?: of |[ -])?{_MONTH}", f"{_MONTH}[ -]?{_DAY}", _MONTH, _DAY)
]
_MONTH_DAY = re.compile(r"(0[1-9]|1[0-2])-(\d\d)", re.ASCII)
_NUMERIC_DATE = re.compile(r"(\d\d?)[/.](\d\d?)\.?", re.ASCII)
#: What can separate the two ends of a range. A bare hyphen is tried last, as dates contain them.
_RANGE_SEPARATORS = (r" ?\.{2,} ?| (?:to|until|till|through|thru) | - ", r" ?- ?")


class MonthDay(NamedTuple):
    """A day of the year, with no year. Both fields count from 1."""

    month: int
    day: int

    def __str__(self) -> str:
        return f"{self.month:02}-{self.day:02}"


class DateRange(NamedTuple):
    """The days from `first` to `last`, both included. It may wrap over New Year."""

    first: MonthDay
    last: MonthDay

    def __str__(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first}..{self.last}"

    def includes(self, day: date) -> bool:
        if self.first <= self.last:
            return self.first <= (day.month, day.day) <= self.last
        return not self.last < (day.month, day.day) < self.first


class _PartialDate(NamedTuple):
    """A date as it was written, which may lack its day or its month.

    "December" has no day, and the 1 of "1-24 December" has no month.
    """

    month: int | None
    day: int | None


def read_dates(text: str) -> tuple[DateRange, ...]:
    """Parse a list of date ranges, such as "1 dec to 6 jan, 02-14". The text must be lower case."""
    if re.search(r"\d{4}", text):
        raise Error('dates come back every year, so leave the year out, as in "1 Dec to 6 Jan"')
    parts = [part.strip() for part in re.split(r"[,;&]| and ", text)]
    if not any(parts):
        raise Error("it has no dates; leave dates out for the whole year")
    return tuple(_parse_range(part.removeprefix("from ")) for part in parts if part)


def _parse_range(text: str) -> DateRange:
    """Parse one date range, filling in a missing day or month where that is unambiguous."""
    first, last = _parse_range_ends(text)
    first_month, last_month = first.month or last.month, last.month or first.month
    if not first_month or not last_month:
        raise _unreadable_error(text)
    found = DateRange(
        _check_date(first_month, 1 if first.day is None else first.day),
        _check_date(last_month, _days_in_month(last_month) if last.day is None else last.day),
    )
    # "28-3 December" and "December to 6" each leave a month or a day to guess.
    lacks_month = not (first.month and last.month)
    lacks_day = None in (first.day, last.day)
    if lacks_month and (found.first > found.last or lacks_day):
        raise _unreadable_error(text)
    return found


def _parse_range_ends(text: str) -> tuple[_PartialDate, _PartialDate]:
    """Split a range into its first and last date. A single date is both."""
    if single := _parse_date(text):
        return single, single
    for pattern in _RANGE_SEPARATORS:
        for separator in re.finditer(pattern, text):
            before, after = text[: separator.start()], text[separator.end() :]
            if (first := _parse_date(before)) and (last := _parse_date(after)):
                return first, last
    raise _unreadable_error(text)


def _parse_date(text: str) -> _PartialDate | None:
    """Parse a date, a month or a day alone. Return None if the text is none of these."""
    if numbers := _MONTH_DAY.fullmatch(text):
        return _PartialDate(int(numbers[1]), int(numbers[2]))
    if numbers := _NUMERIC_DATE.fullmatch(text):
        return _parse_numeric_date(text, int(numbers[1]), int(numbers[2]))
    matches = (pattern.fullmatch(text) for pattern in _DATE_FORMATS)
    if not (match := next(filter(None, matches), None)):
        return None
    name, day = match.groupdict().get("month"), match.groupdict().get("day")
    month = next((n for n, each in enumerate(MONTHS, 1) if name and each.startswith(name)), None)
    return None if name and not month else _PartialDate(month, int(day) if day else None)


def _parse_numeric_date(text: str, a: int, b: int) -> _PartialDate | None:
    """Interpret two numbers as a day and a month, in whichever order is possible.

    Return None if neither order is possible, and raise `Error` if the date is ambiguous.
    """
    if not 1 <= min(a, b) <= 12:
        return None
    if a > 12:
        return _PartialDate(b, a)
    if b > 12 or a == b:
        return _PartialDate(a, b)
    raise Error(
        f"{text!r} could be {_format_date(b, a)} or {_format_date(a, b)}; write the month's name"
    )


def _check_date(month: int, day: int) -> MonthDay:
    """Return the date, or raise `Error` if the month has no such day."""
    if not 1 <= day <= _days_in_month(month):
        raise Error(f"there is no {_format_date(month, day)}")
    return MonthDay(month, day)


def _days_in_month(month: int) -> int:
    """Return the number of days in a month, counting 29 for February."""
    return calendar.monthrange(LEAP_YEAR, month)[1]


def _format_date(month: int, day: int) -> str:
    """Format a date like "6 January"."""
    return f"{day} {MONTHS[month - 1].title()}"


def _unreadable_error(text: str) -> Error:
    return Error(f'cannot read the dates {text[:60]!r}; write them like "1 Dec to 6 Jan"')

"""The schedule's times, in words for the page and the log."""

from datetime import datetime, tzinfo


def describe_moment(moment: float, now: float, zone: tzinfo | None) -> tuple[str, str]:
    """Return a coming moment's day and its time. Within a week the day is a weekday's name."""
    when, today = (datetime.fromtimestamp(each, zone) for each in (moment, now))
    is_this_week = (when.date() - today.date()).days < 7
    return f"{when:%A}" if is_this_week else f"{when.day} {when:%B}", f"{when:%H:%M}"

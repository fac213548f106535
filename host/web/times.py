"""Formats the schedule's times for the page and the log."""

from datetime import datetime, tzinfo


def describe_moment(moment: float, now: float, zone: tzinfo | None) -> tuple[str, str]:
    """Format a future timestamp as a day and a time, such as ("Friday", "18:30").

    A day that is a week or more ahead is given as a date, such as "1 December".
    """
    when, today = (datetime.fromtimestamp(each, zone) for each in (moment, now))
    is_this_week = (when.date() - today.date()).days < 7
    return f"{when:%A}" if is_this_week else f"{when.day} {when:%B}", f"{when:%H:%M}"

"""Places a schedule's entries on a run of days."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from .almanac import DAYS_TO_OPPOSITE, Almanac
from .entries import SUNRISE, Entry, TimeOfDay

#: How long after the off of the night or day before it a scene begins, at the earliest.
DELAY_AFTER_OFF_S = 60


@dataclass(eq=False)
class Occurrence:
    """One entry on one day."""

    entry: Entry
    day: date
    start: float
    #: The moment of the entry's `until`.
    end: float | None = None
    #: Why it does not take effect.
    skip_reason: str | None = None
    #: Says which off the sun has moved this scene behind. That alone does not skip it.
    late_reason: str | None = None
    #: An off on the day after its last date. It only ends a scene whose dates are over too.
    is_after_season: bool = False


def occurrences_on(
    days: Iterable[date], entries: Sequence[Entry], almanac: Almanac
) -> list[Occurrence]:
    """Return the entries' occurrences on those days, in order of time and then of precedence."""
    occurrences = []
    for day in days:
        for entry in entries:
            if day.weekday() not in entry.days:
                continue
            is_in_season, is_off = entry.is_in_season(day), not entry.scene
            if is_in_season or (is_off and entry.is_in_season(day - timedelta(1))):
                start = almanac.moment(entry.start, day)
                occurrences.append(Occurrence(entry, day, start, is_after_season=not is_in_season))
    offs: dict[TimeOfDay, dict[date, float]] = {}
    for occurrence in occurrences:
        if not occurrence.entry.scene:
            offs.setdefault(occurrence.entry.start, {})[occurrence.day] = occurrence.start
    for occurrence in occurrences:
        if occurrence.entry.scene:
            _relate_scene_to_offs(occurrence, offs, almanac)
    # By the clock too, since all entries of the hour that daylight saving skips share a moment.
    return sorted(occurrences, key=lambda occurrence: (occurrence.start, occurrence.entry.minutes))


def _relate_scene_to_offs(
    occurrence: Occurrence, offs: dict[TimeOfDay, dict[date, float]], almanac: Almanac
) -> None:
    """Fill in how a scene's occurrence lies to its `until`, or else to the off entries."""
    entry, until = occurrence.entry, occurrence.entry.until
    if entry.sun:
        _wait_for_previous_off(occurrence, offs, almanac)

    def day_of_end(end: TimeOfDay) -> date:
        return occurrence.day + timedelta(
            almanac.days_to_end(entry.start, end, occurrence.day.year)
        )

    def describe_order(end: TimeOfDay, moment: float, name: str) -> str:
        start_time, end_time = almanac.format_time(occurrence.start), almanac.format_time(moment)
        if entry.sun:
            return f"{entry.at} is at {start_time}, after the {name} at {end_time}"
        if end.sun:
            return f"the {name} at {end} is at {end_time}, before {start_time}"
        return f"the clocks go forward past its {name} at {end}"

    if until:
        occurrence.end = almanac.moment(until, day_of_end(until))
        if occurrence.end <= occurrence.start:
            occurrence.skip_reason = describe_order(until, occurrence.end, "end")
    else:
        passed = [
            (moment, off)
            for off, moments in offs.items()
            if off.sun != entry.sun
            and (moment := moments.get(day_of_end(off))) is not None
            and moment <= occurrence.start
        ]
        if passed:
            moment, off = max(passed, key=lambda each: each[0])
            occurrence.late_reason = describe_order(off, moment, "off")
    if entry.sun and not almanac.sun_event(entry.sun, occurrence.day).is_real:
        occurrence.skip_reason = (
            f"the sun does not {'rise' if entry.sun == SUNRISE else 'set'} that day"
        )


def _wait_for_previous_off(
    occurrence: Occurrence, offs: dict[TimeOfDay, dict[date, float]], almanac: Almanac
) -> None:
    """Delay a sunset scene until that morning's sunrise off has come, and the other way round.

    On a very short day, "sunset-30min" comes before "sunrise+30min". The off must not be dropped,
    so without the delay it would leave the LEDs dark all night.
    """
    until = occurrence.entry.until
    for end in (*offs, until) if until else offs:
        if (days := DAYS_TO_OPPOSITE.get((occurrence.entry.sun, end.sun))) is not None:
            day = occurrence.day + timedelta(days - 1)
            if end == until or day in offs[end]:
                earliest = almanac.moment(end, day) + DELAY_AFTER_OFF_S
                occurrence.start = max(occurrence.start, earliest)

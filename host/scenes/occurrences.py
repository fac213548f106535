"""Works out when each entry of a schedule occurs on given days.

An "off" is an entry that turns the LEDs off, or the `until` of a scene's entry. An entry's "season"
is the days that its `dates` include.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from .almanac import DAYS_TO_OPPOSITE, Almanac
from .entries import SUNRISE, ScheduleEntry, TimeOfDay

#: A scene at sunset starts at least this long after an off at that day's sunrise. The same holds
#: for a scene at sunrise and an off at the previous sunset.
DELAY_AFTER_OFF_S = 60


@dataclass(eq=False)
class Occurrence:
    """One schedule entry on one day. `start` and `end` are Unix timestamps."""

    entry: ScheduleEntry
    day: date
    start: float
    #: The time of the entry's `until`, if it has one.
    end: float | None = None
    #: Why the occurrence does not take effect, or None if it does.
    skip_reason: str | None = None
    #: Set if the scene starts after the off that usually ends it, as when a summer sunset is later
    #: than an off at 21:00. It becomes the `skip_reason` only if no other off follows soon.
    late_reason: str | None = None
    #: Whether this is an off entry on the day after its season. It then ends the last night's
    #: scene, but only if that scene's season is over too.
    is_after_season: bool = False


def occurrences_on(
    days: Iterable[date], entries: Sequence[ScheduleEntry], almanac: Almanac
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
    # Break ties by clock time: all entries in the hour that daylight saving skips start together.
    return sorted(occurrences, key=lambda occurrence: (occurrence.start, occurrence.entry.minutes))


def _relate_scene_to_offs(
    occurrence: Occurrence, offs: dict[TimeOfDay, dict[date, float]], almanac: Almanac
) -> None:
    """Work out when a scene's occurrence ends, and whether it starts too late to be shown.

    It is compared with its `until`, or else with the off entries. This sets the occurrence's `end`,
    `skip_reason` and `late_reason`, and may delay its `start`. `offs` maps each off entry's time of
    day to its timestamp on each date.
    """
    entry, until = occurrence.entry, occurrence.entry.until
    if entry.sun:
        _wait_for_previous_off(occurrence, offs, almanac)

    def day_of_end(end: TimeOfDay) -> date:
        """Return the date of the `end` that belongs to this occurrence."""
        return occurrence.day + timedelta(
            almanac.days_to_end(entry.start, end, occurrence.day.year)
        )

    def describe_order(end: TimeOfDay, moment: float, name: str) -> str:
        """Return a phrase that tells the user that the scene would start after its end."""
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
    """Delay a scene at sunset until after any off at that day's sunrise, and vice versa.

    On a very short day, "sunset-30min" comes before "sunrise+30min". An off is never dropped, so
    without the delay it would leave the LEDs dark all night.
    """
    until = occurrence.entry.until
    for end in (*offs, until) if until else offs:
        if (days := DAYS_TO_OPPOSITE.get((occurrence.entry.sun, end.sun))) is not None:
            day = occurrence.day + timedelta(days - 1)
            if end == until or day in offs[end]:
                earliest = almanac.moment(end, day) + DELAY_AFTER_OFF_S
                occurrence.start = max(occurrence.start, earliest)

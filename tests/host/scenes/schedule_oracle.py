"""Checks a year of a schedule's events against the rules of docs/schedule.md.

It shares no code with the schedule. It finds sunrise and sunset by searching the sun's elevation,
and a clock time in a table of every minute. A time of day is a pair: "sunrise", "sunset" or None,
and minutes. An occurrence is one rule on one day.
"""

import bisect
import functools
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from math import inf
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from astral import Observer, sun

HOUR, DAY = 3600, 86400
#: The oracle's sun times differ from the schedule's by fewer seconds than this, so moments that
#: are this close have no certain order.
SLACK = 20
MARGIN = 5
#: A leap year, with a margin at each end. A day is an index into this list.
DATES = [date(2028, 1, 1) + timedelta(day) for day in range(-MARGIN, 366 + MARGIN)]
YEAR = range(MARGIN, MARGIN + 366)
#: From sunset, the sunrise before it is dated the same day. From sunrise, the sunset is a day back.
PREVIOUS = {("sunset", "sunrise"): 0, ("sunrise", "sunset"): -1}


class Rule(NamedTuple):
    """The oracle's form of a schedule entry. A `scene` of None is an off."""

    scene: str | None
    at: tuple
    until: tuple | None
    weekdays: set
    dates: set

    def is_on(self, day):
        """Return whether the rule applies on a day, by its weekdays and its dates."""
        return DATES[day].weekday() in self.weekdays and self.is_in_season(day)

    def is_in_season(self, day):
        return (DATES[day].month, DATES[day].day) in self.dates

    def is_just_out_of_season(self, day):
        """Return whether a day is one of the rule's weekdays, and follows its last date."""
        has_ended = self.is_in_season(day - 1) and not self.is_in_season(day)
        return has_ended and DATES[day].weekday() in self.weekdays


@functools.cache
class Sky:
    """Tables of the clock times, sunrises and sunsets of one place, for every day of `DATES`."""

    def __init__(self, zone, latitude, longitude):
        self.zone, self.observer = ZoneInfo(zone), Observer(latitude, longitude)
        self.midnights = np.array([(day - date(1970, 1, 1)).days * DAY for day in DATES])
        self.minutes = np.arange(self.midnights[0] - DAY, self.midnights[-1] + 2 * DAY, 60)
        offsets = [
            datetime.fromtimestamp(int(each), self.zone).utcoffset().total_seconds()
            for each in self.minutes[::30]
        ]
        self.latest_shown = np.maximum.accumulate(self.minutes + np.repeat(offsets, 30))
        days = np.array([self._find_sun_events(day) for day in DATES])
        self.sun = {"sunrise": days[:, 0], "sunset": days[:, 1]}
        self.happens = {"sunrise": days[:, 2], "sunset": days[:, 3], None: np.ones(len(DATES))}

    def _find_sun_events(self, day):
        """Return a day's sunrise and sunset as timestamps, and whether each really happens."""

        def is_up(moment):
            when = datetime.fromtimestamp(moment, UTC)
            return sun.elevation(self.observer, when, with_refraction=False) > -0.833

        noon = round(sun.noon(self.observer, day, self.zone).timestamp())
        if not is_up(noon):
            return noon, noon, False, True
        half = range(DAY // 2)
        morning = bisect.bisect_left(half, True, key=lambda step: not is_up(noon - step))
        evening = bisect.bisect_left(half, True, key=lambda step: not is_up(noon + step))
        return noon - morning, noon + evening, True, evening in half

    def moments(self, time):
        """Return the timestamp of a time of day, for every day of `DATES`."""
        event, minutes = time
        if event:
            return self.sun[event] + 60 * minutes
        return self.minutes[np.searchsorted(self.latest_shown, self.midnights + 60 * minutes)]


class ScheduleOracle:
    """Checks the events that one schedule produced in a year.

    Each of `events` is a moment, a rule's number and a scene. `reported` has, for each rule, the
    spans of time in which the log said that it was skipped. The methods that check one occurrence
    return a verdict, which starts with "WRONG" if a rule is broken.
    """

    def __init__(self, sky, rules, events, reported):
        self.sky, self.rules, self.events, self.reported = sky, rules, events, reported
        self.counts, self.explained = Counter(), set()
        self.times = [moment for moment, _, _ in events]
        self.moments = functools.cache(lambda time: sky.moments(time).tolist())
        self.lags = functools.cache(self._lags)
        self.occurrences = sorted(
            (self._start(rule, day), number, day)
            for number, rule in enumerate(rules)
            for day in range(2, len(DATES) - 3)
            if rule.is_on(day)
        )

    def check(self):
        """Raise AssertionError if a rule is broken. Return how often each case came up."""
        for start, number, day in self.occurrences:
            rule = self.rules[number]
            where = f"{DATES[day]}: entry {number + 1}"
            check = self._check_scene if rule.scene else self._check_off
            verdicts = [check(rule, number, day, start)]
            if rule.until:
                verdicts.append(self._check_until(rule, number, day))
            for verdict in verdicts if day in YEAR else ():
                assert not verdict.startswith("WRONG"), f"{where}: {verdict}"
                self.counts[verdict] += 1
        for rule in self.rules:
            for day in range(2, len(DATES) - 3):
                if not rule.scene and rule.is_just_out_of_season(day):
                    self._check_off_after_season(rule, day)
        first, last = self.sky.midnights[[YEAR[0], YEAR[-1]]]
        for index, event in enumerate(self.events):
            assert index in self.explained or not first < event[0] < last, f"no cause for {event}"
        return self.counts

    def _check_off(self, rule, number, day, start):
        """Return the verdict on whether an off entry took effect, or was rightly overridden."""
        if self._consume_event(start, None):
            return "off"
        # Only a scene that is listed later, or that the gap of daylight saving moved, overrides it.
        for _, other, scene in self._events_near(start):
            winner = self.rules[other]
            if scene and (winner.at != rule.at or other > number):
                return "off overridden at the same moment"
        return "WRONG: the off was dropped"

    def _check_scene(self, rule, number, day, start):
        """Return the verdict on whether a scene was rightly shown, or rightly skipped."""
        came = self._consume_event(start, rule.scene)
        if not came and not self._was_reported(number, start):
            return "WRONG: it did not come, and the log does not say so"
        if not self.sky.happens[rule.at[0]][day]:
            return "WRONG: it came with no sun" if came else "no sunrise or sunset"
        if rule.until:
            lead, name = start - self._end(rule, day), "until"
        else:
            lead, name = self._seconds_after_off(rule, day, start), "off"
        if came:
            began = next(
                moment for moment, n, scene in self._events_near(start) if scene and n == number
            )
            dark = next(
                (moment for moment, _, scene in self._events_after(began) if not scene), inf
            )
            if lead > SLACK and (rule.until or dark - start > 12 * HOUR + SLACK):
                return f"WRONG: it came behind its {name}, and was left on"
            return "scene behind an off, but soon ended" if lead > SLACK else "scene"
        if lead > -SLACK and (rule.until or not self._would_end_soon(start)):
            return f"skipped behind its {name}"
        for _, other, _ in self._events_near(start):
            if other != number and (self.rules[other].at != rule.at or other > number):
                return "scene overridden at the same moment"
        return "WRONG: it was skipped with no cause"

    def _check_until(self, rule, number, day):
        """Return the verdict on whether an `until` rightly turned the LEDs off, or left them on."""
        end = self._end(rule, day)
        showing = self._showing(end)
        has_end = showing and showing[0] != (number, day) and self._has_end(*showing[0], end)
        if self._consume_event(end, None):
            is_shared = self._occurrences_near(end, 2 * SLACK) or self._untils_near(end) > 1
            if has_end == "certainly" and not is_shared:
                return "WRONG: its until ended a scene that has an end of its own"
            return "until"
        if any(scene for _, _, scene in self._events_near(end)):
            return "until as a scene begins"
        return "until spared a later scene" if has_end else "WRONG: the until was dropped"

    def _check_off_after_season(self, rule, day):
        """Assert that an off entry ends its season's last scene, on the day after its dates."""
        moment = self.moments(rule.at)[day]
        if showing := self._showing(moment):
            scene = self.rules[showing[0][0]]
            if not scene.until and not scene.is_in_season(day):
                if self._consume_event(moment, None):
                    self.counts["off after its season"] += 1
                elif moment - showing[1] < 2 * DAY and day in YEAR:
                    assert self._events_near(moment), (
                        f"{DATES[day]}: the season's last scene stays on"
                    )

    def _start(self, rule, day):
        """Return when a rule starts on a day, after any wait for an off at the last sun event."""
        start = self.moments(rule.at)[day]
        for end in [rule.until, *(off.at for off in self.rules if not off.scene)]:
            back = PREVIOUS.get((rule.at[0], end[0])) if rule.scene and end else None
            if back is not None and (end == rule.until or self._is_off(end, day + back)):
                start = max(start, self.moments(end)[day + back] + 60)
        return start

    def _is_off(self, time, day):
        """Return whether an off entry with this time of day applies on a day."""
        offs = (rule for rule in self.rules if not rule.scene and rule.at == time)
        return any(off.is_on(day) or off.is_just_out_of_season(day) for off in offs)

    def _lags(self, at, end):
        """Return each delay in days with which `end` follows `at` at some time of the year."""
        starts, ends, days = self.sky.moments(at), self.sky.moments(end), np.array(YEAR)
        least = PREVIOUS.get((at[0], end[0]), -3) + 1
        if at[0] == end[0]:
            return [int(end[1] <= at[1])]
        return [lag for lag in range(least, 4) if (ends[days + lag] > starts[days]).any()]

    def _end(self, rule, day):
        """Return the moment of the `until` of a rule's occurrence on a day."""
        return self.moments(rule.until)[day + self.lags(rule.at, rule.until)[0]]

    def _seconds_after_off(self, rule, day, start):
        """Return the most seconds by which a scene starts after an off that usually ends it."""
        leads = [
            start - self.moments(off.at)[day + lag]
            for off in self.rules
            if not off.scene and off.at[0] != rule.at[0]
            for lag in self.lags(rule.at, off.at)[:1]
            if self._is_off(off.at, day + lag)
        ]
        return max(leads, default=-DAY)

    def _would_end_soon(self, start):
        """Return whether an off entry, or the `until` of a later scene, came within 12 hours."""
        ended = False
        for moment, number, scene in self._events_after(start + SLACK):
            if moment > start + 12 * HOUR - SLACK:
                return False
            rule = self.rules[number]
            is_firm = not rule.scene and any(
                n == number for _, n, _ in self._occurrences_near(moment)
            )
            if not scene and (is_firm or ended):
                return True
            ended = bool(scene)
        return False

    def _has_end(self, number, day, moment):
        """Return "certainly", "perhaps" or None: whether a scene has its own end after `moment`."""
        rule = self.rules[number]
        if rule.until:
            left = self._end(rule, day) - moment
        else:
            offs = (
                start
                for start, other, _ in self.occurrences[
                    bisect.bisect(self.occurrences, (moment,)) :
                ][:100]
                if not self.rules[other].scene and any(not e[2] for e in self._events_near(start))
            )
            left = moment + 12 * HOUR - next(offs, inf)
            if self.moments(rule.at)[day] < moment - 2 * DAY:
                left = min(left, 0)
        return "certainly" if left > SLACK else "perhaps" if left > -SLACK else None

    def _showing(self, moment):
        """Return the rule number and day of the scene lit just before a moment, and its start."""
        index = bisect.bisect(self.times, moment - SLACK) - 1
        if index >= 0 and self.events[index][2]:
            began, number, _ = self.events[index]
            return next(
                (((n, d), began) for _, n, d in self._occurrences_near(began) if n == number), None
            )
        return None

    def _untils_near(self, moment):
        """Return how many occurrences have their `until` at about this moment."""
        occurrences = self._occurrences_near(moment, 2 * DAY)
        ends = (self._end(self.rules[n], day) for _, n, day in occurrences if self.rules[n].until)
        return sum(abs(end - moment) <= 2 * SLACK for end in ends)

    def _occurrences_near(self, moment, width=SLACK):
        first, last = (
            bisect.bisect(self.occurrences, (moment + side,)) for side in (-width, width + 1)
        )
        return self.occurrences[first:last]

    def _indices(self, moment):
        """Return the indices of the events within `SLACK` of a moment."""
        return range(*(bisect.bisect(self.times, moment + side) for side in (-SLACK - 1, SLACK)))

    def _events_near(self, moment):
        return [self.events[index] for index in self._indices(moment)]

    def _events_after(self, moment):
        return (self.events[i] for i in range(bisect.bisect(self.times, moment), len(self.events)))

    def _was_reported(self, number, moment):
        """Return whether a rule was reported as skipped at about this moment."""
        spans = self.reported[number]
        index = bisect.bisect(spans, (moment + SLACK,))
        return index > 0 and spans[index - 1][1] > moment - SLACK

    def _consume_event(self, moment, scene):
        """Return whether this scene's event came at about this moment, and mark it as explained."""
        found = {index for index in self._indices(moment) if self.events[index][2] == scene}
        self.explained |= found
        return bool(found)

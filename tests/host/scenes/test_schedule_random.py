"""Runs random schedules for a year, and checks their events with an oracle."""

import random
from collections import Counter
from datetime import date, timedelta
from zoneinfo import ZoneInfo

import pytest

from amaranth_ws2812.host.scenes.schedule import Schedule, ScheduleTracker, read_entries
from amaranth_ws2812.host.scenes.sun import Place

from .schedule_oracle import DATES, DAY, YEAR, Rule, ScheduleOracle, Sky

PLACES = [
    ("Asia/Singapore", 1.35, 103.82),
    ("Europe/London", 51.51, -0.13),
    ("Europe/Stockholm", 59.33, 18.07),
    ("Europe/Oslo", 69.65, 18.96),  # Tromso
    ("America/Santiago", -41.47, -72.94),  # Puerto Montt, whose clocks change at midnight
    ("Antarctica/McMurdo", -77.85, 166.67),
]
ALL_DATES = {(day.month, day.day) for day in DATES}
WEEKDAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


def random_time(rng):
    """Return a random time of day, as a sun event (or None) and minutes."""
    if rng.random() < 0.5:
        return None, rng.choice([rng.randrange(1440), 30 * rng.randrange(48)])
    offset = rng.choice([0, 0, 30 * rng.randint(-2, 2), rng.randint(-360, 360)])
    return rng.choice(["sunrise", "sunset"]), offset


def format_time(time):
    event, minutes = time
    return f"{event}{minutes:+}min" if event else f"{minutes // 60}:{minutes % 60:02}"


def random_season(rng):
    """Return one to three ranges of dates: as text, and as a set of months and days."""
    ranges, dates, first = [], set(), rng.randrange(366)
    for _ in range(rng.randint(1, 3)):
        length = rng.randint(1, rng.choice([5, 200]))
        days = [date(2028, 1, 1) + timedelta((first + step) % 366) for step in range(length)]
        ranges.append(f"{days[0]:%d %b} to {days[-1]:%b %d}")
        dates |= {(day.month, day.day) for day in days}
        first += length + rng.randint(1, rng.choice([5, 50]))
    return ranges, dates


def random_schedule(rng):
    """Return the same entries as tables for the schedule, and as rules for the oracle."""
    tables, rules = [], []
    seasons = [random_season(rng) for _ in range(2)]
    share_with_dates = rng.choice([0, 0.3, 0.9])
    for number in range(rng.randint(2, 6)):
        scene = f"scene {number}" if number == 0 or rng.random() < 0.5 else None
        at, until = random_time(rng), random_time(rng)
        table = {"at": format_time(at), "scene": scene or "off"}
        weekdays, dates = range(7), ALL_DATES
        if scene and until != at and rng.random() < 0.4:
            table["until"] = format_time(until)
        if rng.random() < 0.25:
            weekdays = rng.sample(range(7), rng.randint(1, 6))
            table["days"] = [WEEKDAYS[day] for day in weekdays]
        if rng.random() < share_with_dates:
            table["dates"], dates = rng.choice(seasons)
        rule = Rule(scene, at, until if "until" in table else None, set(weekdays), dates)
        if rule not in rules:
            tables.append(table)
            rules.append(rule)
    rng.shuffle(order := list(range(len(rules))))
    return [tables[each] for each in order], [rules[each] for each in order]


def run(schedule, now, end, rng):
    """Run a schedule. Return its events, and the spans in which each entry was reported skipped.

    The schedule is polled at each announced event, and at random moments in between.
    """
    tracker, events, reported = ScheduleTracker(), [], [[] for _ in schedule.entries]
    tracker.due(schedule, now)
    while now < end:
        before, upcoming = now, schedule.next_after(now)
        now = min(now + rng.uniform(0, DAY), upcoming.moment if upcoming else end)
        event = tracker.due(schedule, now)
        assert event == (upcoming if upcoming and upcoming.moment == now else None)
        if event:
            events.append((now, schedule.entries.index(event.entry), event.scene))
        for entry, _ in schedule.skipped_between(before, now):
            reported[schedule.entries.index(entry)].append((before, now))
    return events, reported


def check_schedules(place, seeds):
    """Check one random schedule for each seed at a place. Return how often each case occurred."""
    zone, latitude, longitude = place
    sky, counts = Sky(*place), Counter()
    for seed in seeds:
        rng = random.Random(f"{zone} {seed}")
        tables, rules = random_schedule(rng)
        schedule = Schedule(read_entries(tables), Place(latitude, longitude), ZoneInfo(zone))
        span = (int(sky.midnights[day]) for day in (YEAR[0] - 4, YEAR[-1] + 5))
        try:
            counts += ScheduleOracle(sky, rules, *run(schedule, *span, rng)).check()
        except AssertionError as error:
            error.add_note(f"{zone}, seed {seed}: {tables}")
            raise
    return counts


@pytest.mark.parametrize("place", PLACES, ids=lambda place: place[0])
def test_no_off_is_dropped(place):
    counts = check_schedules(place, range(2))
    assert counts["scene"] and counts["off"] + counts["until"]


@pytest.mark.long
def test_no_off_is_dropped_by_many_schedules():
    counts = sum((check_schedules(place, range(2, 17)) for place in PLACES), Counter())
    assert set(counts) == {
        "off",
        "off after its season",
        "off overridden at the same moment",
        "scene",
        "scene behind an off, but soon ended",
        "scene overridden at the same moment",
        "skipped behind its off",
        "skipped behind its until",
        "no sunrise or sunset",
        "until",
        "until as a scene begins",
        "until spared a later scene",
    }

"""How sunrise, sunset, `until` and `dates` decide when a schedule turns the LEDs on and off."""

from datetime import datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest
from astral import Observer, sun

from amaranth_ws2812.host import Error
from amaranth_ws2812.host.scenes.schedule import Schedule, ScheduleTracker, read_entries
from amaranth_ws2812.host.scenes.sun import Place

from .test_schedule import PLACES, YEAR, at, run, schedule, times_of

BERLIN, LONDON, STOCKHOLM = "Europe/Berlin", "Europe/London", "Europe/Stockholm"
TROMSO = "Europe/Oslo"
SEASON = "dates=12-01..01-06"


def by_astral(event, day, zone):
    """Return the time of a sunrise or sunset, according to the `astral` library."""
    place = PLACES[zone]
    return event(Observer(place.latitude, place.longitude), day, ZoneInfo(zone))


def event_log(plan, start, end):
    """Run a schedule, and return each event as text: day of the month, time and scene."""
    return [f"{when:%d %H:%M} {scene or 'off'}" for when, scene in run(plan, start, end)]


def scene_names(plan, start, end):
    """Run a schedule, and return each event's scene, or "off"."""
    return [scene or "off" for _, scene in run(plan, start, end)]


@pytest.mark.parametrize(
    ("zone", "start", "end"),
    [
        (STOCKHOLM, "sunrise", "08:00"),
        (LONDON, "17:00", "sunset"),
        (BERLIN, "sunset", "21:00"),
        (BERLIN, "06:30", "sunrise"),
        ("Australia/Lord_Howe", "sunset", "18:30"),
    ],
)
@pytest.mark.parametrize("form", ["{} on,{} off", "{} on until={}"])
def test_the_off_comes_every_day_and_the_scene_only_before_it(zone, start, end, form):
    applied = run(schedule(*form.format(start, end).split(","), zone=zone))
    assert [when.date() for when in times_of(applied, None)] == YEAR

    def moment(text, day):
        if text.startswith("sun"):
            return by_astral(getattr(sun, text), day, zone).timestamp()
        return at(f"{day} {text}", zone)

    lit = {when.date() for when in times_of(applied, "on")}
    assert 50 < len(lit) < 330
    for day in YEAR:
        if abs(length := moment(end, day) - moment(start, day)) > 90:
            assert (day in lit) == (length > 0), day


def test_a_scene_that_passes_an_unrelated_off_still_comes():
    plan = schedule("16:00 first", "17:00 off", "sunset second", "23:00 off")
    assert scene_names(plan, "2027-06-21", "2027-06-22") == ["first", "off", "second", "off"]
    assert len(times_of(run(plan), "second")) == 365


def test_a_scene_that_passes_another_scene_still_comes():
    plan = schedule("sunset dusk", "20:00 late", "08:00 off")
    assert scene_names(plan, "2027-06-21", "2027-06-22") == ["off", "late", "dusk"]


@pytest.mark.parametrize(
    ("lines", "day", "expected"),
    [
        (("sunrise a", "08:00 off", "sunset b", "23:00 off"), "12-20", ["off", "b", "off"]),
        (("07:00 a", "sunset b", "21:00 off"), "06-20", ["a", "off"]),
        (("sunset a", "sunset+20min b", "21:00 off"), "06-20", ["off"]),
    ],
)
def test_a_later_scene_is_no_reason_to_leave_the_leds_on(lines, day, expected):
    plan = schedule(*lines, zone=STOCKHOLM)
    assert scene_names(plan, f"2027-{day}", f"2027-{day} 23:59") == expected


def test_an_off_that_a_skipped_scene_would_have_overridden_counts():
    plan = schedule("sunset a", "21:00 off", "sunset+30min off", "sunset+30min b")
    assert scene_names(plan, "2027-06-21", "2027-06-22") == ["off", "a", "off"]


def test_an_off_counts_only_on_its_days():
    plan = schedule("sunset on", "21:00 off sun-thu", "23:30 off fri,sat")
    assert [f"{when:%a}" for when in times_of(run(plan, "2027-06-14", "2027-06-21"), "on")] == [
        "Fri",
        "Sat",
    ]


@pytest.mark.parametrize("zone", [STOCKHOLM, TROMSO])
@pytest.mark.parametrize("line", ["22:00 on until=06:00", "sunset on until=sunrise"])
def test_a_long_night_is_not_skipped(zone, line):
    applied = run(schedule(line, zone=zone), "2027-11-01 13:00", "2028-02-01 13:00")
    assert len(times_of(applied, "on")) >= 92
    assert all(a != b for (_, a), (_, b) in pairwise(applied))


@pytest.mark.parametrize(
    ("others", "expected"),
    [
        (["20:00 b"], ["04 18:00 a", "04 20:00 b", "04 23:00 off"]),
        (["20:00 b", "17:00 off"], ["04 17:00 off", "04 18:00 a", "04 20:00 b", "04 23:00 off"]),
        (["20:00 b", "01:00 off"], ["04 18:00 a", "04 20:00 b", "05 01:00 off"]),
        (["20:00 b until=01:00"], ["04 18:00 a", "04 20:00 b", "05 01:00 off"]),
        (["20:00 b until=21:00"], ["04 18:00 a", "04 20:00 b", "04 21:00 off", "04 23:00 off"]),
        (["23:00 b until=01:00"], ["04 18:00 a", "04 23:00 b", "05 01:00 off"]),
        (["18:00 b"], ["04 18:00 b", "04 23:00 off"]),
    ],
)
def test_until_leaves_another_scene_on_only_if_it_has_its_own_end(others, expected):
    plan = schedule("18:00 a until=23:00", *others)
    assert event_log(plan, "2027-01-04 12:00", "2027-01-05 12:00") == expected


def test_until_comes_outside_its_days_and_dates():
    plan = schedule("22:00 on wed until=06:00 dates=01-06")
    assert event_log(plan, "2027-01-01", "2027-12-31") == ["06 22:00 on", "07 06:00 off"]


def test_until_within_the_hour_that_daylight_saving_skips():
    plan = schedule("02:15 on until=02:45")
    assert event_log(plan, "2027-03-28", "2027-03-29") == ["28 03:00 off"]


@pytest.mark.parametrize(
    ("start", "end", "day", "expected"),
    [
        ("06:30", "sunrise", "12-20", ["20 06:30 on", "20 11:41 off"]),
        ("17:00", "sunset", "06-20", ["20 00:45 off", "20 17:00 on"]),
        ("sunset-30min", "sunrise+30min", "12-20", ["20 12:11 off", "20 12:12 on"]),
        ("sunrise", "sunset", "06-20", ["20 00:45 off", "20 00:46 on"]),
        ("sunset", "23:00", "06-20", ["20 23:00 off"]),
        ("sunrise", "sunset", "12-20", ["20 11:41 off"]),
    ],
)
@pytest.mark.parametrize("form", ["{} on,{} off", "{} on until={}"])
def test_an_off_comes_in_the_polar_day_and_night(start, end, day, expected, form):
    plan = schedule(*form.format(start, end).split(","), zone=TROMSO)
    assert event_log(plan, f"2027-{day}", f"2027-{day} 23:59") == expected


def test_the_last_night_of_a_season_ends():
    plan = schedule(f"18:00 on {SEASON}", f"01:00 off {SEASON}")
    assert event_log(plan, "2027-01-06 12:00", "2027-12-01") == ["06 18:00 on", "07 01:00 off"]
    plan = schedule("18:00 on", f"01:00 off {SEASON}")
    assert event_log(plan, "2027-01-06 12:00", "2027-01-08") == ["06 18:00 on", "07 18:00 on"]


def test_a_start_after_a_season_does_not_bring_its_scene_back():
    plan = schedule(f"18:00 on {SEASON}")
    assert plan.in_force(at("2027-01-07 02:00")).scene == "on"
    assert plan.in_force(at("2027-01-08 02:00")) is None
    plan = schedule(f"18:00 on until=23:00 {SEASON}")
    assert plan.in_force(at("2027-01-08")).moment == at("2027-01-06 23:00")
    assert plan.in_force(at("2027-02-08")) is None


def test_a_scene_does_not_return_at_midnight_when_its_dates_resume():
    plan, tracker = schedule("18:00 on dates=12-01,12-04"), ScheduleTracker()
    tracker.due(plan, at("2027-12-03 23:59"))
    assert tracker.due(plan, at("2027-12-04 00:01")) is None


@pytest.mark.parametrize(("dates", "day"), [("12-24", "2028-12-24"), ("02-29", "2032-02-29")])
def test_the_next_event_may_be_far_away(dates, day):
    plan, now = schedule(f"18:00 on dates={dates}"), at("2028-03-01")
    assert plan.next_after(now).moment == at(f"{day} 18:00")
    assert plan.outlook(plan.entries[0], now) == (at(f"{day} 18:00"), None)


def test_of_entries_at_one_moment_the_last_is_announced():
    plan, now = schedule("18:00 a", f"18:00 b {SEASON}"), at("2027-01-04")
    assert plan.next_after(now).scene == "b"
    assert [plan.outlook(entry, now) for entry in plan.entries] == [
        (at("2027-01-07 18:00"), "'b' comes at the same moment"),
        (at("2027-01-04 18:00"), None),
    ]


@pytest.mark.parametrize(
    ("lines", "zone", "reason", "returns"),
    [
        (["sunset on", "21:00 off"], BERLIN, "sunset is at 21:33, after the off at 21:00", "08-01"),
        (["sunset on until=21:00"], BERLIN, "sunset is at 21:33, after the end at 21:00", "08-01"),
        (
            ["06:30 on", "sunrise off"],
            BERLIN,
            "the off at sunrise is at 04:43, before 06:30",
            "09-09",
        ),
        (["sunset on", "09:00 off"], TROMSO, "the sun does not set that day", "07-27"),
    ],
)
def test_the_reason_for_a_skipped_entry_is_reported(lines, zone, reason, returns):
    plan, now = schedule(*lines, zone=zone), at("2027-06-21 02:00", zone)
    outlook = plan.outlook(plan.entries[0], now)
    assert outlook.skipped == reason
    assert abs(outlook.next - at(f"2027-{returns} 12:00", zone)) < timedelta(2).total_seconds()
    hours = range(int(now), int(now) + 25 * 3600, 3600)
    reported = [each for span in pairwise(hours) for each in plan.skipped_between(*span)]
    assert reported == [(plan.entries[0], reason)]
    assert plan.skipped_between(0, hours[-1]) == reported
    assert plan.skipped_between(hours[-1], now) == []


def test_an_entry_that_can_never_come():
    now = datetime(2029, 1, 1).timestamp()
    plan = schedule("18:00 a", "18:00 off", "19:00 b mon dates=02-29")
    assert plan.outlook(plan.entries[0], now) == (None, "'off' comes at the same moment")
    assert plan.outlook(plan.entries[2], now).skipped.startswith("its dates fall on none")


def test_until_at_sunrise_or_sunset_needs_a_place():
    plan = Schedule(read_entries([{"at": "22:00", "until": "sunrise", "scene": "on"}]))
    with pytest.raises(Error, match="sunrise needs a place"):
        plan.check_place(plan.entries)
    assert plan.outlook(plan.entries[0], 1.8e9) == (None, "sunrise needs a place")
    assert plan.in_force(1.8e9) is plan.next_after(1.8e9) is None


@pytest.mark.parametrize("latitude", [90, -90])
def test_an_off_comes_at_the_poles(latitude):
    entries = schedule("17:00 on until=sunset").entries
    plan = Schedule(entries, Place(latitude, 180), ZoneInfo("UTC"))
    offs = times_of(run(plan), None)
    assert len(offs) > 360 and max(b - a for a, b in pairwise(offs)) < timedelta(2)

import time
from collections import Counter
from datetime import date, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest
from astral import Observer, sun

from amaranth_ws2812.host import Error
from amaranth_ws2812.host.scenes.entries import ScheduleEntry
from amaranth_ws2812.host.scenes.schedule import Schedule, ScheduleTracker, read_entries
from amaranth_ws2812.host.scenes.sun import Place
from amaranth_ws2812.shared.options.reading import read_options

PLACES = {
    "Europe/Berlin": Place(52.52, 13.40),
    "America/New_York": Place(40.71, -74.01),
    "Australia/Lord_Howe": Place(-31.55, 159.08),  # its clocks move by half an hour
    "Pacific/Kiritimati": Place(1.87, -157.43),  # a day ahead of its longitude
    "Europe/Oslo": Place(69.65, 18.96),  # Tromso
    "Arctic/Longyearbyen": Place(78.22, 15.63),
    "Europe/London": Place(51.51, -0.13),
    "Europe/Stockholm": Place(59.33, 18.07),
}
TEMPERATE, POLAR = list(PLACES)[:4], list(PLACES)[4:6]
YEAR = [date(2027, 1, 1) + timedelta(day) for day in range(365)]


def schedule(*lines, zone="Europe/Berlin"):
    """Build a schedule. Each line has a time, a scene, optional days, and any key=value pairs."""
    tables = []
    for words in map(str.split, lines):
        named = dict(word.split("=") for word in words if "=" in word)
        tables.append(
            dict(zip(("at", "scene", "days"), words[: len(words) - len(named)], strict=False))
            | named
        )
    return Schedule(read_entries(tables), PLACES[zone], ZoneInfo(zone))


def at(text, zone="Europe/Berlin"):
    """Convert a local date and time in ISO format to a Unix timestamp."""
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(zone)).timestamp()


def run(plan, start="2027-01-01", end="2028-01-01"):
    """Run a schedule, and return the local time and the scene of each event after `start`.

    The schedule is polled every twelve hours, and just before and at each event.
    """
    tracker, applied = ScheduleTracker(), []
    now, end = at(start, plan.zone.key), at(end, plan.zone.key)
    tracker.due(plan, now)
    while True:
        upcoming = plan.next_after(now)
        if (now := min(now + 12 * 3600, upcoming.moment if upcoming else end)) >= end:
            return applied
        assert tracker.due(plan, now - 0.5) is None
        if event := tracker.due(plan, now):
            applied.append((datetime.fromtimestamp(now, plan.zone), event.scene))


def times_of(applied, scene):
    """Return the times at which `run` applied this scene. None selects the offs."""
    return [when for when, each in applied if each == scene]


@pytest.mark.parametrize("zone", TEMPERATE)
def test_a_year_of_clock_and_sun_entries(zone):
    plan = schedule("02:15 night", "sunrise+10min off", "sunset-30min dusk mon-fri", zone=zone)
    applied, place = run(plan), PLACES[zone]
    nights = times_of(applied, "night")
    assert [when.date() for when in nights] == YEAR
    skipped = {"Australia/Lord_Howe": {"02:30": 1}, "Pacific/Kiritimati": {}}.get(
        zone, {"03:00": 1}
    )
    assert Counter(f"{when:%H:%M}" for when in nights if when.minute != 15) == skipped
    assert not any(when.fold for when in nights)

    observer, weekdays = (
        Observer(place.latitude, place.longitude),
        [d for d in YEAR if d.weekday() < 5],
    )
    for scene, event, days, minutes in (
        (None, sun.sunrise, YEAR, 10),
        ("dusk", sun.sunset, weekdays, -30),
    ):
        for when, day in zip(times_of(applied, scene), days, strict=True):
            expected = event(observer, day, plan.zone) + timedelta(minutes=minutes)
            assert abs(when - expected) < timedelta(minutes=1)


@pytest.mark.parametrize("zone", POLAR)
def test_a_year_north_of_the_polar_circle(zone):
    plan = schedule("sunset-30min on", "sunrise+30min off", zone=zone)
    applied, place = run(plan), PLACES[zone]
    assert all(b - a < timedelta(hours=25) for (a, _), (b, _) in pairwise(applied))
    observer, checked = Observer(place.latitude, place.longitude), Counter()
    for day in YEAR:
        for hour in (0, 6, 13, 18):
            now = datetime(day.year, day.month, day.day, hour, tzinfo=plan.zone)
            height = sun.elevation(observer, now)
            if abs(height) > 5:
                is_on = plan.in_force(now.timestamp()).scene == "on"
                assert is_on == (height < 0), now
                checked[is_on] += 1
    assert min(checked[True], checked[False]) > 400


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/Oslo"])
@pytest.mark.parametrize(
    "lines",
    [
        ("sunset on", "21:00 off"),
        ("06:30 on", "sunrise off", "10:00 off"),
        ("sunset on", "00:10 off"),
    ],
)
def test_a_scene_whose_off_comes_first_does_not_stay_on_all_day(zone, lines):
    applied = run(schedule(*lines, zone=zone), "2027-04-01", "2027-06-01")
    applied += run(schedule(*lines, zone=zone), "2027-12-01", "2027-12-10")
    lit = [b - a for (a, scene), (b, _) in pairwise(applied) if scene and a.month == b.month]
    assert len(lit) > 7 and max(lit) < timedelta(hours=13)


def test_entries_in_the_hour_that_is_skipped_keep_their_order():
    plan = schedule("03:00 last", "02:30 off", "01:00 first")
    assert [scene for _, scene in run(plan, "2027-03-28", "2027-03-29")] == ["first", "last"]


def test_after_a_restart_the_entry_in_force_applies_once():
    plan, tracker = schedule("18:00 party sat", "09:00 off sat"), ScheduleTracker()
    saturday = at("2027-01-09 08:00")
    assert tracker.due(plan, saturday).scene == "party"
    assert tracker.due(plan, saturday + 1) is None
    assert ScheduleTracker().due(Schedule(), saturday) is None


@pytest.mark.parametrize("wrong", [0, at("2027-01-04 19:00"), at("2031-05-05 12:00")])
def test_a_clock_that_is_set_late(wrong):
    plan, tracker = schedule("sunset dusk", "23:00 off"), ScheduleTracker()
    tracker.due(plan, wrong)
    assert tracker.due(plan, at("2027-01-08 19:00")).scene == "dusk"
    assert tracker.due(plan, at("2027-01-08 21:00")) is None
    assert tracker.due(plan, at("2027-01-08 23:00")).scene is None


def test_a_corrected_clock_and_a_changed_schedule_repeat_nothing():
    plan, tracker, eleven = (
        schedule("18:00 dusk", "23:00 off"),
        ScheduleTracker(),
        at("2027-01-08 23:00"),
    )
    assert tracker.due(plan, eleven)
    assert [tracker.due(plan, eleven + step) for step in (-5, -1, 0, 1)] == [None] * 4
    assert tracker.due(schedule("18:00 dusk"), eleven + 2) is None


def test_the_computers_zone_is_the_default(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "America/New_York")
        time.tzset()
        event = Schedule((ScheduleEntry("a", 150),)).in_force(
            at("2027-03-14 12:00", "America/New_York")
        )
    time.tzset()
    assert event.moment == at("2027-03-14 03:00", "America/New_York")


@pytest.mark.parametrize(
    ("time", "days", "expected_text"),
    [
        ("7:05", "Mon - Wed", "07:05 mon tue wed"),
        ("10.30 PM", ["Saturday", "su"], "22:30 sat sun"),
        ("12am", "fri to mon", "00:00 mon fri sat sun"),
        (datetime(1, 1, 1, 23).time(), "weekends", "23:00 sat sun"),
        ("Sunset \u2212 1.5 hours", "tues, thurs", "sunset-90min tue thu"),
        ("sunrise+20", "Sundays", "sunrise+20min sun"),
    ],
)
def test_formats_of_times_and_days(time, days, expected_text):
    entry = ScheduleEntry.from_table({"At": time, "scene": "Off", "days": days})
    assert " ".join([entry.at, *entry.as_table()["days"]]) == expected_text
    assert ScheduleEntry.from_table(entry.as_table()) == entry and entry.scene is None


@pytest.mark.parametrize(
    ("dates", "expected_text"),
    [
        ("12-01..01-06", "12-01..01-06"),
        ("1 December to 6 January", "12-01..01-06"),
        ("Dec 1 - Jan 6", "12-01..01-06"),
        ("Dec. 1st\u2013Jan. 6th", "12-01..01-06"),
        ("from the 1st of Dec until 06-Jan", "12-01..01-06"),
        ("1-24 December", "12-01..12-24"),
        ("Dec 1-24", "12-01..12-24"),
        ("24.12.-26.12.", "12-24..12-26"),
        ("12/24 - 12/26", "12-24..12-26"),
        ("29 Feb", "02-29"),
        ("Sept", "09-01..09-30"),
        ("Nov-Feb", "11-01..02-29"),
        (["Oct 31", "December"], "10-31, 12-01..12-31"),
        ("14 Feb; 1 May and 4 July", "02-14, 05-01, 07-04"),
    ],
)
def test_formats_of_dates_and_until(dates, expected_text):
    entry = ScheduleEntry.from_table(
        {"at": "sunset", "until": "9 pm", "scene": "a", "dates": dates}
    )
    assert (entry.as_table()["dates"], entry.as_table()["until"]) == (expected_text, "21:00")
    assert ScheduleEntry.from_table(entry.as_table()) == entry


@pytest.mark.parametrize("name", ["a", "\U0001f469\u200d\U0001f680", "\u0645\u06cc\u200c\u0634"])
def test_a_table_has_only_the_keys_that_are_set(name):
    table = {"at": "07:00", "scene": name, "days": ["mon"]}
    assert ScheduleEntry.from_table(table).as_table() == table


@pytest.mark.parametrize(
    ("change", "message"),
    [
        *(({"at": at}, "cannot read the time") for at in (7, 7.15, "25:00", "13pm", "7:60", None)),
        ({"at": "24:00"}, "00:00"),
        ({"at": "sunset+7h"}, "6 hours"),
        ({"days": []}, "no days"),
        ({"days": "t"}, "cannot read the day"),
        ({"days": [1]}, "cannot read the day"),
        ({"scene": False}, "needs a scene"),
        ({"scene": "a\x1bb"}, "control characters"),
        ({"until": "late"}, "cannot read the time 'late'"),
        ({"until": "7 am"}, "both 07:00"),
        ({"until": "8:00", "scene": "off"}, "off entry cannot"),
        ({"dates": "1/12"}, "1 December or 12 January"),
        ({"dates": "1.12.-24.12."}, "1 December or 12 January"),
        ({"dates": "30 Feb"}, "no 30 February"),
        ({"dates": date(2027, 12, 1)}, "leave the year out"),
        ({"dates": ["Dec 1, 2027"]}, "leave the year out"),
        ({"dates": 24.10}, "in quotes"),
        ({"dates": []}, "no dates"),
        *(
            ({"dates": dates}, "cannot read the dates")
            for dates in ("01-12..24-12", "1-24", "28-3 Dec", "Dec to 6", "1 Dec 27", "ma", 12)
        ),
        ({"day": "mon"}, "did you mean 'days'"),
        ({"AT": "8:00"}, "twice"),
        ({"scene": "fier"}, "did you mean 'Fire'"),
    ],
)
def test_an_invalid_entry_gives_a_clear_error(change, message):
    good = {"at": "7:00", "scene": "fire"}
    assert Schedule(read_entries([good])).match_scene_names(["Fire"]).entries[0].scene == "Fire"
    with pytest.raises(Error, match=f"entry 2: .*{message}"):
        Schedule(read_entries([good, good | change])).match_scene_names(["Fire"])


def test_latitude_and_longitude_are_parsed_and_checked():
    assert Place.from_options(read_options(latitude="33,9\u00b0 S", longitude=-70.6)) == Place(
        -33.9, -70.6
    )
    with pytest.raises(Error, match="both"):
        Place.from_options(read_options(latitude=0))
    with pytest.raises(Error, match="up to 90"):
        read_options(latitude=91, longitude=0)

"""One entry of a schedule, as a `[[schedule]]` table or the page's JSON spells it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from amaranth_ws2812.shared.options import values
from amaranth_ws2812.shared.support.errors import choose

from ..errors import Error
from .scene import MAX_NAME, OFF

SUNRISE, SUNSET = "sunrise", "sunset"
DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
EVERY_DAY = frozenset(range(7))
MOST_OFFSET_MINUTES = 6 * 60

_SETS_OF_DAYS = {"daily": "mon-sun", "weekday": "mon-fri", "weekend": "sat-sun"}
_CLOCK = re.compile(r"(\d\d?)(?:[:.](\d\d)(?::00)?)? ?(?:([ap])\.?m\.?)?", re.ASCII)
_SUN = re.compile(rf"({SUNRISE}|{SUNSET}) ?(?:([-+]) ?(.+))?")
_offset = values.quantity({"min": 1, "m": 1, "h": 60}, "sunset-30min or sunrise+1h")


@dataclass(frozen=True)
class Entry:
    #: None is off.
    scene: str | None
    #: After midnight by the clock, or after `sun`.
    minutes: int
    sun: str | None = None
    #: Monday is 0.
    days: frozenset[int] = EVERY_DAY

    @classmethod
    def of(cls, table: object) -> Self:
        if not isinstance(table, Mapping):
            raise Error("it must be a table with at, scene and perhaps days")
        given = {choose("key", str(key), ("at", "scene", "days")): table[key] for key in table}
        if len(given) < len(table):
            raise Error("a key is given twice")
        if "at" not in given:
            raise Error('it needs a time, as in at = "22:30" or at = "sunset"')
        scene = given.get("scene")
        if not isinstance(scene, str) or not (scene := scene.strip()):
            raise Error(f'it needs a scene\'s name in quotes, or scene = "{OFF}"')
        if scene[MAX_NAME:] or not scene.isprintable():
            raise Error(f"{scene[:MAX_NAME]!r} cannot be a scene's name")
        days = _days(given["days"]) if "days" in given else EVERY_DAY
        return cls(None if scene.lower() == OFF else scene, *_time(given["at"]), days)

    @property
    def at(self) -> str:
        if self.sun:
            return self.sun + f"{self.minutes:+}min" * bool(self.minutes)
        return f"{self.minutes // 60:02}:{self.minutes % 60:02}"

    def as_table(self) -> dict[str, Any]:
        days = [DAYS[day][:3] for day in sorted(self.days)]
        return {"at": self.at, "scene": self.scene or OFF, "days": days}


def _plain(value: object) -> str:
    return " ".join(values.plain(str(value)).replace("\u2013", "-").split())


def _time(value: object) -> tuple[int, str | None]:
    text = _plain(value)
    if sun := _SUN.fullmatch(text):
        if (minutes := _offset(sun[3] or "0")) > MOST_OFFSET_MINUTES:
            raise Error(f"an entry can be {MOST_OFFSET_MINUTES // 60} hours from {sun[1]} at most")
        return round(-minutes if sun[2] == "-" else minutes), sun[1]
    # A bare 7 could be morning or evening, and the number 7.5 is no 7:50.
    if (clock := _CLOCK.fullmatch(text)) and (clock[2] or clock[3]) and type(value) is not float:
        hour, minute, half = int(clock[1]), int(clock[2] or 0), clock[3]
        if (hour, minute) == (24, 0):
            raise Error('write midnight as "00:00", which begins its day')
        if minute < 60 and (1 <= hour <= 12 if half else hour < 24):
            return 60 * (hour % 12 + 12 * (half == "p") if half else hour) + minute, None
    raise Error(
        f'cannot read the time {text[:60]!r}; write it like "22:30", "sunrise" or "sunset-30min"'
    )


def _days(value: object) -> frozenset[int]:
    text = _plain(",".join(map(str, value)) if isinstance(value, list | tuple) else value)
    days: set[int] = set()
    for word in values.words(re.sub(r" ?- ?| to ", "-", text).replace(";", ",")):
        first, dash, last = _SETS_OF_DAYS.get(word.removesuffix("s"), word).partition("-")
        start, end = _day(first), _day(last if dash else first)
        days |= {(start + step) % 7 for step in range((end - start) % 7 + 1)}
    if not days:
        raise Error("it has no days; leave days out for every day")
    return frozenset(days)


def _day(word: str) -> int:
    for number, name in enumerate(DAYS):
        if len(word) > 1 and f"{name}s".startswith(word):
            return number
    raise Error(f'cannot read the day {word[:60]!r}; write days like "mon-fri" or "sat, sun"')

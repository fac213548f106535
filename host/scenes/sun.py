"""Sunrise and sunset, anywhere."""

import bisect
import functools
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from typing import Self

from astral import Observer, sun

from amaranth_ws2812.shared.options.table import Options

from ..errors import Error
from .entries import SUNRISE

#: Of the sun's centre, in degrees, when refraction shows its upper edge on the horizon.
HORIZON = -0.833
HALF_DAY_S = 12 * 3600
#: Up to this latitude the shortest day still has five hours.
TEMPERATE = 60


@dataclass(frozen=True)
class Place:
    """In degrees north and east."""

    latitude: float
    longitude: float

    @classmethod
    def of(cls, options: Options) -> Self | None:
        if options.latitude is None and options.longitude is None:
            return None
        if options.latitude is None or options.longitude is None:
            raise Error("a place needs both latitude and longitude")
        return cls(options.latitude, options.longitude)

    def moment_of(self, event: str, midday: float) -> float | None:
        """The sunrise before, or the sunset after, the solar noon that is nearest to `midday`.

        In the polar night the sun only sets, at noon. In the polar day it only rises, at midnight.
        """
        return _crossings(self, midday)[event != SUNRISE]

    def midwinter(self, year: int) -> tuple[date, Self]:
        """The shortest day, and the nearest place at which the sun then rises and sets."""
        latitude = max(-TEMPERATE, min(self.latitude, TEMPERATE))
        return date(year, 12 if latitude >= 0 else 6, 21), replace(self, latitude=latitude)


@functools.lru_cache(64)
def _crossings(place: Place, midday: float) -> tuple[float | None, float | None]:
    """By the sun's height: astral's `sunset` goes by dates, and fails when it nears midnight."""
    observer = Observer(place.latitude, place.longitude)

    def is_up(moment: int) -> bool:
        when = datetime.fromtimestamp(moment, UTC)
        return sun.elevation(observer, when, with_refraction=False) > HORIZON

    solar_day = datetime.fromtimestamp(midday + place.longitude / 180 * HALF_DAY_S, UTC).date()
    noon = round(sun.noon(observer, solar_day).timestamp())
    if not is_up(noon):
        return None, noon
    morning, evening = range(noon - HALF_DAY_S, noon), range(noon, noon + HALF_DAY_S)
    sunrise = morning.start + bisect.bisect_left(morning, True, key=is_up)
    sunset = noon + bisect.bisect_left(evening, True, key=lambda moment: not is_up(moment))
    return sunrise, sunset if sunset in evening else None

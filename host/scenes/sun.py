"""Computes sunrise and sunset for any place, including the polar regions."""

import functools
from dataclasses import dataclass
from math import acos, cos, degrees, radians, sin
from typing import NamedTuple, Self

from astral import julian, sun

from amaranth_ws2812.shared.options.table import Options

from ..errors import Error
from .entries import SUNRISE

#: The elevation of the sun's centre, in degrees, when its upper edge appears on the horizon.
HORIZON_ELEVATION = -0.833
DAY_S = 24 * 3600
SECONDS_PER_DEGREE = DAY_S / 360
JULIAN_DAY_OF_1970 = 2440587.5


class SunEvent(NamedTuple):
    """A sunrise or a sunset, with its Unix timestamp."""

    moment: float
    #: False for a sunrise in the polar night, or a sunset in the polar day. `moment` is then when
    #: the sun is nearest to the horizon.
    is_real: bool


@dataclass(frozen=True)
class Place:
    """A place on earth, in degrees north and east."""

    latitude: float
    longitude: float

    @classmethod
    def from_options(cls, options: Options) -> Self | None:
        """Return the place at the options' latitude and longitude, or None if both are unset."""
        if options.latitude is None and options.longitude is None:
            return None
        if options.latitude is None or options.longitude is None:
            raise Error("a place needs both latitude and longitude")
        return cls(options.latitude, options.longitude)

    def sun_event(self, event: str, midday: float) -> SunEvent:
        """Return the sunrise before, or the sunset after, the solar noon nearest to `midday`.

        In the polar night both are at noon, and only the sunset is real. In the polar day both are
        at midnight, and only the sunrise is real.
        """
        return _solve_sun_event(self, event, midday)


@functools.lru_cache(2048)
def _solve_sun_event(place: Place, event: str, midday: float) -> SunEvent:
    """Compute the sunrise or sunset of the solar day around `midday`, by the sunrise equation.

    astral's `sunset` is not used, because it works by calendar dates and fails near midnight.
    """
    longitude_offset_s = place.longitude * SECONDS_PER_DEGREE
    mean_noon = (midday + longitude_offset_s) // DAY_S * DAY_S + DAY_S / 2 - longitude_offset_s
    latitude, moment = radians(place.latitude), mean_noon
    # The sun moves during the day, so iterate, using its position at the previous estimate.
    for _ in range(3):
        century = julian.julianday_to_juliancentury(JULIAN_DAY_OF_1970 + moment / DAY_S)
        declination = radians(sun.sun_declination(century))
        cosine = (sin(radians(HORIZON_ELEVATION)) - sin(latitude) * sin(declination)) / (
            cos(latitude) * cos(declination)
        )
        half_day = degrees(acos(max(-1, min(cosine, 1)))) * SECONDS_PER_DEGREE
        noon = mean_noon - 60 * sun.eq_of_time(century)
        moment = noon - half_day if event == SUNRISE else noon + half_day
    return SunEvent(round(moment), cosine < 1 if event == SUNRISE else cosine > -1)

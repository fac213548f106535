"""The master switch and brightness over time, with fades and the sleep timer."""

from dataclasses import dataclass, replace
from typing import Self

from ..scenes.renderer import FULL


@dataclass(frozen=True)
class SleepTimer:
    """The sleep timer, which is WLED's night light."""

    minutes: int = 60
    #: Otherwise the level stays as it is until the end.
    fades: bool = True
    #: The brightness at the end. 0 is off.
    target: int = 0
    #: None unless it runs.
    ends_at: float | None = None
    #: It was started while the LEDs were off, and so fades up from 0.
    fades_from_zero: bool = False

    def started(self, now: float) -> Self:
        return replace(self, ends_at=now + 60 * self.minutes, fades_from_zero=False)

    def stopped(self) -> Self:
        return replace(self, ends_at=None, fades_from_zero=False)

    def seconds_left(self, now: float) -> float | None:
        """Return the seconds until its end, or None unless it runs."""
        return None if self.ends_at is None else max(self.ends_at - now, 0)


@dataclass(frozen=True)
class MasterPower:
    """The master switch, brightness and timer, and the fade with which they were last changed."""

    on: bool = True
    brightness: int = FULL
    timer: SleepTimer = SleepTimer()
    #: The level at which the fade began, when it began, and its length in seconds.
    fade_start_level: float = 0
    fade_started_at: float = 0
    fade: float = 0

    def level(self, now: float) -> float:
        """Return the factor for all pixels, from 0 to 1. When off, it is 0 once the fade ends."""
        level = self.brightness / FULL if self.on else 0.0
        timer = self.timer
        if self.on and timer.fades and (seconds_left := timer.seconds_left(now)) is not None:
            start = 0 if timer.fades_from_zero else level
            level = _interpolate(start, timer.target / FULL, seconds_left, 60 * timer.minutes)
        return _interpolate(
            self.fade_start_level, level, self.fade_started_at + self.fade - now, self.fade
        )

    def with_fade_to(
        self, on: bool, brightness: int, timer: SleepTimer, now: float, fade: float
    ) -> Self:
        """Start a fade from the present level, so that cutting another one short makes no jump."""
        return type(self)(on, brightness, timer, self.level(now), now, fade)


def _interpolate(start: float, end: float, seconds_left: float, duration: float) -> float:
    """Interpolate along a ramp of so many `duration`, of which some are `seconds_left`."""
    return (
        end + (start - end) * min(seconds_left / duration, 1)
        if seconds_left > 0 and duration
        else end
    )

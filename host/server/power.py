"""The master switch and brightness over time, with fades and the sleep timer."""

from dataclasses import dataclass, replace
from typing import Self

from ..scenes.renderer import FULL


@dataclass(frozen=True)
class Timer:
    """The sleep timer, which is WLED's night light."""

    minutes: int = 60
    #: Otherwise the level stays as it is until the end.
    fades: bool = True
    #: The brightness at the end. 0 is off.
    target: int = 0
    #: None unless it runs.
    ends_at: float | None = None
    #: It was started while the LEDs were off, and so fades up from 0.
    from_dark: bool = False

    def started(self, now: float) -> Self:
        return replace(self, ends_at=now + 60 * self.minutes, from_dark=False)

    def stopped(self) -> Self:
        return replace(self, ends_at=None, from_dark=False)

    def left(self, now: float) -> float | None:
        """Return the seconds until its end, or None unless it runs."""
        return None if self.ends_at is None else max(self.ends_at - now, 0)


@dataclass(frozen=True)
class Power:
    """The master switch, brightness and timer, and the fade with which they were last changed."""

    on: bool = True
    brightness: int = FULL
    timer: Timer = Timer()
    #: The level at which the fade began, when it began, and its length in seconds.
    faded_from: float = 0
    fade_began_at: float = 0
    fade: float = 0

    def level(self, now: float) -> float:
        """Return the factor for all pixels, from 0 to 1. When off, it is 0 once the fade ends."""
        level, timer = self.on * self.brightness / FULL, self.timer
        if self.on and timer.fades and (left := timer.left(now)) is not None:
            start = 0 if timer.from_dark else level
            level = _between(start, timer.target / FULL, left, 60 * timer.minutes)
        return _between(self.faded_from, level, self.fade_began_at + self.fade - now, self.fade)

    def fading_to(self, on: bool, brightness: int, timer: Timer, now: float, fade: float) -> Self:
        """Start a fade from the present level, so that cutting another one short makes no jump."""
        return type(self)(on, brightness, timer, self.level(now), now, fade)


def _between(start: float, end: float, left: float, seconds: float) -> float:
    """Interpolate along a ramp of so many `seconds`, of which some are `left`."""
    return end + (start - end) * min(left / seconds, 1) if left > 0 and seconds else end

"""The master switch and brightness over time, with fades and the sleep timer."""

from dataclasses import dataclass, replace
from typing import Self

from ..scenes.renderer import MAX_LEVEL


@dataclass(frozen=True)
class SleepTimer:
    """The sleep timer's settings and progress. WLED calls it the night light."""

    minutes: int = 60
    #: Whether the brightness moves gradually to `target`. If not, it jumps there at the end.
    fades: bool = True
    #: The brightness at the end. 0 is off.
    target: int = 0
    #: None if the timer is not running.
    ends_at: float | None = None
    #: Whether the timer was started while the LEDs were off, and so fades up from 0.
    fades_from_zero: bool = False

    def started(self, now: float) -> Self:
        """Return a copy that runs for its full duration from `now`."""
        return replace(self, ends_at=now + 60 * self.minutes, fades_from_zero=False)

    def stopped(self) -> Self:
        return replace(self, ends_at=None, fades_from_zero=False)

    def seconds_left(self, now: float) -> float | None:
        """Return the seconds until the timer ends, or None if it is not running."""
        return None if self.ends_at is None else max(self.ends_at - now, 0)


@dataclass(frozen=True)
class MasterPower:
    """The master switch, brightness and sleep timer, with the fade of their latest change."""

    on: bool = True
    brightness: int = MAX_LEVEL
    timer: SleepTimer = SleepTimer()
    #: The fade's starting level, its start time, and its duration in seconds.
    fade_start_level: float = 0
    fade_started_at: float = 0
    fade: float = 0

    def level(self, now: float) -> float:
        """Return the factor, from 0 to 1, by which all pixels are scaled at this time.

        It includes the fade and the sleep timer. After a switch-off, it reaches 0 when the fade
        ends.
        """
        level = self.brightness / MAX_LEVEL if self.on else 0.0
        timer = self.timer
        if self.on and timer.fades and (seconds_left := timer.seconds_left(now)) is not None:
            start = 0 if timer.fades_from_zero else level
            level = _interpolate(start, timer.target / MAX_LEVEL, seconds_left, 60 * timer.minutes)
        return _interpolate(
            self.fade_start_level, level, self.fade_started_at + self.fade - now, self.fade
        )

    def with_fade_to(
        self, on: bool, brightness: int, timer: SleepTimer, now: float, fade: float
    ) -> Self:
        """Return a new state that fades to the given settings over `fade` seconds.

        The fade starts from the current level, so interrupting another fade causes no jump.
        """
        return type(self)(on, brightness, timer, self.level(now), now, fade)


def _interpolate(start: float, end: float, seconds_left: float, duration: float) -> float:
    """Return the value of a linear ramp from `start` to `end` that has `seconds_left` to run."""
    return (
        end + (start - end) * min(seconds_left / duration, 1)
        if seconds_left > 0 and duration
        else end
    )

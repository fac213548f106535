"""The master's level over time. It can only lower what the board allows."""

from dataclasses import dataclass, replace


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

    def started(self, now: float) -> "Timer":
        return replace(self, ends_at=now + 60 * self.minutes)

    def left(self, now: float) -> float | None:
        return None if self.ends_at is None else max(self.ends_at - now, 0)


@dataclass(frozen=True)
class Dimmer:
    """Levels are from 0 to 255. It comes from `earlier`, and has arrived `fade` after `since`."""

    level: float
    timer: Timer = Timer()
    earlier: float = 0
    since: float = 0
    fade: float = 0

    def at(self, now: float) -> float:
        level, timer = self.level, self.timer
        if timer.fades and (left := timer.left(now)) is not None:
            level = _towards(timer.target, level, left, 60 * timer.minutes)
        return _towards(level, self.earlier, self.since + self.fade - now, self.fade)

    def turned(self, level: float, timer: Timer, now: float, fade: float) -> "Dimmer":
        """It goes on from where it is, so a fade that is cut short makes no jump."""
        if (level, timer) == (self.level, self.timer):
            return self
        return Dimmer(level, timer, self.at(now), now, fade)


def _towards(end: float, start: float, left: float, seconds: float) -> float:
    return end + (start - end) * min(left / seconds, 1) if left > 0 and seconds else end

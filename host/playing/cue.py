"""What every kind of show is read into."""

from collections.abc import Callable
from dataclasses import dataclass

from ..drawing.surface import Frame

DEFAULT_FPS = 30
#: Sums of frames' lengths are this near to exact.
ROUNDING_S = 1e-6

#: Told that so many frames of so many seconds each are to come, it says how many to leave out.
Skip = Callable[[int, float], int]


def skip_none(frames: int, seconds: float) -> int:
    return 0


@dataclass(frozen=True)
class Cue:
    """One frame. It is only drawn if there is time to show it."""

    #: None for a still picture.
    seconds: float | None
    draw: Callable[[], Frame]

    @classmethod
    def of(cls, seconds: float | None, frame: Frame) -> "Cue":
        return cls(seconds, lambda: frame)

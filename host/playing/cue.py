"""The cue: one frame with its duration. Every kind of file is read as a stream of cues."""

from collections.abc import Callable
from dataclasses import dataclass

from ..drawing.surface import Frame

DEFAULT_FPS = 30
#: The tolerance for floating-point error when frames' lengths are summed.
ROUNDING_S = 1e-6

#: A callback for seeking. A reader passes it the number of frames in the file and the seconds per
#: frame, and it returns how many frames to skip at the start.
Skip = Callable[[int, float], int]


def skip_none(frames: int, seconds: float) -> int:
    """Skip no frames. This is the default `Skip` callback."""
    return 0


@dataclass(frozen=True)
class Cue:
    """One frame and how long it shows. `draw` is lazy, so a skipped frame need not be drawn."""

    #: None for a still picture.
    seconds: float | None
    draw: Callable[[], Frame]

    @classmethod
    def of(cls, seconds: float | None, frame: Frame) -> "Cue":
        """Return a cue for a frame that is already drawn."""
        return cls(seconds, lambda: frame)

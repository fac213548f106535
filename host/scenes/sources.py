"""Sources, which are what a lane can show: a colour, a pattern, files, or a cycle of these.

Sources are immutable, and compare equal when they draw the same thing.
"""

import bisect
import dataclasses
import functools
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..drawing.colours import Colour, as_codes, parse_colour
from ..drawing.layouts import Layout
from ..drawing.patterns import Pattern, find_pattern
from ..drawing.surface import Surface
from ..errors import Error
from ..limits import Limit
from ..pixels import Pixels
from ..playing.cue import ROUNDING_S, Cue
from ..playing.playlist import FilePlaylist, Playhead

#: An opened source. Called with a position in seconds, it returns the cue for that position: the
#: frame to draw, and the time that this frame has left. After the end, it returns None.
Track = Callable[[float], Cue | None]
#: The length of a cue from a source that changes continuously, such as a pattern.
INSTANT = 0.0
#: How long a colour, still or pattern lasts when it needs a length, as in a recording or a cycle.
DEFAULT_SECONDS = 10


class Source(ABC):
    """The base class of everything that a lane can show."""

    @abstractmethod
    def open_track(self, surface: Surface) -> Track:
        """Open the source for drawing on a surface, and return a function from time to cue."""

    def duration(self, surface: Surface) -> float | None:
        """Return the seconds that one pass takes, or None for a still or a pattern.

        This may have to read a whole file.
        """
        return None

    def limits(self, surface: Surface) -> frozenset[Limit]:
        """Return the current limits that must apply for as long as the source is shown."""
        return frozenset()

    @property
    def clock_key(self) -> Hashable:
        """The identity by which the renderer keeps this source's position in time.

        A source that replaces one with the same key continues from that position.
        """
        return self

    @property
    def input_paths(self) -> tuple[Path, ...]:
        """The paths of the user's files that the source may open."""
        return ()


@dataclass(frozen=True)
class SolidSource(Source):
    """A source that fills the layout with one colour."""

    colour: tuple[int, ...]

    def open_track(self, surface: Surface) -> Track:
        """Return a function that returns the same still, solid-colour frame at every time."""
        codes = np.array(self.colour, np.uint8)
        cue = Cue.of(None, surface.paint(lambda layout: codes * layout.mapped[:, np.newaxis]))
        return lambda t: cue


@dataclass(frozen=True)
class PatternSource(Source):
    """A source that draws a pattern. The fields are the arguments of `find_pattern`."""

    pattern: str | Pattern
    speed: float | None = None
    palette: str | tuple[Colour, ...] | None = None
    colour: Colour | None = None
    text: str | None = None
    font: str | None = None

    @functools.cached_property
    def function(self) -> Pattern:
        """The pattern's function, with the options applied. It is loaded on first use."""
        options = (field.name for field in dataclasses.fields(self))
        return find_pattern(**{name: getattr(self, name) for name in options})

    def open_track(self, surface: Surface) -> Track:
        """Return a function that draws the pattern on `surface` at a given time."""
        function = self.function
        return lambda t: Cue(
            INSTANT, lambda: surface.paint(lambda at: _draw_pattern(function, t, at))
        )

    @property
    def clock_key(self) -> Hashable:
        return self.pattern, self.text

    @property
    def input_paths(self) -> tuple[Path, ...]:
        return tuple(Path(name) for name in (self.pattern, self.font) if isinstance(name, str))


@dataclass(frozen=True)
class FileSource(Source):
    """A source that plays pictures, animations, videos, sequences or show files in order.

    It begins `start` seconds in. `FilePlaylist` describes the other options.
    """

    paths: tuple[Path, ...]
    loop: bool = True
    start: float = 0
    fps: float | None = None
    start_channel: int | None = None
    still_seconds: float | None = None

    def playlist(self, surface: Surface) -> FilePlaylist:
        """Return the playlist of these files for a surface, creating it on first use."""
        if surface not in self._playlists:
            self._playlists[surface] = FilePlaylist(
                self.paths,
                surface,
                self.fps,
                start_channel=self.start_channel,
                still_seconds=self.still_seconds,
            )
        return self._playlists[surface]

    def open_track(self, surface: Surface) -> Track:
        """Return a function that finds the files' frame for a given time."""
        return Playhead(self.playlist(surface), self.start, loop=self.loop).at

    def duration(self, surface: Surface) -> float | None:
        return self.playlist(surface).seconds

    def limits(self, surface: Surface) -> frozenset[Limit]:
        """Return the current limits that are recorded in the show files among these files."""
        return self.playlist(surface).limits

    @property
    def input_paths(self) -> tuple[Path, ...]:
        return self.paths

    @functools.cached_property
    def _playlists(self) -> dict[Surface, FilePlaylist]:
        """A cache of playlists, so that each file is checked, measured and warned about once."""
        return {}


@dataclass(frozen=True)
class CyclingSource(Source):
    """A source that cycles through other sources forever.

    A source with no length of its own, such as a colour or a pattern, lasts `seconds_each`.
    """

    sources: tuple[Source, ...]
    seconds_each: float = DEFAULT_SECONDS

    def open_track(self, surface: Surface) -> Track:
        """Return a function that draws whichever source has its turn at a given time."""
        tracks = [source.open_track(surface) for source in self.sources]
        times = self._start_times(surface)

        def at(t: float) -> Cue | None:
            """Return the cue of the source that is active at `t`, cut off where its turn ends."""
            t = (t + ROUNDING_S) % times[-1]
            index = bisect.bisect(times, t) - 1
            cue = tracks[index](max(t - times[index] - ROUNDING_S, 0))
            left = times[index + 1] - t + ROUNDING_S
            return cue and Cue(left if cue.seconds is None else min(cue.seconds, left), cue.draw)

        return at

    def duration(self, surface: Surface) -> float:
        return self._start_times(surface)[-1]

    def limits(self, surface: Surface) -> frozenset[Limit]:
        """Return the current limits of all the sources in the cycle, which apply throughout."""
        return frozenset(limit for source in self.sources for limit in source.limits(surface))

    @property
    def input_paths(self) -> tuple[Path, ...]:
        return tuple(path for source in self.sources for path in source.input_paths)

    def _start_times(self, surface: Surface) -> list[float]:
        """Return the time in the cycle at which each source starts, and then the cycle's length."""
        lengths = (source.duration(surface) or self.seconds_each for source in self.sources)
        return [0, *itertools.accumulate(lengths)]


def _draw_pattern(pattern: Pattern, t: float, layout: Layout) -> Pixels:
    """Call a pattern for time `t`, check its result, and return a colour for each LED.

    LEDs that are not in the layout are black.
    """
    result = pattern(t, layout)
    colours = as_codes(parse_colour(result) if isinstance(result, str) else result)
    if colours.shape not in [(3,), (4,), (len(layout), 3), (len(layout), 4)]:
        raise Error(
            f"a pattern must return one colour, or {len(layout)} rows of 3 or 4 values, "
            f"not an array of shape {colours.shape}"
        )
    return colours * layout.mapped[:, np.newaxis]

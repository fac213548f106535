"""What a lane can show. Sources are frozen, and equal when they draw alike."""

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

#: Gives the frame that is on show after so many seconds, for the rest of its time, or None after
#: the end.
Track = Callable[[float], Cue | None]
#: The length of a cue that is right for only that instant, as a pattern's is.
INSTANT = 0.0
#: How long a source that has no length of its own lasts, where it needs one.
DEFAULT_SECONDS = 10


class Source(ABC):
    @abstractmethod
    def on(self, surface: Surface) -> Track: ...

    def seconds(self, surface: Surface) -> float | None:
        """Of one pass, or None for a still or a pattern. Finding it may take a whole file."""
        return None

    def limits(self, surface: Surface) -> frozenset[Limit]:
        """List the current limits that it carries. They hold for as long as it is on show."""
        return frozenset()

    @property
    def clock_key(self) -> Hashable:
        """A source that replaces one of the same subject goes on from its place in time."""
        return self

    @property
    def reads(self) -> tuple[Path, ...]:
        """The user's files that it may open."""
        return ()


@dataclass(frozen=True)
class Solid(Source):
    colour: tuple[int, ...]

    def on(self, surface: Surface) -> Track:
        codes = np.array(self.colour, np.uint8)
        cue = Cue.of(None, surface.paint(lambda layout: codes * layout.mapped[:, np.newaxis]))
        return lambda t: cue


@dataclass(frozen=True)
class Drawn(Source):
    """A pattern, with the options of `find_pattern`."""

    pattern: str | Pattern
    speed: float | None = None
    palette: str | tuple[Colour, ...] | None = None
    colour: Colour | None = None
    text: str | None = None
    font: str | None = None

    @functools.cached_property
    def function(self) -> Pattern:
        options = (field.name for field in dataclasses.fields(self))
        return find_pattern(**{name: getattr(self, name) for name in options})

    def on(self, surface: Surface) -> Track:
        function = self.function
        return lambda t: Cue(
            INSTANT, lambda: surface.paint(lambda at: _draw_pattern(function, t, at))
        )

    @property
    def clock_key(self) -> Hashable:
        return self.pattern, self.text

    @property
    def reads(self) -> tuple[Path, ...]:
        return tuple(Path(name) for name in (self.pattern, self.font) if isinstance(name, str))


@dataclass(frozen=True)
class Files(Source):
    """Pictures, animations, videos, sequences or show files, played one after another."""

    paths: tuple[Path, ...]
    loop: bool = True
    start: float = 0
    fps: float | None = None
    start_channel: int = 1
    still_seconds: float | None = None

    def reel(self, surface: Surface) -> FilePlaylist:
        if surface not in self._playlists:
            self._playlists[surface] = FilePlaylist(
                self.paths,
                surface,
                self.fps,
                start_channel=self.start_channel,
                still_seconds=self.still_seconds,
            )
        return self._playlists[surface]

    def on(self, surface: Surface) -> Track:
        return Playhead(self.reel(surface), self.start, loop=self.loop).at

    def seconds(self, surface: Surface) -> float | None:
        return self.reel(surface).seconds

    def limits(self, surface: Surface) -> frozenset[Limit]:
        return self.reel(surface).limits

    @property
    def reads(self) -> tuple[Path, ...]:
        return self.paths

    @functools.cached_property
    def _playlists(self) -> dict[Surface, FilePlaylist]:
        """Each file is checked and measured once, and its warnings are given once."""
        return {}


@dataclass(frozen=True)
class Turns(Source):
    """Sources in turn, for ever. One that has no length of its own lasts `each` seconds."""

    sources: tuple[Source, ...]
    seconds_each: float = DEFAULT_SECONDS

    def on(self, surface: Surface) -> Track:
        tracks, times = [source.on(surface) for source in self.sources], self._start_times(surface)

        def at(t: float) -> Cue | None:
            t = (t + ROUNDING_S) % times[-1]
            index = bisect.bisect(times, t) - 1
            cue = tracks[index](max(t - times[index] - ROUNDING_S, 0))
            left = times[index + 1] - t + ROUNDING_S
            return cue and Cue(left if cue.seconds is None else min(cue.seconds, left), cue.draw)

        return at

    def seconds(self, surface: Surface) -> float:
        return self._start_times(surface)[-1]

    def limits(self, surface: Surface) -> frozenset[Limit]:
        return frozenset(limit for source in self.sources for limit in source.limits(surface))

    @property
    def reads(self) -> tuple[Path, ...]:
        return tuple(path for source in self.sources for path in source.reads)

    def _start_times(self, surface: Surface) -> list[float]:
        lengths = (source.seconds(surface) or self.seconds_each for source in self.sources)
        return [0, *itertools.accumulate(lengths)]


def _draw_pattern(pattern: Pattern, t: float, layout: Layout) -> Pixels:
    result = pattern(t, layout)
    colours = as_codes(parse_colour(result) if isinstance(result, str) else result)
    if colours.shape not in [(3,), (4,), (len(layout), 3), (len(layout), 4)]:
        raise Error(f"a pattern must give {len(layout)} rows of 3 or 4, not {colours.shape}")
    return colours * layout.mapped[:, np.newaxis]

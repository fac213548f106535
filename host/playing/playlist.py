"""Plays a list of files as one stream of cues, with seeking and looping."""

import contextlib
import dataclasses
import functools
import itertools
import math
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Literal

from amaranth_ws2812.shared.show_file import ShowFile
from amaranth_ws2812.shared.support import errors

from ..drawing.surface import Surface
from ..errors import Error
from ..limits import Limit
from . import files, shows
from .cue import ROUNDING_S, Cue, Skip, skip_none

#: Frames per second. "max" is as fast as possible, and None is the source's own rate.
Rate = float | Literal["max"] | None

FPS_RANGE = (0.001, 100_000)
STILL_SECONDS = 5
#: To jump further ahead than this, the files are reopened at the new position.
MAX_READ_AHEAD_S = 5


def check_rate(fps: Rate) -> None:
    """Raise `Error` unless the frame rate is None, "max" or within `FPS_RANGE`."""
    if fps is not None and fps != "max" and not FPS_RANGE[0] <= fps <= FPS_RANGE[1]:
        raise Error(f"the frame rate must be max, or from {FPS_RANGE[0]} to {FPS_RANGE[1]}")


def check_time_range(start: float, seconds: float | None) -> None:
    """Raise `Error` unless `start` (`--from`) and `seconds` (`--seconds`) are valid times."""
    if not 0 <= start < math.inf:
        raise Error("--from must be 0 s or more")
    if seconds is not None and not 0 < seconds < math.inf:
        raise Error("--seconds must be more than 0")


class FilePlaylist:
    """A list of files, read one after another as a single stream of cues.

    `fps` overrides the files' own rates. A still picture among other files lasts `still_seconds`,
    or else one frame at `fps`, or else 5 s. `start_channel` overrides the configuration's, for
    sequences. Each file is opened once at construction, to check it.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        surface: Surface,
        fps: float | None = None,
        *,
        start_channel: int | None = None,
        still_seconds: float | None = None,
    ) -> None:
        if not paths:
            raise Error("there is no file to play")
        if start_channel is not None and start_channel < 1:
            raise Error("channels count from 1")
        if still_seconds is not None and not 0 < still_seconds < math.inf:
            raise Error("a still must last longer than 0 s")
        self.is_live = any(map(files.is_live, paths))
        if self.is_live and len(paths) > 1:
            raise Error("standard input or a pipe cannot be one of several files; play it alone")
        self._paths, self._surface, self._still_seconds = paths, surface, still_seconds
        self._step = 1 / fps if fps else None
        self._read = functools.partial(
            files.read,
            surface=surface,
            start_channel=start_channel,
            warn=functools.cache(errors.warn),  # warn only once, however often the files loop
        )
        # Read each file's first cue, so that a bad file fails now and not during playback.
        stills = [next(self._read_cues(path)).seconds is None for path in paths if not self.is_live]
        self._shows = [path for path in paths if files.is_show(path)]
        #: The current limits of each version of each show file, by path, inode and mtime.
        self._limits: dict[tuple[Path, int, int], frozenset[Limit]] = {}
        #: Whether the playlist is a single still picture, which has no length.
        self.is_still = stills == [True] and still_seconds is None
        if still_seconds is not None and not any(stills):
            errors.warn("--still-seconds had no effect: none of the files is a still picture")
        if start_channel not in (None, 1) and not any(map(files.is_sequence, paths)):
            errors.warn("--start-channel had no effect: it is for .fseq sequences")

    def __iter__(self) -> Iterator[Cue]:
        return self.starting_at(0)

    @property
    def limits(self) -> frozenset[Limit]:
        """The current limits of all the show files in the playlist.

        Read this again after drawing a frame: if a show file is recorded again, its new limits are
        added. The old ones stay, since its old frames may still be playing.
        """
        for path in self._shows:
            # If the file is gone, either its frames are in memory or reading them will fail too.
            with contextlib.suppress(FileNotFoundError):
                status = path.stat()
                if (version := (path, status.st_ino, status.st_mtime_ns)) not in self._limits:
                    self._limits[version] = shows.limits(ShowFile(path), self._surface)
        return frozenset[Limit]().union(*self._limits.copy().values())

    @functools.cached_property
    def seconds(self) -> float | None:
        """The total length in seconds, or None for a single still, standard input or a pipe."""
        if self.is_still or self.is_live:
            return None
        skipped = 0.0

        def skip(frames: int, seconds: float) -> int:
            """Skip all but a file's last frame, and add up the time skipped."""
            nonlocal skipped
            count = max(frames - 1, 0)
            skipped += count * (self._step or seconds)
            return count

        cues = (cue for path in self._paths for cue in self._read_cues(path, skip))
        return sum(self._cue_seconds(cue) or 0 for cue in cues) + skipped

    def starting_at(self, start: float) -> Iterator[Cue]:
        """Yield the cues from `start` seconds on. Raise `Error` if that is past the end.

        The first cue is the frame that shows at `start`, shortened to the time that it has left.
        """
        elapsed, has_begun = 0.0, not start

        def skip(frames: int, seconds: float) -> int:
            """Return how many of a file's frames end before `start`, and count their time."""
            nonlocal elapsed
            each = self._step or seconds
            # Never skip a file's last frame, or the file would appear to be empty.
            count = 0 if has_begun else int(min((start - elapsed) / each, max(frames - 1, 0)))
            elapsed += count * each
            return count

        for path in self._paths:
            for cue in self._read_cues(path, skip):
                seconds = self._cue_seconds(cue)
                if not has_begun and seconds is not None:
                    if (elapsed := elapsed + seconds) < start + ROUNDING_S:
                        continue
                    seconds, has_begun = elapsed - start, True
                yield dataclasses.replace(cue, seconds=seconds)
        if not has_begun and not self.is_still:
            name = "the input" if self.is_live else self._paths[0]
            lasts = "the files last" if len(self._paths) > 1 else f"{name} lasts"
            raise Error(f"--from {start:g} is past the end: {lasts} {round(elapsed, 3):g} s")

    def _cue_seconds(self, cue: Cue) -> float | None:
        """Return how long a cue lasts in this playlist, after `fps` and `still_seconds` apply."""
        if cue.seconds is not None:
            return self._step or cue.seconds
        return None if self.is_still else self._still_seconds or self._step or STILL_SECONDS

    def _read_cues(self, path: Path, skip: Skip = skip_none) -> Iterator[Cue]:
        """Yield one file's cues, and raise `Error` if it has none."""
        cue = None
        for cue in self._read(path, skip=skip):
            yield cue
        if cue is None:
            raise Error(f"{'the input' if self.is_live else path} has no frames")


class Playhead:
    """Provides random access by time to a playlist's frames.

    It reads on from the previous frame when the requested time is a little ahead, and otherwise
    reopens the files. Time 0 is `start` seconds into the playlist.
    """

    def __init__(self, playlist: FilePlaylist, start: float = 0, *, loop: bool) -> None:
        self._playlist, self._start, self._loops = playlist, start, loop and not playlist.is_live
        self._begins = self._ends = 0.0
        self._open(0, start)

    def at(self, t: float) -> Cue | None:
        """Return the cue that shows at time `t`, with the time it has left. None after the end."""
        is_near = self._begins - ROUNDING_S <= t <= self._ends + MAX_READ_AHEAD_S
        if not is_near and (total := self._playlist.seconds):
            position = self._start + t
            if position + ROUNDING_S >= total and not self._loops:
                return None
            self._open(t, max((position + ROUNDING_S) % total - ROUNDING_S, 0))
        while self._ends <= t + ROUNDING_S:
            if (cue := next(self._cues, None)) is None:
                return None
            self._draw, self._begins = functools.cache(cue.draw), self._ends
            self._ends += math.inf if cue.seconds is None else cue.seconds
        return Cue(self._ends - t if self._ends < math.inf else None, self._draw)

    def _open(self, t: float, position: float) -> None:
        """Restart reading at `position` seconds into the playlist, which becomes time `t`."""
        repeats = itertools.chain.from_iterable(
            itertools.repeat(self._playlist) if self._loops else ()
        )
        self._cues = itertools.chain(self._playlist.starting_at(position), repeats)
        self._begins = self._ends = t


def truncate_cues(cues: Iterable[Cue], seconds: float, *, by_clock: bool) -> Iterator[Cue]:
    """Yield the first `seconds` of the cues, and warn if they end sooner.

    A still picture lasts for all the remaining time. With `by_clock`, elapsed time is real time,
    and not the sum of the cues' lengths.
    """
    elapsed, began = 0.0, None
    for cue in cues:
        began, left = began or time.perf_counter(), seconds - elapsed
        length = left if cue.seconds is None else min(cue.seconds, left)
        yield dataclasses.replace(cue, seconds=length)
        elapsed = time.perf_counter() - began if by_clock else elapsed + length
        if elapsed > seconds - ROUNDING_S:
            return
    errors.warn(f"--seconds {seconds:g} had no effect: the end came after {round(elapsed, 3):g} s")

"""Turns files into cues, for playing or for recording."""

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

Rate = float | Literal["max"] | None

FPS_RANGE = (0.001, 100_000)
STILL_SECONDS = 5
#: To get further ahead than this, a file is opened again at that place.
MAX_READ_AHEAD_S = 5


def check_rate(fps: Rate) -> None:
    if fps is not None and fps != "max" and not FPS_RANGE[0] <= fps <= FPS_RANGE[1]:
        raise Error(f"the frame rate must be max, or from {FPS_RANGE[0]} to {FPS_RANGE[1]}")


def check_part(start: float, seconds: float | None) -> None:
    if not 0 <= start < math.inf:
        raise Error("--from must be 0 s or more")
    if seconds is not None and not 0 < seconds < math.inf:
        raise Error("--seconds must be more than 0")


class FilePlaylist:
    """Files in turn. `fps` replaces their own rates.

    Among other files, a still lasts `still_seconds`, or else one frame at `fps`, or else 5 s.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        surface: Surface,
        fps: float | None = None,
        *,
        start_channel: int = 1,
        still_seconds: float | None = None,
    ) -> None:
        if not paths:
            raise Error("there is no file to play")
        if start_channel < 1:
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
            warn=functools.cache(errors.warn),  # once, however often it loops
        )
        # A bad file is found now, and not in the middle of the show.
        stills = [next(self._read_cues(path)).seconds is None for path in paths if not self.is_live]
        self._shows = [path for path in paths if files.is_show(path)]
        #: The limits of each version of each show that has been seen.
        self._limits: dict[tuple[Path, int, int], frozenset[Limit]] = {}
        #: Whether it is a single picture, which just stays lit.
        self.is_still = stills == [True] and still_seconds is None
        if still_seconds is not None and not any(stills):
            errors.warn("--still-seconds had no effect: none of the files is a still picture")
        if start_channel != 1 and not any(map(files.is_sequence, paths)):
            errors.warn("--start-channel had no effect: it is for .fseq sequences")

    def __iter__(self) -> Iterator[Cue]:
        return self.starting_at(0)

    @property
    def limits(self) -> frozenset[Limit]:
        """The current limits of all the shows among the files. Ask again after drawing a frame.

        A show that is recorded again adds its new limits. The old ones stay, since its old frames
        may still be playing.
        """
        for path in self._shows:
            with contextlib.suppress(FileNotFoundError):  # its frames are in memory, or fail too
                status = path.stat()
                if (version := (path, status.st_ino, status.st_mtime_ns)) not in self._limits:
                    self._limits[version] = shows.limits(ShowFile(path), self._surface)
        return frozenset[Limit]().union(*self._limits.copy().values())

    @functools.cached_property
    def seconds(self) -> float | None:
        """None for a still, and for what can be read only once."""
        if self.is_still or self.is_live:
            return None
        skipped = 0.0

        def skip(frames: int, seconds: float) -> int:
            nonlocal skipped
            count = max(frames - 1, 0)
            skipped += count * (self._step or seconds)
            return count

        cues = (cue for path in self._paths for cue in self._read_cues(path, skip))
        return sum(self._cue_seconds(cue) or 0 for cue in cues) + skipped

    def starting_at(self, start: float) -> Iterator[Cue]:
        """The frame that is on show after `start` seconds comes first, for the rest of its time."""
        elapsed, has_begun = 0.0, not start

        def skip(frames: int, seconds: float) -> int:
            nonlocal elapsed
            each = self._step or seconds
            # A file keeps its last frame, or it would seem to have none.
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
        if cue.seconds is not None:
            return self._step or cue.seconds
        return None if self.is_still else self._still_seconds or self._step or STILL_SECONDS

    def _read_cues(self, path: Path, skip: Skip = skip_none) -> Iterator[Cue]:
        cue = None
        for cue in self._read(path, skip=skip):
            yield cue
        if cue is None:
            raise Error(f"{'the input' if self.is_live else path} has no frames")


class Playhead:
    """Finds the frame of any moment of a reel, reading on from the last one if that is near."""

    def __init__(self, playlist: FilePlaylist, start: float = 0, *, loop: bool) -> None:
        self._playlist, self._start, self._loops = playlist, start, loop and not playlist.is_live
        self._begins = self._ends = 0.0
        self._open(0, start)

    def at(self, t: float) -> Cue | None:
        """None after the end."""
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
        repeats = itertools.chain.from_iterable(
            itertools.repeat(self._playlist) if self._loops else ()
        )
        self._cues = itertools.chain(self._playlist.starting_at(position), repeats)
        self._begins = self._ends = t


def truncate_cues(cues: Iterable[Cue], seconds: float, *, by_clock: bool) -> Iterator[Cue]:
    """The first `seconds`, which a still fills. Cues that keep no pace are timed `by_clock`."""
    elapsed, began = 0.0, None
    for cue in cues:
        began, left = began or time.perf_counter(), seconds - elapsed
        length = left if cue.seconds is None else min(cue.seconds, left)
        yield dataclasses.replace(cue, seconds=length)
        elapsed = time.perf_counter() - began if by_clock else elapsed + length
        if elapsed > seconds - ROUNDING_S:
            return
    errors.warn(f"--seconds {seconds:g} had no effect: the end came after {round(elapsed, 3):g} s")

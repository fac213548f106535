"""Shows cues on time."""

import functools
import itertools
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from ws2812_shared.show_file import ShowFile
from ws2812_shared.support.errors import warn

from ..drawing.colours import Colour
from ..drawing.led_list import LedList
from ..drawing.patterns import Pattern, find_pattern
from ..errors import Disconnected
from ..strip import Strip
from .cue import Cue
from .files import check_readable, is_show
from .playlist import Rate, Reel, check_part, check_rate, cut_off, pattern_cues

File = str | PathLike[str]

PATTERN_FPS = 60
#: If even reading a show is slower than playing it, some frames are still shown.
LONGEST_SKIP_S = 0.25
#: A show with an end does not wait longer than this for a board to return.
LONGEST_ABSENCE_S = 30


@dataclass
class Progress:
    sent: int = 0
    skipped: int = 0
    started: float = field(default_factory=time.perf_counter)

    @property
    def fps(self) -> float:
        return self.sent / max(time.perf_counter() - self.started, 1e-3)


def play(
    strip: LedList,
    file: File | Sequence[File],
    *,
    fps: Rate = None,
    loop: bool = False,
    start_channel: int = 1,
    still_seconds: float | None = None,
    seconds: float | None = None,
    start: float = 0,
) -> None:
    """Plays a picture, animation, video, raw, FSEQ or show file, at its own rate or at `fps`.

    Several files play in turn, and each still among them for `still_seconds`. It begins `start`
    seconds in, and stops after `seconds`, even with `loop`.
    """
    Performer(strip, fps).play(
        file,
        loop=loop,
        start_channel=start_channel,
        still_seconds=still_seconds,
        seconds=seconds,
        start=start,
    )


def animate(
    strip: LedList,
    pattern: str | Pattern,
    *,
    seconds: float | None = None,
    fps: Rate = None,
    speed: float | None = None,
    palette: str | Sequence[Colour] | None = None,
    colour: Colour | None = None,
    text: str | None = None,
    font: File | None = None,
) -> None:
    """Shows a built-in pattern or `pattern(t, leds)`, for `seconds` or for ever."""
    chosen = find_pattern(
        pattern, speed=speed, palette=palette, colour=colour, text=text, font=font
    )
    Performer(strip, fps).animate(chosen, seconds)


class Performer:
    """Each cue is due at the sum of the lengths before it, so lateness never adds up.

    The clock is `perf_counter`: on Windows before Python 3.13, `monotonic` steps by 15.6 ms.

    `on_motion` is called once, if the show turns out to be more than a still picture.
    """

    def __init__(
        self,
        strip: LedList,
        fps: Rate = None,
        *,
        wait: bool = True,
        on_motion: Callable[[], None] = lambda: None,
        on_frame: Callable[[Progress], None] = lambda progress: None,
    ) -> None:
        check_rate(fps)
        self.progress = Progress()
        self._strip, self._fps, self._wait = strip, fps, wait
        self._on_motion, self._on_frame = functools.cache(on_motion), on_frame

    def play(
        self,
        files: File | Sequence[File],
        *,
        loop: bool = False,
        start_channel: int = 1,
        still_seconds: float | None = None,
        seconds: float | None = None,
        start: float = 0,
    ) -> None:
        check_part(start, seconds)
        paths = [Path(each) for each in ([files] if isinstance(files, str | PathLike) else files)]
        self._take_lanes_from(paths)
        fps = None if self._fps == "max" else self._fps
        playlist = Reel(
            paths,
            self._strip.surface,
            fps,
            start_channel=start_channel,
            still_seconds=still_seconds,
        )
        live = playlist.is_live
        cues: Iterable[Cue] = playlist.starting_at(start)
        # Frames that come at their writer's pace are shown as they come.
        paced = self._fps != "max" and not (live and self._fps is None)
        if playlist.is_still and start:
            warn("--from had no effect on one still picture")
        if playlist.is_still and loop and self._fps is not None:
            cues = itertools.repeat(Cue.of(1 / fps if fps else 0, next(iter(playlist)).draw()))
        elif playlist.is_still and self._fps is not None:
            warn("--fps had no effect on one still picture; with --loop it is sent again and again")
            paced = True
        elif loop and live:
            warn("--loop had no effect: standard input or a pipe can be read only once")
        elif loop and not playlist.is_still:
            cues = itertools.chain(cues, itertools.chain.from_iterable(itertools.repeat(playlist)))
        if seconds is not None:
            cues = cut_off(cues, seconds, by_clock=not paced)

        # A virtual board is slower than life. A show on it runs long, so as to lose nothing.
        may_skip = not self._strip.virtual and not live
        endless = (loop or live) and seconds is None
        self._perform(cues, paced=paced, may_skip=may_skip, endless=endless)

    def animate(self, pattern: Pattern, seconds: float | None = None) -> None:
        step = 1 / (PATTERN_FPS if self._fps is None or self._fps == "max" else self._fps)
        start = time.perf_counter()
        clock = (time.perf_counter() - start for _ in itertools.count())
        cues = pattern_cues(
            pattern, self._strip.surface, step, seconds, clock if self._fps == "max" else None
        )
        self._perform(cues, paced=self._fps != "max", may_skip=True, endless=seconds is None)

    def _take_lanes_from(self, paths: Sequence[Path]) -> None:
        """A board that has not been told its LEDs gets those that a show was recorded for."""
        for path in paths:
            check_readable(path)
            if isinstance(self._strip, Strip) and not self._strip.sized and is_show(path):
                file = ShowFile(path)
                self._strip.set_lanes(
                    file.lanes, file.order if file.channels > self._strip.surface.channels else None
                )

    def _perform(self, cues: Iterable[Cue], *, paced: bool, may_skip: bool, endless: bool) -> None:
        strip, progress = self._strip, self.progress
        due = shown_at = progress.started = time.perf_counter()
        passed_over = None
        for number, cue in enumerate(cues):
            if cue.seconds is not None:
                self._on_motion()
            if number == 0:  # opening the file is no part of the show
                due = shown_at = progress.started = time.perf_counter()
            seconds, now = cue.seconds or 0, time.perf_counter()
            if paced and may_skip and now > due + seconds > due and now - shown_at < LONGEST_SKIP_S:
                progress.skipped, passed_over = progress.skipped + 1, cue
            else:
                frame, passed_over = cue.draw(), None
                if paced and (early := due - time.perf_counter()) > 0:
                    strip.sleep(early)
                if strip.show(frame, wait=self._wait):
                    progress.sent, shown_at = progress.sent + 1, time.perf_counter()
                else:
                    progress.skipped += 1
                    if not endless and time.perf_counter() - shown_at > LONGEST_ABSENCE_S + seconds:
                        raise Disconnected("the board has not come back")
                self._on_frame(progress)
            due += seconds

        if passed_over:  # the last frame stays lit, so it is shown however late
            strip.show(passed_over.draw())
            progress.sent, progress.skipped = progress.sent + 1, progress.skipped - 1
        if paced and due > progress.started:
            strip.sleep(due - time.perf_counter())

"""Plays a scene on a strip in real time. The public `play` and `animate` are here."""

import contextlib
import functools
import itertools
import queue
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path

from amaranth_ws2812.shared.options.recorded import add_recorded_options
from amaranth_ws2812.shared.options.table import LEDS, Options
from amaranth_ws2812.shared.show_file import ShowFile
from amaranth_ws2812.shared.support.errors import warn

from ..drawing.colours import Colour
from ..drawing.led_list import LedList
from ..drawing.patterns import Pattern, find_pattern
from ..drawing.surface import Frame, Surface
from ..errors import Disconnected
from ..limits import Limit
from ..playing.cue import Cue
from ..playing.files import check_readable, is_live, is_show
from ..playing.playlist import Rate, check_rate, check_time_range, truncate_cues
from ..strip import Strip
from .renderer import Renderer
from .scene import Layer, Scene
from .sources import INSTANT, FileSource, PatternSource, SolidSource, Source, Track

File = str | PathLike[str]

PATTERN_FPS = 60
#: Late frames are skipped for at most this long, so that something shows even if merely reading
#: the file is slower than real time.
MAX_SKIP_S = 0.25
#: Playback that has an end gives up if a board stays disconnected for this long.
MAX_DISCONNECTED_S = 30


@dataclass
class Progress:
    """Counts of the frames sent and skipped since playback started."""

    sent: int = 0
    skipped: int = 0
    started: float = field(default_factory=time.perf_counter)

    @property
    def fps(self) -> float:
        """The mean number of frames sent per second."""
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
    """Play a picture, animation, video, raw, FSEQ or show file, and return when it ends.

    The file plays at its own rate, or at `fps`, which may be "max". Several files play one after
    another, and each still picture among them lasts `still_seconds`. Playback begins `start`
    seconds in, and stops after `seconds`, even with `loop`. `start_channel` is the FSEQ channel of
    the first LED. If it is left at 1, the strip's own `start_channel` option applies.
    """
    check_rate(fps)
    check_time_range(start, seconds)
    paths = tuple(map(Path, [file] if isinstance(file, str | PathLike) else file))
    adopt_lanes_from_show(paths, strip)
    first = None if start_channel == 1 else start_channel
    files = FileSource(paths, loop, start, None if fps == "max" else fps, first, still_seconds)
    Playback(strip, fps).play(Scene((Layer(files),)), seconds)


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
    """Show a built-in pattern, or a function `pattern(t, leds)`, for `seconds` or forever.

    `speed`, `palette`, `colour`, `text` and `font` are options of the pattern.
    """
    chosen = find_pattern(
        pattern, speed=speed, palette=palette, colour=colour, text=text, font=font
    )
    Playback(strip, fps).animate(Scene((Layer(PatternSource(chosen)),)), seconds)


def adopt_lanes_from_show(paths: Sequence[Path], strip: LedList) -> None:
    """Check that the files are readable, and configure the lanes from the first show file.

    The lanes change only if the strip has not been told its number of LEDs.
    """
    for path in paths:
        check_readable(path)
        if not isinstance(strip, Strip) or strip.sized or not is_show(path):
            continue
        recorded = add_recorded_options(Options(), file := ShowFile(path)).only(LEDS)
        if recorded.lane:  # current limits are applied separately, while the show plays
            tables = tuple(table.omitting("max_current") for table in recorded.lane)
            recorded = replace(recorded, lane=tables)
        # Keep the board's colour order, unless it has too few channels or the show lists lanes.
        has_enough_channels = file.channels <= strip.surface.lanes[0].channels
        keeps_order = has_enough_channels and "lane" not in file.notes
        omitted = ["order"] if keeps_order else []
        strip.change_lanes(recorded.omitting(*omitted))


class Playback:
    """Plays a scene on a strip or a lane in real time, under the current limits of its sources.

    Each cue is due at the sum of the lengths before it, so delays do not accumulate. The clock is
    `perf_counter`, because on Windows before Python 3.13 `monotonic` steps by 15.6 ms.

    `fps` overrides the frame rate, and "max" sends frames as fast as possible. `show`, if given, is
    called to send each frame in place of `strip.show`. `on_motion` is called once, when the scene
    turns out to be more than a still picture. `on_frame` is called after each attempt to send a
    frame.
    """

    def __init__(
        self,
        strip: LedList,
        fps: Rate = None,
        *,
        show: Callable[[Frame], bool] | None = None,
        on_motion: Callable[[], None] = lambda: None,
        on_frame: Callable[[Progress], None] = lambda progress: None,
    ) -> None:
        check_rate(fps)
        self.progress = Progress()
        self._strip, self._fps, self._show = strip, fps, show or strip.show
        self._step = 1 / (PATTERN_FPS if fps is None or fps == "max" else fps)
        self._on_motion, self._on_frame = functools.cache(on_motion), on_frame

    def animate(self, scene: Scene, seconds: float | None = None) -> None:
        """Play a scene for `seconds`, or else until it ends or stops changing."""
        paced = self._fps != "max"
        cues: Iterable[Cue] = Renderer(self._strip.surface, scene).cues(
            self._step, by_clock=not paced
        )
        if seconds is not None:
            cues = truncate_cues(cues, seconds, by_clock=not paced)
        with self._apply_limits(scene, cues) as cues:
            self._play_cues(cues, paced=paced, may_skip=True, endless=seconds is None)

    def play(self, scene: Scene, seconds: float | None = None) -> None:
        """Play a scene whose first layer is files. Those files set the frame rate and the end."""
        surface, (lead, *others) = self._strip.surface, scene.layers
        files = lead.source
        assert isinstance(files, FileSource)
        live, still = is_live(files.paths[0]), files.playlist(lead.surfaces(surface)[0]).is_still
        # Frames from a pipe are shown as they arrive, unless a frame rate is given.
        paced = self._fps != "max" and not (live and self._fps is None)
        is_repeated = still and files.loop and self._fps is not None
        if still and files.start:
            warn("--from had no effect on one still picture")
        if still and self._fps is not None and not is_repeated:
            warn("--fps had no effect on one still picture; with --loop it is sent again and again")
            paced = True
        if files.loop and live:
            warn("--loop had no effect: standard input or a pipe can be read only once")

        original_scene = scene
        by_clock = not paced and not all(isinstance(layer.source, SolidSource) for layer in others)
        if by_clock and not still:
            scene = replace(scene, layers=(replace(lead, source=_UnpacedFiles(files)), *others))
        cues: Iterable[Cue] = Renderer(surface, scene).cues(self._step, by_clock=by_clock)
        if is_repeated:
            cues = _repeat_still(cues, self._step if paced else 0.0)
        if seconds is not None:
            cues = truncate_cues(cues, seconds, by_clock=not paced)
        # A virtual board is slower than real time, so take longer there, and skip no frames.
        may_skip = not self._strip.virtual and not live
        endless = (files.loop or live) and seconds is None
        with self._apply_limits(original_scene, cues) as cues:
            self._play_cues(cues, paced=paced, may_skip=may_skip, endless=endless)

    @contextlib.contextmanager
    def _apply_limits(self, scene: Scene, cues: Iterable[Cue]) -> Iterator[Iterator[Cue]]:
        """Apply the scene's current limits to the strip for the duration of the `with` block.

        The context's value is an iterator over `cues`. It also applies limits that appear later,
        which happens if a show file is recorded again while it plays.
        """
        strip = self._strip

        def cues_with_limit_updates(limits: frozenset[Limit]) -> Iterator[Cue]:
            """Yield the cues, first applying the scene's current limits whenever they change."""
            for cue in cues:
                previous, limits = limits, scene.limits(strip.surface)
                if limits != previous:
                    applied.enter_context(strip.under_source_limits(limits))
                yield cue

        with contextlib.ExitStack() as applied:
            applied.enter_context(strip.under_source_limits(first := scene.limits(strip.surface)))
            yield cues_with_limit_updates(first)

    def _play_cues(
        self, cues: Iterable[Cue], *, paced: bool, may_skip: bool, endless: bool
    ) -> None:
        """Draw and send each cue, and count it in `progress`.

        If `paced`, wait until each cue is due; with `may_skip` as well, skip cues that are already
        over. Unless `endless`, raise `Disconnected` if the board stays disconnected for too long.
        """
        strip, progress = self._strip, self.progress
        due = shown_at = progress.started = time.perf_counter()
        skipped_cue = None
        for number, cue in enumerate(cues):
            if cue.seconds is not None:
                self._on_motion()
            if number == 0:  # do not count the time taken to open the file
                due = shown_at = progress.started = time.perf_counter()
            seconds, now = cue.seconds or 0, time.perf_counter()
            is_already_over = now > due + seconds > due
            if paced and may_skip and is_already_over and now - shown_at < MAX_SKIP_S:
                progress.skipped, skipped_cue = progress.skipped + 1, cue
            else:
                frame, skipped_cue = cue.draw(), None
                if paced and (early := due - time.perf_counter()) > 0:
                    strip.sleep(early)
                if self._show(frame):
                    progress.sent, shown_at = progress.sent + 1, time.perf_counter()
                else:
                    progress.skipped += 1
                    timeout_s = MAX_DISCONNECTED_S + seconds
                    if not endless and time.perf_counter() - shown_at > timeout_s:
                        raise Disconnected("the board has not reconnected; check its cable")
                self._on_frame(progress)
            due += seconds

        if skipped_cue:  # the last frame stays lit, so it is shown however late
            self._show(skipped_cue.draw())
            progress.sent, progress.skipped = progress.sent + 1, progress.skipped - 1
        if paced and due > progress.started:
            strip.sleep(due - time.perf_counter())


def _repeat_still(cues: Iterable[Cue], seconds: float) -> Iterable[Cue]:
    """Yield the cues, but repeat a still picture forever, as frames of `seconds` each."""
    for cue in cues:
        yield from itertools.repeat(Cue.of(seconds, cue.draw())) if cue.seconds is None else [cue]


@dataclass(frozen=True)
class _UnpacedFiles(Source):
    """A source that plays files as fast as they can be read, ignoring their timing.

    A background thread reads them, so a stalled pipe does not stop the animation on other lanes.
    """

    files: FileSource

    def open_track(self, surface: Surface) -> Track:
        arriving: queue.Queue[Cue | Exception | None] = queue.Queue(1)
        cues = Renderer(surface, Scene((Layer(self.files),))).cues(1)

        def read() -> None:
            """Draw and queue each frame. At the end, queue None or the exception raised."""
            try:
                for cue in cues:
                    arriving.put(Cue.of(INSTANT, cue.draw()))
                arriving.put(None)
            except Exception as error:
                arriving.put(error)

        # A daemon thread, because a thread that is blocked on a pipe cannot be stopped.
        threading.Thread(target=read, daemon=True).start()
        latest: Cue | Exception | None = None

        def at(t: float) -> Cue | None:
            """Return the next frame, or the previous one if none arrives soon. `t` is ignored."""
            nonlocal latest
            with contextlib.suppress(queue.Empty):
                latest = arriving.get(timeout=1 / PATTERN_FPS if latest else None)
            if isinstance(latest, Exception):
                raise latest
            return latest

        return at

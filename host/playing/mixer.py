"""Plays several sources at once, each on its own lanes."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass

import numpy as np

from ..drawing.colours import ColourReader
from ..drawing.led_list import LedList
from ..pixels import Pixels
from ..strip import Strip

IDLE_S = 0.05

#: Plays on the LEDs that it is given, and calls the function if it is more than a still.
Perform = Callable[[LedList, Callable[[], None]], None]


@dataclass(frozen=True)
class Source:
    #: None is all lanes. A later source covers an earlier one.
    lane: int | None
    perform: Perform


class _Stopped(Exception):
    pass


class _Layer(LedList):
    """Stands in for some LEDs. `show` returns when the mixer has taken the frame."""

    def __init__(self, strip: Strip, lane: int | None, changed: threading.Condition) -> None:
        self.surface = strip.surface if lane is None else strip.lane(lane).surface
        self.pixels = np.zeros((len(self.surface), self.surface.channels), np.uint8)
        self.first = sum(strip.surface.lengths[: lane or 0])
        self.leds: Pixels | None = None
        self.is_new = self.moves = self.is_stopped = False
        self._strip, self._changed, self._colours = strip, changed, ColourReader()

    @property
    def virtual(self) -> bool:
        return self._strip.virtual

    def note_motion(self) -> None:
        self.moves = True

    def sleep(self, seconds: float) -> None:
        # On Windows a lock's timeout is as coarse as 15.6 ms, and `time.sleep` is not.
        wake = time.perf_counter() + seconds
        while not self.is_stopped and (left := wake - time.perf_counter()) > 0:
            time.sleep(min(left, IDLE_S))
        if self.is_stopped:
            raise _Stopped

    def _send(self, leds: Pixels, *, wait: bool) -> bool:
        with self._changed:
            self.leds, self.is_new = leds.copy(), True
            self._changed.notify_all()
            self._changed.wait_for(lambda: self.is_stopped or not self.is_new)
            if self.is_stopped:
                raise _Stopped
        return True


def mix(
    strip: Strip,
    sources: Sequence[Source],
    *,
    wait: bool = True,
    on_motion: Callable[[], None] = lambda: None,
    on_frame: Callable[[int], None] = lambda frames: None,
) -> None:
    """Until the first source ends or, if that is a still, until all have.

    Each source keeps its own time in a thread. Only this thread talks to the boards.
    """
    changed = threading.Condition()
    layers = [_Layer(strip, source.lane, changed) for source in sources]
    jobs = [_started(source, layer) for source, layer in zip(sources, layers, strict=True)]

    def is_ready() -> bool:
        """The first frame waits for every source, so that no lane shows what is under it."""
        begun = (
            layer.leds is not None or job.done() for layer, job in zip(layers, jobs, strict=True)
        )
        return all(begun) and any(layer.is_new for layer in layers)

    frames, is_moving = 0, False
    try:
        while not all(job.done() for job in jobs) and not (jobs[0].done() and layers[0].moves):
            _raise_failures(jobs)
            with changed:
                if is_due := changed.wait_for(is_ready, IDLE_S):
                    parts = [(each.first, each.leds) for each in layers if each.leds is not None]
                    for layer in layers:
                        layer.is_new = False
                    changed.notify_all()
            if not is_moving and (is_moving := any(layer.moves for layer in layers)):
                on_motion()
            if not is_due:
                strip.sleep(0)
            elif strip.show_parts(parts, wait=wait):
                on_frame(frames := frames + 1)
        _raise_failures(jobs)
    finally:
        with changed:
            for layer in layers:
                layer.is_stopped = True
            changed.notify_all()


def _started(source: Source, layer: _Layer) -> Future[None]:
    """In a daemon thread, since one that reads a pipe cannot be stopped."""
    job: Future[None] = Future()

    def run() -> None:
        try:
            source.perform(layer, layer.note_motion)
            job.set_result(None)
        except Exception as error:
            job.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return job


def _raise_failures(jobs: Sequence[Future[None]]) -> None:
    for job in jobs:
        if job.done():
            job.result()

"""Reads the show files that `record` writes as cues, for playing them from the host."""

import functools
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from amaranth_ws2812.shared.options.lengths import format_leds
from amaranth_ws2812.shared.options.recorded import recorded_limits
from amaranth_ws2812.shared.show_file import ShowEntry, ShowFile

from ..drawing.surface import Surface
from ..errors import Error
from ..limits import Limit
from ..pixels import Pixels
from .cue import Cue


def read(file: ShowFile, surface: Surface, warn: Callable[[str], None]) -> Iterator[Cue]:
    """Check that a show file fits the LEDs, and yield the cues of all its shows in order."""
    check(file, surface, warn)
    for show in file.shows:
        yield from cues(file, show, surface)


def check(file: ShowFile, surface: Surface, warn: Callable[[str], None]) -> None:
    """Raise `Error` if a show file has more LEDs than the surface, and warn if it has fewer."""
    made_for = f"{file.path} was recorded for --leds {format_leds(file.lanes)}"
    if sum(file.lanes) > sum(surface.lengths):
        raise Error(
            f"{made_for}, and the lanes have only {sum(surface.lengths)}; use that value for --leds"
        )
    if surface.sized and sum(file.lanes) < sum(surface.lengths):
        warn(f"{made_for}; the last {sum(surface.lengths) - sum(file.lanes)} LEDs stay dark")


def limits(file: ShowFile, surface: Surface) -> frozenset[Limit]:
    """Return a show file's current limits, for the board and for each lane.

    A recorded lane's limit goes to the lanes of `surface` on which its pixels land.
    """
    board_ma, lanes_ma = recorded_limits(file, surface.lengths)
    found = [(board_ma, None), *((each, number) for number, each in enumerate(lanes_ma))]
    return frozenset(Limit(each, lane, origin=str(file.path)) for each, lane in found if each)


def cues(file: ShowFile, show: ShowEntry, surface: Surface) -> Iterator[Cue]:
    """Yield the cues of one show, with each lane's brightness undone.

    The frames were dimmed when they were recorded, and will be dimmed again when they are shown.
    """
    is_dimmed = any(lane.brightness < 1 for lane in surface.lanes)
    gains = _undimming_gains(file, show, surface) if show.ms and is_dimmed else None
    for seconds, pixels in _read_frames(file, show, surface):
        if gains is not None:
            pixels = np.minimum(pixels * gains[: len(pixels)] + 0.5, 255).astype(np.uint8)
        yield Cue.of(seconds, pixels)


def _read_frames(
    file: ShowFile, show: ShowEntry, surface: Surface
) -> Iterator[tuple[float, Pixels]]:
    """Yield each frame's length in seconds and its pixels, one for each group of LEDs."""
    for ms, pixels in file.frames(show):
        leds = np.frombuffer(pixels, np.uint8).reshape(-1, file.channels)
        yield ms / 1000, surface.from_wire(leds)


def _undimming_gains(file: ShowFile, show: ShowEntry, surface: Surface) -> NDArray[np.float64]:
    """Return, for each pixel, the factor that undoes its lane's brightness.

    The factor is 1 on a lane where the show is brighter than that brightness allows, since the show
    cannot have been dimmed by it.
    """
    frames = (pixels for _, pixels in _read_frames(file, show, surface))
    peaks = functools.reduce(np.maximum, frames)
    gains = [
        1 / level
        if level and peaks[surface.lane_slice(lane)].max(initial=0) <= 255 * level + 0.5
        else 1
        for lane, level in enumerate(each.brightness for each in surface.lanes)
    ]
    return np.repeat(gains, [lane.pixels for lane in surface.lanes])[:, np.newaxis]

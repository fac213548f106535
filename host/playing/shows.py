"""Show files, as `record` writes them."""

import functools
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from amaranth_ws2812.shared.options.lengths import format_leds
from amaranth_ws2812.shared.options.recorded import recorded_limits
from amaranth_ws2812.shared.show_file import Show, ShowFile

from ..drawing.surface import Surface
from ..errors import Error
from ..limits import Limit
from ..pixels import Pixels
from .cue import Cue


def read(file: ShowFile, surface: Surface, warn: Callable[[str], None]) -> Iterator[Cue]:
    """All its shows in turn."""
    check(file, surface, warn)
    for show in file.shows:
        yield from cues(file, show, surface)


def check(file: ShowFile, surface: Surface, warn: Callable[[str], None]) -> None:
    made_for = f"{file.path} was recorded for --leds {format_leds(file.lanes)}"
    if sum(file.lanes) > sum(surface.lengths):
        raise Error(f"{made_for}, and the lanes have only {sum(surface.lengths)}; give that")
    if surface.sized and sum(file.lanes) < sum(surface.lengths):
        warn(f"{made_for}; the last {sum(surface.lengths) - sum(file.lanes)} LEDs stay dark")


def limits(file: ShowFile, surface: Surface) -> frozenset[Limit]:
    """List the show's limits, with those of its lanes on the lanes where their pixels land."""
    board_ma, lanes_ma = recorded_limits(file, surface.lengths)
    found = [(board_ma, None), *((each, number) for number, each in enumerate(lanes_ma))]
    return frozenset(Limit(each, lane, origin=str(file.path)) for each, lane in found if each)


def cues(file: ShowFile, show: Show, surface: Surface) -> Iterator[Cue]:
    """As they were before a lane's brightness dimmed them, since it will do so again."""
    is_dimmed = any(lane.brightness < 1 for lane in surface.lanes)
    gains = _undimming_gains(file, show, surface) if show.ms and is_dimmed else None
    for seconds, pixels in _read_frames(file, show, surface):
        if gains is not None:
            pixels = np.minimum(pixels * gains[: len(pixels)] + 0.5, 255).astype(np.uint8)
        yield Cue.of(seconds, pixels)


def _read_frames(file: ShowFile, show: Show, surface: Surface) -> Iterator[tuple[float, Pixels]]:
    for ms, pixels in file.frames(show):
        leds = np.frombuffer(pixels, np.uint8).reshape(-1, file.channels)
        yield ms / 1000, surface.from_wire(leds)


def _undimming_gains(file: ShowFile, show: Show, surface: Surface) -> NDArray[np.float64]:
    """For each pixel. A lane that is brighter than its brightness allows was not dimmed by it."""
    frames = (pixels for _, pixels in _read_frames(file, show, surface))
    peaks = functools.reduce(np.maximum, frames)
    gains = [
        1 / level if level and peaks[surface.span(lane)].max(initial=0) <= 255 * level + 0.5 else 1
        for lane, level in enumerate(each.brightness for each in surface.lanes)
    ]
    return np.repeat(gains, [lane.pixels for lane in surface.lanes])[:, np.newaxis]

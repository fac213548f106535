"""Reads the show files that `record` writes as cues, for playing them from the host.

A show's frames are for the board, so they have parts, brightness and grouping applied. These are
undone here, because they are applied again when the cues are shown.
"""

import functools
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from amaranth_ws2812.shared.lane import Lane, common_order
from amaranth_ws2812.shared.options.lengths import format_leds
from amaranth_ws2812.shared.options.recorded import recorded_lanes_with_parts, recorded_limits
from amaranth_ws2812.shared.show_file import ShowEntry, ShowFile
from amaranth_ws2812.shared.support import errors

from ..drawing.led_map import LedMap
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
    """Raise `Error` if a show file has more LEDs than the surface, and warn if it has fewer.

    Also warn if it does not suit a lane's parts.
    """
    made_for = f"{file.path} was recorded for --leds {format_leds(file.lanes)}"
    lanes = _lanes_as_recorded(file, surface)
    leds = sum(lane.leds for lane in lanes)
    if sum(file.lanes) > leds:
        has_parts = any(lane.parts for lane in surface.lanes)
        advice = "record it again for these parts" if has_parts else "use that value for --leds"
        raise Error(f"{made_for}, and the lanes have only {leds}; {advice}")
    if surface.sized and sum(file.lanes) < leds:
        warn(f"{made_for}; the last {leds - sum(file.lanes)} LEDs stay dark")
    with_parts = recorded_lanes_with_parts(file)
    for pin, (lane, recorded) in enumerate(zip(surface.lanes, lanes, strict=True)):
        has_nulls = any(part.null or part.end_null for part in lane.parts)
        if lane.parts and recorded is lane and (with_parts or has_nulls) and pin < len(file.lanes):
            warn(
                f"{file.path} was not recorded with the parts of lane {lane.name or pin}, so their "
                "order and direction may be wrong; record it again with them"
            )
            break


def warn_if_parts_are_lost(file: ShowFile, surface: Surface) -> None:
    """Warn if recording a show again on this surface loses the note of its parts."""
    if recorded_lanes_with_parts(file) and not any(lane.parts for lane in surface.lanes):
        errors.warn(
            f"{file.path} was recorded with parts, and these lanes have none, so `play` would "
            "apply them to the new file again; give their --config, or no --leds"
        )


def limits(file: ShowFile, surface: Surface) -> frozenset[Limit]:
    """Return a show file's current limits, for the board and for each lane.

    A recorded lane's limit goes to the lanes of `surface` on which its pixels land.
    """
    lengths = [lane.leds for lane in _lanes_as_recorded(file, surface)]
    board_ma, lanes_ma = recorded_limits(file, lengths)
    found = [(board_ma, None), *((each, number) for number, each in enumerate(lanes_ma))]
    return frozenset(Limit(each, lane, origin=str(file.path)) for each, lane in found if each)


def cues(file: ShowFile, show: ShowEntry, surface: Surface) -> Iterator[Cue]:
    """Yield the cues of one show, as pixels for `surface`."""
    lanes = _lanes_as_recorded(file, surface)
    led_map = LedMap(lanes, max(len(common_order(lanes)), file.channels))
    is_dimmed: NDArray[np.bool_] | None = None
    if show.ms and any(part.brightness < 1 for lane in lanes for part in lane.effective_parts):
        # A show that is brighter than a lane or a part allows cannot have been dimmed by it.
        frames = (leds for _, leds in _read_frames(file, show, led_map.channels))
        is_dimmed = led_map.may_be_dimmed(functools.reduce(np.maximum, frames))
    for seconds, leds in _read_frames(file, show, led_map.channels):
        yield Cue.of(seconds, led_map.to_pixels(led_map.undim(leds, is_dimmed)))


def _lanes_as_recorded(file: ShowFile, surface: Surface) -> list[Lane]:
    """Return, for each lane of the surface, a lane that turns its pixels into the show's LEDs.

    That is the lane itself, unless it has parts. Then it is the recorded lane, if that has as many
    pixels, so that the show follows later changes to the parts' wiring and brightness.
    """
    with_parts, lanes = recorded_lanes_with_parts(file), list(surface.lanes)
    for pin, lane in enumerate(surface.lanes):
        if not lane.parts:
            continue
        if pin in with_parts:
            lanes[pin] = with_parts[pin] if with_parts[pin].pixels == lane.pixels else lane
        elif file.lanes[pin : pin + 1] == (lane.pixels,):
            # The lane's brightness may have been applied. A card reports it as that of one part.
            (first, *others) = lane.effective_parts
            brightness = lane.brightness if others else first.brightness
            lanes[pin] = Lane(leds=lane.pixels, order=lane.order, brightness=brightness)
    return lanes


def _read_frames(file: ShowFile, show: ShowEntry, channels: int) -> Iterator[tuple[float, Pixels]]:
    """Yield each frame's length in seconds and its LEDs, widened to `channels`."""
    for ms, data in file.frames(show):
        leds = np.frombuffer(data, np.uint8).reshape(-1, file.channels)
        yield ms / 1000, leds if channels == file.channels else np.pad(leds, ((0, 0), (0, 1)))

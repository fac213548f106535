"""Plays xLights sequences on a surface, with each part and controller taking its own channels."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ..drawing.channel_map import Runs
from ..drawing.surface import Surface
from . import fseq
from .cue import Cue, Skip


def read(
    path: Path, surface: Surface, start_channel: int | None, warn: Callable[[str], None], skip: Skip
) -> Iterator[Cue]:
    """Yield a sequence's cues, taking three or four channels per pixel to suit each lane.

    `start_channel` overrides the configuration's. A lane that is drawn on alone begins at
    `start_channel` or else at 1, unless it has parts or is a controller's: then it keeps the
    channels that it has among all lanes.
    """
    whole, number = surface.parent or (surface, 0)
    if not (whole.installation.controllers or surface.lanes[0].parts):
        whole = surface
    installation = whole.installation
    configured = installation.bitstream.start_channel
    runs = whole.channel_map.runs_in_sequence(start_channel or configured or 1)
    if whole is not surface:
        sizes = [lane.pixels * lane.channels for lane in whole.lanes]
        runs = runs.for_bytes(sum(sizes[:number]), sizes[number])
    is_from_file = "start_channel" not in installation.given_directly
    is_share = (
        whole is not surface
        or bool(installation.controllers)
        or (bool(configured) and start_channel in (None, configured) and is_from_file)
    )
    is_uniform = all(lane.channels == surface.channels for lane in surface.lanes if lane.leds)
    row = surface.channels if is_uniform else 1
    for index, cue in enumerate(fseq.read_runs(path, runs, row, warn, skip, is_share=is_share)):
        if not index and surface.installation.controllers:
            _warn_of_controllers(path, surface, start_channel or 1, warn)
        if is_uniform:
            yield cue
        else:
            yield Cue.of(cue.seconds, surface.from_channels(np.asarray(cue.draw()).ravel()))


def _warn_of_controllers(
    path: Path, surface: Surface, start_channel: int, warn: Callable[[str], None]
) -> None:
    """Warn of controllers that get no channel of the sequence, and of an unused `start_channel`."""
    channel_map, stored = surface.channel_map, fseq.stored_channels(path)
    if start_channel != 1 and channel_map.blocks[0].controller.start_channel:
        warn(f"start_channel had no effect on {path}: each controller has its own")
    dark = []
    for block, start in zip(channel_map.blocks, channel_map.starts(start_channel), strict=True):
        runs = Runs(channel_map.runs_of(block))
        if block.channels and not any(any(runs.within(s.start - start, len(s))) for s in stored):
            dark.append(repr(block.controller.name))
    if dark:
        warn(f"{path} has no channels for {', '.join(dark)}, whose LEDs stay dark")

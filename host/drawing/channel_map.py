"""The mapping from the raw channels of a sequence or a network sender to the lanes' pixels."""

import bisect
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from amaranth_ws2812.shared.installation import Controller
from amaranth_ws2812.shared.lane import Lane, channel_count, part_channels

MAX_RANGES_LISTED = 5


class Run(NamedTuple):
    """Consecutive channels that go to consecutive bytes of the pixels. Both count from 0.

    The bytes are those of all pixels in order, three or four for each pixel to suit its lane.
    """

    channel: int
    byte_offset: int
    length: int


class Runs:
    """A set of runs, sorted by channel. They may leave gaps and share channels."""

    def __init__(self, runs: Iterable[Run]) -> None:
        self._runs: list[Run] = []
        for run in runs:
            last = self._runs[-1] if self._runs else None
            if last and run[:2] == (last.channel + last.length, last.byte_offset + last.length):
                self._runs[-1] = last._replace(length=last.length + run.length)
            elif run.length:
                self._runs.append(run)
        self._runs.sort()
        self._starts = [run.channel for run in self._runs]
        self._ends_so_far = [*itertools.accumulate((r.channel + r.length for r in self), max)]

    def __iter__(self) -> Iterator[Run]:
        return iter(self._runs)

    def within(self, first: int, count: int) -> Iterator[Run]:
        """Yield the runs' overlaps with `count` channels, with channels counted from `first`."""
        end = first + count
        candidates = slice(
            bisect.bisect_right(self._ends_so_far, first), bisect.bisect_left(self._starts, end)
        )
        for channel, byte_offset, length in self._runs[candidates]:
            low, high = max(channel, first), min(channel + length, end)
            if low < high:
                yield Run(low - first, byte_offset + low - channel, high - low)

    def for_bytes(self, first: int, count: int) -> "Runs":
        """Return the runs' overlaps with `count` bytes, with bytes counted from `first`."""
        # `within` selects by the first field, so exchange the two fields before and after it.
        inverse = Runs(Run(at, channel, length) for channel, at, length in self)
        return Runs(Run(channel, at, n) for at, channel, n in inverse.within(first, count))


@dataclass(frozen=True)
class ChannelBlock:
    """The channels from one start channel on: those of one controller, or else of all boards."""

    controller: Controller
    #: The block's place among the map's channels, and its pixels' numbers.
    channels: range
    pixels: range
    #: The number of channels that each pixel has, or None if the lanes differ.
    pixel_bytes: int | None


class ChannelMap:
    """Says which raw channels each pixel takes, for the lanes of each of several boards.

    The map's own channels are those of all boards end to end, from 0. A board's channels run from
    its start channel to the last that it uses. `starts` says where a sender has each block of them.
    `controllers` is empty, or has an entry for each board.
    """

    def __init__(
        self, boards: Sequence[Sequence[Lane]], controllers: Sequence[Controller] = ()
    ) -> None:
        #: The lowest channel of each lane.
        self.lane_channels: list[int] = []
        runs, board_starts, byte_offset = [], [0], 0
        for lanes in boards:
            for ranges in part_channels(lanes):
                lowest = min((channels.start for channels in ranges), default=0)
                self.lane_channels.append(board_starts[-1] + lowest)
                for channels in ranges:
                    runs.append(Run(board_starts[-1] + channels.start, byte_offset, len(channels)))
                    byte_offset += len(channels)
            board_starts.append(board_starts[-1] + channel_count(lanes))
        self.runs, self.size = Runs(runs), board_starts[-1]
        #: Whether the channels are simply the pixels' bytes in order.
        self.is_sequential = all(run.channel == run.byte_offset for run in runs)

        if not controllers:
            boards, board_starts = [[lane for lanes in boards for lane in lanes]], [0, self.size]
        pixel_starts = [0, *itertools.accumulate(sum(x.pixels for x in b) for b in boards)]
        self.blocks = [
            ChannelBlock(
                controller,
                range(*board_starts[index : index + 2]),
                range(*pixel_starts[index : index + 2]),
                _common_pixel_bytes(boards[index]),
            )
            for index, controller in enumerate(controllers or [Controller(name="")])
        ]

    def starts(self, start_channel: int, sizes: Sequence[int] = ()) -> list[int]:
        """Return each block's first channel in a sequence or in DDP, counting from 0.

        A block with no start channel of its own follows the previous block, or is at
        `start_channel` (from 1) if it is the first. `sizes` overrides the blocks' sizes.
        """
        starts, following = [], start_channel - 1
        for index, block in enumerate(self.blocks):
            own = block.controller.start_channel
            starts.append(own - 1 if own else following)
            following = starts[-1] + (sizes[index] if sizes else len(block.channels))
        return starts

    def runs_in_sequence(self, start_channel: int) -> Runs:
        """Return the runs with a sequence's channel numbers. `starts` explains `start_channel`."""
        return Runs(
            run._replace(channel=start + run.channel)
            for block, start in zip(self.blocks, self.starts(start_channel), strict=True)
            for run in self.runs_of(block)
        )

    def runs_of(self, block: ChannelBlock) -> Iterator[Run]:
        """Yield a block's runs, with channels counted from the block's first."""
        return self.runs.within(block.channels.start, len(block.channels))


def join_ranges(ranges: Iterable[range]) -> list[range]:
    """Return the non-empty ranges in rising order, with those that touch or overlap joined."""
    joined: list[range] = []
    for each in sorted(filter(None, ranges), key=lambda each: each.start):
        if joined and each.start <= joined[-1].stop:
            joined[-1] = range(joined[-1].start, max(joined[-1].stop, each.stop))
        else:
            joined.append(each)
    return joined


def format_ranges(ranges: Iterable[range]) -> str:
    """Return text such as "1 to 30 and 61 to 90". Ranges that touch or overlap are joined."""
    joined = join_ranges(ranges)
    texts = [f"{each[0]} to {each[-1]}" for each in joined]
    if len(texts) > MAX_RANGES_LISTED:
        texts[MAX_RANGES_LISTED - 1 :] = [f"others up to {joined[-1][-1]}"]
    return " and ".join(texts) or "none"


def _common_pixel_bytes(lanes: Sequence[Lane]) -> int | None:
    sizes = {lane.channels for lane in lanes if lane.leds}
    return sizes.pop() if len(sizes) == 1 else None

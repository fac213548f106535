"""`--lane`: which lanes a command draws on, and what the others show."""

import argparse
import contextlib
import dataclasses
from collections.abc import Callable
from pathlib import Path

from ws2812_shared.options.resolve import resolve
from ws2812_shared.options.table import Options, flag_of
from ws2812_shared.support.errors import warn

from ..drawing.colours import parse_colour
from ..drawing.led_list import LedList
from ..drawing.patterns import PATTERNS, find_pattern
from ..drawing.surface import lane_numbers
from ..errors import Error
from ..playing import files
from ..playing.mixer import Perform, Source
from ..playing.player import Performer
from ..strip import Strip


def add_lane_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--lane",
        action="append",
        default=[],
        metavar="LANE[=SOURCE]",
        help="only this lane, by name or number; or give it a colour, pattern or file of its own",
    )


class LaneChoice:
    """Reads the option before the board is opened, so that a mistake changes nothing."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        options: Options = arguments.options
        lanes = resolve(options).lanes
        #: A source for each lane that was named, or None for the command's own.
        self._chosen: dict[str, Perform | None] = {}
        for text in arguments.lane:
            which, has_source, source = text.partition("=")
            number = lane_numbers(which, lanes)[0]
            which = str(number) if which.strip().isdigit() else lanes[number].name
            if which in self._chosen:
                raise Error(f"--lane {which} is given twice")
            self._chosen[which] = _performer(source) if has_source else None
        self.own = tuple(which for which, source in self._chosen.items() if source is None)
        for name in options.typed("brightness", "max_current") if self.own else ():
            warn(f"{flag_of(name)} is the whole board's; a [[lane]] table gives a lane its own")
        self.options = dataclasses.replace(options, drawn_on=self.own)

    @property
    def need_mixing(self) -> bool:
        has_namesakes = len(self.options.port or ()) > 1 and not "".join(self.own).isdigit()
        return len(self._chosen) > (len(self.own) == 1 and not has_namesakes)

    def targets(self, strip: Strip) -> list[LedList]:
        """All that the command draws on."""
        lanes: list[LedList] = [strip.lane(number) for number in self._numbers(strip)]
        if not self.own and len(lanes) == len(strip.surface.used):
            warn("every lane has a source of its own, so the command's is not shown")
        return lanes if self.own else [strip]

    def sources(self, strip: Strip, perform: Perform) -> list[Source]:
        chosen = self._numbers(strip).items()
        own = [Source(number, perform) for number, source in chosen if source is None]
        others = [Source(number, source) for number, source in chosen if source]
        return [*(own or [Source(None, perform)]), *others]

    def _numbers(self, strip: Strip) -> dict[int, Perform | None]:
        found: dict[int, Perform | None] = {}
        for which, source in self._chosen.items():
            for number in lane_numbers(which, strip.surface.lanes):
                if number in found:
                    raise Error(f"--lane {which} is given twice")
                found[number] = source
        return found


def filling(colour: tuple[int, ...]) -> Perform:
    def perform(leds: LedList, on_motion: Callable[[], None]) -> None:
        leds.fill(colour)
        leds.show()

    return perform


def _performer(source: str) -> Perform:
    """A pattern or a file goes on for as long as the command does."""
    path = Path(source)
    if source.lower() in PATTERNS or source.lower().endswith(".py"):
        pattern = find_pattern(source)
        return lambda leds, on_motion: Performer(leds, on_motion=on_motion).animate(pattern)
    if not source or not path.exists():
        with contextlib.suppress(Error):
            return filling(parse_colour(source))
        if not path.suffix:
            raise Error(
                f"{source[:60]!r} is no colour, pattern or file; `ws2812 pattern` lists those"
            )
    files.check_readable(path)
    return lambda leds, on_motion: Performer(leds, on_motion=on_motion).play(path, loop=True)

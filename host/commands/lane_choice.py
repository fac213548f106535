"""`--lane`: which lanes a command draws on, and what the others show."""

import argparse
import dataclasses

from amaranth_ws2812.shared.options.resolve import resolve
from amaranth_ws2812.shared.options.table import Options, flag_of
from amaranth_ws2812.shared.support.errors import warn

from ..drawing.surface import Surface, lane_numbers
from ..errors import Error
from ..scenes.catalogue import Catalogue
from ..scenes.scene import Described, Layer, Scene
from ..scenes.sources import Solid, Source
from ..scenes.staged import Staged


def add_lane_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--lane",
        action="append",
        default=[],
        metavar="LANE[=SOURCE]",
        help="only this lane, by name or number; or give it a colour, pattern, file or scene",
    )


class LaneChoice:
    """Reads the option before the board is opened, so that a mistake changes nothing."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        options: Options = arguments.options
        lanes = resolve(options).lanes
        self.catalogue = Catalogue(options, getattr(arguments, "state", None))
        #: What each lane that was named shows, or None for the command's own source.
        self._chosen: dict[str, Source | Described | None] = {}
        for text in arguments.lane:
            which, has_source, source = text.partition("=")
            number = lane_numbers(which, lanes)[0]
            which = str(number) if which.strip().isdigit() else lanes[number].name
            if which in self._chosen:
                raise Error(f"--lane {which} is given twice")
            self._chosen[which] = self.catalogue.find(source) if has_source else None
        self.own = tuple(which for which, source in self._chosen.items() if source is None)
        for name in options.typed("brightness", "max_current") if self.own else ():
            warn(f"{flag_of(name)} is the whole board's; a [[lane]] table gives a lane its own")
        self.options = dataclasses.replace(options, drawn_on=self.own)

    @property
    def any(self) -> bool:
        return bool(self._chosen)

    @property
    def may_move(self) -> bool:
        """Whether a lane has more than a colour of its own."""
        return not all(isinstance(each, Solid | None) for each in self._chosen.values())

    def scene(self, own: Source | Described, surface: Surface) -> Scene:
        """The command's own source comes first."""
        chosen: dict[int, Source | Described | None] = {}
        for which, source in self._chosen.items():
            for number in map(surface.checked, lane_numbers(which, surface.lanes)):
                if number in chosen:
                    raise Error(f"--lane {which} is given twice")
                chosen[number] = source
        if not self.own and len(chosen) == len(surface.used):
            warn("every lane has a source of its own, so the command's is not shown")
        lanes = tuple(number for number, source in chosen.items() if source is None)
        scene = _on(lanes or None, own, surface)
        for number, source in chosen.items():
            scene = scene.under(_on((number,), source, surface)) if source else scene
        return scene


def _on(lanes: tuple[int, ...] | None, shown: Source | Described, surface: Surface) -> Scene:
    if isinstance(shown, Source):
        return Scene((Layer(shown, lanes, alone=lanes is not None),))
    if isinstance(shown, Staged):
        looks, used = shown.state.looks, len(surface.used)
        if {*looks[used:]} - {*looks[:used]}:
            warn(f"the scene is for {len(looks)} lanes, and is cut to {used}; --leds gives more")
    scene = shown.scene(surface)
    return Scene((Layer(Solid((0, 0, 0))),)).under(scene).only(lanes, surface) if lanes else scene

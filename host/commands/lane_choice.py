"""The `--lane` flag, which selects the lanes to draw on, and can give each its own source."""

import argparse
import dataclasses
import functools
from pathlib import Path

from amaranth_ws2812.shared.options.resolve import resolve
from amaranth_ws2812.shared.options.table import Options, flag_of
from amaranth_ws2812.shared.support.errors import fold_name, warn

from ..drawing.patterns import PATTERNS
from ..drawing.surface import Surface, lane_numbers
from ..errors import Error
from ..playing.files import check_readable
from ..scenes.configured import configured_scenes
from ..scenes.library import SceneLibrary
from ..scenes.preset import Preset
from ..scenes.scene import Layer, Scene
from ..scenes.source_parser import is_file, parse_source, try_parse_colour
from ..scenes.sources import FileSource, SolidSource, Source
from ..scenes.state_file import StateFile, default_state_path

#: Marks a name as a scene's, in case a colour, pattern or file has the same name.
SCENE_PREFIX = "scene:"


def add_lane_option(parser: argparse.ArgumentParser) -> None:
    """Add the repeatable flag --lane LANE[=SOURCE]."""
    parser.add_argument(
        "--lane",
        action="append",
        default=[],
        metavar="LANE[=SOURCE]",
        help="draw only on this lane (a name or number); with =SOURCE, show that colour, pattern, "
        "file or scene on it instead; can be repeated",
    )


class LaneChoice:
    """A command's parsed `--lane` flags. `build_scene` combines them with its main source.

    The main source is the command's own argument, such as the colour of `fill`. `--lane X`
    restricts it to lane X, and `--lane X=SOURCE` gives lane X a different source. Create this
    object before opening the board, so that a mistake changes nothing.
    """

    def __init__(self, arguments: argparse.Namespace) -> None:
        options: Options = arguments.options
        lanes = resolve(options).lanes
        self._state_path = getattr(arguments, "state", None)
        # Scenes take their default start channel from the file. The flag is for the main source.
        everything: Options = arguments.all_options
        from_file = everything.only(*everything.from_file & {"start_channel"})
        self._scene_options = options.omitting("start_channel") | from_file
        #: The source for each lane that `--lane` names, or None for the main source.
        self._source_by_lane: dict[str, Source | Preset | None] = {}
        for text in arguments.lane:
            which, has_source, source = text.partition("=")
            number = lane_numbers(which, lanes)[0]
            which = str(number) if which.strip().isdigit() else lanes[number].name
            if which in self._source_by_lane:
                raise Error(f"--lane {which} is given twice")
            self._source_by_lane[which] = self.find_source(source) if has_source else None
        #: The lanes selected for the main source. If empty, it fills all remaining lanes.
        self.main_lanes = tuple(
            which for which, source in self._source_by_lane.items() if source is None
        )
        for name in options.given_directly("brightness", "max_current") if self.main_lanes else ():
            warn(f"{flag_of(name)} applies to the whole board; for one lane, use a [[lane]] table")
        self.options = dataclasses.replace(
            options,
            selected_lanes=self.main_lanes,
            # A lane's parts count their channels from it, in any command that can play a sequence.
            start_channel=options.start_channel or from_file.start_channel,
        )

    @property
    def is_given(self) -> bool:
        """Whether any `--lane` flag was given."""
        return bool(self._source_by_lane)

    @property
    def may_animate(self) -> bool:
        """Whether any `--lane` flag gives its lane a source other than a solid colour."""
        return not all(
            isinstance(each, SolidSource | None) for each in self._source_by_lane.values()
        )

    @functools.cached_property
    def library(self) -> SceneLibrary:
        """The scenes from the configuration and from the web page, loaded on first use."""
        library, configured = SceneLibrary(), configured_scenes(self._scene_options)
        if self._state_path and not self._state_path.is_file():
            raise Error(f"there is no file {self._state_path}; use the same --state as for `web`")
        if (path := self._state_path or default_state_path()).exists():
            try:
                library = StateFile.read(path).library
            except Error as error:
                warn(f"the web page's scenes are left out: {error}")
        return dataclasses.replace(library, configured=configured)

    def find_preset(self, name: str) -> Preset:
        """Return the stored scene with this name, or raise `Error`."""
        if not self.library.by_name:
            raise Error(
                "there are no scenes; save one on the page of `ws2812 web`, "
                "or give a --config with [[scene]] tables"
            )
        return self.library.find_by_name(name.removeprefix(SCENE_PREFIX))

    def find_source(self, text: str) -> Source | Preset:
        """Return the pattern, file, colour or, failing those, the scene that `text` names."""
        has_other_meaning = (
            text.lower() in PATTERNS or is_file(Path(text)) or bool(try_parse_colour(text))
        )
        is_scene = fold_name(text) in map(fold_name, self.library.by_name)
        if text.startswith(SCENE_PREFIX) or (is_scene and not has_other_meaning):
            return self.find_preset(text)
        if is_scene:
            warn(f"{text} is a colour, pattern or file; for the scene, write {SCENE_PREFIX}{text}")
        if isinstance(source := parse_source(text, scenes=self.library.by_name), FileSource):
            check_readable(source.paths[0])
        return source

    def build_scene(self, main_source: Source | Preset, surface: Surface) -> Scene:
        """Return the scene that combines the main source with the sources given to single lanes.

        The main source's layers come first.
        """
        chosen: dict[int, Source | Preset | None] = {}
        for which, source in self._source_by_lane.items():
            for number in map(surface.check_lane, lane_numbers(which, surface.lanes)):
                if number in chosen:
                    raise Error(f"--lane {which} is given twice")
                chosen[number] = source
        if not self.main_lanes and len(chosen) == len(surface.used_lanes):
            warn("--lane gives every lane its own source, so the main source is not shown")
        lanes = tuple(number for number, source in chosen.items() if source is None)
        scene = self._scene_on_lanes(lanes or None, main_source, surface)
        for number, source in chosen.items():
            if source:
                scene = scene.overlaid_with(self._scene_on_lanes((number,), source, surface))
        return scene

    def _scene_on_lanes(
        self, lanes: tuple[int, ...] | None, shown: Source | Preset, surface: Surface
    ) -> Scene:
        """Return a scene that shows a source or preset on `lanes`, or on all lanes if None."""
        if isinstance(shown, Source):
            return Scene((Layer(shown, lanes, alone=lanes is not None),))
        saved = shown.indexed_by_pin(surface.used_lanes).lanes
        used = max(surface.used_lanes, default=0) + 1
        if set(saved[used:]) - set(saved[:used]):  # a missing lane differs from all that are shown
            warn(f"the scene is for {len(saved)} lanes, and is cut to {used}; add more with --leds")
        scene = self.library.resolve(shown, surface)
        dark = Scene((Layer(SolidSource((0, 0, 0))),))
        return dark.overlaid_with(scene).restricted_to(lanes, surface) if lanes else scene

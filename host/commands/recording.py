"""The `record` command, which renders its inputs into a show file."""

import argparse
import contextlib
import os
import signal
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from amaranth_ws2812.shared.lane import check_limit_above_idle, lanes_in_use
from amaranth_ws2812.shared.options import values
from amaranth_ws2812.shared.options.lengths import format_leds
from amaranth_ws2812.shared.options.precedence import described_lane_count
from amaranth_ws2812.shared.options.recorded import BOARD_KEYS
from amaranth_ws2812.shared.options.resolve import resolve
from amaranth_ws2812.shared.options.table import LAYOUT, LEDS, Options, option_names
from amaranth_ws2812.shared.program import Commands
from amaranth_ws2812.shared.protocol.shows import MAX_SHOWS
from amaranth_ws2812.shared.show_file import ShowFile, format_show_row
from amaranth_ws2812.shared.support.errors import warn
from amaranth_ws2812.shared.support.progress import spinner

from ..drawing.surface import ASSUMED_LEDS, Surface
from ..errors import Error
from ..limits import explicit_limits
from ..playing import files, images, shows
from ..playing.playlist import FPS_RANGE
from ..scenes.preset import Preset
from ..scenes.recording import Recorder
from ..scenes.source_parser import apply_pattern_options
from ..scenes.sources import FileSource, PatternSource, SolidSource, Source
from .lane_choice import LaneChoice, add_lane_option
from .lighting import add_pattern_options, pattern_style
from .scenes import add_state_option

#: A show stores times in whole milliseconds.
MAX_FPS = 1000
RECORD_OPTIONS = (
    "start_channel",
    *set(option_names(LEDS)) - {"baud"},
    *BOARD_KEYS,
    "extract_white",
    "group",
    LAYOUT,
)


def record(arguments: argparse.Namespace) -> None:
    """record files, patterns, colours and scenes as shows for a board to play on its own"""
    inputs = RecordInputs(arguments)
    explicit = explicit_limits(arguments.options, [len(inputs.surface.lanes)])
    recorder = Recorder(inputs.surface, inputs.seconds, inputs.fps, explicit)
    inputs.add_to(recorder)
    if len(recorder.shows) > MAX_SHOWS:
        raise Error(f"a file holds at most {MAX_SHOWS} shows, not {len(recorder.shows)}")

    with _write_atomically(arguments.output) as file, spinner("recording"):
        lines = [
            f"{number:>2}  {format_show_row(show.name, show.ms)} {size:>11,} bytes"
            for number, (show, size) in enumerate(recorder.write(file, inputs.order), 1)
        ]
    size, leds = arguments.output.stat().st_size, format_leds(inputs.surface.lengths)
    print("\n".join([*lines, f"{arguments.output}: {size:,} bytes, for --leds {leds}"]))


class RecordInputs:
    """The validated inputs of `record`, and the surface that they are rendered on.

    It also tracks which options no input has used, in order to warn of them.
    """

    def __init__(self, arguments: argparse.Namespace) -> None:
        self.fps = None if arguments.fps is None else values.number(arguments.fps)
        self.seconds = None if arguments.seconds is None else values.seconds(arguments.seconds)
        if self.fps is not None and not FPS_RANGE[0] <= self.fps <= MAX_FPS:
            raise Error(f"a show's frame rate must be from {FPS_RANGE[0]} to {MAX_FPS}")
        if self.seconds is not None and self.seconds < 1 / MAX_FPS:
            raise Error("--seconds must be 0.001 or more")
        self._start_channel = arguments.options.start_channel or 1
        self._style = pattern_style(arguments)
        self._unused = [*self._style, *(n for n in ("fps", "start_channel") if vars(arguments)[n])]

        self._choice = choice = LaneChoice(arguments)
        self._sources = [(name, choice.find_source(name)) for name in arguments.inputs]
        paths = [each.paths[0] for _, each in self._sources if isinstance(each, FileSource)]
        if (
            all(isinstance(each, PatternSource | SolidSource) for _, each in self._sources)
            and not choice.may_animate
        ):
            self._unused += choice.options.given_directly("scale")
        if len(choice.main_lanes) > 1 and any(map(files.is_live, paths)):
            raise Error("standard input or a pipe can be read only once; give one --lane")
        self._output = arguments.output
        _check_output(self._output, paths)
        self._plan_surface(choice.options, paths)

    def add_to(self, recorder: Recorder) -> None:
        """Add each input to the recorder, and warn of options that none of them used.

        Each input becomes one show, except that a show file contributes all of its shows.
        """
        surface = self.surface
        for name, found in self._sources:
            if (
                isinstance(found, FileSource)
                and files.is_show(found.paths[0])
                and not self._choice.is_given
            ):
                shows.check(file := ShowFile(found.paths[0]), surface, warn)
                files.warn_if_layout_ignored(file.path, surface, warn)
                shows.warn_if_parts_are_lost(file, surface)
                limits = shows.limits(file, surface)
                for show in file.shows:
                    recorder.add_cues(show.name, shows.cues(file, show, surface), limits)
                continue
            scene = self._choice.build_scene(self._apply_flags(found), surface)
            _check_output(
                self._output, [p for each in scene.layers for p in each.source.input_paths]
            )
            if any(isinstance(layer.source, PatternSource) for layer in scene.layers):
                self._mark_used("fps")
            recorder.add_scene(self._show_name(name, found), scene)
        for name in self._unused:
            warn(f"--{name.replace('_', '-')} had no effect: none of the inputs takes it")

    def _plan_surface(self, options: Options, paths: list[Path]) -> None:
        """Set `surface` and `order` from the options or, if they give no lanes, from the files."""
        if not described_lane_count(options) and not options.matrix and not options.map:
            options = files.with_leds_from_files(paths, options, self._start_channel)
        self.surface = Surface.without_board(installation := resolve(options))
        if not installation.sized and not self.surface.has_layout:
            warn(f"assuming {ASSUMED_LEDS} LEDs; specify the real number with --leds")
        check_limit_above_idle(self.surface.lanes, options.max_current or 0)
        orders = {lane.order for lane in lanes_in_use(self.surface.lanes)}
        is_given = any(each.given("order", "chip") for each in (options, *(options.lane or ())))
        #: The colour order to note in the show file, if one was specified and all lanes share it.
        self.order = orders.pop() if len(orders) == 1 and is_given else None

    def _apply_flags(self, found: Source | Preset) -> Source | Preset:
        """Return a copy of an input with the relevant flags, such as --speed or --fps, applied."""
        if isinstance(found, PatternSource):
            source, taken = apply_pattern_options(found, self._style)
            self._mark_used(*taken)
            return source
        if not isinstance(found, FileSource):
            return found
        (path,) = found.paths
        is_picture = not files.is_live(path) and images.is_image(path)
        found = replace(found, loop=is_picture and bool(self.seconds), fps=self.fps)
        if files.is_sequence(path):
            found = replace(found, start_channel=self._start_channel)
            self._mark_used("start_channel")
        if self.fps and not found.playlist(self.surface).is_still:
            self._mark_used("fps")
        return found

    def _show_name(self, name: str, found: Source | Preset) -> str:
        """Return the name to store for the show that is recorded from the input `name`."""
        if not isinstance(found, Source):
            return found.name
        if name == "-":
            return "input"
        return name if isinstance(found, SolidSource) else Path(name).stem

    def _mark_used(self, *names: str) -> None:
        """Record that an input has used these options, so that no warning is given for them."""
        self._unused = [name for name in self._unused if name not in names]


def _check_output(output: Path, inputs: list[Path]) -> None:
    """Raise `Error` if `output` is not a valid file path, or would overwrite an input.

    A show file may be both input and output, so that shows can be added to it.
    """
    if not output.parent.is_dir() or (output.exists() and not output.is_file()):
        raise Error(f"cannot write {output}: name a file in a folder that exists")
    is_input = output.exists() and any(path.exists() and path.samefile(output) for path in inputs)
    if is_input and not files.is_show(output):
        raise Error(f"{output} is one of the inputs; choose another name for -o")


@contextlib.contextmanager
def _write_atomically(path: Path) -> Iterator[BinaryIO]:
    """Yield a temporary file, which replaces `path` only if the `with` block succeeds."""
    path = path.resolve()
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    with _signals_raise_keyboard_interrupt():
        try:
            with partial.open("wb") as file:
                yield file
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


@contextlib.contextmanager
def _signals_raise_keyboard_interrupt() -> Iterator[None]:
    """Make termination signals raise KeyboardInterrupt inside a `with` block, so cleanup runs.

    A signal that is ignored or already has a handler is left alone.
    """
    with contextlib.ExitStack() as restore:
        for name in ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK"):
            if (number := getattr(signal, name, 0)) and signal.getsignal(number) == signal.SIG_DFL:
                with contextlib.suppress(ValueError):  # this is not the main thread
                    signal.signal(number, signal.default_int_handler)
                    restore.callback(signal.signal, number, signal.SIG_DFL)
        yield


def add_to(commands: Commands) -> None:
    parser = commands.add("record", record, uses=RECORD_OPTIONS)
    option = parser.add_argument
    option("inputs", nargs="+", metavar="INPUT", help="a file, pattern, colour or scene")
    option(
        "-o", "--output", type=Path, required=True, metavar="FILE", help="the show file to write"
    )
    option(
        "--seconds",
        metavar="S",
        help="the maximum length of each input; animations repeat to fill it",
    )
    option("--fps", metavar="N", help="the frame rate (default: a file's own, or 30 for patterns)")
    add_pattern_options(parser)
    add_lane_option(parser)
    add_state_option(parser)

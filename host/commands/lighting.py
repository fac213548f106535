"""The commands that light the LEDs directly: `fill`, `off`, `play` and `pattern`."""

import argparse
import functools
from dataclasses import replace
from pathlib import Path
from typing import Any

from amaranth_ws2812.shared.options import values
from amaranth_ws2812.shared.options.table import GROUPS, LAYOUT_SIZE, option_names
from amaranth_ws2812.shared.program import Commands
from amaranth_ws2812.shared.protocol.messages import Feature
from amaranth_ws2812.shared.support.errors import warn

from ..drawing.colours import parse_colour
from ..drawing.led_list import LedList
from ..drawing.palettes import PALETTES
from ..drawing.patterns import PATTERNS
from ..drawing.surface import lane_numbers
from ..errors import Error
from ..playing import files
from ..playing.playlist import Rate, check_rate, check_time_range
from ..scenes.playback import Playback, Progress, adopt_lanes_from_show
from ..scenes.renderer import Renderer
from ..scenes.scene import Scene
from ..scenes.source_parser import PATTERN_OPTIONS, check_pattern
from ..scenes.sources import FileSource, PatternSource, SolidSource
from .common import (
    DRAWING_OPTIONS,
    FILL_OPTIONS,
    StreamingSession,
    add_command,
    assume_leds,
    open_for_still_frame,
    open_strip,
    set_timeout,
    warn_of_layout,
)
from .lane_choice import LaneChoice, add_lane_option

#: A pattern is drawn at the layout's own size, so nothing is scaled.
PATTERN_COMMAND_OPTIONS = tuple(name for name in option_names(*DRAWING_OPTIONS) if name != "scale")


def fill(arguments: argparse.Namespace) -> None:
    """light every LED in one colour"""
    colour, choice = SolidSource(parse_colour(arguments.colour)), LaneChoice(arguments)
    if choice.options.given_directly("group") and not choice.options.given(*LAYOUT_SIZE):
        warn("--group had no effect: fill gives every LED the same colour")
    if choice.may_animate:
        with StreamingSession(arguments, choice.options) as session:
            scene = choice.build_scene(colour, session.strip.surface)
            make_playback(session, choice, scene).animate(scene)
        return
    with open_for_still_frame(arguments, choice.options) as strip:
        scene = choice.build_scene(colour, strip.surface)
        strip.show_lanes(Renderer(strip.surface, scene).frame(0), scene.lanes(strip.surface))


def off(arguments: argparse.Namespace) -> None:
    """turn every LED off"""
    warn_of_layout("off", options := arguments.options)
    with open_strip(replace(options, selected_lanes=tuple(arguments.lane))) as strip:
        numbers = [
            number
            for which in arguments.lane
            for number in lane_numbers(which, strip.surface.lanes)
        ]
        lanes: list[LedList] = [*map(strip.lane, numbers)]
        if options.given_directly("timeout"):
            strip.configure(timeout=options.timeout)
        elif any(Feature.PLAYER in board.features for board in strip.group.boards):
            set_timeout(strip, 0)  # otherwise the stored show resumes after the timeout
        for leds in lanes or [strip]:
            leds.show()


def make_playback(
    session: StreamingSession,
    choice: LaneChoice,
    scene: Scene,
    fps: Rate = None,
    *,
    wait: bool = True,
) -> Playback:
    """Return a `Playback` that draws on the session's strip and updates its status line.

    If `--lane` selected lanes for the main source, only the scene's lanes are drawn.
    """
    strip = session.strip

    def report(progress: Progress) -> None:
        """Show the frame count, frame rate and skipped frames in the status line."""
        if progress.sent + progress.skipped == 1:
            session.report("1 frame")
        else:
            rate = f"{progress.fps:.1f} a second"
            skipped = f", {progress.skipped} skipped"
            if session.strip.virtual:
                skipped = " (a virtual board is slower than real time)"
            session.report(f"{progress.sent} frames, {rate}{skipped}")

    show = functools.partial(strip.show, wait=wait)
    if choice.main_lanes:
        show = functools.partial(strip.show_lanes, lanes=scene.lanes(strip.surface), wait=wait)
        session.drawn_on = [*map(strip.lane, scene.lanes(strip.surface))]
    return Playback(strip, fps, show=show, on_motion=session.set_timeout, on_frame=report)


def _parse_fps(text: str | None) -> Rate:
    """Parse and check the value of --fps: a number, "max", or None if it was not given."""
    rate: Rate = None
    if text is not None:
        rate = "max" if text.lower() == "max" else values.number(text)
    check_rate(rate)
    return rate


def play(arguments: argparse.Namespace) -> None:
    """play a picture, animation, video, raw .rgb, xLights .fseq or show file, or several in turn"""
    fps = _parse_fps(arguments.fps)
    still = None if arguments.still_seconds is None else values.seconds(arguments.still_seconds)
    seconds = None if arguments.seconds is None else values.seconds(arguments.seconds)
    check_time_range(start := values.seconds(arguments.begin), seconds)
    for path in arguments.files:
        files.check_readable(path)
    choice = LaneChoice(arguments)
    if len(choice.main_lanes) > 1 and any(map(files.is_live, arguments.files)):
        raise Error("standard input or a pipe can be read only once; give one --lane")

    paths, file_fps = tuple(arguments.files), None if fps == "max" else fps
    start_channel = choice.options.start_channel or 1
    if not choice.options.given_directly("start_channel") and not any(
        map(files.is_sequence, paths)
    ):
        start_channel = 1  # a file's key is meant for sequences and DDP, and needs no warning
    source = FileSource(paths, arguments.loop, start, file_fps, start_channel, still)
    with StreamingSession(arguments, choice.options) as session:
        adopt_lanes_from_show(paths, session.strip)
        scene = choice.build_scene(source, session.strip.surface)
        make_playback(session, choice, scene, fps, wait=not arguments.no_wait).play(scene, seconds)


def add_pattern_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags that style a pattern: speed, palette, colour, text and font."""
    option = parser.add_argument_group("pattern").add_argument
    option("--speed", metavar="N", help="a speed factor (default 1)")
    option("--palette", metavar="P", help="a palette name, or colours such as red,gold,blue")
    option("--colour", "--color", help="one colour, instead of a palette")
    option("--text", help="the message for the text pattern")
    option("--font", metavar="FILE", help="the font for the text pattern")


def pattern_style(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the `add_pattern_options` flags that were given, as keyword arguments."""
    style = {
        name: value for name in PATTERN_OPTIONS if (value := getattr(arguments, name)) is not None
    }
    return style | {name: values.number(style[name]) for name in style.keys() & {"speed"}}


def pattern(arguments: argparse.Namespace) -> None:
    """show a built-in pattern or your own; with no name, list the patterns"""
    if arguments.pattern is None:
        print("\n".join(f"{name:<11}{function.__doc__}" for name, function in PATTERNS.items()))
        print(f"\npalettes: {', '.join(PALETTES)}")
        if arguments.options.given_directly(*GROUPS):
            warn("without a NAME this only lists the patterns, so the options are ignored")
        return
    source = check_pattern(PatternSource(arguments.pattern, **pattern_style(arguments)))
    fps = _parse_fps(arguments.fps)
    seconds = None if arguments.seconds is None else values.seconds(arguments.seconds)
    choice = LaneChoice(arguments)
    with StreamingSession(arguments, choice.options) as session:
        assume_leds(session.strip)
        scene = choice.build_scene(source, session.strip.surface)
        playback = make_playback(session, choice, scene, fps, wait=not arguments.no_wait)
        playback.animate(scene, seconds)


def add_to(commands: Commands) -> None:
    fill_parser = add_command(
        commands, "fill", fill, uses=(*FILL_OPTIONS, "extract_white", "group")
    )
    fill_parser.add_argument(
        "colour",
        metavar="COLOUR",
        help="a name (red), hex (ff8000), R,G,B (255,128,0) or R,G,B,W (0,0,0,255)",
    )
    add_command(commands, "off", off, uses=FILL_OPTIONS).add_argument(
        "--lane",
        action="append",
        default=[],
        help="turn off only this lane (a name or number); can be repeated",
    )

    play_parser = add_command(
        commands, "play", play, uses=(*DRAWING_OPTIONS, "start_channel"), streams=True
    )
    play_parser.add_argument(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="the files to play; - reads raw frames from standard input",
    )
    play_parser.add_argument(
        "--still-seconds",
        metavar="S",
        help="seconds to show each still image when playing several files (default 5)",
    )
    play_parser.add_argument(
        "--from",
        dest="begin",
        default="0",
        metavar="S",
        help="start this many seconds into the files",
    )
    play_parser.add_argument("--loop", action="store_true", help="repeat until Ctrl-C")

    pattern_parser = add_command(
        commands, "pattern", pattern, uses=PATTERN_COMMAND_OPTIONS, streams=True
    )
    pattern_parser.add_argument(
        "pattern",
        nargs="?",
        metavar="NAME",
        help="a built-in pattern, or a .py file that defines one",
    )
    add_pattern_options(pattern_parser)

    for parser in (fill_parser, play_parser, pattern_parser):
        add_lane_option(parser)
    for parser in (play_parser, pattern_parser):
        parser.add_argument("--seconds", metavar="S", help="stop after this many seconds")
        parser.add_argument(
            "--fps",
            metavar="N|max",
            help="frames per second; max is as fast as the board can show them",
        )
        parser.add_argument(
            "--no-wait",
            action="store_true",
            help="do not wait for the LEDs; a new frame replaces one that is not yet shown",
        )

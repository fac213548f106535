"""The `scene` command, which shows or lists stored scenes."""

import argparse
from pathlib import Path

from amaranth_ws2812.shared.options import values
from amaranth_ws2812.shared.options.table import GROUPS
from amaranth_ws2812.shared.program import Commands
from amaranth_ws2812.shared.support.errors import warn

from .common import StreamingSession, add_command, assume_leds
from .lane_choice import LaneChoice, add_lane_option
from .lighting import make_playback


def scene(arguments: argparse.Namespace) -> None:
    """show a scene from the web page or the --config file; with no name, list the scenes"""
    choice = LaneChoice(arguments)
    if arguments.scene is None:
        print("\n".join(choice.library.by_name) or "There are no scenes; see docs/scenes.md.")
        if arguments.options.given_directly(*GROUPS) or arguments.lane or arguments.seconds:
            warn("without a NAME this only lists the scenes, so the options are ignored")
        return
    preset = choice.find_preset(arguments.scene)
    seconds = None if arguments.seconds is None else values.seconds(arguments.seconds)
    with StreamingSession(arguments, choice.options) as session:
        assume_leds(session.strip)
        chosen = choice.build_scene(preset, session.strip.surface)
        make_playback(session, choice, chosen).animate(chosen, seconds)


def add_state_option(parser: argparse.ArgumentParser) -> None:
    """Add the --state flag, which names the file with the scenes saved on the web page."""
    parser.add_argument(
        "--state",
        type=Path,
        metavar="FILE",
        help="the state file with the web page's scenes, if `web` was given --state",
    )


def add_to(commands: Commands) -> None:
    parser = add_command(commands, "scene", scene, streams=True)
    parser.add_argument("scene", nargs="?", metavar="NAME", help="the scene to show")
    parser.add_argument("--seconds", metavar="S", help="stop after this many seconds")
    add_lane_option(parser)
    add_state_option(parser)

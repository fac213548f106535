"""Adds the options to an argument parser as flags, and reads them back as `Options`."""

import argparse
from pathlib import Path

from . import values
from .controllers import require_one_controller
from .reading import Config, read_options_with_environment
from .table import GROUPS, OPTIONS, Options, flag_of, option_names

FLAG_OPTIONS = [name for name in option_names(*GROUPS) if name not in ("lane", "part")]
#: These flags may be repeated, and each use adds a value.
_ACCUMULATING = ("port", "without")


def add_options(parser: argparse.ArgumentParser, *listed: str) -> None:
    """Add `--config`, `--controller` and a flag for every option to `parser`.

    The help shows only the options, or groups of options, in `listed`. The rest are accepted but
    hidden.
    """
    parser.add_argument(
        "--config",
        type=Path,
        metavar="FILE.toml",
        help="read options from a TOML file; flags override it",
    )
    parser.add_argument(
        "--controller",
        metavar="NAME",
        help="use only this one of the file's controllers; a unique part of its name is enough",
    )
    shown = option_names(*listed)
    for group in GROUPS:
        section = parser.add_argument_group(group)
        for name in filter(FLAG_OPTIONS.__contains__, option_names(group)):
            option, flag = OPTIONS[name], flag_of(name)
            help_text = option["help"].replace("%", "%%") if name in shown else argparse.SUPPRESS
            if is_switch(name):
                section.add_argument(flag, action=argparse.BooleanOptionalAction, help=help_text)
            else:
                action = "append" if name in _ACCUMULATING else "store"
                section.add_argument(flag, action=action, metavar=option["metavar"], help=help_text)


def read_flags(arguments: argparse.Namespace) -> Options:
    """Return the parsed flags as one board's `Options`, merged over the file and environment."""
    return require_one_controller(read_flags_over(arguments.config, arguments))


def read_flags_over(config: Config, arguments: argparse.Namespace) -> Options:
    """Return the parsed flags merged over `config`, which may describe several controllers."""
    flags = {name: getattr(arguments, name) for name in FLAG_OPTIONS}
    return read_options_with_environment(config, controller=arguments.controller, **flags)


def is_switch(name: str) -> bool:
    """Return whether the option called `name` is an on/off switch, which takes no value."""
    return name in OPTIONS and OPTIONS[name]["parse"] is values.switch

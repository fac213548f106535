"""An argument parser that warns of repeated options and refuses misleading abbreviations."""

import argparse
import itertools
from collections.abc import Sequence
from typing import Any

from ..support.errors import warn

#: Words that argparse would complete to an option with another meaning, and what to give instead.
#: A command that has an option of exactly that name is not affected.
MISLEADING = {
    "--lane": "this command cannot choose a lane; for a number of pins, write --lanes in full",
    "--count": "the number of LEDs is --leds, and --count-pin is a build's input pin",
    "--host": "the address to serve on is --listen, and --host-name allows a name in URLs",
    "--list": "this command lists nothing, and --listen is the address to serve on",
    "--start": "write --start-channel in full; `play --from` begins at a time",
    **dict.fromkeys(
        ("--tim", "--time"),
        "give --seconds to stop after a time, or --timeout to go dark after silence",
    ),
    "--with": "every block is built in by default, and --without leaves one out",
    **dict.fromkeys(
        ("--uni", "--univ", "--unive", "--univer", "--univers", "--universe"),
        "the first universe is --sacn-universe, and --universe-size counts a universe's channels",
    ),
}
#: These mislead only in a command that has the other option too.
_ONLY_BESIDE = {"--tim": "--seconds", "--time": "--seconds"}


class Parser(argparse.ArgumentParser):
    """Accepts any unambiguous prefix of an option, as argparse does, except the `MISLEADING`.

    If an option that holds one value is given several, the last is used, with a warning.
    """

    def __init__(self, program: str, description: str | None) -> None:
        super().__init__(program, description=description)
        #: Each option's value so far on this command line, and how the user wrote it.
        self._given: dict[str, tuple[object, str]] = {}
        for kind in (None, "store"):
            self.register("action", kind, _Store)
        self.register("action", argparse.BooleanOptionalAction, _Switch)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        self._given.clear()
        for word in itertools.takewhile("--".__ne__, args or ()):
            if self._misleads(flag := word.partition("=")[0]):
                self.error(f"there is no option {flag}: {MISLEADING[flag]}")
        return super().parse_known_args(args, namespace)

    def note_value(self, flag: str, value: object, words: str) -> None:
        """Record an option's value, and warn if it replaces a different one."""
        earlier, earlier_words = self._given.get(flag, (value, words))
        if earlier != value:
            warn(f"{flag} is given twice: {words:.80} is used, and {earlier_words:.80} is not")
        self._given[flag] = value, words

    def _misleads(self, flag: str) -> bool:
        known = self._option_string_actions
        if flag not in MISLEADING or flag in known:
            return False
        if flag in _ONLY_BESIDE:
            return _ONLY_BESIDE[flag] in known
        return any(option.startswith(flag) for option in known)


class _Store(argparse.Action):
    def __call__(
        self, parser: Any, namespace: argparse.Namespace, values: object, flag: str | None = None
    ) -> None:
        if flag:
            parser.note_value(_long_name(self.option_strings), values, repr(str(values)))
        setattr(namespace, self.dest, values)


class _Switch(argparse.BooleanOptionalAction):
    def __call__(
        self, parser: Any, namespace: argparse.Namespace, values: Any, flag: str | None = None
    ) -> None:
        super().__call__(parser, namespace, values, flag)
        parser.note_value(_long_name(self.option_strings), getattr(namespace, self.dest), flag)


def _long_name(flags: Sequence[str]) -> str:
    return next((flag for flag in flags if flag.startswith("--")), flags[0])

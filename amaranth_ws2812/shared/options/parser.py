"""An argument parser that warns of repeated options and refuses misleading abbreviations."""

import argparse
import itertools
from collections.abc import Sequence
from typing import Any

from ..support.errors import warn

#: Prefixes that argparse would expand to an option with another meaning, and the advice for each.
#: A command that has an option of exactly that name is not affected.
MISLEADING_PREFIXES = {
    "--lane": "this command cannot choose a lane; for the number of pins, write --lanes in full",
    "--count": "the number of LEDs is --leds, and --count-pin is a build's input pin",
    "--flash": "only `build` flashes a board, and --flash-image is a virtual card's flash",
    "--host": "the address to serve on is --listen, and --host-name allows a name in URLs",
    "--list": "this command lists nothing, and --listen is the address to serve on",
    "--start": "write --start-channel in full; to start at a given time, use `play --from`",
    **dict.fromkeys(
        ("--tim", "--time"),
        "give --seconds to stop after a time, or --timeout to go dark when no data arrives",
    ),
    "--with": "every block is built in by default, and --without leaves one out",
    **dict.fromkeys(
        ("--uni", "--univ", "--unive", "--univer", "--univers", "--universe"),
        "the first universe is --sacn-universe, and --universe-size counts a universe's channels",
    ),
}
#: Each of these prefixes is refused only by commands that have the option listed with it.
_MISLEADING_ONLY_WITH = {"--tim": "--seconds", "--time": "--seconds"}


class CommandLineParser(argparse.ArgumentParser):
    """An argument parser that refuses misleading abbreviations and warns of repeated options.

    Like argparse, it accepts any unambiguous prefix of an option, except those in
    `MISLEADING_PREFIXES`. If a single-valued option is given several times with different values,
    the last is used, with a warning.
    """

    def __init__(self, program: str, description: str | None) -> None:
        super().__init__(program, description=description)
        #: Each option's value so far on this command line, and how the user wrote it.
        self._given: dict[str, tuple[object, str]] = {}
        for kind in (None, "store"):
            self.register("action", kind, _StoreAction)
        self.register("action", argparse.BooleanOptionalAction, _SwitchAction)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Parse as argparse does, but first exit with an error if a flag is a misleading prefix."""
        self._given.clear()
        for word in itertools.takewhile("--".__ne__, args or ()):
            if self._is_misleading(flag := word.partition("=")[0]):
                self.error(f"there is no option {flag}: {MISLEADING_PREFIXES[flag]}")
        return super().parse_known_args(args, namespace)

    def record_value(self, flag: str, value: object, text: str) -> None:
        """Record an option's value, and warn if it replaces a different one.

        `text` is how the value appears in the warning.
        """
        earlier, earlier_text = self._given.get(flag, (value, text))
        if earlier != value:
            warn(f"{flag} is given twice: {text:.80} is used, and {earlier_text:.80} is not")
        self._given[flag] = value, text

    def _is_misleading(self, flag: str) -> bool:
        """Return whether `flag` is a prefix that this parser would expand to the wrong option."""
        known = self._option_string_actions
        if flag not in MISLEADING_PREFIXES or flag in known:
            return False
        if flag in _MISLEADING_ONLY_WITH:
            return _MISLEADING_ONLY_WITH[flag] in known
        return any(option.startswith(flag) for option in known)


class _StoreAction(argparse.Action):
    """Like argparse's "store" action, but warns if the option already had a different value."""

    def __call__(
        self, parser: Any, namespace: argparse.Namespace, values: object, flag: str | None = None
    ) -> None:
        if flag:
            parser.record_value(_long_name(self.option_strings), values, repr(str(values)))
        setattr(namespace, self.dest, values)


class _SwitchAction(argparse.BooleanOptionalAction):
    """Like argparse's `BooleanOptionalAction`, but warns if both --x and --no-x are given."""

    def __call__(
        self, parser: Any, namespace: argparse.Namespace, values: Any, flag: str | None = None
    ) -> None:
        super().__call__(parser, namespace, values, flag)
        parser.record_value(_long_name(self.option_strings), getattr(namespace, self.dest), flag)


def _long_name(flags: Sequence[str]) -> str:
    """Return the first flag that starts with --, or the first flag if none does."""
    return next((flag for flag in flags if flag.startswith("--")), flags[0])

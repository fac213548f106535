"""Command dispatch for `ws2812`, `python -m gateware` and `python -m sim`.

A program is a package whose `COMMANDS` maps each command's name to a module. The module is imported
only when needed, and its `add_to(commands)` calls `commands.add`. A command may itself be a program
with subcommands, as `ws2812 sim` is.
"""

import argparse
import functools
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any, NoReturn

from .options.flags import add_options, is_switch, read_flags
from .options.parser import CommandLineParser
from .options.selection import select_for_command
from .options.table import Options
from .support.errors import Error, match_name
from .support.packages import DISTRIBUTION, import_subpackage

Run = Callable[[argparse.Namespace], int | None]


class Commands:
    """The registry that a module adds its commands to. It holds an argument parser for each."""

    def __init__(self, program: str) -> None:
        self._program = program
        self.parsers: dict[str, argparse.ArgumentParser] = {}

    def add(
        self,
        name: str,
        run: Run,
        *,
        uses: tuple[str, ...] = (),
        also: Callable[[Options], tuple[str, ...]] = lambda options: (),
        read: Callable[[argparse.Namespace], Options] = read_flags,
    ) -> argparse.ArgumentParser:
        """Register a command, and return its parser. `run`'s docstring is the command's help.

        `uses` names the installation options, or groups of options, that the command uses. `also`
        is called with the options given, and returns further names to use. `run` finds the used
        options in `arguments.options`, and all of them in `arguments.all_options`. An unused option
        causes a warning, unless it came from the configuration file. `read` turns the flags into
        options. The default refuses a file with several controllers, unless one is chosen.
        """

        def start(arguments: argparse.Namespace) -> int | None:
            """Read the installation options into `arguments`, then run the command."""
            if uses:
                options = arguments.all_options = read(arguments)
                arguments.options = select_for_command(options, name, *uses, *also(options))
            return run(arguments)

        parser = self.parsers[name] = _new_parser(f"{self._program} {name}", run.__doc__)
        parser.set_defaults(start=start)
        if uses:
            add_options(parser, *uses)
        return parser


def prepare(program: str, package: str, argv: list[str] | None) -> Callable[[], int | None]:
    """Import the command in `argv` and parse its arguments. Return a function that runs it."""
    return _dispatch(program, import_subpackage(package), sys.argv[1:] if argv is None else argv)


def parsers_of(program: str, package: str) -> dict[str, argparse.ArgumentParser]:
    """Return every command's argument parser by name, including nested ones like "sim serve"."""
    found: dict[str, argparse.ArgumentParser] = {}
    for name, module in import_subpackage(package).COMMANDS.items():
        if hasattr(import_subpackage(module), "COMMANDS"):
            inner = parsers_of(f"{program} {name}", module)
            found |= {f"{name} {command}": parser for command, parser in inner.items()}
        else:
            found[name] = _command_parser(program, name, import_subpackage(module))
    return found


def _dispatch(program: str, package: ModuleType, words: list[str]) -> Callable[[], int | None]:
    """Find the command in `words` and parse the other words. Return a function that runs it.

    If the command is itself a program, look for its subcommand in the same way.
    """
    index = _find_command_index(program, package, words)
    if index is None:
        _exit_without_command(program, package, words)
    name, rest = words[index], words[:index] + words[index + 1 :]
    module = import_subpackage(package.COMMANDS[name])
    if hasattr(module, "COMMANDS"):
        return _dispatch(f"{program} {name}", module, rest)
    arguments = _command_parser(program, name, module).parse_args(rest)
    arguments.words = [name, *rest]
    return functools.partial(arguments.start, arguments)


def _find_command_index(program: str, package: ModuleType, words: list[str]) -> int | None:
    """Return the index of the word that names the command, or None if there is no such word.

    Options may come before the command, and an option's value may look like a command's name.
    """
    indices = [index for index, word in enumerate(words) if word in package.COMMANDS]
    if words and not words[0].startswith("-"):
        return 0 if 0 in indices else None
    for index in indices[:-1]:
        name, before = words[index], words[index - 1]
        if not before.startswith("-") or "=" in before:
            return index
        module = import_subpackage(package.COMMANDS[name])
        if hasattr(module, "add_to") and _is_switch(before, _command_parser(program, name, module)):
            return index
    return indices[-1] if indices else None


def _is_switch(flag: str, parser: argparse.ArgumentParser) -> bool:
    """Return whether `flag` is an on/off option, which takes no value."""
    name = flag.removeprefix("--").removeprefix("no-").replace("-", "_")
    return is_switch(name) or parser.get_default(name) is False


def _exit_without_command(program: str, package: ModuleType, words: list[str]) -> NoReturn:
    """Print the help, the version or an "unknown command" error, as `words` require, and exit."""
    parser = _new_parser(program, (package.__doc__ or "").partition("\n")[0])
    parser.usage = "%(prog)s [options] COMMAND ..."
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    if words and not words[0].startswith("-"):
        try:
            name = match_name("command", words[0], package.COMMANDS)
            raise Error(f"unknown command {words[0]!r}; did you mean '{name}'?")
        except Error as error:
            parser.error(str(error))
    if "--version" not in words:
        rows = (
            f"  {name:<10}{_command_summary(name, each)}" for name, each in package.COMMANDS.items()
        )
        parser.epilog = "\n".join(["commands:", *rows, "", getattr(package, "EXAMPLE", "")])
    parser.parse_known_args(words)
    parser.exit(2, parser.format_help())


def _command_summary(name: str, module_name: str) -> str:
    """Return a command's one-line description for the list of commands in the help."""
    try:
        module = import_subpackage(module_name)
    except Error:
        return "(not installed)"
    is_program = hasattr(module, "COMMANDS")
    text = module.__doc__ if is_program else _command_parser("", name, module).description
    line = (text or "").partition("\n")[0].rstrip(".").replace("%", "%%")
    return line[:1].lower() + line[1:]


def _command_parser(program: str, name: str, module: ModuleType) -> argparse.ArgumentParser:
    """Return the argument parser that `module` registers for the command `name`."""
    module.add_to(commands := Commands(program))
    return commands.parsers[name]


def _new_parser(program: str, description: str | None) -> argparse.ArgumentParser:
    """Create a `CommandLineParser` that has the `--version` option."""
    parser = CommandLineParser(program, description)
    parser.add_argument(
        "--version", action=_VersionAction, nargs=0, help="print the version and exit"
    )
    return parser


class _VersionAction(argparse.Action):
    """Prints the version and exits.

    Unlike argparse's own action, it looks the version up only when asked, because the lookup takes
    longer than some commands do.
    """

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib import metadata

        try:
            print(DISTRIBUTION, metadata.version(DISTRIBUTION))
        except metadata.PackageNotFoundError:
            print(DISTRIBUTION, "(not installed)")
        parser.exit()

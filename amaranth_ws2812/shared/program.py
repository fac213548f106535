"""The command line of `ws2812`, `python -m gateware` and `python -m sim`.

A program is a package whose `COMMANDS` names the module of each command. That module is loaded
only when it is needed, and its `add_to(commands)` calls `commands.add`. A command may also be
another program.
"""

import argparse
import functools
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any, NoReturn

from .options.doubts import for_job
from .options.flags import add_options, is_switch, read_flags
from .options.parser import Parser
from .options.table import Options
from .support.errors import Error, choose
from .support.packages import DISTRIBUTION, load

Run = Callable[[argparse.Namespace], int | None]


class Commands:
    """Collects the commands' parsers."""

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
    ) -> argparse.ArgumentParser:
        """Add a command, and return its parser. `run`'s docstring is the command's help.

        `uses` names the options of an installation, or groups of them, that the command uses;
        `also` those that it uses in some installations. `run` finds them, and no others, in
        `arguments.options`. Any other earns a warning, unless it is only in the configuration file.
        `arguments.all_options` has the unused options too.
        """

        def start(arguments: argparse.Namespace) -> int | None:
            if uses:
                options = arguments.all_options = read_flags(arguments)
                arguments.options = for_job(options, name, *uses, *also(options))
            return run(arguments)

        parser = self.parsers[name] = _new_parser(f"{self._program} {name}", run.__doc__)
        parser.set_defaults(start=start)
        if uses:
            add_options(parser, *uses)
        return parser


def prepare(program: str, package: str, argv: list[str] | None) -> Callable[[], int | None]:
    """Loads the command that `argv` asks for, and reads its arguments."""
    return _dispatch(program, load(package), sys.argv[1:] if argv is None else argv)


def parsers_of(program: str, package: str) -> dict[str, argparse.ArgumentParser]:
    """Every command, with those of the programs among them."""
    found: dict[str, argparse.ArgumentParser] = {}
    for name, module in load(package).COMMANDS.items():
        if hasattr(load(module), "COMMANDS"):
            inner = parsers_of(f"{program} {name}", module)
            found |= {f"{name} {command}": parser for command, parser in inner.items()}
        else:
            found[name] = _command_parser(program, name, load(module))
    return found


def _dispatch(program: str, package: ModuleType, words: list[str]) -> Callable[[], int | None]:
    index = _find_command_index(program, package, words)
    if index is None:
        _exit_without_command(program, package, words)
    name, rest = words[index], words[:index] + words[index + 1 :]
    module = load(package.COMMANDS[name])
    if hasattr(module, "COMMANDS"):
        return _dispatch(f"{program} {name}", module, rest)
    arguments = _command_parser(program, name, module).parse_args(rest)
    arguments.words = [name, *rest]
    return functools.partial(arguments.start, arguments)


def _find_command_index(program: str, package: ModuleType, words: list[str]) -> int | None:
    """Options may come first, and a value of theirs may be spelt like a command."""
    indices = [index for index, word in enumerate(words) if word in package.COMMANDS]
    if words and not words[0].startswith("-"):
        return 0 if 0 in indices else None
    for index in indices[:-1]:
        name, before = words[index], words[index - 1]
        if not before.startswith("-") or "=" in before:
            return index
        module = load(package.COMMANDS[name])
        if hasattr(module, "add_to") and _is_switch(before, _command_parser(program, name, module)):
            return index
    return indices[-1] if indices else None


def _is_switch(flag: str, parser: argparse.ArgumentParser) -> bool:
    name = flag.removeprefix("--").removeprefix("no-").replace("-", "_")
    return is_switch(name) or parser.get_default(name) is False


def _exit_without_command(program: str, package: ModuleType, words: list[str]) -> NoReturn:
    """With no command: the help, the version, or what is wrong."""
    parser = _new_parser(program, (package.__doc__ or "").partition("\n")[0])
    parser.usage = "%(prog)s [options] COMMAND ..."
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    if words and not words[0].startswith("-"):
        try:
            name = choose("command", words[0], package.COMMANDS)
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
    try:
        module = load(module_name)
    except Error:
        return "(not installed)"
    is_program = hasattr(module, "COMMANDS")
    text = module.__doc__ if is_program else _command_parser("", name, module).description
    line = (text or "").partition("\n")[0].rstrip(".").replace("%", "%%")
    return line[:1].lower() + line[1:]


def _command_parser(program: str, name: str, module: ModuleType) -> argparse.ArgumentParser:
    module.add_to(commands := Commands(program))
    return commands.parsers[name]


def _new_parser(program: str, description: str | None) -> argparse.ArgumentParser:
    parser = Parser(program, description)
    parser.add_argument(
        "--version", action=_VersionAction, nargs=0, help="print the version and exit"
    )
    return parser


class _VersionAction(argparse.Action):
    """Looks the version up only when asked: that takes longer than some commands."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib import metadata

        try:
            print(DISTRIBUTION, metadata.version(DISTRIBUTION))
        except metadata.PackageNotFoundError:
            print(DISTRIBUTION, "(not installed)")
        parser.exit()

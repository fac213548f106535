"""Mistakes that a user can mend, and how the programs report them."""

import difflib
import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterable

_log = logging.getLogger("ws2812")
_WARNING = "warning: %s"


class Error(Exception):
    """The message names the cause and the cure."""


def warn(text: str) -> None:
    """Tells the user that something was ignored or guessed, and what to do about it.

    A command prints each text once. For other programs it goes to the logger "ws2812".
    """
    _log.warning(_WARNING, text)


class _Printer(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._warned: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if text not in self._warned:
            over_status_line = "\r\x1b[K" * sys.stderr.isatty()
            print(over_status_line + text, file=sys.stderr, flush=True)
        if record.msg == _WARNING:
            self._warned.add(text)


def folded(name: str) -> str:
    """Names that give the same are one name to `choose`."""
    return " ".join(name.casefold().replace("_", "-").split())


def choose(kind: str, name: str, known: Iterable[str], *, likeness: float = 0.6) -> str:
    """The entry of `known` that `name` spells, in any letter case and with - or _.

    Only an entry of that `likeness` is suggested. Raise it where a similar name is another thing.
    """
    spellings = {folded(entry): entry for entry in known}
    if folded(name) in spellings:
        return spellings[folded(name)]
    close = difflib.get_close_matches(folded(name), spellings, n=1, cutoff=likeness)
    cure = (
        f"did you mean '{spellings[close[0]]}'?"
        if close
        else f"choose from {', '.join(spellings.values())}"
    )
    raise Error(f"unknown {kind} {name[:60]!r}; {cure}")


def run_command(command: Callable[[], int | None]) -> int:
    """Runs a program's command and gives its exit status, with no traceback for a mistake."""
    _log.addHandler(printer := _Printer())
    try:
        return command() or 0
    except Error as error:
        print(f"error: {error}", file=sys.stderr)
    except BrokenPipeError:
        # The reader, such as `head`, has gone. Python would complain again when it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"error: {place}{error.strerror or error}", file=sys.stderr)
    except KeyboardInterrupt:
        warnings.simplefilter("ignore")  # Amaranth would list the blocks that were left half built
        return 130
    finally:
        _log.removeHandler(printer)
    return 1

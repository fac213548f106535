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


class _StderrHandler(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._warned: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if text not in self._warned:
            clear_status_line = "\r\x1b[K" * sys.stderr.isatty()
            print(clear_status_line + text, file=sys.stderr, flush=True)
        if record.msg == _WARNING:
            self._warned.add(text)


def folded(name: str) -> str:
    """Names that give the same are one name to `choose`."""
    return " ".join(name.casefold().replace("_", "-").split())


def choose(kind: str, name: str, known: Iterable[str], *, likeness: float = 0.6) -> str:
    """Return the entry of `known` that matches `name`, ignoring case and treating - and _ alike.

    If none matches, raise an `Error` about an unknown `kind`. It suggests the closest entry that is
    at least `likeness` alike, or else lists them all. Pass 1 where a similar name would mean
    something else.
    """
    entries = {folded(entry): entry for entry in known}
    if folded(name) in entries:
        return entries[folded(name)]
    close = difflib.get_close_matches(folded(name), entries, n=1, cutoff=likeness)
    advice = (
        f"did you mean '{entries[close[0]]}'?"
        if close
        else f"choose from {', '.join(entries.values())}"
    )
    raise Error(f"unknown {kind} {name[:60]!r}; {advice}")


def run_command(command: Callable[[], int | None]) -> int:
    """Runs a program's command and gives its exit status, with no traceback for a mistake."""
    _log.addHandler(printer := _StderrHandler())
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

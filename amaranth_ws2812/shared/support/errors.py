"""Errors and warnings that are meant for the user, and how commands print them."""

import contextlib
import contextvars
import difflib
import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator

_log = logging.getLogger("ws2812")
_WARNING = "warning: %s"
_label = contextvars.ContextVar("label", default="")


class Error(Exception):
    """A problem that the user can fix. The message states the cause and what to do about it."""


def warn(text: str) -> None:
    """Warn the user, typically that something was ignored or guessed.

    The text goes to the logger "ws2812". Under `run_command`, each distinct text is printed only
    once.
    """
    _log.warning(_WARNING, _label.get() + text)


@contextlib.contextmanager
def labelled(label: str) -> Iterator[None]:
    """Put `label` before each warning and `Error` of this thread inside a `with` block.

    A label replaces that of an outer block, unless it is empty.
    """
    token = _label.set(label or _label.get())
    try:
        yield
    except Error as error:
        if not str(error).startswith(label):
            error.args = (f"{label}{error}",)
        raise
    finally:
        _label.reset(token)


class _StderrHandler(logging.Handler):
    """Prints log records to standard error, and skips warnings that it has already printed."""

    def __init__(self) -> None:
        super().__init__()
        self._warned: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if text not in self._warned:
            clear_status_line = "\r\x1b[K" if sys.stderr.isatty() else ""
            print(clear_status_line + text, file=sys.stderr, flush=True)
        if record.msg == _WARNING:
            self._warned.add(text)


def fold_name(name: str) -> str:
    """Normalise a name for comparison: ignore case and extra spaces, and treat _ as -."""
    return " ".join(name.casefold().replace("_", "-").split())


def match_name(kind: str, name: str, known: Iterable[str], *, min_similarity: float = 0.6) -> str:
    """Return the entry of `known` that matches `name`, ignoring case and treating - and _ alike.

    If none matches, raise an `Error` about an unknown `kind`. It suggests the closest entry that is
    at least `min_similarity` alike, or else lists them all. A `min_similarity` of 1 turns the
    suggestion off, for cases where a similar name means something else.
    """
    entries = {fold_name(entry): entry for entry in known}
    if fold_name(name) in entries:
        return entries[fold_name(name)]
    close = difflib.get_close_matches(fold_name(name), entries, n=1, cutoff=min_similarity)
    advice = (
        f"did you mean '{entries[close[0]]}'?"
        if close
        else f"choose from {', '.join(entries.values())}"
    )
    raise Error(f"unknown {kind} {name[:60]!r}; {advice}")


def run_command(command: Callable[[], int | None]) -> int:
    """Run a command and return its exit status.

    An `Error` or `OSError` is printed with no traceback, and the status is 1. Ctrl-C returns 130.
    """
    _log.addHandler(printer := _StderrHandler())
    try:
        return command() or 0
    except Error as error:
        print(f"error: {error}", file=sys.stderr)
    except BrokenPipeError:
        # The reader, such as `head`, has exited. Redirect stdout, or the flush at exit fails too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"error: {place}{error.strerror or error}", file=sys.stderr)
    except KeyboardInterrupt:
        warnings.simplefilter("ignore")  # or Amaranth warns of every block not yet elaborated
        return 130
    finally:
        _log.removeHandler(printer)
    return 1

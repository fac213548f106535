"""A terminal spinner for long operations."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

#: The spinner appears only after this long, so short operations print nothing.
SPINNER_DELAY_S = 1.0

#: Holds the display while one is open. A nested `spinner` adds a line to that display.
_active_display: list["Progress"] = []


@contextlib.contextmanager
def spinner(text: str) -> Iterator[Callable[[str], None]]:
    """Show a spinner with `text` and the elapsed time while the `with` block runs.

    Yields a function that replaces the text. Nothing is shown unless standard error is a terminal.
    """
    if not _active_display and not sys.stderr.isatty():
        yield lambda text: None
        return
    with (
        contextlib.nullcontext(_active_display[0])
        if _active_display
        else _open_display() as display
    ):
        line = display.add_task(text, total=None)
        try:
            yield lambda text: display.update(line, description=text)
        finally:
            display.remove_task(line)


@contextlib.contextmanager
def _open_display() -> Iterator["Progress"]:
    """Create the progress display for a `with` block, and start it after a short delay."""
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True, soft_wrap=True)
    display = Progress(
        SpinnerColumn("dots" if console.encoding.startswith("utf") else "line"),
        TextColumn("{task.description}", markup=False),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        refresh_per_second=5,
        redirect_stdout=sys.stdout.isatty(),  # piped output must stay in its pipe
    )
    timer = threading.Timer(SPINNER_DELAY_S, display.start)
    _active_display.append(display)
    try:
        timer.start()
        yield display
    finally:
        _active_display.clear()
        timer.cancel()
        timer.join()
        if display.live.is_started:
            display.stop()

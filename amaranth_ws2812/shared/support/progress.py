"""Shows that a long wait is going somewhere."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

#: Shorter waits pass in silence.
QUIET_S = 1.0

#: The display, while there is one. A wait within a wait adds a line to it.
_active_display: list["Progress"] = []


@contextlib.contextmanager
def waiting(text: str) -> Iterator[Callable[[str], None]]:
    """A spinner, `text` and the time so far, on a terminal only. Gives a way to change the text."""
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
        redirect_stdout=sys.stdout.isatty(),  # or it would be taken from its pipe
    )
    timer = threading.Timer(QUIET_S, display.start)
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

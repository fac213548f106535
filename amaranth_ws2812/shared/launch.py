"""Starts a program. This imports next to nothing, so that Ctrl-C is handled from the start."""

import contextlib
import os
import signal
from collections.abc import Iterator


def launch(program: str, package: str, argv: list[str] | None) -> int:
    """Runs a command of `package`, and gives its exit status."""
    with _exit_on_ctrl_c():
        from .program import prepare
        from .support.errors import run_command

    def command() -> int | None:
        with _exit_on_ctrl_c():
            start = prepare(program, package, argv)
        return start()

    return run_command(command)


@contextlib.contextmanager
def _exit_on_ctrl_c() -> Iterator[None]:
    """There is nothing to tidy yet, and an import may lose a KeyboardInterrupt or disguise it."""
    try:
        previous_handler = signal.signal(signal.SIGINT, lambda *_: os._exit(130))
    except ValueError:  # this is not the main thread
        previous_handler = None
    try:
        yield
    finally:
        if previous_handler is not None:
            signal.signal(signal.SIGINT, previous_handler)

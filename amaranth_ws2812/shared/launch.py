"""Starts a program. This imports next to nothing, so that Ctrl-C is handled from the start."""

import contextlib
import os
import signal
from collections.abc import Iterator


def launch(program: str, package: str, argv: list[str] | None) -> int:
    """Runs a command of `package`, and gives its exit status."""
    with _ctrl_c_quits():
        from .program import prepare
        from .support.errors import run_command

    def command() -> int | None:
        with _ctrl_c_quits():
            start = prepare(program, package, argv)
        return start()

    return run_command(command)


@contextlib.contextmanager
def _ctrl_c_quits() -> Iterator[None]:
    """There is nothing to tidy yet, and an import may lose a KeyboardInterrupt or disguise it."""
    try:
        earlier = signal.signal(signal.SIGINT, lambda *_: os._exit(130))
    except ValueError:  # this is not the main thread
        earlier = None
    try:
        yield
    finally:
        if earlier is not None:
            signal.signal(signal.SIGINT, earlier)

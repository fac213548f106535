"""Starts a command-line program. It imports very little, so that Ctrl-C is handled at once."""

import contextlib
import os
import signal
from collections.abc import Iterator


def launch(program: str, package: str, argv: list[str] | None) -> int:
    """Run the command that `argv` selects from `package`, and return its exit status.

    `program` is the name shown in the help. If `argv` is None, `sys.argv` is used.
    """
    with _exit_on_ctrl_c():
        from .program import prepare
        from .support.errors import run_command

    def command() -> int | None:
        """Import the command, parse its arguments and run it."""
        with _exit_on_ctrl_c():
            start = prepare(program, package, argv)
        return start()

    return run_command(command)


@contextlib.contextmanager
def _exit_on_ctrl_c() -> Iterator[None]:
    """Make Ctrl-C end the process immediately while the `with` block runs.

    This is for imports, which can swallow a KeyboardInterrupt or turn it into another exception.
    There is nothing to clean up at that stage.
    """
    try:
        previous_handler = signal.signal(signal.SIGINT, lambda *_: os._exit(130))
    except ValueError:  # this is not the main thread
        previous_handler = None
    try:
        yield
    finally:
        if previous_handler is not None:
            signal.signal(signal.SIGINT, previous_handler)

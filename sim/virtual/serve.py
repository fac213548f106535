"""Serves the virtual board on a pseudo-terminal."""

import contextlib
import os
import signal
import sys
from collections.abc import Iterator
from pathlib import Path

from amaranth_ws2812.shared.support.errors import Error, warn

from .board import LONG_PRESS_NS, PRESS_NS
from .session import BUFFER_BYTES, UartSession


def check_link(link: Path) -> None:
    """Raise `Error` unless a symbolic link to a pseudo-terminal can be created at `link`."""
    if sys.platform == "win32":
        raise Error("serve needs pseudo-terminals, which Windows lacks; use --port sim://")
    if link.exists() and not link.is_symlink():
        raise Error(f"{link} exists and is not a link; choose another path")
    if not link.parent.is_dir():
        raise Error(f"cannot make {link}: its folder does not exist")


@contextlib.contextmanager
def _open_pty(link: Path) -> Iterator[int]:
    """Open a pseudo-terminal, symlink `link` to it, and yield the master's file descriptor."""
    import tty  # Unix only

    # Keep the slave end open, so that the terminal survives hosts opening and closing it.
    master, slave = os.openpty()
    device = os.ttyname(slave)
    try:
        tty.setraw(slave)
        os.set_blocking(master, False)
        link.unlink(missing_ok=True)
        link.symlink_to(device)
        yield master
    finally:
        if link.is_symlink() and str(link.readlink()) == device:
            link.unlink()
        os.close(master)
        os.close(slave)


class StopSignal:
    """Installs handlers that set `stopping` on SIGINT or SIGTERM.

    A second signal raises KeyboardInterrupt, so that the program exits without waiting for pending
    frames.
    """

    def __init__(self) -> None:
        self.stopping = False
        signal.signal(signal.SIGINT, self._stop)
        signal.signal(signal.SIGTERM, self._stop)

    def _stop(self, *_: object) -> None:
        if self.stopping:
            raise KeyboardInterrupt
        self.stopping = True


def serve(session: UartSession, link: Path) -> None:
    """Run the board behind a pseudo-terminal at `link`, until SIGINT or SIGTERM.

    SIGUSR1 is a short press of the button, and SIGUSR2 is a long one.
    """

    def receive(terminal: int, max_bytes: int) -> bool:
        """Pass up to `max_bytes` from the terminal to the board. Return True if there were any."""
        with contextlib.suppress(BlockingIOError):
            if max_bytes and (data := os.read(terminal, max_bytes)):
                session.board.send(data)
                return True
        return False

    stop_signal = StopSignal()
    presses: list[float] = []
    signal.signal(signal.SIGUSR1, lambda *_: presses.append(PRESS_NS))
    signal.signal(signal.SIGUSR2, lambda *_: presses.append(LONG_PRESS_NS))
    with session, _open_pty(link) as terminal:
        print(f"the virtual board is on {link}; Ctrl-C stops it", file=sys.stderr, flush=True)
        while not stop_signal.stopping:
            while receive(terminal, session.free_bytes):
                pass
            while presses:
                session.board.press(presses.pop(0))
            # As with a real USB bridge, replies are lost if the host does not read them.
            if replies := session.step():
                with contextlib.suppress(BlockingIOError):
                    os.write(terminal, replies)
        if not session.board.is_compiled and session.board.busy:
            warn("pending frames are dropped, because simulating without a C++ compiler is slow")
            session.settle_on_exit = False
        for _ in range(64):  # drain the terminal, with a bound in case the host keeps writing
            if not receive(terminal, BUFFER_BYTES):
                break

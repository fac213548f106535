"""The virtual board on a pseudo-terminal."""

import contextlib
import os
import signal
import sys
from collections.abc import Iterator
from pathlib import Path

from amaranth_ws2812.shared.support.errors import Error, warn

from .board import LONG_PRESS_NS, PRESS_NS
from .session import BUFFER_BYTES, Session


def check_link(link: Path) -> None:
    if sys.platform == "win32":
        raise Error("serve needs pseudo-terminals, which Windows lacks; use --port sim://")
    if link.exists() and not link.is_symlink():
        raise Error(f"{link} exists and is not a link; choose another path")
    if not link.parent.is_dir():
        raise Error(f"cannot make {link}: its folder does not exist")


@contextlib.contextmanager
def _terminal(link: Path) -> Iterator[int]:
    import tty  # Unix only

    # The far end stays open here too, so that hosts can come and go.
    near, far = os.openpty()
    device = os.ttyname(far)
    try:
        tty.setraw(far)
        os.set_blocking(near, False)
        link.unlink(missing_ok=True)
        link.symlink_to(device)
        yield near
    finally:
        if link.is_symlink() and str(link.readlink()) == device:
            link.unlink()
        os.close(near)
        os.close(far)


class Stopper:
    """Notes SIGINT or SIGTERM. A second one does not wait for the frames on their way."""

    def __init__(self) -> None:
        self.stopping = False
        signal.signal(signal.SIGINT, self._stop)
        signal.signal(signal.SIGTERM, self._stop)

    def _stop(self, *_: object) -> None:
        if self.stopping:
            raise KeyboardInterrupt
        self.stopping = True


def serve(session: Session, link: Path) -> None:
    """Until SIGINT or SIGTERM."""

    def receive(terminal: int, most: int) -> bool:
        with contextlib.suppress(BlockingIOError):
            if most and (data := os.read(terminal, most)):
                session.board.send(data)
                return True
        return False

    stopper = Stopper()
    presses: list[float] = []
    signal.signal(signal.SIGUSR1, lambda *_: presses.append(PRESS_NS))
    signal.signal(signal.SIGUSR2, lambda *_: presses.append(LONG_PRESS_NS))
    with session, _terminal(link) as terminal:
        print(f"the virtual board is on {link}; Ctrl-C stops it", file=sys.stderr, flush=True)
        while not stopper.stopping:
            while receive(terminal, session.room):
                pass
            while presses:
                session.board.press(presses.pop(0))
            # As with a real bridge, what nobody reads is lost.
            if replies := session.step():
                with contextlib.suppress(BlockingIOError):
                    os.write(terminal, replies)
        if not session.board.is_compiled and session.board.busy:
            warn("with no C++ compiler, the frames that are on their way are not waited for")
            session.settles = False
        for _ in range(64):  # what the terminal still holds, but not what a sender keeps adding
            if not receive(terminal, BUFFER_BYTES):
                break

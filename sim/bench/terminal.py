"""Runs the `ws2812` program for a benchmark: in a pseudo-terminal, on one core. Linux only."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from amaranth_ws2812.shared.support.errors import Error

from ..virtual.preview import UPPER_HALF

COLUMNS, LINES = 200, 50
#: How much of the start of the output, and of its end, is kept.
_KEPT_BYTES = 1 << 16


class ProgramInTerminal(contextlib.AbstractContextManager):
    """A run of `ws2812` with these arguments. On exit, it gets Ctrl-C if it is still running."""

    def __init__(self, *arguments: str) -> None:
        #: The seconds from the start until a preview first drew LEDs.
        self.first_leds_s: float | None = None
        self._head = self._tail = b""
        self._folder = tempfile.TemporaryDirectory()
        settings = {"COLUMNS": str(COLUMNS), "LINES": str(LINES)}
        settings |= dict.fromkeys(("WS2812_CACHE", "WS2812_SERVERS"), self._folder.name)
        screen, terminal = os.openpty()
        self.started_at = time.perf_counter()
        self.process = subprocess.Popen(
            [sys.executable, "-m", "amaranth_ws2812", *arguments],
            env=os.environ | settings,
            stdout=terminal,
            stderr=terminal,
        )
        os.sched_setaffinity(self.process.pid, {max(os.sched_getaffinity(0))})
        os.close(terminal)
        self._reader = threading.Thread(target=self._read, args=(screen,))
        self._reader.start()

    def __exit__(self, *_: object) -> None:
        self.process.send_signal(signal.SIGINT)
        self.process.wait()
        self._reader.join()
        self._folder.cleanup()

    @property
    def last_line(self) -> str:
        """The last line of the output so far."""
        text = self._tail.decode(errors="replace")
        return text.strip().rpartition("\n")[2].rpartition("\x1b[K")[2]

    def wait_for(self, pattern: str) -> re.Match[str]:
        """Wait until the start of the output matches `pattern`. Raise `Error` if it never does."""
        while not (found := re.search(pattern, self._head.decode(errors="replace"))):
            if not self._reader.is_alive():
                raise Error(f"the program ended early: {self.last_line}")
            time.sleep(0.01)
        return found

    def usage(self) -> tuple[float, int]:
        """Return the CPU seconds that the running program has used, and its resident KiB."""
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        ticks, pages = int(fields[11]) + int(fields[12]), int(fields[21])
        return ticks / os.sysconf("SC_CLK_TCK"), pages * os.sysconf("SC_PAGE_SIZE") // 1024

    def _read(self, screen: int) -> None:
        """Read the output until the program closes the terminal, which raises `OSError`."""
        with os.fdopen(screen, "rb", 0) as output, contextlib.suppress(OSError):
            while data := output.read(_KEPT_BYTES):
                self._head += data[: _KEPT_BYTES - len(self._head)]
                self._tail = self._tail[-1000:] + data
                if self.first_leds_s is None and UPPER_HALF.encode() in self._tail:
                    self.first_leds_s = time.perf_counter() - self.started_at

"""Runs `ws2812 web` or `bridge` as a process, on loopback."""

import contextlib
import re
import signal
import subprocess
import sys

from ..host.web.support import LOOPBACK, PATIENCE_S, Visitor
from .live_board import LiveBoard

FLAGS = {
    "web": f"--listen {LOOPBACK} --http-port 0 --wled-api --no-bridge",
    "bridge": f"--listen {LOOPBACK} --only ddp --ddp-port 0",
}


@contextlib.contextmanager
def serving(board, command, *options):
    """Runs a server on a `LiveBoard`, and gives the first line that it printed. Ctrl-C ends it."""
    words = [command, *FLAGS[command].split(), "--port", board.port, *options]
    with subprocess.Popen(
        [sys.executable, "-m", "host", *words], stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            line = process.stdout.readline()
            assert line, "the server did not start"
            yield line
            process.send_signal(signal.SIGINT)
            assert process.wait(PATIENCE_S) == 0
        finally:
            process.kill()


@contextlib.contextmanager
def visiting(*options):
    """Gives the `LiveBoard` of `ws2812 web`, and an HTTP client that has the link's secret."""
    with LiveBoard() as board, serving(board, "web", *options) as line:
        link = re.search(r"http://[\d.]+:(\d+)/\?key=(\S+)", line)
        with Visitor(int(link[1]), link[2]) as visitor:
            yield board, visitor

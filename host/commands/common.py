"""What the commands share: their options, the strip, and the care of a stream."""

import argparse
import contextlib
import functools
import shutil
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from amaranth_ws2812.shared.options.lengths import format_leds
from amaranth_ws2812.shared.options.table import (
    EXTENT,
    LAYOUT,
    LEDS,
    LIGHT,
    LINK,
    PLACE,
    UNIVERSES,
    Options,
    flag_of,
)
from amaranth_ws2812.shared.program import Commands, Run
from amaranth_ws2812.shared.protocol.messages import Feature
from amaranth_ws2812.shared.support.errors import warn
from amaranth_ws2812.shared.support.progress import waiting

from ..device.board import Board
from ..device.client import ClientBoard
from ..device.servers import routed
from ..drawing.led_list import LedList
from ..drawing.surface import ASSUMED_LEDS
from ..errors import Disconnected, Error
from ..strip import Strip, virtual_board_options

#: Long enough for a busy computer, short enough to notice one that has gone to sleep.
STREAM_TIMEOUT_S = 3
STATUS_LINE_S = 0.25

#: The options of a command that draws.
DRAWING_OPTIONS = (LINK, LEDS, LIGHT, LAYOUT)
#: Those of one that sets the board up.
SET_OPTIONS = ("port", LEDS, LIGHT, *EXTENT)
#: Those of one that then sends a frame.
FILL_OPTIONS = (*SET_OPTIONS, "compress")
#: What it takes to reach a board.
CONNECTION_OPTIONS = ("port", "baud")


def add_command(
    commands: Commands,
    name: str,
    run: Run,
    *,
    uses: tuple[str, ...] = DRAWING_OPTIONS,
    streams: bool = False,
    alone: bool = False,
) -> argparse.ArgumentParser:
    """A command that talks to a board. One that `streams` goes on until Ctrl-C. One that needs
    the board `alone` does not go through a server."""

    @functools.wraps(run)
    def start(arguments: argparse.Namespace) -> int | None:
        arguments.options = replace(arguments.options, alone=alone)
        with contextlib.suppress(Error):  # it is raised again if a board is opened
            arguments.options = routed(arguments.options)  # `--lane` may name a server's lane
        return run(arguments)

    parser = commands.add(name, start, uses=uses, also=virtual_board_options)
    if streams:
        parser.add_argument("--keep", action="store_true", help="leave the LEDs lit after Ctrl-C")
    return parser


def open_strip(options: Options, *, reconnect: bool = False) -> Strip:
    """Open a command's strip. The timeout is left to `open_for_still_frame` and `Stream`."""
    # A virtual board shows its own progress, and may draw in the terminal.
    with (
        contextlib.nullcontext() if virtual_board_options(options) else waiting("finding the board")
    ):
        return Strip(config=options.omitting("timeout", PLACE, *UNIVERSES), reconnect=reconnect)


def assume_leds(strip: Strip) -> None:
    if not strip.sized:
        warn(f"assuming {ASSUMED_LEDS} LEDs; --leds gives the real number")
        strip.set_lanes(ASSUMED_LEDS)


def format_lengths(lengths: Sequence[int]) -> str:
    """As `--leds` takes them, without the unused lanes at the end."""
    return format_leds(np.trim_zeros(lengths, "b") or [0])


def warn_of_layout(command: str, options: Options) -> None:
    """For a command that draws no picture."""
    for name in () if virtual_board_options(options) else options.typed(*EXTENT):
        warn(f"{command} takes only a number of LEDs from {flag_of(name)}; no board keeps a layout")


def set_timeout(strip: Strip, seconds: float) -> None:
    """On the boards that have one."""
    if all(Feature.LIGHT in board.features for board in strip.group.boards):
        strip.configure(timeout=seconds)


@contextlib.contextmanager
def open_for_still_frame(arguments: argparse.Namespace, options: Options) -> Iterator[Strip]:
    """For a command that shows one frame. Only `--timeout` itself, not a file, makes it fade."""
    with open_strip(options) as strip:
        if arguments.timeout is None:
            set_timeout(strip, 0)
        else:
            strip.configure(timeout=options.timeout)
        yield strip


def _leave_server(board: Board) -> None:
    if isinstance(board, ClientBoard):
        board.leave()


class Stream(contextlib.AbstractContextManager):
    """Looks after a command that keeps sending: timeout, status line, Ctrl-C and the last word."""

    def __init__(self, arguments: argparse.Namespace, options: Options | None = None) -> None:
        self._arguments = arguments
        self._options = options or arguments.options
        self._printed_at = 0.0
        self._line = ""
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.default_int_handler)
        self.strip = open_strip(self._options, reconnect=True)
        #: What Ctrl-C blanks.
        self.drawn_on: list[LedList] = [self.strip]
        self._earlier_timeout = self.strip.group.boards[0].settings.timeout_ms / 1000

    def set_timeout(self) -> None:
        if self._options.timeout is None:
            set_timeout(self.strip, self._earlier_timeout or STREAM_TIMEOUT_S)
        else:
            self.strip.configure(timeout=self._options.timeout)

    def report(self, line: str) -> None:
        """Rewrites the status line on a terminal. The last one is printed wherever output goes."""
        self._line = line
        if sys.stderr.isatty() and time.perf_counter() - self._printed_at > STATUS_LINE_S:
            self._printed_at = time.perf_counter()
            width = shutil.get_terminal_size().columns - 1
            print(f"\r{self._status()[:width]}\x1b[K", end="", file=sys.stderr, flush=True)

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> bool:
        interrupted, boards = kind is KeyboardInterrupt, self.strip.group.boards
        with contextlib.closing(self.strip.group):
            if interrupted and any(getattr(each.link.port, "crawls", 0) for each in boards):
                self._clear_line()
                return True
            if kind is not None and not interrupted:
                self._clear_line()
                set_timeout(self.strip, self._earlier_timeout)
                self.strip.group.each(_leave_server)
                return False
            if interrupted and not getattr(self._arguments, "keep", False):
                for leds in self.drawn_on:
                    leds.fill("black")
                    leds.show()
                set_timeout(self.strip, self._earlier_timeout)
                self.strip.group.each(_leave_server)
            elif interrupted or self._arguments.timeout is None:
                set_timeout(self.strip, 0)  # the last frame stays lit
            else:
                self.strip.configure(timeout=self._options.timeout)
            self.strip.close()
        self._clear_line()
        if self._line:
            print(self._status())
        if (absent := self.strip.group.absent) and not interrupted:
            raise Disconnected(f"the board on {absent[0]} did not come back; check its cable")
        return interrupted

    def _status(self) -> str:
        counts = self.strip.counts
        problems = [
            f", {counts[name]} {words}"
            for name, words in (
                ("replaced", "replaced"),
                ("damaged", "damaged packets"),
                ("framing_errors", "framing errors"),
            )
            if counts[name]
        ]
        return f"{self._line}, about {self.strip.current_ma / 1000:.2f} A{''.join(problems)}"

    def _clear_line(self) -> None:
        if self._printed_at:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

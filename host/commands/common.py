"""Code that the commands share: registering a command, opening the strip, and streaming."""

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

from amaranth_ws2812.shared.options.controllers import naming_controller, require_one_controller
from amaranth_ws2812.shared.options.flags import read_flags_over
from amaranth_ws2812.shared.options.lengths import format_leds
from amaranth_ws2812.shared.options.table import (
    HOST,
    LAYOUT,
    LAYOUT_SIZE,
    LEDS,
    LIGHT,
    LOCATION,
    NETWORK_OPTIONS,
    Options,
    flag_of,
)
from amaranth_ws2812.shared.program import Commands, Run
from amaranth_ws2812.shared.protocol.messages import Feature
from amaranth_ws2812.shared.support.errors import warn
from amaranth_ws2812.shared.support.progress import spinner

from ..device.client import ClientBoard
from ..device.connection import BoardConnection
from ..device.servers import config_for_controller, route_through_servers
from ..drawing.led_list import LedList
from ..drawing.surface import ASSUMED_LEDS
from ..errors import Disconnected, Error
from ..strip import Strip, virtual_board_options

#: The board's default timeout while streaming. It tolerates a busy computer, but turns the LEDs
#: off soon after the computer goes to sleep.
STREAM_TIMEOUT_S = 3
#: The minimum time between updates of the status line.
STATUS_LINE_S = 0.25

#: The options of a command that draws.
DRAWING_OPTIONS = (HOST, LEDS, LIGHT, LAYOUT)
#: The options of a command that only configures the board.
SET_OPTIONS = ("port", LEDS, LIGHT, *LAYOUT_SIZE)
#: The options of a command that configures the board and sends one frame.
FILL_OPTIONS = (*SET_OPTIONS, "compress")
#: The options that are needed just to connect to a board.
CONNECTION_OPTIONS = ("port", "baud")


def add_command(
    commands: Commands,
    name: str,
    run: Run,
    *,
    uses: tuple[str, ...] = DRAWING_OPTIONS,
    streams: bool = False,
    exclusive: bool = False,
    one_board: bool = False,
) -> argparse.ArgumentParser:
    """Register a command that talks to a board, and return its parser.

    `uses` names the options that it uses. A command that `streams` gets the --keep flag. If a
    server has the board open, the command goes through that server or, with `exclusive`, fails.
    A command for `one_board` needs --controller if the file has several.
    """

    def read(arguments: argparse.Namespace) -> Options:
        config = config_for_controller(arguments.config, arguments.controller)
        options = read_flags_over(config, arguments)
        return require_one_controller(options) if one_board else options

    @functools.wraps(run)
    def start(arguments: argparse.Namespace) -> int | None:
        """Route the ports through any running server, and then run the command."""
        arguments.options = replace(arguments.options, needs_exclusive_access=exclusive)
        with contextlib.suppress(Error):  # opening the strip raises the error again
            # Do this first, because `--lane` may use a lane name that only the server knows.
            arguments.options = route_through_servers(arguments.options)
        return run(arguments)

    parser = commands.add(name, start, uses=uses, also=virtual_board_options, read=read)
    if streams:
        parser.add_argument("--keep", action="store_true", help="leave the LEDs lit after Ctrl-C")
    return parser


def open_strip(options: Options, *, reconnect: bool = False) -> Strip:
    """Open the `Strip` for a command, with a progress indicator.

    The timeout option is not applied: `open_for_still_frame` and `StreamingSession` do that.
    """
    # A virtual board shows its own progress, and may draw in the terminal.
    with (
        contextlib.nullcontext() if virtual_board_options(options) else spinner("finding the board")
    ):
        unused = {"timeout", LOCATION, *NETWORK_OPTIONS} - {"start_channel"}
        return Strip(config=options.omitting(*unused), reconnect=reconnect)


def open_for_drawing(options: Options, *, reconnect: bool = False) -> Strip:
    """Open the strip as `open_strip` does, but raise `Error` if a board can show no frames."""
    strip = open_strip(options, reconnect=reconnect)
    with contextlib.ExitStack() as on_failure:
        on_failure.callback(strip.group.close)
        strip.group.for_each(BoardConnection.check_can_draw)
        on_failure.pop_all()
    return strip


def assume_leds(strip: Strip) -> None:
    """If the board does not know its lane lengths, set a default length, with a warning."""
    if not strip.sized:
        warn(f"assuming {ASSUMED_LEDS} LEDs; specify the real number with --leds")
        strip.set_lanes(ASSUMED_LEDS)


def format_lengths(lengths: Sequence[int]) -> str:
    """Format lane lengths in the syntax of --leds, leaving out unused lanes at the end."""
    return format_leds(np.trim_zeros(lengths, "b") or [0])


def warn_of_layout(command: str, options: Options) -> None:
    """Warn that `command`, which draws no picture, uses a layout flag only for its LED count."""
    if virtual_board_options(options):
        return
    for name in options.given_directly(*LAYOUT_SIZE):
        warn(f"{command} uses {flag_of(name)} only to count LEDs; boards do not store a layout")


def set_timeout(strip: Strip, seconds: float) -> None:
    """Set the timeout of each board that has a light block, and so a timeout."""
    strip.set_timeouts(_where_supported(strip, [seconds] * len(strip.group.boards)))


def configured_timeouts(strip: Strip, options: Options) -> list[float | None]:
    """Return the timeout that the options give each board, or None where they give none."""
    return [each.timeout for each in options.per_board(len(strip.group.boards))]


def _where_supported(strip: Strip, timeouts: Sequence[float]) -> list[float | None]:
    """Return a timeout for each board, with None for the boards that have no light block."""
    pairs = zip(strip.group.boards, timeouts, strict=True)
    return [seconds if Feature.LIGHT in board.features else None for board, seconds in pairs]


@contextlib.contextmanager
def open_for_still_frame(arguments: argparse.Namespace, options: Options) -> Iterator[Strip]:
    """Open the strip for a command that shows one frame, and turn the timeout off so it stays lit.

    The --timeout flag overrides that. A timeout in a configuration file does not.
    """
    with open_for_drawing(options) as strip:
        if arguments.timeout is None:
            set_timeout(strip, 0)
        else:
            strip.configure(timeout=options.timeout)
        yield strip


def _leave_server(board: BoardConnection) -> None:
    """If the board is reached through a server, withdraw this program's pixels and settings."""
    if isinstance(board, ClientBoard):
        board.leave()


class StreamingSession(contextlib.AbstractContextManager):
    """A context manager that opens the strip for a command that sends frames continuously.

    It reconnects after a disconnection, manages the board's timeout, shows a status line, and
    cleans up on exit. SIGTERM is treated like Ctrl-C.
    """

    def __init__(self, arguments: argparse.Namespace, options: Options | None = None) -> None:
        self._arguments = arguments
        self._options = options or arguments.options
        self._printed_at = 0.0
        self._line = ""
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.default_int_handler)
        self.strip = open_for_drawing(self._options, reconnect=True)
        #: The strip or the lanes to turn off on Ctrl-C.
        self.drawn_on: list[LedList] = [self.strip]
        self._earlier_timeouts = [b.settings.timeout_ms / 1000 for b in self.strip.group.boards]

    def set_timeout(self) -> None:
        """Set each board's timeout from the options. Without one, keep its own or use a default."""
        given = configured_timeouts(self.strip, self._options)
        defaults = [earlier or STREAM_TIMEOUT_S for earlier in self._earlier_timeouts]
        pairs = zip(given, _where_supported(self.strip, defaults), strict=True)
        self.strip.set_timeouts([default if own is None else own for own, default in pairs])

    def report(self, line: str) -> None:
        """Update the status line on a terminal. The last line is also printed to stdout on exit."""
        self._line = line
        if sys.stderr.isatty() and time.perf_counter() - self._printed_at > STATUS_LINE_S:
            self._printed_at = time.perf_counter()
            width = shutil.get_terminal_size().columns - 1
            print(f"\r{self._status()[:width]}\x1b[K", end="", file=sys.stderr, flush=True)

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> bool:
        """Leave the LEDs in their final state, close the strip, and print the last status line.

        Ctrl-C turns the LEDs off, unless --keep was given, and its exception is suppressed. After a
        normal end, the last frame stays lit. After an error, the board's earlier timeout is
        restored.
        """
        interrupted, boards = kind is KeyboardInterrupt, self.strip.group.boards
        with contextlib.closing(self.strip.group):
            # A virtual board without a C++ compiler is too slow to wait for after Ctrl-C.
            if interrupted and any(getattr(each.link.port, "is_interpreted", 0) for each in boards):
                self._clear_line()
                return True
            if kind is not None and not interrupted:
                self._clear_line()
                self._restore_boards()
                return False
            if interrupted and not getattr(self._arguments, "keep", False):
                for leds in self.drawn_on:
                    leds.fill("black")
                    leds.show()
                self._restore_boards()
            elif interrupted or self._arguments.timeout is None:
                set_timeout(self.strip, 0)  # the last frame stays lit
            else:
                self.strip.configure(timeout=self._options.timeout)
            self.strip.close()
        self._clear_line()
        if self._line:
            print(self._status())
        for member in () if interrupted else self.strip.group.members:
            if not member.connected.is_set():
                with naming_controller(member.controller):
                    raise Disconnected(
                        f"the board on {member.name} did not reconnect; check its cable"
                    )
        return interrupted

    def _restore_boards(self) -> None:
        """Restore the boards' earlier timeouts, and withdraw from any server."""
        self.strip.set_timeouts(_where_supported(self.strip, self._earlier_timeouts))
        self.strip.group.for_each(_leave_server)

    def _status(self) -> str:
        """Return the last reported line, followed by the estimated current and any error counts."""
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
        """Erase the status line from the terminal, if one was printed."""
        if self._printed_at:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

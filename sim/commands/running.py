"""The `sim serve` and `sim replay` commands."""

import argparse
import contextlib
import sys
from pathlib import Path

from amaranth_ws2812.shared.options import values
from amaranth_ws2812.shared.options.table import LAYOUT, NETWORK_OPTIONS, flag_of
from amaranth_ws2812.shared.program import Commands
from amaranth_ws2812.shared.protocol.messages import Feature
from amaranth_ws2812.shared.support.errors import Error, warn

from ..virtual import serve as terminal
from ..virtual.base_session import USED_OPTIONS, OutputOptions
from ..virtual.board import PRESS_NS
from ..virtual.flash_chip import FlashChip, map_image
from ..virtual.planning import plan_with_show
from ..virtual.session import BUFFER_BYTES, UartSession
from ..virtual.tap import Tap, TapSession

MAX_IDLE_US = 60e6
#: How long to run a stored show, which would loop forever: long enough for its first frame.
SHOW_TAIL_NS = 40e6


def _outputs(arguments: argparse.Namespace) -> OutputOptions:
    """Return the output options from the arguments, warning of layout flags with no effect."""
    options = arguments.options
    is_drawn = arguments.png or arguments.gif or (sys.stdout.isatty() and not arguments.quiet)
    for name in options.given_directly(LAYOUT, "group"):
        if not is_drawn:
            warn(f"{flag_of(name)} only affects the picture of the LEDs; give --png or --gif")
        elif not options.matrix and not options.map and not options.lane:
            warn(f"{flag_of(name)} needs --matrix or --map")
    return OutputOptions(
        arguments.vcd, arguments.png, arguments.gif, arguments.quiet, arguments.chain
    )


def _open_session(arguments: argparse.Namespace) -> UartSession:
    design, installation, flash = plan_with_show(arguments.options)
    return UartSession(design, installation, _outputs(arguments), flash)


def _serve_card(arguments: argparse.Namespace) -> None:
    """Run a virtual card on the TAP device named by `--tap`, until interrupted."""
    design, installation, _ = plan_with_show(arguments.options)
    if not design.network:
        raise Error(
            f"{design.board_name} has no Ethernet; give --link, or --board colorlight_5a_75b"
        )
    if arguments.chain is not None:
        raise Error(f"{design.board_name} has no count input, so --chain cannot be used")
    Tap(arguments.tap).close()  # report any error before the slow compilation
    if arguments.flash_image and Feature.SAVING not in design.features:
        warn("--flash-image has no effect, because this build cannot save settings")
    flash = FlashChip(map_image(arguments.flash_image) if arguments.flash_image else None)
    session = TapSession(design, installation, _outputs(arguments), arguments.tap, flash)
    with session, contextlib.closing(Tap(arguments.tap)) as tap:
        session.serve(tap)


def _parse_presses(arguments: argparse.Namespace) -> list[tuple[float, float]]:
    """Parse the `--press` arguments into a sorted list of (start, duration), in ns."""
    if arguments.press and not arguments.options.show:
        warn("--press had no effect: the button only works on shows; give --show")
        return []
    presses = []
    for text in arguments.press:
        at, _, held = text.partition(":")
        try:
            ns = values.number(held) * 1e6 if held else PRESS_NS
            presses.append((values.number(at) * 1e6, ns))
        except Error:
            raise Error(f"cannot read --press {text[:60]!r}; write it like 50 or 50:1100") from None
        if sum(presses[-1]) > MAX_IDLE_US * 1000:
            raise Error(f"a --press must end within {MAX_IDLE_US / 1000:.0f} ms of power-on")
    return sorted(presses)


def serve(arguments: argparse.Namespace) -> None:
    """run a virtual board on a pseudo-terminal, or a virtual card on a TAP device"""
    if arguments.link is None:
        _serve_card(arguments)
    elif arguments.flash_image:
        raise Error("--flash-image is for a card, with --tap; a board's flash holds its --show")
    else:
        terminal.check_link(arguments.link)
        terminal.serve(_open_session(arguments), arguments.link)


def replay(arguments: argparse.Namespace) -> None:
    """send the bytes of files to a virtual board's UART, at line rate"""
    if not arguments.files and not arguments.options.show:
        raise Error("give a FILE of bytes to send, or a --show to play")
    gap_us = values.number(arguments.gap_us)
    tail_us = None if arguments.tail_us is None else values.number(arguments.tail_us)
    if max(gap_us, tail_us or 0) > MAX_IDLE_US:
        raise Error(f"--gap-us and --tail-us must be at most {MAX_IDLE_US:.0f}")
    if gap_us and len(arguments.files) < 2:
        warn("--gap-us has no effect with a single file; use --tail-us to wait after the last")
    presses = _parse_presses(arguments)
    for path in arguments.files:
        path.open("rb").close()  # report any error before the slow compilation
    with _open_session(arguments) as session, session.waiting("replaying"):
        board = session.board
        for at_ns, ns in presses:
            board.press(ns, at_ns)
        for number, path in enumerate(arguments.files):
            board.hold_line(True, gap_us * 1000 if number else 0)
            with path.open("rb") as file:
                while data := file.read(BUFFER_BYTES):
                    earlier_ns = board.sent_by_ns
                    board.send(data)
                    board.run(earlier_ns - board.now_ns)
                    board.take_received()
                    session.preview.draw()
        if tail_us is not None:
            board.run(board.sent_by_ns + tail_us * 1000 - board.now_ns)
            session.settle_on_exit = False
        elif arguments.options.show:
            board.run(max(map(sum, presses), default=0) + SHOW_TAIL_NS - board.now_ns)
        if presses and sum(presses[-1]) > board.now_ns:
            warn("the replay ended before its last --press did; give a longer --tail-us")


def _add_board_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `serve` and `replay` share: output files, `--quiet` and `--chain`."""
    parser.add_argument("--vcd", type=Path, metavar="FILE", help="record the pins")
    parser.add_argument("--png", type=Path, metavar="FILE", help="save the LEDs' final colours")
    parser.add_argument("--gif", type=Path, metavar="FILE", help="record the first 1000 frames")
    parser.add_argument("--quiet", action="store_true", help="do not draw in the terminal")
    parser.add_argument(
        "--chain",
        type=values.whole_number,
        metavar="N",
        help="simulate a chain of N LEDs from lane 0 to --count-pin",
    )


def add_to(commands: Commands) -> None:
    serving = commands.add("serve", serve, uses=(*USED_OPTIONS, *NETWORK_OPTIONS))
    place = serving.add_mutually_exclusive_group(required=True)
    place.add_argument("--link", type=Path, metavar="PATH", help="the serial port to create")
    place.add_argument("--tap", metavar="NAME", help="the network device to create, for a card")
    serving.add_argument(
        "--flash-image",
        type=Path,
        metavar="FILE",
        help="keep the card's flash, with its saved settings, in this file between runs",
    )
    _add_board_options(serving)

    replaying = commands.add("replay", replay, uses=USED_OPTIONS)
    replaying.add_argument("files", nargs="*", type=Path, metavar="FILE")
    replaying.add_argument("--gap-us", default="0", metavar="N", help="idle time between files")
    replaying.add_argument(
        "--tail-us",
        metavar="N",
        help="time to run after the last file (default: until all frames are shown)",
    )
    replaying.add_argument(
        "--press",
        action="append",
        default=[],
        metavar="MS[:HELD_MS]",
        help="press the button MS after power-on",
    )
    _add_board_options(replaying)

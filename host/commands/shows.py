"""The `shows` command, and the description of a board's player that `info` also prints."""

import argparse
import json
from typing import Any

from amaranth_ws2812.shared.program import Commands
from amaranth_ws2812.shared.protocol.shows import SHOW_TIMEOUT_MS
from amaranth_ws2812.shared.show_file import format_show_row
from amaranth_ws2812.shared.support.errors import match_name, warn

from ..device.connection import BoardConnection
from ..errors import Error
from .common import CONNECTION_OPTIONS, add_command, open_strip

_FAULTS = {
    "blank": "the flash has no show",
    "unknown_version": "the show is of a version that this bitstream does not know",
    "spoilt": "the show has corrupted bytes",
    "cut_short": "the show was not completely written",
}
_FLASH_ADVICE = "write it with `ws2812 build --show FILE --flash`"


def describe_player(board: BoardConnection) -> dict[str, Any] | None:
    """Return the state and faults of a board's show player for JSON, or None if it has no player.

    Shows are numbered from 1. The show's name is left out, since reading it would restart the show.
    """
    if (player := board.read_player()) is None:
        return None
    faults = [name for name in _FAULTS if getattr(player, name)]
    state = "stopped" if not player.enabled else "waiting" if player.live else "playing"
    gave_up = player.blank and not player.faulted  # how a release 0.2 board reports no show
    return {
        "state": "idle" if player.retrying or gave_up else state,
        "show": player.show + 1,
        "faults": faults,
        "retrying": bool(player.retrying),
        "fault_passed": bool(player.faulted) and not faults and not player.retrying,
    }


def format_player(facts: dict[str, Any]) -> str:
    """Format the result of `describe_player` as one line, with advice on any faults."""
    states = {
        "playing": f"number {facts['show']} plays",
        "waiting": f"number {facts['show']} waits for live frames to time out",
        "stopped": "stopped",
        "idle": "no show is playing"
        + (", and the board keeps trying" if facts["retrying"] else ""),
    }
    faults = [_FAULTS[name] for name in facts["faults"]]
    if facts["fault_passed"]:
        faults.append("a fault in reading the flash has passed")
    elif faults and facts["state"] == "playing":  # a fault clears when its data is read again
        faults.append(f"if that persists after the shows have played twice, {_FLASH_ADVICE}")
    elif faults and facts["state"] == "stopped":
        faults.append(f"if `ws2812 shows start` does not clear that, {_FLASH_ADVICE}")
    elif faults:
        faults.append(_FLASH_ADVICE)
    return "; ".join([states[facts["state"]], *faults])


def shows(arguments: argparse.Namespace) -> None:
    """list the shows in the board's flash, or start or stop them"""
    if arguments.which is not None and arguments.action != "start":
        raise Error(f"only `shows start` takes a show; leave out {arguments.which[:60]!r}")
    if arguments.json and arguments.action != "list":
        warn(f"--json had no effect: `shows {arguments.action}` prints nothing")
    with open_strip(arguments.options) as strip:
        boards = strip.group.boards
        if arguments.action == "list":
            _print_shows(boards, as_json=arguments.json)
        elif arguments.action == "stop":
            for board in boards:
                board.stop_stored()
        else:
            numbers = [_find_show_number(board, arguments.which) for board in boards]
            for board, number in zip(boards, numbers, strict=True):
                _start_show(board, number)


def _start_show(board: BoardConnection, number: int) -> None:
    """Start a stored show, first giving the board a timeout if it has none."""
    if not board.settings.timeout_ms:  # without one, shows never resume after a live frame
        board.configure(timeout=SHOW_TIMEOUT_MS / 1000)
    board.play_stored(number)


def _print_shows(boards: list[BoardConnection], *, as_json: bool) -> None:
    """Print each board's stored shows and the state of its player."""
    found: list[dict[str, Any]] = []
    for board in boards:
        player = describe_player(board)  # before the listing clears its faults
        listed = [
            {"number": number + 1, "name": name, "ms": ms}
            for number, name, ms in board.stored_shows()
        ]
        found.append({"player": player, "shows": listed})
    if as_json:
        print(json.dumps(found[0] if len(found) == 1 else found, indent=2))
        return
    for each in found:
        for show in each["shows"]:
            print(f"{show['number']:>2}  {format_show_row(show['name'], show['ms'])}")
        print(format_player(each["player"]))


def _find_show_number(board: BoardConnection, which: str | None) -> int:
    """Return the 0-based number of the show that `which` names, or of the first show if None.

    `which` is a show's name, or its number counted from 1.
    """
    stored = board.stored_shows()
    if not stored:
        raise Error(f"the board has no show that it can play; {_FLASH_ADVICE}")
    if which is None:
        return stored[0].number
    known = {show.name: show.number for show in reversed(stored)}
    known |= {str(show.number + 1): show.number for show in stored}
    return known[match_name("show", which, sorted(known))]


def add_to(commands: Commands) -> None:
    parser = add_command(
        commands, "shows", shows, uses=CONNECTION_OPTIONS, exclusive=True, one_board=True
    )
    parser.add_argument(
        "action",
        nargs="?",
        default="list",
        type=str.lower,
        choices=("list", "start", "stop"),
        help="what to do (default: list)",
    )
    parser.add_argument(
        "which",
        nargs="?",
        metavar="SHOW",
        help="the number or name of the show to start (default: the first)",
    )
    parser.add_argument("--json", action="store_true", help="print the list as JSON")

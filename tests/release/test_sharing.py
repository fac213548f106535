"""An old program with a new server, and a new program with an old server.

`sharing.json` has the notice of release 0.3's `bridge`, run with `v0_2/lanes.toml`, and the packets
that its programs sent in each of `STEPS`. With each packet is what a fresh server of that release
replied when they were replayed, and with each that draws, what the pins then showed. In the notice,
the port and the process number have been replaced.
"""

import contextlib
import json
import socket
import stat
from pathlib import Path

import pytest

import host

from ..support import wait_until
from .live_board import PATIENCE_S, LiveBoard
from .released_server import (
    INFO,
    PICTURE,
    RESULT,
    SHOWN_TAG,
    STATUS,
    ClientSession,
    released_server,
    request_in,
)
from .serving import serving
from .support import V0_2, V0_3, file_of, last_replies, recorded
from .surface import ws2812

THEN = recorded(V0_3, "sharing")
CONFIG = "--config", file_of(V0_2, "lanes.toml")
USUAL_FOLDER = ".local/state/amaranth-ws2812/servers"
#: The bits of INFO's features that a board with a UART could have.
FEATURES = 0xFF
#: A pattern that draws one frame and is then stopped, as by Ctrl-C.
INTERRUPTED = """
colours = ["gold"]

def pattern(t, leds):
    if not colours:
        raise KeyboardInterrupt
    return colours.pop()
"""


def draw_by_layout():
    with host.Strip(gamma=2.2) as strip:
        panel = strip.lane("panel")
        panel[0, 1] = 200, 100, 50
        panel.show()


def interrupt_a_stream():
    Path("once.py").write_text(INTERRUPTED)
    ws2812("pattern", "once.py", "--lane", "shelf")


#: None names a port or describes the lanes.
STEPS = {
    "fill": lambda: ws2812("fill", "10,20,30"),
    "a lane by its name": lambda: ws2812("fill", "0,0,0,120", "--lane", "shelf"),
    "a lane by its layout, with gamma": draw_by_layout,
    "an interrupted stream": interrupt_a_stream,
    "off": lambda: ws2812("off"),
}


@pytest.fixture
def board():
    """Ask for it before `folder`: under another home, the compiled board would not be found."""
    with LiveBoard() as live:
        yield live


@pytest.fixture(params=["home", "variable"])
def folder(request, tmp_path, monkeypatch):
    """Where release 0.3 keeps and looks for sockets: under the home, or in WS2812_SERVERS."""
    monkeypatch.chdir(tmp_path)
    if request.param == "variable":
        monkeypatch.setenv("WS2812_SERVERS", str(tmp_path / "servers"))
        return tmp_path / "servers"
    monkeypatch.delenv("WS2812_SERVERS")
    monkeypatch.setenv("HOME", str(tmp_path))
    return tmp_path / USUAL_FOLDER


def notice_in(folder):
    """Waits for a notice of format 1. Release 0.3 passes over any other."""
    found = []

    def is_there():
        for path in folder.glob("*.json"):
            with contextlib.suppress(ValueError):  # it may be half written
                found.extend(n for n in [json.loads(path.read_text())] if n["format"] == 1)
        return found

    wait_until(is_there, PATIENCE_S)
    return found[0]


@contextlib.contextmanager
def connected(folder, seat):
    """Gives a function that sends a packet, and gives the reply's lines up to the STATUS."""

    def ask(packet):
        connection.sendall(packet)
        lines = [replies.readline()]
        while lines[-1] and not lines[-1].startswith("00"):
            lines.append(replies.readline())
        return "".join(lines)

    with socket.socket(socket.AF_UNIX) as connection, connection.makefile() as replies:
        connection.settimeout(PATIENCE_S)
        with contextlib.chdir(folder):  # a socket's path must be short
            connection.connect(seat["socket"])
        yield ask


def comparable(lines, then):
    """The replies, without later fields and features, and without the board's running counters."""
    replies = last_replies(lines)
    status = replies[STATUS]
    if INFO in replies:
        replies[INFO][2:4] = replies[INFO][2] & FEATURES, 0
    known = {kind: replies[kind][: len(reply)] for kind, reply in last_replies(then).items()}
    return known | {STATUS: (status[: RESULT + 1], status[SHOWN_TAG], status[PICTURE])}


@pytest.mark.parametrize(
    ("command", "folder"),
    [("bridge", "home"), pytest.param("web", "variable", marks=pytest.mark.long)],
    indirect=["folder"],
)
def test_a_released_program_finds_todays_server_and_draws_through_it(command, board, folder):
    (then,) = THEN["notice"]["seats"]
    with serving(board, command, *CONFIG):
        (seat,) = notice_in(folder)["seats"]
        assert stat.S_IMODE(folder.stat().st_mode) == 0o700
        # No key may be added: that release would pass the server over, or fail on its lanes.
        assert seat == then | {"port": board.port} | {k: seat[k] for k in ("socket", "server")}
        for step, exchanges in THEN["steps"].items():
            with connected(folder, seat) as ask:
                for each in exchanges:
                    lines, old = ask(bytes.fromhex(each["packet"])), each["replies"]
                    assert comparable(lines, old) == comparable(old, old), step
                    if "light" in each:
                        board.assert_shows(each["light"], step)


def test_todays_program_finds_a_released_server_and_draws_the_same(folder):
    with released_server(THEN, folder) as drawn:
        for step, exchanges in THEN["steps"].items():
            session = ClientSession(THEN, then := [])
            for each in exchanges:
                session.answer(request_in(bytes.fromhex(each["packet"])))
            drawn.clear()
            STEPS[step]()
            assert then[0] in drawn and drawn[-1] == then[-1], step

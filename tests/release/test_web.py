"""`ws2812 web` as a process, with the state file and the picture that release 0.2 left.

Its lanes have a colour, the picture, and two patterns that are switched off.
"""

import contextlib
import json
import re
import shutil
import signal
import subprocess
import sys

import pytest

from ..host.web.support import LOOPBACK, PATIENCE_S, Visitor
from ..support import Served, wait_until
from .support import V0_2, file_of, keys_of, recorded

THEN = recorded(V0_2, "web")
STATE = recorded(V0_2, "state")
#: More than the dark LEDs draw.
LIT_MA = 20

pytestmark = pytest.mark.long


@contextlib.contextmanager
def visit(folder):
    """Afterwards the visitor has `frames`, from the board's pins."""
    words = f"web --leds 4x2 --listen {LOOPBACK} --http-port 0 --wled-api --no-bridge --keep"
    with Served(folder, "board", ()) as served:
        files = "--state", folder / "state.json", "--port", served.link
        command = [sys.executable, "-m", "host", *words.split(), *files]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            try:
                link = re.search(r"http://[\d.]+:(\d+)/\?key=(\S+)", process.stdout.readline())
                with Visitor(int(link[1]), link[2]) as visitor:
                    yield visitor
                process.send_signal(signal.SIGINT)
                process.wait(PATIENCE_S)
            finally:
                process.kill()
        visitor.frames = served.stop()


def wait_for_light(visitor):
    wait_until(lambda: visitor.get("/json/info")["leds"]["pwr"] > LIT_MA, PATIENCE_S)


def settings(state):
    """The keys that the release's manual names."""
    keys = "id", "start", "stop", "on", "bri", "fx", "sx", "pal"
    segments = [{key: each[key] for key in keys} | {"col": each["col"][0]} for each in state["seg"]]
    return {key: state[key] for key in ("on", "bri", "lor")} | {"seg": segments}


@pytest.fixture
def folder(tmp_path):
    for name in ("state.json", "state.json.picture"):
        shutil.copy(file_of(V0_2, name), tmp_path)
    return tmp_path


def test_the_state_file_opens_whole(folder):
    with visit(folder) as visitor:
        assert visitor.key == f"?key={STATE['secret']}"
        assert visitor.get("/json/info")["mac"] == STATE["mac"]
        assert settings(visitor.get("/json/state")) == THEN["opened"]
        wait_for_light(visitor)
        # This makes the server save. `bri` alone would also switch the lane's fire on.
        invisible_change = {"seg": [{"id": 3, "bri": 1, "on": False}]}
        assert visitor.ask("POST", "/json/state", invisible_change)[0] == 200
    assert visitor.frames[-1].hex() == THEN["frame"]
    # WLED's API does not tell the text, so it is looked for in what is saved anew.
    saved = json.loads((folder / "state.json").read_text())
    assert saved != STATE
    assert json.dumps(STATE["state"]["looks"][2]["text"]) in json.dumps(saved)


def test_the_routes_answer_alike_and_effects_and_palettes_keep_their_numbers(folder):
    with visit(folder) as visitor:
        assert [visitor.ask("GET", path)[0] for path in (f"/{visitor.key}", "/")] == [200, 403]
        for path, keys in THEN["keys"].items():
            assert set(keys) - keys_of(visitor.get(path)) == set(), path
        for path, names in THEN["numbered"].items():
            assert visitor.get(path)[: len(names)] == names
        for method, change, then in THEN["changes"]:
            status, body = visitor.ask(method, "/json/state", change | {"v": True})
            assert (status, settings(json.loads(body))) == (200, then), change
        assert visitor.ask("POST", "/json/state", b"{")[0] == 400

        socket = visitor.connect("/ws")
        assert settings(socket.until("state")) == then
        socket.send(bri=33)
        socket.until("state", lambda state: state["bri"] == 33)
        assert socket.until("info")["mac"] == STATE["mac"]

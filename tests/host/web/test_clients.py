"""Other commands drawing through `ws2812 web`, as its clients."""

import shlex
from datetime import datetime
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest

from amaranth_ws2812.host import Strip, cli
from amaranth_ws2812.host.scenes.schedule import Schedule

from ...support import ROOT, on_wire, wait_until

RED, GREEN, BLUE, BLACK = (255, 0, 0), (0, 255, 0), (0, 0, 255), (0, 0, 0)


def ws2812(command):
    assert cli.main(command.split()) == 0


@pytest.fixture
def red(web):
    """Start a server that shows red, and return it with an open page WebSocket."""
    running = web()
    (page := running.connect()).send(look={"colour": RED})
    running.shows([RED] * 8)
    return running, page


def test_a_clients_last_frame_stays_until_the_next_change(red):
    running, page = red
    ws2812("fill blue --lane 1 --brightness 20%")
    running.shows([(51, 0, 0)] * 4 + [(0, 0, 51)] * 4)
    ws2812("off")
    assert running.ask("POST", "/json/state", {"v": True})[0] == 200
    page.until("status", lambda status: status["sender"] and status["still"])
    running.shows([BLACK] * 8)
    page.send(look={"colour": GREEN})
    running.shows([GREEN] * 8)

    page.send(master={"on": False})
    running.shows([BLACK] * 8)
    ws2812("fill blue")
    running.shows([BLUE] * 8)
    page.send(master={"on": False})
    running.shows([BLACK] * 8)


def test_one_tap_on_the_switch_lights_what_off_left_dark(red):
    running, page = red
    ws2812("off")
    page.until("state", lambda state: not state["on"])
    page.send(master={"on": True})
    running.shows([RED] * 8)
    page.until("state", lambda state: state["on"])


def test_the_page_can_dim_switch_off_and_override_a_stream(red):
    running, page = red
    with Strip() as strip:
        strip.fill("blue")

        def draw_until_shown(colour):
            wait_until(lambda: strip.show() and running.frames[-1] == on_wire([colour] * 8), 60)

        draw_until_shown(BLUE)
        for master, colour in (({"brightness": 51}, (0, 0, 51)), ({"on": False}, BLACK)):
            page.send(master=master)
            draw_until_shown(colour)
        page.send(master={"on": True, "brightness": 255})
        draw_until_shown(BLUE)
        page.send(override=True)
        draw_until_shown(RED)
    ws2812("fill lime")
    running.shows([GREEN] * 8)


def test_the_raspberry_pi_service_lights_at_sunset_and_its_schedule_ends_a_still(web, monkeypatch):
    examples = ROOT / "docs" / "examples"
    line = (examples / "ws2812@.service").read_text().partition("ws2812 web --")[2]
    flags = shlex.split("--" + line.splitlines()[0].replace("0.0.0.0", "127.0.0.1"))
    monkeypatch.setenv("WS2812_CONFIG", str(examples / "porch.toml"))
    wall = [datetime.fromisoformat("2027-03-20 12:00+01:00").timestamp()]
    clock = SimpleNamespace(time=lambda: wall[0])
    monkeypatch.setattr("amaranth_ws2812.host.web.state.time", clock)
    monkeypatch.setattr(Schedule.__init__, "__defaults__", ((), None, ZoneInfo("Europe/Berlin")))
    running = web(" ".join([*flags, "--no-bridge"]))
    running.connect().until("status", lambda status: status["trouble"] is None)
    running.shows([BLACK] * 60)
    ws2812("fill 000010")
    running.shows([(0, 0, 16)] * 60)
    wall[0] += 6.5 * 3600
    wait_until(lambda: running.frames[-1][1] > 50, 60)  # a candle has red
    wall[0] += 4.5 * 3600
    running.shows([BLACK] * 60)


def test_a_board_that_reconnects_gets_what_was_set_meanwhile(red, plugged, bench):
    def unplugged(data):
        raise OSError("gone")

    running, page = red
    del plugged["a"]
    bench.cable.damage = unplugged
    page.until("status", lambda status: "is disconnected" in (status["trouble"] or ""))
    ws2812("fill blue --brightness 20%")
    bench.cable.damage, plugged["a"] = bytes, bench
    running.shows([(0, 0, 51)] * 8)
    page.send(look={"colour": GREEN})
    running.shows([GREEN] * 8)

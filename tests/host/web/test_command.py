"""`ws2812 web` from end to end: from a request to the pins."""

import json
import socket

import pytest

from amaranth_ws2812.host import Strip
from amaranth_ws2812.host.bridge.ddp import DdpReceiver
from amaranth_ws2812.host.commands.web import _print_links
from amaranth_ws2812.host.scenes.state_file import VERSION
from amaranth_ws2812.host.web.guards import RequestGuard

from ...support import on_both, random_pixels, wait_until
from .support import LOOPBACK, gif

RED, BLUE, BLACK = (255, 0, 0), (0, 0, 255), (0, 0, 0)


def send_ddp(port, eight_pixels):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.sendto(b"\x41\0\x0b\1\0\0\0\0\0\x18" + eight_pixels.tobytes(), (LOOPBACK, port))


@on_both
def test_a_sender_takes_over_is_named_and_gives_way_when_it_stops(web, monkeypatch):
    running = web("--leds 2x4 --only ddp --ddp-port 0")
    port, page = int(running.wait_for_output(r"DDP (\d+)")[1]), running.connect()
    page.send(look={"colour": RED})
    running.shows([RED] * 8)

    def send(pixels, lasts):
        monkeypatch.setattr(DdpReceiver, "SILENCE_S", lasts)
        send_ddp(port, pixels)

    send(pixels := random_pixels(8), 600)
    running.shows(pixels)
    page.until("status", lambda status: status["sender"] == "DDP from 127.0.0.1")
    assert running.get("/json/info")["live"]

    page.send(override=True)
    running.shows([RED] * 8)
    page.send(override=False)
    running.shows(pixels)
    page.send(master={"on": False})
    running.shows([BLACK] * 8)
    page.send(master={"on": True})

    send(pixels, 0.2)
    page.until("status", lambda status: status["sender"] is None)
    running.shows([RED] * 8)


def test_a_sender_may_give_a_picture(web):
    running = web("--leds 8 --matrix 4x2 --flip x --as-picture --only ddp --ddp-port 0")
    send_ddp(int(running.wait_for_output(r"DDP (\d+)")[1]), pixels := random_pixels(2, 4))
    running.shows(pixels[:, ::-1].reshape(-1, 3))
    assert running.get("/json/info")["leds"]["matrix"] == {"w": 4, "h": 2}


def test_the_state_the_picture_and_the_link_survive_a_restart(web, tmp_path):
    flags = "--leds 2x4 --no-bridge --listen 127.0.0.1"
    first = web(flags)
    assert first.ask("POST", f"/picture{first.key}", gif(BLUE))[0] == 204
    first.connect().send(look={"colour": RED, "brightness": 51}, lane=1)
    first.shows(wanted := [BLUE] * 4 + [(51, 0, 0)] * 4)
    first.stop()
    assert json.loads((tmp_path / "state.json").read_text())["version"] == VERSION

    second = web(flags)
    second.shows(wanted)
    assert second.key == first.key


def test_a_missing_board_is_shown_and_waited_for(web, plugged, bench, monkeypatch):
    monkeypatch.setattr("amaranth_ws2812.host.commands.web.RETRY_S", 0.05)
    running = web("--no-bridge", is_plugged=False)
    page = running.connect()
    page.until("status", lambda status: "there is no port a" in status["trouble"])
    assert running.ask("GET", "/json/info")[0] == 503
    page.send(look={"colour": RED})
    page.send(frame=True)
    assert page.until("frame") == bytes(RED) * 60

    plugged["a"] = bench
    running.shows([RED] * 8)
    assert page.until("status", lambda status: not status["trouble"])["board"].startswith("virtual")
    page.until("setup", lambda setup: len(setup["places"]) == 8)


def test_a_board_that_reconnects_gets_the_newest_choice(web, plugged, bench):
    def unplugged(data):
        raise OSError("gone")

    running = web()
    page = running.connect()
    page.until("status", lambda status: not status["trouble"])
    del plugged["a"]
    bench.cable.damage = unplugged
    page.until("status", lambda status: "is disconnected" in (status["trouble"] or ""))
    page.send(look={"colour": BLUE})
    bench.cable.damage, plugged["a"] = bytes, bench
    page.until("status", lambda status: not status["trouble"])
    running.shows([BLUE] * 8)


def test_compressible_frames_are_limited_by_the_wire_and_others_by_the_link():
    with Strip("preview://?quiet", "24x448", baud="12M") as strip:
        for pixels, fps in ((random_pixels(len(strip)), 37), ([RED] * len(strip), 73)):
            strip.show(pixels)
            assert round(1 / strip.group.boards[0].frame_seconds) == fps


def test_full_brightness_is_what_the_options_allow(web):
    running = web("--leds 8 --no-bridge --brightness 0.5 --max-current 150")
    page = running.connect()
    page.send(master={"brightness": 255})
    page.send(look={"colour": (200, 0, 0)})
    running.shows([(100, 0, 0)] * 8)
    page.send(look={"colour": (255, 255, 255)})
    wait_until(lambda: running.frames[-1][0] and running.frames[-1][2])
    assert max(running.frames[-1]) < 127
    status = page.until("status", lambda status: status["still"] and status["current_ma"] > 140)
    assert status["current_ma"] <= status["limit_ma"] == 150


@pytest.mark.parametrize(
    ("flags", "page", "api"),
    [("", 200, 200), ("--listen 127.0.0.1", 403, 403), ("--listen localhost --wled-api", 403, 200)],
)
def test_listen_locks_the_page_and_turns_the_api_off(web, flags, page, api):
    running = web(f"--leds 8 --no-bridge {flags}")
    assert running.url.startswith("http://127.0.0.1:")
    assert (running.ask("GET", "/")[0], running.ask("GET", "/json")[0]) == (page, api)
    assert running.ask("GET", f"/{running.key}")[0] == 200


@pytest.mark.parametrize(
    ("address", "own", "expected"),
    [
        ("0.0.0.0", [], "has no network"),
        ("0.0.0.0", ["192.168.1.9"], "open http://192.168.1.9"),
        (LOOPBACK, [], "give --listen"),
    ],
)
def test_the_links_come_with_advice_that_helps(address, own, expected, monkeypatch, capsys):
    monkeypatch.setattr(
        "amaranth_ws2812.host.bridge.sockets.own_addresses", lambda: {LOOPBACK, *own}
    )
    _print_links(address, 80, RequestGuard(None, wled_api=False))
    printed = capsys.readouterr().out
    assert expected in printed
    assert all(
        (advice in printed) == (advice == expected)
        for advice in ("has no network", "give --listen")
    )

"""Nothing undoes a switch-off by accident, and `on` matches the LEDs. Checked at the pins."""

import http.client
import json
import socket
import threading
import time
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace

import pytest

from amaranth_ws2812.host import Strip, cli
from amaranth_ws2812.host.scenes.sources import FileSource

from ...support import on_wire, wait_until
from .support import LOOPBACK, PATIENCE_S, PageClient, gif, post
from .test_uploads import port_of, upload, xlights_model

RED, BLUE, BLACK = (255, 0, 0), (0, 0, 255), (0, 0, 0)
SEA = '[[scene]]\nname = "Sea"\nsource = "blue"\n'
DDP_BLUE = b"\x41\0\x0b\1\0\0\0\0\0\x18" + bytes(BLUE) * 8


def ws2812(command):
    assert cli.main(command.split()) == 0


@pytest.fixture
def skew(monkeypatch):
    """Run the server's clocks `skew.seconds` ahead, starting on a Wednesday at 17:05."""
    skew = SimpleNamespace(seconds=0)
    offset = datetime(2026, 3, 4, 17, 5).timestamp() - time.time()
    clocks = SimpleNamespace(
        time=lambda: time.time() + offset + skew.seconds,
        perf_counter=lambda: time.perf_counter() + skew.seconds,
    )
    for module in ("server.state", "web.state"):
        monkeypatch.setattr(f"amaranth_ws2812.host.{module}.time", clocks)
    return skew


@pytest.fixture
def red(web, tmp_path, monkeypatch):
    """Return a function that starts a server which shows red and has no fades."""
    monkeypatch.chdir(tmp_path)

    def start(toml="", flags="--no-bridge"):
        (tmp_path / "a.toml").write_text(toml)
        server = web(f"--leds 2x4 --config a.toml {flags}")
        post(server, on=True, seg={"col": [RED]}, transition=0)
        server.shows([RED] * 8)
        return server

    return start


def assert_stays(server, pixels, draw=lambda: None):
    """Assert that only these pixels are shown during the writer's next 20 steps."""
    since, until = len(server.frames) - 1, server.steps + 20
    wait_until(lambda: draw() is not False and server.steps > until, PATIENCE_S)
    assert {*server.frames[since:]} == {on_wire(pixels)}


def is_on(server):
    """Return the API's `on`, after checking that the page agrees."""
    on = server.get("/json/state")["on"]
    server.connect().until("state", lambda state: state["on"] == on)
    return on


def send(server, protocol, packet):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.sendto(packet, (LOOPBACK, port_of(server, protocol)))


def test_a_scheduled_scene_ends_the_sleep_timer(red, skew):
    server = red(SEA + '[[schedule]]\nat = "17:14"\nscene = "Sea"')
    PageClient(server).apply(sleep=10)
    skew.seconds = 9 * 60 + 5
    server.shows([BLUE] * 8)
    skew.seconds = 11 * 60
    assert_stays(server, [BLUE] * 8)
    assert is_on(server)


@pytest.mark.parametrize("restart", ["the program", "/reset"])
@pytest.mark.parametrize(("scene", "on"), [("Sea", False), ("Sea", True), ("off", True)])
def test_a_new_entry_does_not_apply_to_yesterday(red, web, skew, scene, on, restart):
    page = PageClient(server := red(SEA))
    page.apply(add={"at": "23:00", "scene": scene})
    page.apply(master={"on": on})
    if restart == "/reset":
        server.get("/reset")
    else:
        server.stop()
        server = web("--leds 2x4 --config a.toml --no-bridge")
    server.shows([RED if on else BLACK] * 8)
    assert_stays(server, [RED if on else BLACK] * 8)
    assert is_on(server) == on
    skew.seconds = 6 * 3600
    server.shows([BLUE if scene == "Sea" else BLACK] * 8)


def test_a_restart_keeps_an_off_by_hand_but_catches_up_with_a_later_entry(red, web, skew):
    post(server := red(SEA + '[[schedule]]\nat = "17:00"\nscene = "Sea"'), on=False)
    for skew.seconds, colour in ((3600, BLACK), (25 * 3600, BLUE)):
        server.stop()
        (server := web("--leds 2x4 --config a.toml --no-bridge")).shows([colour] * 8)
        assert is_on(server) == (colour == BLUE)


def test_a_skipped_entry_is_logged_and_shown(red, skew):
    skew.seconds = 108 * 24 * 3600  # midsummer, when the sun sets after 21:00 this far north
    longitude = datetime(2026, 6, 20).astimezone().utcoffset().total_seconds() / 240
    place = f"latitude = 62\nlongitude = {(longitude + 180) % 360 - 180}\n"
    server = red(f'{place}{SEA}[[schedule]]\nat = "sunset"\nuntil = "21:00"\nscene = "Sea"')
    (row,) = server.connect().until("timers")["entries"]
    assert "21:00" in row["skipped"] and row["next"].split()[1] in ("July", "August")
    skew.seconds += 12 * 3600
    server.wait_for_output("schedule: Sea at sunset is skipped: sunset is at")
    assert on_wire([BLUE] * 8) not in server.frames


def test_an_ignored_sender_changes_nothing(red):
    post(server := red(flags="--only ddp --ddp-port 0"), lor=2)
    ws2812("off")
    server.shows([BLACK] * 8)
    send(server, "DDP", DDP_BLUE)
    wait_until(lambda: server.call(lambda state: state.sender), PATIENCE_S)
    assert_stays(server, [BLACK] * 8)
    assert not is_on(server)


def test_the_black_frame_of_a_timed_out_sender_does_not_undo_an_off(red, monkeypatch):
    monkeypatch.setattr("amaranth_ws2812.host.server.state.PAUSE_S", 0.5)
    server = red(flags="--only wled --wled-port 0")
    send(server, "WLED", bytes([2, 1, *BLUE * 8]))
    server.shows([BLUE] * 8)
    ws2812("off")
    server.shows([BLACK] * 8)
    wait_until(lambda: server.call(lambda state: state.relay.server.canvas.pushed) == 2, PATIENCE_S)
    assert_stays(server, [BLACK] * 8)


@pytest.mark.parametrize(
    "message",
    [
        *[{"transition": 3}, {"psave": 1}, {"nl": {"on": True}}, {"live": False}, {"lor": 2}],
        *[{"seg": {"sel": 1}}, {"seg": {"id": 0, "on": False}}, {"on": False, "tt": 5}],
    ],
)
def test_a_request_that_asks_for_no_light_does_not_undo_an_off(red, message):
    server = red()
    ws2812("off")
    server.shows([BLACK] * 8)
    assert server.ask("POST", "/json/state", message)[0] == 200
    assert_stays(server, [BLACK] * 8)
    post(server, on="t")
    wait_until(lambda: any(server.frames[-1]), PATIENCE_S)


def test_a_fade_to_off_starts_from_what_a_client_has_left(red):
    server = red()
    ws2812("fill 000020")
    server.shows([(0, 0, 32)] * 8)
    server.frames[:-1] = []
    post(server, on=False, tt=2)
    server.shows([BLACK] * 8)
    assert max(map(max, server.frames)) == 32
    post(server, on=True)
    server.shows([RED] * 8)


@pytest.mark.parametrize("off", ["the API", "ws2812 off"])
def test_the_scene_from_before_an_off_is_not_seen_while_the_next_is_opened(red, monkeypatch, off):
    def slowly(files, surface, seconds=FileSource.duration):
        assert opens.wait(PATIENCE_S)
        return seconds(files, surface)

    opens = threading.Event()
    Path("a.gif").write_bytes(gif("blue"))
    server = red('scale = "stretch"\n[[scene]]\nname = "Film"\nsource = "a.gif"')
    monkeypatch.setattr(FileSource, "duration", slowly)
    post(server, on=False) if off == "the API" else ws2812("off")
    server.shows([BLACK] * 8)
    post(server, ps=101)
    try:
        assert_stays(server, [BLACK] * 8)
    finally:
        opens.set()
    server.shows([BLUE] * 8)


def test_an_ignored_senders_colour_correction_is_ignored_too(red):
    post(server := red(flags="--only opc --opc-port 0"), lor=2)
    correction = b'\0\1\0\1{"gamma": 1, "whitepoint": [0.5, 0.5, 0.5]}'
    send(server, "OPC", bytes([0, 255, 0, len(correction)]) + correction)
    send(server, "OPC", bytes([0, 0, 0, 3, *BLUE]))
    wait_until(lambda: server.call(lambda state: state.sender), PATIENCE_S)
    assert_stays(server, [RED] * 8)


def test_a_client_started_while_off_counts_as_on_until_one_tap(red):
    post(server := red(), on=False)
    ws2812("fill blue")
    server.shows([BLUE] * 8)
    assert is_on(server)
    post(server, on="t")
    server.shows([BLACK] * 8)
    assert not is_on(server)


def test_an_upload_does_not_light_a_stream_that_the_schedule_has_darkened(red, skew):
    server = red('[[schedule]]\nat = "17:10"\nscene = "off"', "--no-bridge --accept-lanes b.toml")
    with Strip(reconnect=True) as strip:
        strip.fill("blue")
        wait_until(lambda: strip.show() and server.frames[-1] == on_wire([BLUE] * 8), PATIENCE_S)
        skew.seconds = 600
        server.shows([BLACK] * 8)
        assert upload(server, {1: xlights_model(4), 2: xlights_model(4)}) is None
        wait_until(strip.show, PATIENCE_S)
        assert_stays(server, [BLACK] * 8, strip.show)


def test_a_server_restart_does_not_light_a_stream_that_was_switched_off(red, web):
    server = red()
    with Strip(reconnect=True) as strip:
        strip.fill("blue")
        strip.show()
        post(server, on=False)
        server.stop()
        assert not strip.show()
        server = web("--leds 2x4 --no-bridge")
        wait_until(strip.show, PATIENCE_S)
        server.shows([BLACK] * 8)
        assert_stays(server, [BLACK] * 8, strip.show)
        post(server, on=True)
        wait_until(lambda: strip.show() and server.frames[-1] == on_wire([BLUE] * 8), PATIENCE_S)


@pytest.mark.parametrize("lanes", [(4, 2), (2, 6)])
def test_a_stream_goes_on_when_an_upload_changes_the_lanes(red, lanes):
    server = red(flags="--no-bridge --accept-lanes b.toml")
    with Strip(reconnect=True) as strip:
        (lane := strip.lane(0)).fill("lime")
        lane.show()
        assert upload(server, {1: xlights_model(lanes[0]), 2: xlights_model(lanes[1])}) is None
        lane.fill("blue")
        wanted = on_wire([BLUE] * lanes[0] + [RED] * lanes[1])
        wait_until(lambda: lane.show() and server.frames[-1] == wanted, 10)


def test_a_night_light_that_rises_is_on_and_can_be_switched_off(red, skew):
    post(server := red(), on=False)
    server.shows([BLACK] * 8)
    post(server, nl={"on": True, "dur": 1, "mode": 1, "tbri": 255})
    skew.seconds = 30
    wait_until(lambda: 127 <= max(server.frames[-1]) < 255, PATIENCE_S)
    assert is_on(server)
    post(server, on=False)
    server.shows([BLACK] * 8)
    skew.seconds = 120
    assert_stays(server, [BLACK] * 8)
    assert not is_on(server)


def test_a_preset_keeps_off_and_lists_what_it_cannot_keep(red):
    server = red()
    for message in ({"on": False}, {"psave": 1}, {"on": True}, {"ps": 1}):
        post(server, **message)
    server.shows([BLACK] * 8)
    assert (is_on(server), server.get("/json/state")["ps"]) == (False, 1)

    post(server, on=True, seg={"id": 0, "i": ["0000FF"]}, nl={"on": True, "mode": 0})
    ws2812("fill blue --lane 1")
    ignored = json.loads(server.ask("POST", "/json/state", {"psave": 2})[1])["ignored"]
    for words, reason in zip(("frozen", "pixels on Lane 1", "night light"), ignored, strict=True):
        assert words in reason


@pytest.mark.parametrize(
    ("asked", "numbers"),
    [
        ("1~4~", [3, 4, 1, 3]),
        ("1~4~-", [4, 3, 1, 4]),
        ("2~9~", [3, 4, 7, 3]),
        ("w~2", [4, 7, 1, 4]),
    ],
)
def test_presets_cycle_within_a_range(site, asked, numbers):
    visitor = site()
    for number in (7, 4, 3, 1):
        post(visitor, bri=number, psave=number)
    for number in numbers:
        post(visitor, ps=asked)
        assert visitor.get("/json/state")["ps"] == number
    assert b"no preset from 5 to 6" in visitor.ask("POST", "/json/state", {"ps": "5~6r"})[1]


@pytest.mark.parametrize("off", ["the page", "a lane", "ws2812 off"])
def test_an_off_during_the_upload_of_a_picture_holds(red, off):
    page, data = PageClient(server := red()), gif("blue")
    connection = http.client.HTTPConnection(LOOPBACK, server.port)
    connection.request("POST", "/picture", data[:10], {"Content-Length": len(data)})
    wait_until(lambda: server.ask("POST", "/picture", b"")[0] == 429, PATIENCE_S)
    if off == "ws2812 off":
        ws2812("off")
    else:
        page.apply(**{"master": {"on": False}} if off == "the page" else {"look": {"on": False}})
    server.shows([BLACK] * 8)
    connection.send(data[10:])
    assert connection.getresponse().status == 204
    connection.close()
    assert_stays(server, [BLACK] * 8)
    page.apply(look={"on": True})
    page.apply(master={"on": True})
    wait_until(lambda: server.frames[-1][2] == 255, PATIENCE_S)

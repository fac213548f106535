"""What programs can do through a server, and what they cannot."""

import json
import socket
import struct
from pathlib import Path

import pytest

from amaranth_ws2812.host import Error, Strip
from amaranth_ws2812.host.device.client import ClientBoard
from amaranth_ws2812.host.drawing.led_list import LedList
from amaranth_ws2812.shared.protocol.messages import UNITY, Command, Result

from ...support import on_both, on_wire, random_pixels, wait_until
from ..conftest import MIXED

RED, BLUE, WHITE, DARK = (255, 0, 0), (0, 0, 255), (255, 255, 255), (0, 0, 0)


def send(server, colour):
    """Send the bridge a DDP frame of five pixels in one colour."""
    header = struct.pack(">BBBBIH", 0x41, 0, 0x0B, 1, 0, 15)
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.sendto(header + bytes(colour) * 5, ("127.0.0.1", server.ddp_port))


@on_both
def test_every_frame_of_a_program_reaches_the_pins(bridge):
    server, frames = bridge(), random_pixels(6, 5)
    with Strip() as strip:
        assert strip.lanes[:2] == (2, 3)
        for frame in frames:
            strip.show(frame)
    server.settled()
    assert server.frames["a"][-6:] == [*map(on_wire, frames)]


def test_what_a_still_command_sets_stays_until_a_sender_begins(bridge, ws2812, monkeypatch):
    server = bridge()
    monkeypatch.setattr("amaranth_ws2812.host.server.state.PAUSE_S", 1000)
    send(server, BLUE)
    server.shows(on_wire([BLUE] * 5))
    assert ws2812("fill red --lane 0") == ""
    send(server, WHITE)
    server.shows(on_wire([RED] * 2 + [WHITE] * 3))
    assert ws2812("off --port a") == ""
    send(server, WHITE)
    assert server.settled() == on_wire([DARK] * 5)
    ws2812("set --brightness 10%")
    monkeypatch.setattr("amaranth_ws2812.host.server.state.PAUSE_S", 0)
    send(server, BLUE)
    server.shows(on_wire([BLUE] * 5))


def test_ctrl_c_and_a_timeout_bring_back_what_was_there(bridge, ws2812, monkeypatch):
    server, show = bridge(), LedList.show
    ws2812("fill red")

    def until_ctrl_c(leds, *frame, **options):
        board = leds.group.boards[0]
        if isinstance(board, ClientBoard) and board.target.frame.any() and not stopped:
            stopped.append(server.settled())
            raise KeyboardInterrupt
        return show(leds, *frame, **options)

    stopped = []
    monkeypatch.setattr(LedList, "show", until_ctrl_c)
    ws2812("pattern rainbow --brightness 50%")
    assert stopped != [server.settled()] == [on_wire([RED] * 5)]
    ws2812("fill blue --timeout 0.5")
    wait_until(lambda: on_wire([BLUE] * 5) in server.frames["a"])
    server.shows(on_wire([RED] * 5))


def test_two_programs_draw_on_a_lane_each(bridge):
    server = bridge()
    with Strip() as one, Strip() as other:
        for strip, number, colour in ((one, 0, RED), (other, 1, BLUE), (one, 0, WHITE)):
            (lane := strip.lane(number)).fill(colour)
            lane.show()
    assert server.settled() == on_wire([WHITE] * 2 + [BLUE] * 3)


@pytest.mark.parametrize("own", ["", "--config a.toml"])
def test_a_client_draws_as_a_direct_command_would(own, bridge, ws2812, plugged, new_bench):
    Path("a.toml").write_text(MIXED.replace("leds = 3", "leds = 4\ngroup = 2\nbrightness = 0.5"))
    Path("mine.py").write_text(
        "def pattern(t, leds):\n    return (leds.x + leds.y / 3)[:, None] * (.7, .2, 0)"
    )
    plugged["direct"], server = new_bench(), bridge("--config a.toml")
    for command in ("pattern mine.py --seconds 0.01", "fill 0,0,80,200 --lane shelf"):
        assert "warning" not in ws2812(f"{command} {own}")
        ws2812(f"{command} --config a.toml --port direct")
        assert server.settled() == plugged["direct"].shown()[-1]


def test_a_client_cannot_change_the_servers_lanes(bridge, ws2812):
    server = bridge()
    assert "keeps 3 LEDs on lane 1" in ws2812("fill red --leds 2,1")
    assert server.settled() == on_wire([RED] * 3 + [DARK] * 2)
    assert "keeps its own order" in ws2812("fill red --order RGB")
    assert server.settled() == on_wire([RED] * 5)
    assert "has 2 LEDs on lane 0, not 3" in ws2812("fill blue --leds 3", status=1)
    Path("a.toml").write_text("[[lane]]\nleds = 2\nmax_current = 30")
    assert "can give lane 0 a limit" in ws2812("fill blue --config a.toml", status=1)


def test_a_server_that_knows_no_lengths(bridge, ws2812, plugged, new_bench):
    plugged["a"] = new_bench({"baud": "12M"})
    server = bridge("--max-current 5A")
    assert ws2812("fill red --leds 2") == ""
    assert server.settled() == on_wire([RED] * 2)


@pytest.mark.parametrize("limit", ["--max-current 100", "--brightness 25%"])
def test_nothing_lifts_a_limit(limit, bridge, ws2812):
    server = bridge(f"--leds 2,3 {limit}")
    ws2812("fill white")
    assert 0 < (most := sum(server.settled())) < 15 * 128
    assert "enforces its" in ws2812("fill white --max-current 0 --brightness 100%")
    assert sum(server.settled()) == most
    with Strip() as strip:  # a program that bypasses the library's checks
        link = strip.group.boards[0].link
        for position, value in ((0, UNITY), (3, 0), (3, 1 << 23)):
            link.request_or_raise(Command.SET, position, struct.pack("<I", value))
            link.request_or_raise(Command.FRAME, 4, bytes(WHITE * 5))
        for request in ((Command.SET_STRIPS, 0x21, bytes(64)), (Command.SET, 6, b"\xff\xff")):
            assert link.request(*request) == Result.INVALID
        assert link.request(Command.SET_LANES, 0, b"\1\1" * link.info.lanes) != Result.OK
    server.settled()
    assert max(map(sum, server.frames["a"])) == most
    ws2812("set --max-current 30")
    assert 0 < sum(server.settled()) < most


def test_the_other_commands(bridge, ws2812):
    server = bridge("--leds 2,3 --max-current 300")
    facts = json.loads(ws2812("info --json"))
    assert (facts["port"], facts["leds"][:2]) == (f"shared://{Path('a').absolute()}", [2, 3])
    assert facts["light"]["max_current"] == 300
    assert "ws2812 bridge (process" in ws2812("doctor")
    ws2812("identify")
    assert any(server.settled())
    assert "warning" not in ws2812("pattern")
    for command in ("count", "shows", "bridge --port a"):
        assert "in use by ws2812 bridge" in ws2812(command, status=1)
    with pytest.raises(Error, match="no server"):
        Strip("shared://b")

"""A server applies the lowest current limit. Currents are computed from the frames at the pins."""

import contextlib
import shutil
import threading
from pathlib import Path

import pytest

from amaranth_ws2812.host import Strip, cli, play
from amaranth_ws2812.shared.show_file import ShowFile

from ...support import wait_until
from .support import PATIENCE_S, PageClient, post
from .test_uploads import upload, xlights_model

LANES = "[[lane]]\nleds = 30\n{}\n[[lane]]\nleds = 30\n"
SCENES = """
[[scene]]
name = "small"
source = "small.show"
[[scene]]
name = "lane"
source = "lane.show"
[[scene]]
name = "list"
source = ["white", "small.show"]
[[scene]]
name = "other"
source = "a.show"
"""


def ws2812(command):
    assert cli.main(command.split()) == 0


def milliamps(data):
    """Estimate the current that a frame's bytes draw, including 1 mA for each idle LED."""
    return sum(data) * 18.5 / 255 + len(data) // 3


@pytest.fixture
def start(web, tmp_path, monkeypatch):
    """Return a function that starts a dark server on two lanes of 30 LEDs.

    The shows are white and have limits. The tests use blue for content with no limit.
    """
    monkeypatch.chdir(tmp_path)
    Path("lane.toml").write_text(LANES.format("max_current = 300"))
    Path("a.toml").write_text(LANES.format("") + SCENES)
    ws2812("record white --leds 2x30 --max-current 500 --seconds 0.01 -o small.show")
    ws2812("record white --config lane.toml --seconds 0.01 -o lane.show")
    shutil.copy("small.show", "a.show")

    def start(flags=""):
        post(server := web(f"--config a.toml --no-bridge {flags}"), seg={"col": [0]}, transition=0)
        server.shows([(0, 0, 0)] * 60)
        server.frames[:-1] = []
        return server

    return start


def wait_for_current(server, least, most, lane=slice(None)):
    """Wait until the latest frame, or a slice of it, draws between `least` and `most` mA."""
    wait_until(lambda: least < milliamps(server.frames[-1][lane]) <= most, PATIENCE_S)


def peak_white_current(server, lane=slice(None)):
    """Return the highest current of any frame so far in which the first LED has white."""
    return max(milliamps(frame[lane]) for frame in server.frames if frame[0])


@pytest.mark.parametrize("flags", ["", "--max-current 2A"])
@pytest.mark.parametrize(
    ("number", "lane", "limit"),
    [(101, slice(None), 500), (102, slice(90), 300), (103, slice(None), 500)],
    ids=["a show", "a lane's", "a list"],
)
def test_a_scenes_limit_holds_through_its_fades_and_then_lifts(start, flags, number, lane, limit):
    post(server := start(flags), ps=number, tt=2)
    wait_for_current(server, 0.9 * limit, limit, lane)
    post(server, seg={"col": ["0000FF"]}, tt=2)
    server.shows([(0, 0, 255)] * 60)
    assert peak_white_current(server, lane) <= limit


def test_frozen_pixels_keep_the_limit_of_their_show(start):
    post(server := start(), ps=101)
    wait_for_current(server, 450, 500)
    post(server, seg={"fx": 0, "frz": True})
    post(server, seg={"id": 1, "col": ["0000FF"]})
    wait_until(lambda: not server.frames[-1][-3], PATIENCE_S)
    assert peak_white_current(server) <= 500


@pytest.mark.parametrize(
    ("command", "lane", "limit"),
    [
        ("play small.show", slice(None), 500),
        ("play lane.show", slice(90), 300),
        ("scene list --config a.toml --seconds 0.05", slice(None), 500),
    ],
)
def test_a_clients_show_keeps_its_limit_until_it_is_replaced(start, command, lane, limit):
    server = start("--max-current 2A")
    ws2812(command)
    wait_for_current(server, 0.9 * limit, limit, lane)
    post(server, seg={"col": ["0000FF"]})
    server.shows([(0, 0, 255)] * 60)
    assert peak_white_current(server, lane) <= limit


def test_a_client_keeps_a_limit_that_the_scene_had_too(start):
    post(server := start(), ps=101)
    wait_for_current(server, 450, 500)
    with Strip() as strip:
        play(strip, "small.show")
        post(server, seg={"col": [0]})
        play(strip, "small.show")
    wait_for_current(server, 450, 500)
    assert peak_white_current(server) <= 500


def test_a_client_cannot_lift_the_limit_of_one_that_runs(start):
    server = start()
    with Strip(max_current=500) as strip:
        strip.lane(0).show([(255, 255, 255)] * 30)
        ws2812("fill white --lane 1 --max-current 2A")
        server.wait_for_output("enforces its limit of 500 mA")
    assert peak_white_current(server) <= 500


def test_an_explicit_limit_holds_over_a_later_clients_file_and_while_the_leds_fade_out(start):
    post(server := start(), seg={"col": ["FFFFFF"]})
    ws2812("set --max-current 300")
    server.wait_for_output("keeps this limit only until its next change")
    wait_for_current(server, 270, 300)
    server.frames[:-1] = []
    Path("b.toml").write_text('max_current = "2 A"')
    ws2812("fill white --lane 0 --config b.toml")
    server.wait_for_output("keeps its limit of 300 mA")
    post(server, on=False, tt=2)
    server.shows([(0, 0, 0)] * 60)
    assert peak_white_current(server) <= 300


def test_a_shows_limit_gives_way_to_a_later_clients_file(start):
    server = start()
    Path("b.toml").write_text('max_current = "2 A"')
    ws2812("play small.show")
    wait_until(lambda: server.call(lambda s: not any(x.is_connected for x in s.clients.inputs)))
    ws2812("fill white --config b.toml")
    wait_for_current(server, 1800, 2000)


@pytest.mark.parametrize("player", ["the server", "a client"])
def test_a_show_that_is_recorded_again_while_it_plays_brings_its_new_limit(start, player):
    def record_again():
        wait_until(lambda: server.frames[-1][2], PATIENCE_S)
        Path("small.show").replace("a.show")

    ws2812("record blue --leds 2x30 --max-current 2A --seconds 0.01 -o a.show")
    server = start()
    if player == "a client":
        threading.Thread(target=record_again).start()
        with Strip() as strip, contextlib.suppress(KeyboardInterrupt):

            def show(*frame, real=strip.show):
                if server.frames[-1][0]:
                    raise KeyboardInterrupt
                return real(*frame)

            strip.show = show
            play(strip, "a.show", loop=True)
    else:
        post(server, ps=104)
        record_again()
    wait_until(lambda: server.frames[-1][0], PATIENCE_S)
    assert 450 < peak_white_current(server) <= 500


def test_a_scenes_limit_is_not_left_on_the_board_when_the_server_stops(start):
    post(server := start(), ps=101)
    wait_for_current(server, 450, 500)
    server.stop()
    post(server := start(), seg={"col": ["0000FF"]})
    server.shows([(0, 0, 255)] * 60)


@pytest.mark.parametrize(("number", "limit"), [(1, 2000), (101, 500)])
def test_a_download_has_the_servers_settings_and_its_scenes_limit(start, number, limit):
    server = start("--max-current 2A --gamma 2 --accept-lanes b.toml")
    PageClient(server).apply(save="Mine")
    ws2812("fill white --brightness 10% --gamma 2.8 --max-current 300")
    assert upload(server, {1: xlights_model(30), 2: xlights_model(30)}) is None
    Path("got.show").write_bytes(server.ask("GET", f"/scene/show?number={number}")[1])
    assert ShowFile(Path("got.show")).notes == {"gamma": 2, "max_current": limit}
    wait_for_current(server, 60, 300)
    assert peak_white_current(server) <= 300

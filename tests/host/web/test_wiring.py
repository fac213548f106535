"""The page's wiring test, checked at the LEDs of the model of a board."""

from pathlib import Path

import pytest

from amaranth_ws2812.host.bridge.ddp import DdpReceiver
from amaranth_ws2812.host.drawing.surface import Surface
from amaranth_ws2812.host.web.page_messages import describe_setup, describe_state_and_status
from amaranth_ws2812.host.web.page_requests import apply_request
from amaranth_ws2812.shared.options.resolve import make_installation

from ...support import random_pixels, wait_until
from .support import PATIENCE_S, PageClient, make_state, post, rendered_pixels
from .test_command import send_ddp
from .test_limits import milliamps, ws2812

PORTS = """
[[lane]]
name = "port 1"
leds = 2
[[lane]]
leds = 0
[[lane]]
name = "port 3"
part = [
    { name = "Arch", leds = 2, null = 1 },
    { name = "Star", leds = 4, order = "RGB", reverse = true, brightness = "50%" },
]
"""
HOUSE = """
[[controller]]
name = "garage"
port = "preview://?quiet"
lane = [{ name = "port 1", leds = 2 }]
[[controller]]
name = "porch"
port = "preview://?quiet"
lane = [{ leds = 0 }, { name = "port 1", part = [{ name = "Arch", leds = 3 }] }]
"""
DARK, RED, GREEN, BLUE = [0, 0, 0], [128, 0, 0], [0, 128, 0], [0, 0, 128]
ORANGE = [200, 100, 0]


@pytest.fixture
def ports(web, tmp_path):
    """Return a function that starts a server on `PORTS`."""
    (config := tmp_path / "ports.toml").write_text(PORTS)
    return lambda flags="--no-bridge": web(f"--config {config} {flags}")


def test_a_port_and_a_pixel_are_lit_while_off_and_every_page_is_told(ports):
    post(server := ports(), on=False, bri=3, transition=0)
    page, other = PageClient(server), server.connect()
    page.apply(test={"lane": 1, "colour": "red"})
    # The star's red is first on the wire, where a GRB strip has green.
    server.shows([DARK] * 3 + [RED] * 2 + [[0, 64, 0]] * 4)
    page.apply(test={"lane": 1, "colour": "blue", "pixel": 3})
    server.shows([DARK] * 3 + [[0, 0, 32]] * 2 + [[0, 0, 16]] * 3 + [[128] * 3])
    told = other.until("test", lambda test: test and test["pixel"])
    assert (told["lane"], told["name"]) == (1, "port 3")
    assert "pixel 1 of Star, and LED 7 from" in told["where"]
    assert not server.get("/json/state")["on"]
    page.apply(test=None)
    server.shows([DARK] * 9)
    other.until("test", lambda test: test is None)


def test_it_covers_a_sender_and_a_client_which_then_return(web, monkeypatch):
    monkeypatch.setattr(DdpReceiver, "SILENCE_S", 600)
    server = web("--leds 2x4 --only ddp --ddp-port 0")
    port, page = int(server.wait_for_output(r"DDP (\d+)")[1]), PageClient(server)
    send_ddp(port, random_pixels(8))
    server.shows(random_pixels(8))
    page.apply(test={"lane": 0, "colour": "green"})
    server.shows([GREEN] * 4 + [DARK] * 4)
    server.frames[:-1] = []
    send_ddp(port, newer := random_pixels(8, seed=2))
    wait_until(lambda: len(server.frames) > 1, PATIENCE_S)
    ws2812("fill 200,100,0 --lane 0 --port a")
    assert len({*server.frames}) == 1
    page.apply(test=None)
    server.shows([ORANGE] * 4 + newer[4:].tolist())


def test_the_limits_of_the_board_and_of_a_covered_show_hold(web, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ws2812("record blue --leds 60 --max-current 200 --seconds 0.01 -o small.show")
    Path("a.toml").write_text('leds = 60\n[[scene]]\nname = "small"\nsource = "small.show"')
    page = PageClient(server := web("--config a.toml --no-bridge --max-current 400"))

    def red_draws(least, most):
        frame = server.frames[-1]
        return frame[1] and not any(frame[::3] + frame[2::3]) and least < milliamps(frame) <= most

    page.apply(test={"lane": 0, "colour": "red"})
    wait_until(lambda: server.frames and red_draws(350, 400), PATIENCE_S)
    post(server, ps=101, transition=0)
    wait_until(lambda: red_draws(150, 200), PATIENCE_S)


def test_it_cycles_is_never_saved_and_ends_five_minutes_after_the_last_request(tmp_path, clock):
    state = make_state(tmp_path, leds="2x1")
    apply_request({"look": {"pattern": "solid", "colour": ORANGE}}, state)
    saved = state.state_file
    clock.now = 101
    apply_request({"test": {"lane": 1}}, state)
    for clock.now, colour in ((102, RED), (104, GREEN), (106, BLUE), (108, RED)):
        assert rendered_pixels(state) == [DARK, colour]
    assert state.state_file == saved
    apply_request({"test": {"lane": 0, "colour": "blue"}}, state)
    clock.now = 407
    assert rendered_pixels(state) == [BLUE, DARK]
    assert describe_state_and_status(state, None)["test"]["left"] == 1
    clock.now = 409
    assert rendered_pixels(state) == [ORANGE] * 2
    assert describe_state_and_status(state, None)["test"] is None


def test_switching_off_ends_it(tmp_path):
    state = make_state(tmp_path, leds="2x1")
    apply_request({"test": {"lane": 1}}, state)
    apply_request({"master": {"on": False}}, state)
    assert rendered_pixels(state) == [DARK] * 2


def test_it_survives_new_lanes_only_if_they_have_its_pixel(tmp_path):
    state = make_state(tmp_path, leds="2x4")
    apply_request({"test": {"lane": 1, "pixel": 3}}, state)
    state.attach(Surface(make_installation(leds="1,3")), None)
    assert rendered_pixels(state)[3] == [255] * 3
    state.attach(Surface(make_installation(leds="1,2")), None)
    assert describe_state_and_status(state, None)["test"] is None


def test_bad_requests_are_refused_and_change_nothing(site):
    page = PageClient(server := site())
    page.apply(test={"lane": 0, "colour": "red"})
    refusals = {
        "lanes are numbered from 0 to 1": [{}, *({"lane": x} for x in (2, -1, True, "0", [0]))],
        "numbered from 1 to 4": [{"lane": 1, "pixel": x} for x in (0, 5, 1.5, True, "2", 10**400)],
        "are red, green, blue, cycle": [{"lane": 1, "colour": x} for x in ("white", [1], {}, None)],
        "and no 'level'": [{"lane": 1, "level": 255}],
        "unknown request": [1, "red", [], False],
    }
    for error, requests in refusals.items():
        for request in requests:
            assert error in page.expect_error(test=request)
    assert "too late" in page.expect_error(test={"lane": 1}, beat=1)
    assert rendered_pixels(server) == [RED] * 4 + [DARK] * 4


def test_lanes_of_several_controllers_are_told_apart(tmp_path):
    state = make_state(tmp_path, HOUSE, leds=None)
    lanes = describe_setup("house", state.segments)["lanes"]
    assert [lane["name"] for lane in lanes] == ["garage, port 1", "porch, port 1"]
    assert [lane["parts"] for lane in lanes] == [[], [{"name": "Arch", "first": 1, "last": 3}]]
    apply_request({"test": {"lane": 1, "colour": "red"}}, state)
    assert rendered_pixels(state) == [DARK] * 2 + [RED] * 3
    assert describe_state_and_status(state, None)["test"]["name"] == "porch, port 1"


def test_identify_marks_a_pixel_through_the_server_by_the_servers_names(ports):
    post(server := ports(), seg={"col": [0]}, transition=0)
    server.shows([DARK] * 9)
    ws2812("identify --lane 2 --pixel 3 --port a")
    server.shows([DARK] * 3 + [[0, 0, 32]] * 2 + [[0, 0, 16]] * 3 + [[128] * 3])
    server.wait_for_output("Pixel 3 is pixel 1 of Star, and LED 7 from")

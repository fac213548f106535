"""Home Assistant finds the device, and each entity that it makes is tried at the pins."""

import contextlib
import signal
import socket
import time
from datetime import datetime

import pytest

from ..host.web.support import LOOPBACK, RunningServer
from ..networks import Neighbour
from ..support import on_wire, wait_until
from .home_assistant import running

RED, BLUE, BLACK = (255, 0, 0), (0, 0, 255), (0, 0, 0)
SCENES = """
[[scene]]
name = "Sea"
source = "blue"
"""
TWO_LANES = """
[[lane]]
leds = 4
[[lane]]
leds = 4
order = "GRBW"
"""
ORDERS = "GRB", "GRBW"
#: How the names of each lane's entities begin.
LANES = "porch", "porch_segment_1"
OF_A_LANE = {"number": "speed intensity", "select": "color_palette", "switch": "reverse freeze"}
OF_THE_DEVICE = {
    "light": "main",
    "button": "restart",
    "select": "preset playlist live_override",
    "switch": "nightlight sync_send sync_receive",
    "sensor": "estimated_current max_current led_count ip uptime free_memory",
}
MAIN = "light.porch_main"

each_lane = pytest.mark.parametrize("lane", range(len(LANES)))


class Porch(RunningServer):
    def lane(self, number, since=-1):
        """That lane's part of each frame."""
        return [(frame[:12], frame[12:])[number] for frame in self.frames[since:]]

    def lane_shows(self, number, pixels):
        wait_until(lambda: self.lane(number) == [on_wire(pixels, ORDERS[number])], 20)

    def during(self, seconds, number):
        since = len(self.frames) - 1
        time.sleep(seconds)
        return self.lane(number, since)

    @contextlib.contextmanager
    def fading(self, number, to, seconds):
        """The lane's red must move one way only, in many steps, and take that long."""
        since, began = len(self.frames) - 1, time.monotonic()
        yield
        wait_until(lambda: self.lane(number)[0][1] == to, seconds + 20)
        assert seconds * 0.9 < time.monotonic() - began < seconds + 1.5
        reds = [frame[1] for frame in self.lane(number, since)]
        assert reds == sorted(reds, reverse=to < reds[0]) and len({*reds}) > 10

    def post(self, **state):
        """For what Home Assistant has no control."""
        assert self.ask("POST", "/json/state", state)[0] == 200


@pytest.fixture(scope="module")
def computer():
    with Neighbour(1) as computer:
        yield computer


@pytest.fixture(scope="module")
def _hass(computer, tmp_path_factory):
    with running(computer, tmp_path_factory.mktemp("hass")) as hass:
        yield hass


@pytest.fixture
def hass(_hass, start):
    """The device is deleted before it stops, or a retry would reach the next test's."""
    yield _hass
    _hass.ask("forget")


@pytest.fixture
def start(bench, plugged, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    plugged["a"] = bench

    def start(lanes=TWO_LANES):
        (config := tmp_path / "porch.toml").write_text(f"max_current = 900\n{lanes}{SCENES}")
        words = f"--listen 0.0.0.0 --wled-api --http-port 80 --name Porch --config {config}"
        return started.enter_context(Porch(words.split(), bench, monkeypatch, capsys))

    with contextlib.ExitStack() as started:
        yield start


@pytest.fixture
def porch(hass, start):
    """Both lanes are red."""
    porch = start()
    hass.add(porch)
    for number, name in enumerate(LANES):
        hass.do("turn_on", f"light.{name}", **coloured(number, RED))
        porch.lane_shows(number, [RED] * 4)
    yield porch
    assert hass.ask("log") == []


def coloured(lane, rgb):
    return {"rgbw_color": (*rgb, 0)} if lane else {"rgb_color": rgb}


def test_these_are_all_the_entities(hass, porch):
    expected = {f"light.{lane}" for lane in LANES}
    for owner, kinds in (("porch", OF_THE_DEVICE), *((lane, OF_A_LANE) for lane in LANES)):
        expected |= {f"{kind}.{owner}_{name}" for kind in kinds for name in kinds[kind].split()}
    assert {*hass.ask("entities")} == expected


def test_the_main_light(hass, porch):
    hass.do("turn_on", MAIN, brightness=51)
    for lane in range(2):
        porch.lane_shows(lane, [(51, 0, 0)] * 4)
    hass.do("turn_off", MAIN)
    wait_until(lambda: not any(porch.frames[-1]))
    hass.shows(MAIN, "off")
    with porch.fading(0, to=255, seconds=2):
        hass.do("turn_on", MAIN, brightness=255, transition=2)
    with porch.fading(1, to=0, seconds=2):
        hass.do("turn_off", MAIN, transition=2)


@each_lane
def test_a_lanes_light(lane, hass, porch):
    light = f"light.{LANES[lane]}"
    hass.do("turn_on", light, brightness=51, **coloured(lane, (250, 100, 5)))
    porch.lane_shows(lane, [(50, 20, 1)] * 4)
    hass.shows(light, "on", brightness=51, effect="Solid")
    with porch.fading(lane, to=0, seconds=2):
        hass.do("turn_off", light, transition=2)
    hass.shows(light, "off")
    with porch.fading(lane, to=250, seconds=2):
        hass.do("turn_on", light, brightness=255, transition=2)
    with porch.fading(lane, to=0, seconds=2):
        hass.do("turn_on", light, transition=2, **coloured(lane, BLUE))
    porch.lane_shows(lane, [BLUE] * 4)
    porch.lane_shows(1 - lane, [RED] * 4)


def test_the_white_die(hass, porch):
    hass.do("turn_on", f"light.{LANES[1]}", rgbw_color=(1, 2, 3, 200))
    porch.lane_shows(1, [(1, 2, 3, 200)] * 4)


def test_every_effect(hass, porch):
    light, solid = "light.porch", on_wire([RED] * 4)
    for effect in hass.ask("state", light)["effect_list"][1:]:
        hass.do("turn_on", light, effect=effect)
        hass.shows(light, "on", effect=effect)
        wait_until(lambda: porch.lane(0) != [solid], 20)
        hass.do("turn_on", light, effect="Solid")
        porch.lane_shows(0, [RED] * 4)


@each_lane
def test_speed(lane, hass, porch):
    hass.do("turn_on", f"light.{LANES[lane]}", effect="RGB")
    changes = []
    for speed in (170, 255):  # twice and eight times the usual
        hass.do("set_value", number := f"number.{LANES[lane]}_speed", value=speed)
        hass.shows(number, speed)
        changes.append(len(porch.during(4, lane)))
    assert 3 <= changes[1] / changes[0] <= 5


@each_lane
def test_the_palette(lane, hass, porch):
    select = f"select.{LANES[lane]}_color_palette"
    hass.do("turn_on", f"light.{LANES[lane]}", effect="Plasma")
    for option, is_red in (("Color 1", True), ("Ocean", False)):
        hass.do("select_option", select, option=option)
        hass.shows(select, option)
        time.sleep(0.5)
        for _, red, blue, *_ in porch.during(1, lane):
            assert red >= blue == 0 if is_red else blue > red


@each_lane
def test_reverse(lane, hass, porch):
    porch.post(seg={"id": lane, "i": [BLUE, RED]})
    hass.do("turn_on", switch := f"switch.{LANES[lane]}_reverse")
    porch.lane_shows(lane, [BLACK, BLACK, RED, BLUE])
    hass.shows(switch, "on")
    hass.do("turn_off", switch)
    porch.lane_shows(lane, [BLUE, RED, BLACK, BLACK])


@each_lane
def test_freeze(lane, hass, porch):
    for name in LANES:
        hass.do("turn_on", f"light.{name}", effect="Rainbow")
    hass.do("turn_on", switch := f"switch.{LANES[lane]}_freeze")
    hass.shows(switch, "on")
    time.sleep(0.5)
    (frozen,) = {*porch.during(1, lane)}
    assert any(frozen) and len({*porch.during(1, 1 - lane)}) > 5
    hass.do("turn_off", switch)
    assert len({*porch.during(1, lane)}) > 5


def test_presets_of_the_file_and_one_that_is_saved_later(hass, porch):
    select = "select.porch_preset"
    porch.post(psave=1, n="Glühwein")
    hass.shows(select, "Glühwein", options=["Glühwein", "Sea"])
    for option, colour in (("Sea", BLUE), ("Glühwein", RED)):
        hass.do("select_option", select, option=option)
        hass.shows(select, option)
        for lane in range(2):
            porch.lane_shows(lane, [colour] * 4)
    hass.do("turn_on", "light.porch", rgb_color=BLUE)
    hass.shows(select, "unknown")


def test_the_night_light(hass, porch):
    porch.post(nl={"dur": 1})
    hass.shows(switch := "switch.porch_nightlight", "off", duration=1)
    hass.do("turn_on", switch)
    wait_until(lambda: porch.lane(0)[0][1] < 250, 20)
    hass.do("turn_off", switch)
    porch.lane_shows(0, [RED] * 4)
    with porch.fading(0, to=0, seconds=60):
        hass.do("turn_on", switch)
        hass.shows(switch, "on")
    hass.shows(switch, "off")
    hass.shows(MAIN, "off")


def test_live_override(hass, porch):
    select = "select.porch_live_override"

    def send_blue():
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.sendto(bytes([2, 255, *BLUE * 8]), (LOOPBACK, 21324))

    for option, colour in (("0", BLUE), ("2", RED), ("0", BLUE), ("1", RED)):
        hass.do("select_option", select, option=option)
        send_blue()
        porch.lane_shows(0, [colour] * 4)
        hass.shows(select, option)
    porch.post(live=False)
    hass.shows(select, "0")


def test_restart_and_uptime(hass, porch):
    def is_since_the_press(uptime):
        return abs(datetime.fromisoformat(uptime["state"]).timestamp() - pressed) < 3

    porch.post(seg={"id": 0, "i": [BLUE]})
    porch.lane_shows(0, [BLUE, BLACK, BLACK, BLACK])
    hass.do("press", "button.porch_restart")
    porch.lane_shows(0, [RED] * 4)
    hass.shows("switch.porch_freeze", "off")
    time.sleep(65)  # Home Assistant takes a smaller change for jitter
    pressed = time.time()
    hass.do("press", "button.porch_restart")
    hass.until(is_since_the_press, "state", "sensor.porch_uptime")


def test_the_sensors(hass, porch, computer):
    facts = {"led_count": 8, "max_current": 900, "ip": computer.our_address, "free_memory": 0}
    for sensor, value in facts.items():
        hass.shows(f"sensor.porch_{sensor}", value)
    currents = []
    for action in ("turn_off", "turn_on"):
        hass.do(action, MAIN)
        time.sleep(2)
        currents.append(porch.get("/json/info")["leds"]["pwr"])
        hass.shows("sensor.porch_estimated_current", currents[-1])
    assert currents[1] > currents[0] + 50


def test_what_we_lack_is_unavailable_or_refused_with_its_reason(hass, porch):
    before = len(porch.frames)
    hass.shows("select.porch_playlist", "unavailable")
    for switch in ("switch.porch_sync_send", "switch.porch_sync_receive"):
        assert "there is no sync" in hass.refusal("turn_on", switch)
        hass.shows(switch, "off")
    for number in (f"number.{name}_intensity" for name in LANES):
        assert "no intensity" in hass.refusal("set_value", number, value=10)
        hass.shows(number, 128)
    assert len(porch.frames) == before


def test_one_lane_is_one_light(hass, start):
    porch = start("leds = 4")
    hass.add(porch)
    assert MAIN not in hass.ask("entities")
    hass.do("turn_on", light := "light.porch", rgb_color=RED, brightness=51)
    porch.lane_shows(0, [(51, 0, 0)] * 4)
    with porch.fading(0, to=0, seconds=2):
        hass.do("turn_off", light, transition=2)
    with porch.fading(0, to=200, seconds=2):
        hass.do("turn_on", light, brightness=200, transition=2)
    hass.shows(light, "on", brightness=200)
    hass.do("turn_off", light)
    porch.lane_shows(0, [BLACK] * 4)
    with porch.fading(0, to=100, seconds=2):
        hass.do("turn_on", light, rgb_color=(100, 0, 255), brightness=255, transition=2)


def test_it_is_the_same_device_when_the_program_comes_back(hass, start):
    porch = start()
    hass.add(porch)
    porch.stop()
    hass.shows(MAIN, "unavailable")
    porch = start()
    hass.shows(MAIN, "on")
    hass.do("turn_on", "light.porch", rgb_color=BLUE)
    porch.lane_shows(0, [BLUE] * 4)
    assert porch.get("/json/info")["mac"] not in hass.ask("discovered")

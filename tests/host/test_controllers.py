"""Driving the controllers of one file, together and alone."""

import json
import shlex
import signal
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from amaranth_ws2812.host import Disconnected, Error, Strip
from amaranth_ws2812.shared.light import to_user_units

from ..release.surface import main
from ..support import ModelBench, on_wire, wait_until

HOUSE = """
[[controller]]
name = "garage"
port = "a"
max_current = 100
timeout = 20

[[controller.lane]]
name = "port 1"
leds = 2

[[controller.lane]]
name = "roof"
leds = 1

[[controller]]
name = "front  door"
port = "b"
order = "RGB"
start_channel = 31

[[controller.lane]]
name = "port 1"
leds = 4

[[scene]]
name = "evening"
lane.roof = "red"
"""
RED, BLUE, BLACK = (255, 0, 0), (0, 0, 255), (0, 0, 0)


@pytest.fixture
def house(plugged, tmp_path, monkeypatch):
    """Return the benches of the two controllers in house.toml."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr("amaranth_ws2812.host.device.ports.usb_ports", list)
    Path("house.toml").write_text(HOUSE)
    plugged.update(a=ModelBench(), b=ModelBench())
    return plugged["a"], plugged["b"]


def run(command, status=0):
    done = main("host", *shlex.split(command), "--config", "house.toml")
    assert done[0] == status, done[2]
    return done[1] + done[2]


def setting(strip, name):
    return [to_user_units(board.settings, board.die_ma)[name] for board in strip.group.boards]


def test_the_library_drives_all_with_their_own_lanes_and_limits(house):
    garage, door = house
    with Strip(config="house.toml") as strip:
        assert len(strip) == 7
        assert [c.name for c in strip.surface.installation.controllers] == ["garage", "front  door"]
        strip.show([RED] * 3 + [RED, BLUE] * 2)
        strip.fill("white")
        strip.show()
    assert garage.shown()[-2] == on_wire([RED] * 3)
    assert door.shown()[-2:] == [on_wire([RED, BLUE] * 2, "RGB"), b"\xff" * 12]
    with Strip(config="house.toml", controller="door") as strip:
        assert (len(strip), len(strip.group.boards)) == (4, 1)


def test_a_limit_for_all_never_raises_a_controllers_own(house, caplog):
    with Strip(config="house.toml") as strip:
        for limit, expected in ((50, [50, 50]), (900, [100, 900]), (0, [100, 0])):
            strip.configure(max_current=limit)
            assert setting(strip, "max_current") == expected
        strip.fill("white")
        strip.show()
    assert "controller 'garage': it keeps its lower limit of 100 mA" in caplog.text
    assert max(house[0].shown()[-1]) < 255 == min(house[1].shown()[-1])


def test_a_lane_name_selects_that_lane_on_every_controller(house):
    run("fill blue --lane 'port 1'")
    assert house[0].shown()[-1] == on_wire([BLUE, BLUE, BLACK])
    assert house[1].shown()[-1] == on_wire([BLUE] * 4, "RGB")


def test_a_scene_may_name_a_lane_of_a_controller_that_is_not_chosen(house):
    run("scene evening")
    assert house[0].shown()[-1] == on_wire([BLACK, BLACK, RED])
    run("fill blue")
    run("scene evening --controller door")
    assert (house[0].shown()[-1], house[1].shown()[-1]) == (on_wire([BLUE] * 3), bytes(12))


def test_set_gives_each_board_its_table_and_info_lists_them(house):
    run("set")
    garage, door = json.loads(run("info --json"))
    assert (garage["controller"], door["controller"]) == ("garage", "front  door")
    assert (garage["leds"][:3], door["leds"][:3]) == ([2, 1, 0], [4, 0, 0])
    assert (garage["light"]["timeout"], door["light"]["timeout"]) == (20, 0)
    assert (garage["light"]["max_current"], door["light"]["max_current"]) == (100, 0)


def test_set_changes_no_board_if_one_does_not_fit(house):
    Path("house.toml").write_text(HOUSE.replace("leds = 4", "leds = 9000"))
    assert "error: controller 'front  door': 9000 LEDs are too many" in run("set", 1)
    assert house[0].board.lengths == ModelBench().board.lengths


@pytest.mark.parametrize("command", ["build", "record red -o x", "count", "timing", "shows"])
def test_a_command_for_one_board_lists_the_controllers(house, command):
    assert "choose one with --controller: 'garage', 'front  door'" in run(command, 1)


def test_a_missing_or_repeated_port_names_the_controller(house, plugged):
    Path("house.toml").write_text(HOUSE.replace('port = "b"', ""))
    assert "controller 'front  door' has no port" in run("off", 1)
    assert "PROBLEM  controller 'front  door': it has no port" in run("doctor", 1)
    with pytest.raises(Error, match="'garage' and 'front  door' are both on a"):
        Strip(["a", "a"], config="house.toml")
    with pytest.raises(Disconnected, match=r"^controller 'front  door': there is no port c"):
        Strip(["a", "c"], config="house.toml")


def test_a_controller_that_returns_gets_its_own_lanes_and_limit(house, caplog):
    white, restarted = np.full((7, 3), 255), ModelBench()
    with Strip(config="house.toml", reconnect=True) as strip:
        strip.show(white)
        strip.flush()
        before, house[0].cable.board = house[0].shown()[-1], restarted.virtual
        wait_until(lambda: strip.show(white) and "has reconnected" in caplog.text)
    assert set(restarted.shown()) == {before}
    assert "controller 'garage': the board on a has reconnected" in caplog.text


def test_one_preview_port_gives_each_controller_a_board_and_a_picture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    card = HOUSE.replace('order = "RGB"', 'order = "RGB"\nboard = "colorlight_5a_75b"')
    Path("house.toml").write_text(card)
    run("fill blue --lane roof=red --port preview://?png=out.png")
    garage, door = (
        {colour for _, colour in Image.open(f"out-{number}.png").getcolors()} for number in (1, 2)
    )
    assert garage >= {RED, BLUE} and BLUE in door and RED not in door


def test_uploads_are_refused(house):
    assert "is for one board" in run("web --accept-lanes lanes.toml", 1)
    assert "it has controllers" in run("web --accept-lanes house.toml --controller garage", 1)

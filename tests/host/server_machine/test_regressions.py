"""Regression tests for bugs that the state machine has found, each reduced to a few steps."""

import pytest

from amaranth_ws2812.host import Strip, cli

from .machine import START
from .rig import TIMEOUT_S, Rig, UnpluggableBoard, write_shows
from .sources import PINS, scene_tables

RED, GREEN, BLUE, BLACK = [255, 0, 0], [0, 255, 0], [0, 0, 255], [0, 0, 0]
#: The numbers of the configuration's scenes with a limit of 300 mA, and with none.
SMALL, FREE = 101, 105


@pytest.fixture
def rig(tmp_path, monkeypatch):
    """A server that shows red on three lanes of eight LEDs."""
    write_shows(tmp_path)
    (config := tmp_path / "server.toml").write_text(scene_tables(0) + "[[lane]]\nleds = 8\n" * PINS)
    words = ["--config", config, "--state", tmp_path / "state.json"]
    words += ["--accept-lanes", tmp_path / "lanes.toml"]
    with Rig(monkeypatch, UnpluggableBoard(leds="3x16"), words, START) as rig:
        assert not rig.tap(look={"pattern": "solid", "colour": RED})
        assert shown(rig) == RED
        yield rig


def shown(rig, clients=0):
    """Return the first LED's colour, once the server has done all that is due."""
    rig.settle(clients)
    rig.board.take_frames()
    return rig.board.leds[0, 0].tolist()


def ws2812(command):
    assert cli.main(command.split()) == 0


def post(rig, **message):
    assert rig.ask("/json/state", message)[0] == 200


def test_an_off_with_a_fade_does_not_light_what_ws2812_off_has_darkened(rig):
    ws2812("off")
    assert shown(rig) == BLACK
    post(rig, on=False, tt=50)
    rig.settle(clients=0)
    assert not any(frame.any() for frame in rig.board.take_frames())


def test_a_fade_between_scenes_goes_on_under_a_sender(rig):
    rig.send_ddp(bytes(BLUE) * 24)
    assert shown(rig) == BLUE
    post(rig, ps=FREE, tt=4)
    assert shown(rig) == BLUE
    rig.advance_clock(60)
    assert shown(rig)[1] == 255


def test_a_sender_begins_even_just_after_another_has_timed_out(rig):
    rig.send_wled(bytes(BLUE) * 24, timeout=2)
    assert shown(rig) == BLUE
    rig.advance_clock(2.1)
    assert shown(rig) == RED
    ws2812("fill blue")
    assert shown(rig) == BLUE
    rig.send_ddp(bytes(GREEN) * 24)
    assert shown(rig) == GREEN


def test_commands_work_after_an_upload_has_dropped_the_last_lane(rig):
    outputs = [{"pin": [2], "len": 8}, {"pin": [13], "len": 8}]
    assert rig.ask("/json/cfg", {"hw": {"led": {"ins": outputs}}})[0] == 200
    ws2812("off")
    assert shown(rig) == BLACK


def test_a_timer_that_switches_on_does_not_bring_back_a_client_that_the_off_ended(rig):
    with Strip() as strip:
        strip.fill("blue")
        strip.show()
        strip.flush()
        assert shown(rig, clients=1) == BLUE
        post(rig, on=False)
        post(rig, nl={"on": True, "dur": 1, "mode": 0, "tbri": 255})
        rig.advance_clock(61)
        assert shown(rig, clients=1) == RED


def test_a_program_that_reconnects_does_not_lift_a_limit_that_was_set_meanwhile(rig):
    with Strip(reconnect=True) as strip:
        strip.fill("blue")
        strip.show()
        rig.stop()
        rig.start()
        ws2812("set --max-current 200")
        strip.show()
        assert strip.group.members[0].connected.wait(TIMEOUT_S)
        strip.flush()
        assert 0 < shown(rig, clients=1)[2] < 110


def test_a_scene_that_was_replaced_while_off_no_longer_limits_a_client(rig):
    post(rig, ps=SMALL)
    assert 0 < shown(rig)[0] < 255
    post(rig, on=False)
    post(rig, seg={"fx": 0, "col": [RED]})
    ws2812("fill red --lane 0")
    ws2812("fill red --lane 1")
    assert shown(rig) == RED

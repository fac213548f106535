"""Drawing on one lane leaves the others as the LEDs currently show them."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.host import Strip
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.sim.virtual.recordings import encode

from ..support import SMALL, STORED, on_both, on_gateware, on_wire, random_pixels

RED, GREEN, BLUE, DARK = (on_wire([each] * 4) for each in np.eye(4, 3) * 255)
BLUE_STILL = encode([("blue", [(1000, bytes([0, 0, 255] * 8))])], (4, 4))


@pytest.fixture
def playing(plugged, new_bench):
    plugged["a"] = bench = new_bench(STORED, flash=BLUE_STILL)
    bench.virtual.run(3e6)
    return bench


@pytest.mark.long
@on_gateware
def test_a_frame_that_a_stored_show_replaced_does_not_come_back(cli, playing):
    cli("fill red --leds 4,4")
    cli("shows start --leds 4,4")
    playing.virtual.run(3e6)
    assert "so they go dark" in cli("fill lime --lane 1 --leds 4,4")
    assert cli.lanes() == [DARK, GREEN]


@on_both
@pytest.mark.parametrize(
    "between",
    [
        ["set --timeout 0.02", "wait"],
        ["set --timeout 0.02", "wait", "set --timeout 0"],
        ["set --leds 3,3", "set"],
        ["set --order RGB", "set --order GRB"],
    ],
)
def test_a_frame_that_has_gone_dark_does_not_come_back(cli, bench, between):
    cli("fill red --leds 4,4")
    for command in between:
        if command == "wait":
            bench.virtual.run(25e6)
        else:
            cli(command + " --leds 4,4" * ("--leds" not in command))
    assert cli("fill blue --lane 1 --leds 4,4") == ""
    assert cli.lanes() == [DARK, BLUE]


@on_both
def test_a_frame_outlasts_a_brightness_of_0_and_a_change_to_the_lane_that_is_drawn_on(cli):
    cli("fill red --leds 4,4 --brightness 0")
    cli("fill blue --lane 1 --leds 4,6 --order GRB,RGB --brightness 1")
    assert cli.lanes() == [RED, bytes([0, 0, 255] * 6)]


@on_both
def test_only_sleep_restores_a_frame_after_a_timeout(cli, bench):
    with Strip("a", "4,4", timeout=0.01) as strip:
        strip.fill("red")
        strip.show()
        strip.flush()
        bench.virtual.run(15e6)
        assert cli.lanes() == [DARK, DARK]
        strip.sleep(0.01)
        strip.flush()
        assert cli.lanes() == [RED, RED]
        bench.virtual.run(15e6)
        strip.lane(1).show()
    assert cli.lanes() == [DARK, RED]


@on_both
def test_a_repeated_command_looks_the_same_without_the_light_block(cli, plugged, new_bench):
    plugged["a"] = new_bench(SMALL)
    Path("b.toml").write_text('[[lane]]\nleds = 4\norder = "RGB"\n[[lane]]\nleds = 4')
    for _ in range(2):
        cli("fill red --config b.toml")
        assert cli.lanes() == [bytes([255, 0, 0] * 4), RED]
    assert plan(make_installation("b.toml", board="icestick")).order == "GRB"


@on_both
def test_lanes_of_a_second_board_are_drawn_on_by_number_and_by_name(cli, plugged, new_bench):
    plugged["b"] = new_bench()
    Image.fromarray(picture := random_pixels(2, 2)).save("a.png")
    Strip(["a", "b"], "4,4").close()
    cli("play a.png --lane 0 --matrix 2x2 --serpentine --leds 4,4 --port b")
    cli("play a.png --lane 8 --matrix 2x2 --serpentine --leds 4,4 --port b")
    picture[1] = picture[1, ::-1]
    assert cli.lanes("a") == cli.lanes("b") == [on_wire(picture.reshape(-1, 3)), DARK]
    Path("b.toml").write_text('[[lane]]\nleds = 4\n[[lane]]\nleds = 4\nname = "shelf"')
    for command, shown in (("fill blue", BLUE), ("off", DARK)):
        cli(f"{command} --lane shelf --config b.toml --port b")
        assert cli.lanes("a")[1] == cli.lanes("b")[1] == shown


@on_both
def test_a_lane_name_selects_the_first_boards_lane_with_a_warning(plugged, caplog, new_bench):
    plugged.update(a=new_bench(), b=new_bench())
    with Strip(["a", "b"], lane=[{"name": "shelf", "leds": 4}]) as strip:
        assert strip.lane("shelf").number == 0
    assert "are numbered 8" in caplog.text


@on_gateware
def test_a_show_that_will_return_on_other_lanes_gets_a_warning(cli, playing):
    assert cli("fill red --leds 3") == ""
    assert "`ws2812 set --leds 8`" in cli("fill red --leds 3 --timeout 0.005")

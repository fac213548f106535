"""Reading `[[controller]]` tables, choosing one, and applying flags to several."""

import re
from pathlib import Path

import pytest

from amaranth_ws2812.host.bridge.universes import UniverseMap
from amaranth_ws2812.host.drawing.channel_map import ChannelMap
from amaranth_ws2812.shared.installation import Controller
from amaranth_ws2812.shared.lane import Lane
from amaranth_ws2812.shared.options.controllers import MAX_CONTROLLERS, match_controller
from amaranth_ws2812.shared.options.reading import (
    read_options,
    read_options_with_environment,
    read_toml,
)
from amaranth_ws2812.shared.options.resolve import resolve
from amaranth_ws2812.shared.support.errors import Error

from ...support import blocks

HOUSE = """
gamma = 2.2
order = "BGR"
max_current = "5 A"

[[controller]]
name = "garage"
port = "a"
start_channel = 101
max_current = "2 A"

[[controller.lane]]
name = "port 1"
leds = 10

[[controller.lane]]
name = "roof"

[[controller.lane.part]]
leds = 5
null = 1

[[controller]]
name = "k8-pb-2  (front  door)"
port = "b"
board = "colorlight_5a_75b"
gamma = 1.8
order = "RGBW"
sacn_universe = 9
leds = [3, 4]
"""
DOOR = "k8-pb-2  (front  door)"
A, B = '[[controller]]\nname = "a"\n', '[[controller]]\nname = "b"\n'


def read(text=HOUSE, **flags):
    return read_options(read_toml(text, Path("a.toml")), **flags)


def refused(message):
    return pytest.raises(Error, match=re.escape(message))


def test_a_name_matches_exactly_or_by_a_unique_part():
    names = ["Tree", "tree top", DOOR, "back door"]
    assert match_controller("TREE", names) == "Tree"
    assert match_controller(" Front door", names) == DOOR
    with refused(f"several controllers; choose from '{DOOR}', 'back door'"):
        match_controller("door", names)
    for which in ("roof", ""):
        with refused(f"there is no controller '{which}'; choose from 'Tree', "):
            match_controller(which, names)


def test_each_board_has_its_table_over_the_top_level():
    installation = resolve(read())
    garage, door = installation.boards
    assert (garage.lengths, door.lengths) == ((10, 6), (3, 4))
    assert (garage.lanes[0].order, door.lanes[0].order) == ("BGR", "RGBW")
    assert (garage.settings.gamma, door.settings.gamma) == (2200, 1800)
    assert installation.controllers == (
        Controller(name="garage", start_channel=101),
        Controller(name=DOOR, sacn_universe=9),
    )


def test_a_chosen_controller_is_an_ordinary_board_that_follows_the_previous_channels():
    door = read(controller="front door", gamma=3)
    assert (door.port, door.leds, door.gamma, door.max_current) == (("b",), (3, 4), 3, 5000)
    built = resolve(door).bitstream
    assert (built.board, built.name) == ("colorlight_5a_75b", "k8-pb-2-front-door")
    assert built.start_channel == 101 + 3 * 15
    assert resolve(door).controllers == ()


def test_a_controller_follows_the_previous_ones_universes_if_its_lengths_are_known():
    more = '[[controller]]\nname = "c"\n[[controller]]\nname = "d"'
    text = f"{A}leds = 171\n{B}leds = 100\nuniverse_size = 30\n{more}"
    found = [(each.start_channel, each.sacn_universe) for each in read(text).per_controller()]
    assert found == [(None, None), (514, 3), (814, 13), (None, None)]


def test_the_manuals_example():
    installation = resolve(read(blocks("docs/controllers.md", "toml")[0]))
    assert [board.lengths for board in installation.boards] == [(150, 150), (240, 0, 50)]


def test_one_controller_needs_no_choice_and_a_plain_file_is_chosen_by_its_name():
    assert read(A + "leds = 3").leds == read(A + "leds = 3", controller="A").leds == (3,)
    assert read('name = "My tree"', controller="tree").name == "My-tree"
    with refused("there is no controller 'roof'; choose from 'My tree'"):
        read('name = "My tree"', controller="roof")
    with refused("--controller needs a --config file"):
        read("leds = 3", controller="roof")


def test_a_top_level_length_is_the_default_of_each_lane():
    options = read("leds = 7\n" + A + "[[controller.lane]]\n[[controller.lane]]\nleds = 2\n" + B)
    assert [board.lengths for board in resolve(options).boards] == [(7, 2), (7,)]


def test_a_layout_that_spans_the_controllers_is_not_applied_to_one():
    text = f'matrix = "4x2"\n{A}leds = 4\n{B}leds = 4'
    assert resolve(read(text)).layout_options.matrix == (4, 2)
    assert read(text, controller="a").matrix is None
    panels = f'matrix = "4x2"\n{A}[[controller.lane]]\n{B}[[controller.lane]]'
    assert [lane.layout_options.matrix for lane in resolve(read(panels)).lanes] == [(4, 2)] * 2
    assert read(panels, controller="a").matrix == (4, 2)


@pytest.mark.parametrize(
    ("flag", "limits"), [("1A", [1000, 1000]), ("3A", [2000, 3000]), (0, [2000, 5000])]
)
def test_a_limit_for_all_controllers_only_lowers_their_own(flag, limits, caplog):
    assert [each.max_current for each in read(max_current=flag).per_controller()] == limits
    assert ("controller 'garage': it keeps its lower limit" in caplog.text) == (flag != "1A")
    assert read(controller="garage", max_current="3A").max_current == 3000


@pytest.mark.parametrize(
    "flag", [{"leds": 3}, {"start_channel": 4}, {"ip": "dhcp"}, {"order": "RGB,GRB"}]
)
def test_a_flag_for_one_board_needs_a_choice(flag):
    with refused(f"describes one board; choose one with --controller: 'garage', '{DOOR}'"):
        read(**flag)


def test_ports_are_given_in_order_or_as_one_virtual_port():
    assert [each.port for each in read(port=["x", "y"]).per_controller()] == [("x",), ("y",)]
    assert read(port="preview://").port == ("preview://",) * 2
    assert read(f'port = "sim://"\n{A}port = "x"\n{B}').port == ("x", "sim://")
    with refused("2 controllers need 2 ports, not 1"):
        read(port="x")


def test_the_environment_does_not_redirect_a_controller(tmp_path, monkeypatch, caplog):
    (path := tmp_path / "a.toml").write_text(HOUSE)
    monkeypatch.setenv("WS2812_PORT", "x")
    assert read_options_with_environment(path).port == ("a", "b")
    assert not caplog.text
    monkeypatch.setenv("WS2812_CONFIG", str(path))
    assert read_options_with_environment(controller="garage").port == ("a",)
    assert "WS2812_PORT is not used" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (A + "[[controller]]\nleds = 3", "controller table 2: it needs a name"),
        (A + '[[controller]]\nname = " A "', "two controllers are called 'A'"),
        ('[[controller]]\nname = "a\\u001b"', "a name of visible characters"),
        (A * (MAX_CONTROLLERS + 1), f"at most {MAX_CONTROLLERS} controllers"),
        (A + "gama = 2", "controller 'a': unknown option 'gama'; did you mean 'gamma'?"),
        (A + "latitude = 52", "latitude is for all controllers; write it above the first one"),
        (A + 'matrix = "2x2"', "or under a [[controller.lane]]"),
        (A + 'port = ["x", "y"]', "one board, with one port"),
        (f'{A}ip = "10.0.0.5"\n{B}ip = "10.0.0.5"', "two controllers have the ip 10.0.0.5"),
        ("start_channel = 4\n" + A + B, "start_channel belongs to one controller"),
        (A + "[[lane]]\nleds = 3", "write [[controller.lane]] below"),
        (A + "[[controller.lane]]\n[[lane.part]]", "write [[controller.lane.part]] below"),
        (A + "[[controller.part]]", "write [[controller.lane.part]] below its [[controller.lane]]"),
        (A + "[[controller.lanes]]", "write [[controller.lane]] in place of 'lanes'"),
        (A + "[[controller.scene]]", "a scene is for all controllers; write [[scene]]"),
        (A + "[[controller.port]]", "[controller.port] is unknown"),
        (A + '[[controller.lane]]\nport = "x"', "above the first [[controller.lane]]"),
        ("[[controller.lane]]\nleds = 3", "begin every controller's table with a line [[contr"),
        ("[[controllers]]", "write [[controller]] in place of 'controllers'"),
        ("[controller.garage]\nleds = 3", "a name is a key under it"),
        ("[controller]\n[controller]", "line 2: begin every controller's table with a line [["),
        ('controller = "a"', "begin every controller's table"),
        (A + "board = icebreaker", 'line 3: text needs double quotes; write board = "icebreaker"'),
        (A + "[[controller.lane]]\nbaud: 3M", "above the first [[controller.lane]]"),
        (A + "[[controller.lane]]\n[[controller.lane.part]]\nzigzag: 4", "write zigzag = 4"),
        (f'{A}{B}leds = 1\nchip = "ws2821"', "controller 'b': unknown chip"),
    ],
)
def test_mistakes_are_explained(text, message):
    with refused(message):
        resolve(read(text))


def test_controllers_without_a_universe_skip_those_that_others_have(tmp_path):
    tables = [("a", 200, ""), ("b", 170, "sacn_universe = 2"), ("c", 9, ""), ("d", 9, "")]
    (path := tmp_path / "house.toml").write_text(
        "".join(f'[[controller]]\nname = "{n}"\nleds = {leds}\n{key}\n' for n, leds, key in tables)
    )
    options = read_options(path)
    assert [each.sacn_universe for each in options.controllers] == [3, 2, 5, 6]
    lanes = [[Lane(leds=leds)] for _, leds, _ in tables]
    channel_map = ChannelMap(lanes, [each.controller for each in options.controllers])
    blocks = UniverseMap().blocks(channel_map, is_sacn=True)
    assert [(block.numbers.start, block.channels.start) for block in blocks] == [
        (2, 600),
        (3, 0),
        (5, 1110),
        (6, 1137),
    ]

from dataclasses import replace

import pytest

from amaranth_ws2812.shared.chips import find_chip
from amaranth_ws2812.shared.lane import Lane
from amaranth_ws2812.shared.options import reading
from amaranth_ws2812.shared.options.resolve import resolve
from amaranth_ws2812.shared.options.selection import select_for_command
from amaranth_ws2812.shared.options.table import GROUPS
from amaranth_ws2812.shared.support.errors import Error

TEXT = """
order = "RGB"
null = 2
max_current = "5 A"
serpentine = true

[[lane]]
matrix = "16x16"

[[lane]]
leds = 0

[[lane]]
Name = "shelf"
leds = 60
chip = "sk6812-rgbw"
null = 1
reverse = true
max-current = "2 A"
map = "shelf.json"
"""


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "a.toml").write_text(text)
        return resolve(
            select_for_command(reading.read_options(tmp_path / "a.toml", **options), "it", *GROUPS)
        )

    return read


def test_keys_at_the_top_are_defaults_but_the_limit_is_the_boards(read, tmp_path):
    installation = read(TEXT)
    assert [lane.strip for lane in installation.lanes] == [
        Lane(leds=256, order="RGB", null=2),
        Lane(leds=0, order="RGB", null=2),
        Lane(
            leds=60,
            chip=find_chip("sk6812-rgbw"),
            order="GRBW",
            null=1,
            reverse=True,
            max_current=2000,
        ),
    ]
    assert [lane.layout_options.serpentine for lane in installation.lanes] == [True, False, True]
    assert installation.lanes[2].layout_options.map == str(tmp_path / "shelf.json")
    assert installation.boards[0].settings.limit_steps == int(5000 * 255 / 18.5)


def test_the_command_line_gives_one_value_or_one_for_each_lane(read):
    lanes = read(TEXT, leds="4,5,6", order="grb,BRG,wrgb").lanes
    assert [(lane.leds, lane.order) for lane in lanes] == [(4, "GRB"), (5, "BRG"), (6, "WRGB")]
    assert len(read(TEXT, leds=9).lanes) == 1
    assert read("", chip="ws2811,sk6812").lanes[1] == Lane(chip=find_chip("sk6812"), order="GRB")


def test_a_length_or_a_matrix_at_the_top_serves_each_table(read):
    assert read("leds = 30\n[[lane]]\n[[lane]]\nleds = 5\n[[lane]]").boards[0].lengths == (
        30,
        5,
        30,
    )
    assert read("matrix = '4x2'\n[[lane]]\n[[lane]]\ngroup = 3").boards[0].lengths == (8, 24)


def test_options_that_are_not_given_keep_their_values_on_each_board(read):
    found = read(TEXT)
    changed = resolve(
        reading.read_options(leds="1,2", gamma=2), replace(found, boards=found.boards * 2)
    )
    assert [board.lengths for board in changed.boards] == [(1, 2, 0)] * 2
    assert changed.lanes[5] == replace(found.lanes[2], leds=0)
    assert changed.boards[1].settings == replace(found.boards[0].settings, gamma=2000)


def test_a_flag_that_every_table_overrides_is_warned_of(read, caplog):
    read("[[lane]]\nleds = 1\norder = 'RGB'", order="GRB")
    assert "--order is only a default" in caplog.text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[[lanes]]\nleds = 1", r"under \[\[lane\]\]"),
        ("[[lanes]]\nleds = 1", r"write \[\[lane\]\] in place of 'lanes'"),
        ("[lane]\nleds = 1\n[lane]\nleds = 2", "line 3: .*two brackets"),
        ("[lane]\nleds = 1\n[[lane]]\nleds = 2", "line 3: .*two brackets"),
        ("[lane.shelf]\nleds = 1", r"write \[\[lane\]\] in place of \[lane.shelf"),
        ("leds = 1,200", "line 1: .*write 1200 for one"),
        ("[[lane]]\nleds = 1,200", "line 2: .*write leds = 1200"),
        ("[[lane]]\nleds = '1,200'", "write leds = 1200"),
        ("[[lane]]\nleds = 30,60", "line 2: a table is one lane"),
        ("[[lane]]\ngamma: 2", "line 2: gamma is for the whole board"),
        ("chip = ws9999", "line 1: unknown chip"),
        (f"[[lane]]\nname = {'a' * 61}", "61 letters; shorten it to 60"),
        ("[[lane]]\nname = '12'", 'digits alone .* name = "lane12"'),
        ("[[lane]]\nname = 'a=b'", "leave the = out"),
        ('<?xml version="1.0"?>\n<a/>', "it is XML; --config takes a TOML file"),
        ('{\n"leds": 60\n}', "it is JSON; --config takes a TOML file"),
        ("[[0, 0], [1, 0]]", "it is JSON"),
        ("x,y\n0,0", "takes a TOML file"),
        ("lane = 3", "begin each lane's table"),
        ("[[lane]]\nleds = 1\ngamma = 2", "table 1: gamma is for the whole board"),
        ("[[lane]]\nleds = 1\nrevers = true", "did you mean 'reverse'"),
        ("[[lane]]\nleds = '16x16'", "one lane.*matrix"),
        ("[[lane]]\nleds = 1\n[[lane]]", "table 2 needs its leds"),
        ("[[lane]]\nname = 'a'\n[[lane]]\nname = 'A'", "two lanes are called"),
        ("[[lane]]\nname = 7", "not a valid lane name"),
        ("[[lane]]\nleds = 1\ngroup = 0", "1 or more"),
        ("[[lane]]\nname = shelf", 'write name = "shelf"'),
        ("leds = '3x4'\norder = ['RGB', 'GRB']", "2 values for 3 lanes"),
        pytest.param("[[lane]]\n" * 105, "1 to 104 lanes", id="too many"),
    ],
)
def test_the_error_explains_the_mistake(read, text, words):
    with pytest.raises(Error, match=words):
        read(text)


def test_chips_and_units_as_shops_write_them(read):
    installation = read('chip = "SK6812 RGBW, WS2812B RGB, ws2811 400kHz"\ntimeout = "2 minutes"')
    names = [lane.chip.name for lane in installation.lanes]
    assert (names, installation.boards[0].settings.timeout_ms / 1000) == (
        ["sk6812-rgbw", "ws2812b", "ws2811-400khz"],
        120,
    )
    for current in ("2 amps", "2 Amp", "2 amperes", "2000 milliamps"):
        assert reading.read_options(max_current=current).max_current == 2000


@pytest.mark.parametrize(
    ("text", "warnings"),
    [
        ("[[lane]]\nchip = 'sk6812-rgbw'\norder = 'GRB'", 1),
        ("chip = 'sk6812-rgbw'\n[[lane]]\norder = 'GRB'", 1),
        ("chip = 'ws2814'\norder = 'RGB'", 1),
        ("chip = 'ws2812b,sk6812-rgbw'\norder = 'GRB,GRB'", 1),
        ("chip = 'ws2812b,sk6812-rgbw'\norder = 'GRB'", 0),
        ("order = 'GRB'\n[[lane]]\nchip = 'sk6812-rgbw'", 0),
        ("chip = 'sk6812'\norder = 'GRBW'", 0),
    ],
)
def test_an_order_that_leaves_out_a_chips_white_is_warned_of(text, warnings, read, caplog):
    read(text)
    assert ["takes four" in message for message in caplog.messages] == [True] * warnings

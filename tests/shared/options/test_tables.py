import pytest

from ws2812_shared.chips import find_chip
from ws2812_shared.options.installation import GROUPS, Installation
from ws2812_shared.strips import StripOptions
from ws2812_shared.support.errors import Error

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
        return Installation.over(tmp_path / "a.toml", **options).for_job("it", *GROUPS)

    return read


def test_keys_at_the_top_are_defaults_but_the_limit_is_the_boards(read, tmp_path):
    wanted = read(TEXT)
    assert wanted.strips == (
        StripOptions(leds=256, order="RGB", null=2),
        StripOptions(leds=0, order="RGB", null=2),
        StripOptions(
            leds=60, chip="sk6812-rgbw", order="GRBW", null=1, reverse=True, max_current=2000
        ),
    )
    assert [wanted.for_lane(number).serpentine for number in range(3)] == [True, None, True]
    assert wanted.for_lane(2).map == str(tmp_path / "shelf.json")
    assert Installation.of(**wanted.spelt(*GROUPS)) == wanted


def test_the_command_line_gives_one_value_or_one_for_each_lane(read):
    wanted = read(TEXT, leds="4,5,6", order="grb,BRG,wrgb")
    assert [(strip.leds, strip.order) for strip in wanted.strips] == [
        (4, "GRB"),
        (5, "BRG"),
        (6, "WRGB"),
    ]
    assert Installation.of(**wanted.spelt(*GROUPS)) == wanted
    assert len(Installation.of(**read(TEXT, leds=9).spelt(*GROUPS)).strips) == 1
    assert Installation.of(chip="ws2811,sk6812").strips[1] == StripOptions(
        chip="sk6812", order="GRB"
    )


def test_a_length_or_a_matrix_at_the_top_serves_each_table(read):
    assert read("leds = 30\n[[lane]]\n[[lane]]\nleds = 5\n[[lane]]").leds == (30, 5, 30)
    assert read("matrix = '4x2'\n[[lane]]\n[[lane]]\ngroup = 3").leds == (8, 24)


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
        ("[[lane]]\nname = 7", "will not do"),
        ("[[lane]]\nleds = 1\ngroup = 0", "1 or more"),
        ("[[lane]]\nname = shelf", 'write name = "shelf"'),
        ("leds = '3x4'\norder = ['RGB', 'GRB']", "2 values for 3 lanes"),
        pytest.param("[[lane]]\n" * 33, "1 to 32 lanes", id="too many"),
    ],
)
def test_a_mistake_is_named(read, text, words):
    with pytest.raises(Error, match=words):
        read(text)


def test_chips_and_units_as_shops_write_them(read):
    wanted = read('chip = "SK6812 RGBW, WS2812B RGB, ws2811 400kHz"\ntimeout = "2 minutes"')
    names = [find_chip(strip.chip).name for strip in wanted.strips]
    assert (names, wanted.timeout) == (["sk6812-rgbw", "ws2812b", "ws2811-400khz"], 120)
    for current in ("2 amps", "2 Amp", "2 amperes", "2000 milliamps"):
        assert read(f'max_current = "{current}"').max_current == 2000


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

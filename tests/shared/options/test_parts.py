"""Reading `[[lane.part]]` tables."""

import re
from pathlib import Path

import pytest

from amaranth_ws2812.shared.options.parts import part_as_table
from amaranth_ws2812.shared.options.reading import read_options, read_toml
from amaranth_ws2812.shared.options.resolve import make_installation, resolve
from amaranth_ws2812.shared.options.selection import select_for_command
from amaranth_ws2812.shared.options.table import LEDS
from amaranth_ws2812.shared.part import Part
from amaranth_ws2812.shared.support.errors import Error

ARCHES = """
[[lane]]
name = "arches"

[[lane.part]]
name = "left"
leds = 74
null = 1
End-Null = 2
order = "rgb"
reverse = true
brightness = "30%"
group = 2
zigzag = 10
first_channel = 1123

[[lane.part]]
leds = 5

[[lane]]
leds = 8
"""
LEFT = Part(
    name="left",
    leds=74,
    null=1,
    end_null=2,
    order="RGB",
    reverse=True,
    brightness=0.3,
    group=2,
    zigzag=10,
    first_channel=1123,
)
PART = "[[lane]]\n[[lane.part]]\n"


def read(text):
    return read_toml(text, Path("a.toml"))


def test_a_lane_is_as_long_as_its_parts_with_their_null_pixels():
    arches, plain = resolve(read(ARCHES)).lanes
    assert (arches.leds, arches.parts) == (82, (LEFT, Part(leds=5)))
    assert (plain.leds, plain.parts) == (8, ())


def test_parts_can_be_written_as_tables_and_given_as_keywords():
    tables = [part_as_table(LEFT), part_as_table(Part(leds=5))]
    assert tables[1] == {"leds": 5}
    assert make_installation(lane={"part": tables}).lanes[0].parts == (LEFT, Part(leds=5))


def test_another_length_drops_the_parts_with_a_warning(caplog):
    same, other = (read_options(read(ARCHES), leds=leds) for leds in ("82,3", "60,8"))
    assert resolve(select_for_command(same, "fill", LEDS)).lanes[0].parts[0] == LEFT
    select_for_command(read(ARCHES), "info", "lane")
    assert not caplog.text
    assert resolve(select_for_command(other, "fill", LEDS)).lanes[0].parts == ()
    assert "lane arches, so its parts are not used" in caplog.text


def test_present_parts_are_kept_until_the_lane_is_described_again():
    current = resolve(read(ARCHES))
    assert resolve(read_options(gamma=2), current).lanes[0].parts[0] == LEFT
    assert resolve(read_options(leds="82,8"), current).lanes[0].parts == ()


def test_a_brightness_without_a_percent_sign_is_pointed_out(caplog):
    select_for_command(read(PART + "leds = 1\nbrightness = 30"), "fill", LEDS)
    assert "brightness 30 is read as 30 %" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PART + "null = 1", "part: table 1: it needs its leds"),
        (PART + "leds = 0", "leds: it must be from 1"),
        (PART + "leds = 1\nzigzg = 2", "did you mean 'zigzag'?"),
        (PART + "leds = 1\nLEDS = 2", "leds is given twice"),
        (PART + "leds = 1\nfirst_channel = 0", "channels count from 1"),
        (PART + 'leds = 1\norder = "GRBW"', "a lane is all RGB or all RGBW"),
        (PART + "leds = 1\nend_null: 2", "line 4: write end_null = 2"),
        (PART + "leds = 1\nbrightness = 30%", 'write brightness = "30%"'),
        (PART + "leds = 1\nzigzag = many", "line 4: zigzag: cannot read 'many'"),
        ("[[lane]]\nleds = 3\n[[lane.part]]\nleds = 2", "its parts have 2 LEDs"),
        ("[[lane]]\n[[part]]\nleds = 2", "write [[lane.part]] below its [[lane]]"),
        ("[[lane]]\n[[parts]]\nleds = 2", "write [[lane.part]] in place of 'parts'"),
        ("[[lane]]\n[[lane.parts]]\nleds = 2", "write [[lane.part]] in place of [lane.parts]"),
        ("[[lane]]\n[lane.part]\n[lane.part]", "line 3: begin every part's table with a line [["),
        ("[[lane]]\n[[lane part]]", "line 2: begin every part's table with a line [[lane.part]]"),
    ],
)
def test_mistakes_are_explained(text, message):
    with pytest.raises(Error, match=re.escape(message)):
        resolve(read(text))

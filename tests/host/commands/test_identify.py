"""Choosing lanes with `identify --lane`, and marking a pixel with `--pixel`."""

from pathlib import Path

import pytest

from amaranth_ws2812.host.commands.identify_and_count import identify_pattern

from ...release.surface import ws2812
from ...support import on_wire


def pattern_on_wire(pin, leds, order="GRB"):
    """Return the bytes that the identification pattern puts on a lane's wire."""
    return on_wire(identify_pattern(pin, leds, order), order)


def test_only_the_chosen_lane_is_lit_and_listed(cli):
    output = cli("identify --lane 3 --leds 4x10")
    assert [lane for lane in cli.lanes() if any(lane)] == [pattern_on_wire(3, 10)]
    assert "lane 3" in output and "lane 0  " not in output and "warning" not in output


def test_the_other_lanes_stay_as_they_are(cli):
    cli("fill red")
    shelf = cli.lanes()[1]
    cli("identify --lane square")
    assert cli.lanes() == [pattern_on_wire(0, 4), shelf]


def test_several_lanes(cli):
    cli("identify --lane 2 --lane 0 --leds 3x8")
    assert [lane for lane in cli.lanes() if any(lane)] == [
        pattern_on_wire(0, 8),
        pattern_on_wire(2, 8),
    ]


def test_a_lane_that_is_absent_or_unused_is_refused(cli):
    assert "lane" in cli("identify --lane 9", status=1)
    assert "lane 3" in cli("identify --lane 3", status=1)
    assert not any(map(any, cli.lanes()))


def test_a_board_that_does_not_know_its_leds():
    assert "lane 3    170 LEDs" in ws2812("identify", "--lane", 3, "--port", "preview://?quiet")


PORTS = """
[[lane]]
name = "port 1"
leds = 2
[[lane]]
name = "port 2"
part = [
    { name = "Arch-1", leds = 5, null = 1 },
    { name = "Arch-2", leds = 6, null = 2, end_null = 1, order = "BRG", reverse = true },
]
"""
DARK, WHITE, DIM_BLUE = (0, 0, 0), (255, 255, 255), (0, 0, 32)


def test_each_part_has_its_own_pattern_and_null_pixels_stay_dark(cli):
    Path("ports.toml").write_text(PORTS)
    output = cli("identify --lane 1 --config ports.toml")
    second = on_wire(identify_pattern(1, 6, "BRG")[::-1], "BRG")
    assert cli.lanes()[1] == bytes(3) + pattern_on_wire(1, 5) + bytes(6) + second + bytes(3)
    assert "pixels 1 to 5: Arch-1\n" in output and "pixels 6 to 11: Arch-2\n" in output


def test_a_pixel_is_marked_and_described(cli):
    Path("ports.toml").write_text(PORTS)
    cli("fill red --config ports.toml")
    output = cli("identify --lane 'port 2' --pixel 7 --config ports.toml")
    first = on_wire([DARK, *[DIM_BLUE] * 5])
    second = on_wire([DARK, DARK, *[DIM_BLUE] * 4, WHITE, DIM_BLUE, DARK], "BRG")
    assert cli.lanes() == [on_wire([(255, 0, 0)] * 2), first + second]
    assert "Pixel 7 is pixel 2 of Arch-2, and LED 13 from the controller, counting null" in output


def test_a_pixel_of_a_reversed_rgbw_lane(cli):
    assert "Pixel 1 is LED 4 from" in cli("identify --lane shelf --pixel 1")
    assert cli.lanes()[1] == on_wire([DARK, DIM_BLUE, DIM_BLUE, WHITE], "RGBW")


def test_the_only_lane_needs_no_choosing(cli):
    cli("identify --pixel 2 --leds 2")
    assert cli.lanes()[0] == on_wire([DIM_BLUE, WHITE])


@pytest.mark.parametrize(
    ("flags", "error"),
    [
        ("--lane shelf --pixel 0", "the pixels of shelf are numbered from 1 to 3"),
        ("--lane shelf --pixel 4", "the pixels of shelf are numbered from 1 to 3"),
        ("--pixel 1", "--pixel needs one lane, not 2"),
    ],
)
def test_a_pixel_that_cannot_be_marked_changes_nothing(cli, flags, error):
    cli("fill red")
    before = cli.lanes()
    assert error in cli(f"identify {flags}", status=1)
    assert cli.lanes() == before

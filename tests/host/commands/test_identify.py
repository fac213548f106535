"""Choosing lanes with `identify --lane`."""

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

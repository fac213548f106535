"""`set` warns of settings that the host applies and the board does not store."""

from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ('[[lane]]\nleds = 9\nname = "eaves"\nbrightness = "40%"', "brightness of lane eaves,"),
        ("leds = 9\n[[lane]]\n[[lane]]\ngroup = 3", "group of lane 1,"),
        ('leds = "9,0,9"\ngroup = 3', "group of lanes 0, 2,"),
    ],
)
def test_a_setting_that_the_board_does_not_keep(text, warning, cli):
    Path("a.toml").write_text(text)
    assert f"the board does not store the {warning}" in cli("set")
    assert cli("fill red") == ""


def test_board_brightness_and_default_values_get_no_warning(cli):
    Path("a.toml").write_text("brightness = 0.5\n[[lane]]\nleds = 9\nbrightness = 1\ngroup = 1")
    assert cli("set") == ""

from itertools import combinations

import pytest

from amaranth_ws2812.gateware.design.timing import solve
from amaranth_ws2812.shared.chips import CHIPS, find_chip, shared
from amaranth_ws2812.shared.support.errors import Error


def test_any_two_chips_get_a_waveform_inside_both_sheets_or_are_named():
    sharing = set()
    for pair in combinations(CHIPS.values(), 2):
        try:
            profile = shared(pair)
        except Error as error:
            assert f"both {pair[0].name} and {pair[1].name}" in str(error)
            continue
        timing = solve(profile, 30e6, ddr=True)
        assert [timing.outside(chip.windows) for chip in pair] == [[], []]
        sharing.add(profile.name)
    assert "ws2812b+sk6812-rgbw" in sharing
    assert "ws2812b+ws2811-400khz" not in sharing


def test_of_three_chips_the_two_that_clash_are_named():
    with pytest.raises(Error, match="both ws2812b-2017 and ws2812b-v5"):
        find_chip("sk6812-2022+ws2812b-2017+ws2812b-v5")


@pytest.mark.parametrize(
    ("name", "words"),
    [("apa102", "clocked"), ("SK9822-EC20", "clocked"), ("ws2805", "five"), ("tm1814", "preamble")],
)
def test_a_chip_of_another_protocol_gets_no_suggestion(name, words):
    with pytest.raises(Error, match=f"{words}.*unsupported"):
        find_chip(name)


def test_the_numbers_that_boards_keep_never_change():
    assert [list(CHIPS).index(name) for name in ("ws2812b", "ucs1903", "ucs8904")] == [0, 18, 21]
    assert len(CHIPS) < 32

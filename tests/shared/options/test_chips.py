from itertools import combinations

import pytest

from amaranth_ws2812.gateware.design.timing import solve
from amaranth_ws2812.shared.chips import CHIPS, combine_chips, find_chip
from amaranth_ws2812.shared.support.errors import Error


def test_any_two_chips_share_a_valid_waveform_or_are_named_in_the_error():
    sharing = set()
    for pair in combinations(CHIPS.values(), 2):
        try:
            profile = combine_chips(pair)
        except Error as error:
            assert f"both {pair[0].name} and {pair[1].name}" in str(error)
            continue
        timing = solve(profile, 30e6, ddr=True)
        assert [timing.violated_windows(chip.windows) for chip in pair] == [[], []]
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


def test_the_chip_numbers_that_boards_store_never_change():
    assert [list(CHIPS).index(name) for name in ("ws2812b", "ucs1903", "ucs8904")] == [0, 18, 21]
    assert len(CHIPS) < 32


@pytest.mark.parametrize(
    ("name", "profile"),
    [
        ("ws2811 12V", "ws2811"),
        ("WS2811 +12V", "ws2811"),
        ("DC12V WS2811", "ws2811"),
        ("WS2811_24v", "ws2811"),
        ("WS2812B-V5 5 V", "ws2812b-v5"),
        ("WS2815 (12V) IP65 5050 60 LEDs/m", "ws2815"),
        ("SK6812 5V RGBW", "sk6812-rgbw"),
        ("SK6812WWA", "sk6812-wwa"),
        *((name, name) for name in CHIPS),
    ],
)
def test_a_name_may_be_written_as_shops_do(name, profile):
    assert find_chip(name).name == profile


def test_the_sk6812_wwa_has_three_channels_and_the_next_number():
    assert (find_chip("sk6812-wwa").order, list(CHIPS).index("sk6812-wwa")) == ("GRB", 22)


@pytest.mark.parametrize(
    ("name", "suggestion"),
    [
        ("ws2811 bullet", "'ws2811'?"),
        ("sk6812-white", "'sk6812'?"),
        ("sk6812-ww", "'sk6812'?"),
        ("sk6812 rgb waterproof", "'sk6812'?"),
        ("sk6812 rgbnw", "'sk6812-rgbw', which is GRBW?"),
        ("sk6821-rgbw", "'sk6812-rgbw', which is GRBW?"),
        ("ws2815 rgbw", "'ws2815', with --order GRBW?"),
        ("ws2814 rgb", "'ws2814', which is RGBW?"),
        ("ws2818", "'ws2815'?"),
        ("sk6812 rgbcct", "five channels are unsupported"),
    ],
)
def test_a_suggestion_would_not_scramble_the_strip(name, suggestion):
    with pytest.raises(Error) as refusal:
        find_chip(name)
    assert str(refusal.value).endswith(suggestion)

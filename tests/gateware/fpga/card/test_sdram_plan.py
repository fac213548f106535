"""When a card's build uses its SDRAM, on which pins, and with which clock phase."""

import pytest

from amaranth_ws2812.boards import BOARDS
from amaranth_ws2812.gateware.fpga.build import BitstreamBuild
from amaranth_ws2812.gateware.fpga.family import Placement
from amaranth_ws2812.shared.options.capacity import find_board_with_room
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.shared.support.errors import Error

from ..pinouts import SDRAM_PINS
from .test_card_build import OTHER_PHY_OUTPUTS, V7, V8, E


def build_of(*config, **options):
    return BitstreamBuild.of(make_installation(*config, **options))


def card_file(folder, changes):
    """Write a board file for the 5A-75B with these changes to its fields, and return its path."""
    (path := folder / "mine.py").write_text(
        "from dataclasses import replace\nfrom amaranth_ws2812.boards import BOARDS\n"
        f"CARD = BOARDS['{V8}']\nBOARD = replace(CARD, name='mine', {changes})"
    )
    return path


@pytest.mark.parametrize(
    ("options", "max_leds", "sdram"),
    [
        ({"board": V8}, 10_240, False),
        ({"board": V8, "leds": 10_240}, 10_240, False),
        ({"board": V8, "leds": 10_241}, 110_933, True),
        ({"board": V7, "leds": 7681, "order": "GRBW"}, 83_200, True),
        ({"board": E}, 8874, False),
        ({"board": E, "leds": 8875}, 110_933, True),
        ({"board": E, "leds": 8875, "lanes": 65}, 110_933, True),
        ({"board": E, "leds": 8875, "lanes": 64}, 10_240, False),
        ({"board": E, "leds": "104x800", "order": "GRBW"}, 83_200, True),
    ],
)
def test_sdram_is_used_only_if_the_leds_need_it(options, max_leds, sdram):
    build = build_of(**options)
    assert (build.design.max_leds, build.design.sdram) == (max_leds, sdram)
    summary = build.summary(Placement(70e6, 1, 2, 3, 0, 2e8))
    assert ("SDRAM       holds the frames; its clock lags by 180 degrees" in summary) == sdram


@pytest.mark.parametrize("board", SDRAM_PINS)
def test_the_sdrams_pins_are_those_of_a_second_source_and_have_no_other_use(board):
    for name, pins in SDRAM_PINS[board]._asdict().items():
        assert getattr(BOARDS[board].sdram, name).split() == pins.split()
    pinout = build_of(board=board, leds=20_000).pinout  # this refuses a pin with two uses
    assert pinout.button == 0 and pinout.status_leds == {"arriving": 0}
    assert pinout.uses.keys().isdisjoint(OTHER_PHY_OUTPUTS[board].split())


def test_a_build_without_sdram_leaves_its_pins_to_the_user():
    assert build_of(board=V8, pins="A3").pinout.uses["A3"] == "lane 0"


@pytest.mark.parametrize(
    ("options", "degrees", "warning"),
    [
        ({"sdram_phase": 135}, 135, ""),
        ({"sdram_phase": 0}, 0, ""),
        ({"sdram_phase": 360}, 0, ""),
        ({"sdram_phase": 100}, 99, "--sdram-phase 100 is rounded to 99"),
        ({"sdram_phase": 90, "leds": 9}, 180, "had no effect: the LEDs fit in block RAM"),
        ({"sdram_phase": 90, "leds": 9, "board": "icebreaker"}, 180, "effect: this build uses no"),
    ],
)
def test_the_phase_takes_effect_or_the_user_is_told(options, degrees, warning, caplog):
    assert build_of(**{"board": V8, "leds": 20_000} | options).design.sdram_phase == degrees
    assert warning in caplog.text if warning else not caplog.text


def test_the_phase_may_be_in_the_configuration_file(tmp_path):
    (config := tmp_path / "card.toml").write_text(f'board = "{E}"\nleds = 9000\nsdram_phase = 90')
    assert build_of(config).design.sdram_phase == 90


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ("sdram=None", "10241 LEDs are too many: this board holds 10240"),
        ("pll=False", "SDRAM, whose clock must come from an ECP5's PLL"),
        ("sdram='C8'", "`sdram` must be an Sdram"),
        ("sdram=replace(CARD.sdram, data='B2 A2')", "with 32 data pins"),
        ("sdram=replace(CARD.sdram, address='A9')", "at least 11 address pins"),
        ("sdram=replace(CARD.sdram, bank='')", "at least one bank pin"),
        ("sdram=replace(CARD.sdram, we='B5 A7')", "one pin for each other field"),
        ("sdram=replace(CARD.sdram, we='B6')", "both the SDRAM's ras and the SDRAM's we"),
    ],
)
def test_a_board_file_without_a_usable_sdram_cannot_have_more_leds(changes, words, tmp_path):
    with pytest.raises(Error, match=words):
        build_of(board=card_file(tmp_path, changes), leds=10_241, lanes=1)


def test_the_advice_tells_the_cards_apart_though_their_names_begin_alike():
    assert [find_board_with_room(lanes, 3, preferred=V7) for lanes in (56, 57)] == [V7, E]

import numpy as np
import pytest

from amaranth_ws2812.host import Error, hue
from amaranth_ws2812.host.drawing.colours import ColourReader, parse_colour

FADE = [255 * 0.5**k for k in range(11)]


@pytest.mark.parametrize(
    "text",
    [
        "rgb(255,128,0)",
        "RGB( 255 128 0 )",
        "[255, 128, 0]",
        "1,.5,0",
        "rgb(100%, 50%, 0%)",
        "hsv(30,100%,100%)",
    ],
)
def test_a_colour_as_other_programs_write_it(text):
    assert parse_colour(text) == (255, 128, 0, 0)


@pytest.mark.parametrize("text", ["warm white", "WarmWhite", "warm-white"])
def test_warm_white_matches_the_web_page(text):
    assert parse_colour(text) == (0xFF, 0x96, 0x32, 0)


@pytest.mark.parametrize(
    "colour", ["rgb(300,0,0)", "rgb(-1,0,0)", (1, "a", 2), (np.nan, 0, 0), None]
)
def test_an_invalid_colour_is_refused(colour):
    with pytest.raises(Error):
        parse_colour(colour)


@pytest.mark.parametrize("form", [ColourReader.read_colour, ColourReader.read_array])
def test_a_fade_from_255_does_not_flash(form, caplog):
    reader = ColourReader()
    assert [form(reader, (level, 0, 0))[0] for level in FADE][-4:] == [2, 1, 0, 0]
    assert len(caplog.messages) == 1 and "full_scale" in caplog.text


def test_tuples_and_arrays_have_separate_float_scales(caplog):
    reader = ColourReader()
    assert reader.read_colour((200.4, 0.0, 0.0))[0] == 200
    assert reader.read_colour(hue(0))[0] == 255
    assert reader.read_array([[0.5, 1.7, -1]]).tolist() == [[128, 255, 0]]
    assert caplog.messages == []


def test_the_scale_can_be_stated(caplog):
    assert [ColourReader(255).read_colour((level, 0, 0))[0] for level in FADE[-4:]] == [2, 1, 0, 0]
    assert ColourReader(1).read_colour((20.0, 0.5, 0)) == (255, 128, 0, 0)
    assert caplog.messages == []


def test_a_number_has_white_first_and_says_so(caplog):
    assert parse_colour(0x40FF0000) == (255, 0, 0, 0x40)
    assert "0xWWRRGGBB" in caplog.text

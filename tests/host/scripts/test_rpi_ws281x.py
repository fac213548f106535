import copy

import numpy as np
import pytest

from amaranth_ws2812.host.rpi_ws281x import RGBW, Adafruit_NeoPixel, Color, PixelStrip, ws

from ...support import on_gateware, on_wire


@on_gateware
def test_brightness_and_then_gamma_reach_the_pins(script):
    strip = Adafruit_NeoPixel(2, 18, 800000, 10, False, 255, 0, ws.SK6812_STRIP_GRBW)
    strip.begin()
    strip.setPixelColor(0, Color(255, 128, 1, 64))
    strip.setPixelColorRGB(1, 10, 20, 30)
    strip.show()
    strip.setBrightness(127)
    strip.show()
    strip.setGamma([255 - level for level in range(256)])
    strip.show()
    assert [list(frame) for frame in script.ended()[0][-3:]] == [
        [128, 255, 1, 64, 20, 10, 30, 0],
        [64, 127, 0, 32, 10, 5, 15, 0],
        [191, 128, 255, 223, 245, 250, 240, 255],
    ]


def test_each_strip_type_sends_the_order_in_its_name(script):
    names = [name for name in ws.__all__ if "_STRIP_" in name]
    for name in names:
        strip = PixelStrip(1, 18, strip_type=getattr(ws, name))
        strip.begin()
        strip[0] = Color(1, 2, 3, 4)
        strip.show()
    lit = [frame for frame in script.ended()[0] if any(frame)]
    assert lit == [on_wire([(1, 2, 3, 4)], name.split("_")[-1]) for name in names]
    assert len(lit) == 12


def test_pixels_are_read_back_and_those_past_the_end_are_ignored():
    strip = PixelStrip(4, 18, brightness=9)
    strip[::2] = Color(*np.array([1, 2, 3, 200], np.uint8))
    strip.setPixelColor(4, 7)
    strip.setPixelColor(-1, 7)
    assert strip.getPixels() == strip[:] == [0xC8010203, 0] * 2
    colour = strip.getPixelColorRGBW(2)
    assert (colour.r, colour.g, colour.b, colour.w) == (1, 2, 3, 200)
    assert (strip.numPixels(), strip.size, strip.getBrightness()) == (4, 4, 9)
    assert strip.getPixelColor(4) == 0xFFFFFFFF


def test_scripts_from_before_release_5_set_their_pixels(script):
    strip = Adafruit_NeoPixel(8, 18)
    strip.begin()
    strip._led_data[0] = 1
    strip.getPixels()[1] = 2
    strip[2:4] = [3, 4]
    strip._led_data[4:6] = np.array([5, 6, 99])
    strip.getPixels()[:5:-1] = (8, 7)
    strip.show()
    assert script.last() == {0: on_wire([(0, 0, blue) for blue in range(1, 9)])}
    assert (list(strip._led_data), strip._led_data.size) == ([*range(1, 9)], 8)


def test_pixels_that_were_saved_can_be_put_back():
    strip = PixelStrip(3, 18)
    strip[:] = 7
    saved = strip.getPixels()
    saved[-1] = 8
    strip[:] = 0
    copy.copy(saved)[0] = 9
    assert (saved, strip[:]) == ([7, 7, 8], [0, 0, 0])
    strip[:] = saved
    assert strip[:] == [7, 7, 8]


def test_arguments_that_the_bitstream_fixes_get_a_warning(caplog):
    PixelStrip(1, 18, 400000, invert=True)
    assert "build --chip" in caplog.text and "build --invert" in caplog.text


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: PixelStrip(1, 18).show(), "call begin"),
        (lambda: PixelStrip(1, 18, strip_type=5), "not a strip type"),
        (lambda: PixelStrip(1, 18, brightness=256), "0 to 255"),
        (lambda: PixelStrip(1, 18, gamma=[1]), "256 entries"),
        (lambda: PixelStrip(3, 18).__setitem__(slice(3), [1, 2]), "needs 3 colours, not 2"),
        (lambda: RGBW(1, 2), "one number"),
        (lambda: ws.new_ws2811_t(), "use PixelStrip"),
    ],
)
def test_the_error_explains_the_mistake(mistake, words):
    with pytest.raises(Exception, match=words):
        mistake()


def test_the_copy_of_the_pixels_can_grow_and_shrink_as_a_list():
    pixels = (strip := PixelStrip(3, 18)).getPixels()
    pixels.append(0)
    pixels[-1] = 5
    pixels[1:3] = []
    assert (pixels, strip[:]) == ([0, 5], [0, 0, 0])

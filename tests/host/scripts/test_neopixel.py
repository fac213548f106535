import itertools
import random
import sys

import pytest
from adafruit_led_animation.animation import chase, comet, pulse, rainbow, sparkle
from adafruit_pixelbuf import PixelBuf

from amaranth_ws2812.host import board, neopixel

from ...support import on_gateware

ANIMATIONS = {
    "comet": lambda pixels: comet.Comet(pixels, 0.02, (255, 0, 90), tail_length=4, bounce=True),
    "chase": lambda pixels: chase.Chase(pixels, 0.02, (250, 100, 0), size=2, spacing=3),
    "pulse": lambda pixels: pulse.Pulse(pixels, 0.02, (10, 200, 90), period=1),
    "rainbow": lambda pixels: rainbow.Rainbow(pixels, 0.02, period=1),
    "sparkle": lambda pixels: sparkle.Sparkle(pixels, 0.02, (200, 180, 40), num_sparkles=2),
}


class Wire(PixelBuf):
    """A reference pixel buffer that records the bytes that Adafruit's driver would send."""

    def __init__(self, n, order, **options):
        super().__init__(n, byteorder=order, **options)
        self.n, self.sent = n, []

    def _transmit(self, buffer):
        self.sent.append(bytes(buffer))


@on_gateware
@pytest.mark.parametrize(("name", "order"), [*zip(ANIMATIONS, itertools.cycle(["GRB", "RGBW"]))])
def test_adafruits_animations_reach_the_pins(name, order, script, monkeypatch):
    options = {"brightness": 0.7, "auto_write": False}
    wire = Wire(8, order, **options)
    for pixels in (wire, neopixel.NeoPixel(board.D18, 8, pixel_order=order, **options)):
        ticks = itertools.count(0, 30)
        for module in list(sys.modules.values()):
            if module.__name__.startswith("adafruit_led") and hasattr(module, "monotonic_ms"):
                monkeypatch.setattr(module, "monotonic_ms", ticks.__next__)
        random.seed(1)
        animation = ANIMATIONS[name](pixels)
        for _ in range(8):
            animation.animate()
    assert len(set(wire.sent)) >= 4
    assert script.ended()[0][-len(wire.sent) :] == wire.sent


@pytest.mark.parametrize(
    ("given", "order"),
    [
        ({}, "GRB"),
        ({"bpp": 4}, "GRBW"),
        ({"pixel_order": neopixel.BGR, "bpp": 4}, "BGR"),
        ({"pixel_order": (1, 2, 0, 3)}, "GBRW"),
        ({"pixel_order": "WRGB"}, "WRGB"),
    ],
)
def test_each_change_is_written_as_adafruits_driver_would(given, order, script):
    wire = Wire(3, order, auto_write=True)
    for pixels in (wire, ours := neopixel.NeoPixel(board.D18, 3, **given)):
        pixels.fill((9, 9, 9))
        pixels[0] = 0x102030
        pixels[1:] = [(1, 2, 3), (40, 50, 60, 70)[: len(order)]]
        pixels.brightness = 0.5
    assert (ours.n, repr(ours)) == (3, str(wire[:]))
    assert script.ended()[0][-4:] == wire.sent


@pytest.mark.parametrize("auto_write", [False, True])
def test_leaving_a_with_block_darkens_the_strip(auto_write, script):
    with neopixel.NeoPixel(board.D18, 1, auto_write=auto_write) as pixels:
        pixels[0] = (1, 2, 3)
        pixels.write()
    assert script.ended()[0][-2:] == [b"\2\1\3", bytes(3)]


def test_an_order_that_no_strip_has_is_refused():
    with pytest.raises(ValueError, match="not 'PBGR'"):
        neopixel.NeoPixel(board.D18, 1, pixel_order="PBGR")


def test_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "adafruit_pixelbuf", None)
    monkeypatch.delitem(sys.modules, "amaranth_ws2812.host.neopixel")
    with pytest.raises(ImportError, match="pip install adafruit-circuitpython-pixelbuf"):
        import amaranth_ws2812.host.neopixel  # noqa: F401

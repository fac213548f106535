"""A script for `rpi_ws281x`, with two strips and its import changed."""

# ruff: noqa: F403, F405
from host.rpi_ws281x import *

strip = PixelStrip(3, 18, 800_000, 10, False, 128, 0)
shelf = Adafruit_NeoPixel(2, 13, channel=1, strip_type=ws.SK6812_STRIP_BRGW)
strip.begin()
shelf.begin()
for n in range(strip.numPixels() + 1):
    strip.setPixelColor(n, Color(255, 80 * n, 7))
strip.show()
shelf.setPixelColorRGB(0, 1, 2, 3, 200)
shelf[1] = strip.getPixelColor(2)
shelf.show()
strip.setBrightness(strip.getBrightness() + 100)
strip.setGamma([level * level // 255 for level in range(256)])
strip[:1] = RGBW(0, strip.getPixelColorRGB(1).g, 255)
strip.show()

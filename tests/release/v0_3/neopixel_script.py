"""A script for Adafruit's `neopixel`, with two strips and its imports changed."""

from host import board, neopixel

pixels = neopixel.NeoPixel(board.D18, 3, brightness=0.5)
shelf = neopixel.NeoPixel(board.D21, 2, pixel_order=neopixel.RGBW, auto_write=False)
pixels.fill((255, 80, 0))
pixels[1] = 0x102030
pixels.brightness = 0.2
with shelf:
    shelf[:] = [(1, 2, 3, 4), pixels[1]]
    shelf.show()
    shelf[shelf.n - 1] = (90, 90, 90)
    shelf.write()
pixels[-1] = (0, 0, 255)

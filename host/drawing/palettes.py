"""Palettes: cyclic colour gradients from which patterns take their colours."""

import re
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from amaranth_ws2812.shared.support.errors import match_name

from ..errors import Error
from .colours import Colour, parse_colour

#: Returns red, green and blue, from 0 to 1, for each position. Positions repeat with a period of 1.
Palette = Callable[[ArrayLike], np.ndarray]

MAX_COLOURS = 64
_TABLE_SIZE = 2048
#: A one-colour palette dips to this fraction of full brightness, so that patterns stay visible.
_SINGLE_COLOUR_DIP = 0.12


def blend(colours: Sequence[Colour]) -> Palette:
    """Return a palette that blends through evenly spaced `colours`, and back to the first."""
    if not 1 <= len(colours) <= MAX_COLOURS:
        raise Error(f"a palette has from 1 to {MAX_COLOURS} colours, not {len(colours)}")
    rgbw = np.array([parse_colour(colour) for colour in colours]) / 255
    stops = np.minimum(rgbw[:, :3] + rgbw[:, 3:], 1)
    if len(stops) == 1:
        stops = stops * [[1], [1], [1], [_SINGLE_COLOUR_DIP]]
    steps, places = np.arange(_TABLE_SIZE) / _TABLE_SIZE, np.arange(len(stops)) / len(stops)
    channels = [np.interp(steps, places, channel, period=1) for channel in stops.T]
    table = np.column_stack(channels).astype(np.float32)

    def palette(positions: ArrayLike) -> np.ndarray:
        return table.take(
            np.floor(np.asarray(positions) * _TABLE_SIZE).astype(np.int64) % _TABLE_SIZE, axis=0
        )

    return palette


# LEDs wash pale colours out, so these are deeper than they would be for a screen.
PALETTES: dict[str, Palette] = {
    name: blend(colours.split())
    for name, colours in {
        "rainbow": "ff0000 ffff00 00ff00 00ffff 0000ff ff00ff",
        "sunset": "3000a0 c00070 ff2010 ff9000 ff2010 c00070",
        "ocean": "0010a0 0050ff 00b0d0 50ffe0 00b0d0 0050ff",
        "forest": "005008 10a010 70d000 d0e020 30b020 007830",
        "lava": "800000 ff1000 ff6000 ffc020 ff6000 ff1000",
        "aurora": "00ff40 00e0a0 0070ff 8010ff e010a0 2080c0",
        "ice": "0020ff 2080ff 80d0ff ffffff 80d0ff 2080ff",
        "neon": "ff0080 8000ff 0040ff 00ffe0 8000ff",
        "candy": "ff3070 ff9050 ffe070 50ffb0 50a0ff c050ff",
        "autumn": "a01000 ff4000 ff9800 b09000 ff4000",
        "gold": "ff6808 ff9828 ffc870 ff9828",
        "christmas": "ff0000 ff0000 ff9020 00c010 00c010 ff9020",
        "halloween": "ff4800 ff4800 7000ff 7000ff 30ff00",
    }.items()
}


def find_palette(palette: str | Sequence[Colour] | Palette) -> Palette:
    """Return the palette for a name, a list of colours, or text such as "red,gold,#00c010".

    A function is returned unchanged.
    """
    if callable(palette):
        return palette
    if not isinstance(palette, str):
        return blend(palette)
    if palette.strip().lower() in PALETTES:
        return PALETTES[palette.strip().lower()]
    # Numbers with commas between them are one colour, such as 255,128,0.
    colours = re.findall(r"\w*\([^)]*\)|\d{1,3}(?:\s*,\s*\d{1,3}\b){2,}|[^\s,;]+", palette)
    try:
        return blend(colours)
    except Error:
        if len(colours) > 1:
            raise
    return PALETTES[match_name("palette", palette, PALETTES)]

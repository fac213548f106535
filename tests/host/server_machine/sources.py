"""The shows and scenes of the tests, whose limits can be read from their pixels.

Only a source with a limit uses blue. It lights the blue die of one LED in every eight, and that
LED's place says which limit it is. Such a mark survives dimming, fades and other lane lengths.
"""

from typing import NamedTuple

import numpy as np

PINS, PERIOD, MAX_LEDS = 3, 8, 16
#: Red and green. All shows have this colour, so that a list of them looks the same throughout.
YELLOW = (255, 255)


class Limit(NamedTuple):
    milliamps: int
    #: Whether the limit is for the lane that shows the pixels, and not for the whole board.
    is_for_lane: bool = False


SMALL, BIG, MEDIUM, STREAM = Limit(300), Limit(600), Limit(450), Limit(350)
THIN_LANE, THINNER_LANE = Limit(120, True), Limit(90, True)
#: The limit that a blue pixel stands for, by its position in each group of `PERIOD` LEDs.
MARKS = (SMALL, BIG, MEDIUM, STREAM, THIN_LANE, THINNER_LANE)
#: `fill` can only light every blue die. Its limit is the lowest for a board, so it is still right
#: when rounding leaves some of those dark and they look like marks.
FILL = Limit(200)

#: Each show's limit for the board, and the limit of each of its lanes of `PERIOD` LEDs.
WIDE_SHOWS = {
    "small.show": (SMALL, [None] * PINS),
    "big.show": (BIG, [None] * PINS),
    "lane.show": (None, [None, THIN_LANE, None]),
    "both.show": (MEDIUM, [THINNER_LANE, None, THIN_LANE]),
    "free.show": (None, [None] * PINS),
}
#: These fit on any one lane.
NARROW_SHOWS = {
    "narrow-small.show": (SMALL, [None]),
    "narrow-both.show": (MEDIUM, [THINNER_LANE]),
    "narrow-free.show": (None, [None]),
}
SHOWS = WIDE_SHOWS | NARROW_SHOWS
#: The configuration's scenes, and the sources of each. A list has its sources in turn.
SCENES = {
    "small": ["small.show"],
    "big": ["big.show"],
    "lane": ["lane.show"],
    "both": ["both.show"],
    "free": ["free.show"],
    "list": ["big.show", "free.show", "small.show", "lane.show"],
    "one lane": ["narrow-both.show"],
}
#: In this scene only one lane has the show, and the others are red.
ONE_LANE, RED = "one lane", (255, 0)


def limits_of(sources):
    """Return all board and lane limits of the shows with these names."""
    shows = [SHOWS[source] for source in sources]
    return frozenset(limit for board, lanes in shows for limit in (board, *lanes) if limit)


def show_on(lengths, pin=None):
    """Return each pin's red and green under a wide show, or under a narrow one on `pin`.

    A show's pixels fill the lanes in turn, and the LEDs beyond them are dark.
    """
    first, leds = (0, PINS * PERIOD) if pin is None else (sum(lengths[:pin]), PERIOD)
    pixels = np.zeros((sum(lengths), 2))
    pixels[first : first + leds] = YELLOW
    return dict(enumerate(np.split(pixels, np.cumsum(lengths)[:-1])))


def scene_on(lengths, name, special_pin):
    """Return each pin's red and green under a scene of the configuration."""
    if name != ONE_LANE:
        return show_on(lengths)
    lanes = {pin: np.full((leds, 2), RED, float) for pin, leds in enumerate(lengths)}
    lanes[special_pin] = show_on(lengths, special_pin)[special_pin]
    return lanes


def marked_pixels(colour, leds, limits=()):
    """Return a lane's pixels in a colour of red and green, with the marks of its limits."""
    pixels = np.tile(np.uint8([*colour, 0]), (leds, 1))
    for limit in filter(None, limits):
        pixels[MARKS.index(limit) :: PERIOD, 2] = 255
    return pixels


def marks_in(pixels):
    """Return the limits whose marks are in a lane's pixels."""
    is_blue = pixels[:, 2].reshape(-1, PERIOD).any(axis=0)
    if is_blue[len(MARKS) :].any():
        return [FILL]
    return [MARKS[place] for place in np.flatnonzero(is_blue)]


def scene_tables(special_pin):
    """Return the scenes as TOML. `special_pin` has the show in the scene `ONE_LANE`."""
    tables = []
    for name, sources in SCENES.items():
        if name == ONE_LANE:
            keys = f'source = "ff0000"\nlane.{special_pin} = "{sources[0]}"'
        elif len(sources) > 1:
            keys = f"source = {sources}\nseconds = 2"
        else:
            keys = f'source = "{sources[0]}"'
        tables.append(f'[[scene]]\nname = "{name}"\n{keys}\n')
    return "".join(tables)

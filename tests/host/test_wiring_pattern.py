"""The wiring test's frame and labels."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from amaranth_ws2812.host.drawing.surface import Surface
from amaranth_ws2812.host.errors import Error
from amaranth_ws2812.host.wiring_pattern import WiringTest
from amaranth_ws2812.shared.options.resolve import make_installation


def surface_of(*lanes):
    return Surface.without_board(make_installation(lane=list(lanes)))


def leds_named_in(label):
    """Return the LED numbers that a pixel's label lists."""
    runs = re.search(r"LEDs? (.*) from the controller", label)[1].split(" and ")
    ends = [[*map(int, run.split(" to "))] for run in runs]
    return [number for run in ends for number in range(run[0], run[-1] + 1)]


ARCHES = [{"name": "Arch-1", "leds": 4, "null": 1, "end_null": 2}, {"leds": 5, "reverse": True}]


@pytest.mark.parametrize(
    ("lane", "pixel", "label"),
    [
        ({"leds": 9}, 1, "LED 1 from the controller."),
        ({"leds": 9, "group": 2}, 2, "LEDs 3 to 4 from the controller."),
        (
            {"leds": 9, "null": 2, "reverse": True},
            1,
            "LED 11 from the controller, counting null pixels.",
        ),
        (
            {"part": ARCHES},
            4,
            "pixel 4 of Arch-1, and LED 5 from the controller, counting null pixels.",
        ),
        (
            {"part": ARCHES},
            5,
            "pixel 1 of part 2, and LED 12 from the controller, counting null pixels.",
        ),
        (
            {"part": [{"name": "Tree", "leds": 20, "group": 3, "zigzag": 10}]},
            4,
            "pixel 4 of Tree, and LEDs 10 and 19 to 20 from the controller.",
        ),
    ],
)
def test_the_label_of_a_pixel(lane, pixel, label):
    test = WiringTest(surface_of(lane), 0, pixel=pixel)
    assert test.describe_pixel() == f"Pixel {pixel} is {label}"


parts = st.fixed_dictionaries(
    {"leds": st.integers(1, 12), "group": st.integers(1, 3), "reverse": st.booleans()}
    | {key: st.integers(0, 4) for key in ("null", "end_null", "zigzag")}
)


@settings(max_examples=30)
@given(st.lists(parts, min_size=1, max_size=3))
def test_the_label_names_the_leds_that_are_marked(some):
    surface = surface_of({"part": some})
    for pixel in range(1, len(surface) + 1):
        test = WiringTest(surface, 0, pixel=pixel)
        marked = np.flatnonzero(surface.for_wire(test.frame()).all(axis=1)) + 1
        assert leds_named_in(test.describe_pixel()) == marked.tolist()


def test_the_cycle_has_white_only_on_an_rgbw_lane():
    surface = surface_of({"leds": 1}, {"leds": 1, "order": "GRBW"})
    for lane, channels in ((0, [0, 1, 2, 0, 1]), (1, [0, 1, 2, 3, 0])):
        frames = [WiringTest(surface, lane, "cycle").frame(seconds) for seconds in range(1, 10, 2)]
        assert [np.argwhere(frame).tolist() for frame in frames] == [[[lane, c]] for c in channels]
    with pytest.raises(Error, match="colours of lane 0 are red, green, blue, cycle"):
        WiringTest(surface, 0, "white")

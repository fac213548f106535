import pytest

from amaranth_ws2812.gateware.fpga.build import BitstreamBuild
from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.shared.protocol.messages import Feature
from amaranth_ws2812.shared.support.errors import Error


@pytest.mark.parametrize(
    ("options", "lanes", "max_leds", "spram"),
    [
        ({}, 8, 1365, False),
        ({"leds": "300,144,60"}, 8, 1365, False),
        ({"leds": 1366}, 8, 10922, True),
        ({"leds": "24x448"}, 24, 10922, True),
        ({"chip": "sk6812-rgbw"}, 8, 1024, False),
        ({"interpolate": True}, 8, 1024, False),
        ({"without": "light", "lanes": 1}, 1, 1536, False),
        ({"pins": "pmod_1:1 27 PMOD_1:3"}, 3, 1365, False),
        ({"board": "icestick"}, 2, 682, False),
    ],
)
def test_capacity(options, lanes, max_leds, spram):
    design = BitstreamBuild.of(make_installation(**options)).design
    assert (design.lanes, design.max_leds, design.spram) == (lanes, max_leds, spram)


def test_the_light_block_is_left_out_if_the_clock_is_too_slow_for_it():
    assert Feature.LIGHT in plan(make_installation(lanes=8), core_clock_hz=12e6).features
    assert Feature.LIGHT not in plan(make_installation(lanes=24), core_clock_hz=12e6).features


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"leds": 11_000}, "this board holds 10922"),
        ({"board": "icestick", "leds": 2000}, "--board icebreaker"),
        ({"board": "icebraker"}, "did you mean 'icebreaker'"),
        ({"leds": "25x2"}, "has 24 lane pins"),
        ({"leds": "3x2", "lanes": 2}, "too few"),
        ({"lanes": 0}, "too few"),
        ({"baud": 20_000_000}, "must be from"),
        ({"board": "icestick", "gamma": 2.2}, "no room"),
        ({"without": "light", "dither": True}, "--without omits"),
        ({"without": "lights"}, "did you mean 'light'"),
        ({"leds": 300, "max_current": 2}, "dark LEDs already draw 300 mA"),
        ({"pins": "4 6"}, "both lane 1 and the UART's rx"),
        ({"rx_pin": "35"}, "the clock"),
        ({"pins": "pmod_0:5"}, "unknown connector pin"),
        ({"board": "missing.py"}, "cannot load"),
    ],
)
def test_what_cannot_be_built_is_refused_with_the_cause(options, words):
    with pytest.raises(Error, match=words):
        BitstreamBuild.of(make_installation(**options))


def test_a_lane_may_take_a_status_leds_pin():
    assert BitstreamBuild.of(make_installation(pins="11")).pinout.status_leds == {"arriving": 1}

"""Tests of lane options in `sim://` and `preview://` URLs."""

import pytest

from amaranth_ws2812.host import Strip
from amaranth_ws2812.sim.virtual.port import read_url

from ...release.surface import printed_json, ws2812

A, B = "preview://?quiet&leds=3", "preview://?quiet&LEDs=2,4&order=RGB"


def test_two_boards_keep_the_lanes_of_their_urls():
    shown = {}
    with Strip([A, B]) as strip:
        for number, board in enumerate(strip.group.boards):
            board.link.port.session.frame_callbacks.append(
                lambda lane, frame, number=number: shown.update({(number, lane): frame.data})
            )
        strip.fill((1, 2, 3))
        strip.show()
    assert shown == {(0, 0): b"\2\1\3" * 3, (1, 0): b"\1\2\3" * 2, (1, 1): b"\1\2\3" * 4}
    ws2812("fill", "red", "--port", A, "--port", B)


def test_the_hosts_leds_option_overrides_the_url():
    with Strip(A, leds=5) as strip:
        assert len(strip) == 5


def test_a_url_without_lengths_still_sets_order_and_null():
    facts = printed_json("host", "info", "--port", "preview://?quiet&order=BGR&null=1")
    assert (facts["sized"], facts["order"], facts["strips"][0]["null"]) == (False, "BGR", 1)


@pytest.mark.long
def test_the_gateware_also_keeps_the_lanes_of_its_url():
    with Strip(["sim://?quiet&leds=8", A]) as strip:
        assert len(strip) == 11


def test_a_repeated_key_uses_the_last_value_and_warns(caplog):
    assert read_url("preview://?leds=3&LEDS=4")[0].leds == (4,)
    assert "leds twice: '4' is used, and '3' is not" in caplog.text

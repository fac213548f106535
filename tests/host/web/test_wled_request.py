"""The formats of WLED requests. The expected results are derived from WLED's source."""

import json

import pytest

from amaranth_ws2812.host.scenes.lane_state import PALETTE_NAMES, PATTERN_NAMES
from amaranth_ws2812.host.web.store import StateStore

from .support import rendered_pixels

LAST_FX, LAST_PAL = len(PATTERN_NAMES) - 1, len(PALETTE_NAMES) - 1


def post(visitor, message):
    status, body = visitor.ask("POST", "/json/state", message)
    return status, json.loads(body)


def state_after(visitor, *messages):
    """POST each message, assert success, and return the resulting state."""
    for message in messages:
        assert post(visitor, message) == (200, {"success": True}), message
    return visitor.get("/json/state")


def test_numbers(site):
    visitor = site()
    for key, before, given, wanted in [
        *[("sx", 100, *case) for case in [("~10", 110), ("~-10", 90), ("~", 101), ("~-", 99)]],
        *[("sx", 100, given, 100) for given in ("~0", -1, None, "")],
        *[("sx", 100, given, 128) for given in (128.0, "128", 128.4)],
        *[("sx", 250, "~10", 255), ("sx", 250, "w~10", 255), ("sx", 255, "w~10", 0)],
        *[("sx", 5, "~-10", 0), ("sx", 0, "w~-10", 255), ("bri", 100, "~10", 110)],
        *[("fx", 3, "~", 4), ("fx", LAST_FX, "~", 0), ("fx", 0, "~-", LAST_FX)],
        *[("fx", 5, "3~5~", 3), ("fx", 0, "3~5~", 3), ("fx", 3, "3~5~-", 5), ("fx", 0, "6~7r", 6)],
        *[("pal", LAST_PAL, "~", 0), ("pal", 2, "~200", LAST_PAL)],
    ]:
        state = state_after(visitor, {"seg": {key: before}}, {"seg": {key: given}})
        assert state["seg"][0][key] == wanted, (key, before, given)


def test_a_random_effect_is_never_the_missing_picture(site):
    visitor = site()
    drawn = {state_after(visitor, {"seg": {"fx": "0~4r"}})["seg"][0]["fx"] for _ in range(80)}
    assert drawn == {0, 2, 3}
    assert len({state_after(visitor, {"seg": {"fx": "r"}})["seg"][0]["fx"] for _ in range(20)}) > 3


def test_power(site):
    visitor = site()
    for was_on, message, wanted in [
        (True, {"bri": "~10"}, (True, 110)),
        (False, {"bri": "~10"}, (True, 10)),
        (True, {"bri": "~-200"}, (False, 100)),
        (True, {"bri": 128.0}, (True, 128)),
        (False, {"on": 1}, (True, 100)),
        (True, {"on": 0}, (False, 100)),
        (False, {"on": "true"}, (True, 100)),
        (True, {"on": "true"}, (False, 100)),
        (True, {"on": "false"}, (False, 100)),
        (False, {"on": "t", "bri": 32}, (True, 32)),
        (False, {"on": True, "bri": 0}, (True, 100)),
    ]:
        state = state_after(visitor, {"on": was_on, "bri": 100}, message)
        assert (state["on"], state["bri"]) == wanted, message
    assert state_after(visitor, {"lor": 3})["lor"] == 2


def test_colours(site):
    visitor = site(order="GRBW")
    for given, wanted in [
        ({"g": 200, "w": 0}, [1, 200, 3, 0]),
        *[(given, [1, 2, 3, 4]) for given in ({}, [], None)],
        ([9, 8.0], [9, 8, 0, 0]),
        ("0a0B0c0D", [10, 11, 12, 13]),
        (0, [0, 0, 0, 0]),
        (1500, [255, 108, 0, 0]),
        (2700, [255, 167, 87, 0]),
        (10000, [202, 218, 255, 0]),
    ]:
        state = state_after(visitor, *({"seg": {"col": [each]}} for each in ([1, 2, 3, 4], given)))
        assert state["seg"][0]["col"][0] == wanted, given


def test_a_segment_with_no_id_is_for_those_that_are_selected(site):
    state = state_after(site(), {"seg": {"id": 0, "sel": False}}, {"seg": {"id": -1, "bri": 9}})
    assert [(each["sel"], each["bri"]) for each in state["seg"]] == [(False, 255), (True, 9)]


def test_a_preset_made_by_wled_is_accepted(site):
    segment = {"id": 0, "start": 0, "stop": 4, "grp": 1, "spc": 0, "of": 0, "frz": False}
    segment |= {"col": [[9, 8, 7], [0, 0, 0], [0, 0, 0]], "fx": 0, "ix": 128, "rev": False}
    preset = {"mainseg": 0, "time": 1, "seg": [segment, *[{"stop": 0}] * 15]}
    assert state_after(site(leds=4), preset)["seg"][0]["col"][0] == [9, 8, 7]


def test_unsupported_keys_are_listed_and_the_rest_is_applied(site):
    visitor = site()
    in_segment = [{"fx": 100}, {"pal": 70}, {"ix": 3}, {"mi": True}, {"n": "new"}, {"stop": 0}]
    for level, unsupported in enumerate(
        [
            *[{"pl": 1}, {"bs": 2}, {"playlist": {"ps": [1]}}],
            *[{"udpn": {"send": True}}, {"mainseg": 1}, {"win": "T=2"}, {"brii": 1}],
            *({"seg": [{}, each]} for each in [*in_segment, {"col": [[], [1, 2, 3]]}]),
        ],
        start=1,
    ):
        status, refusal = post(visitor, unsupported | {"v": True})
        assert status == 400, unsupported
        reply = post(visitor, unsupported | {"bri": level})
        assert reply == (200, {"success": True, "ignored": [refusal["error"]]})
        assert visitor.state.current.brightness == level

    state_after(visitor, {"bri": 255})
    state = post(visitor, {"seg": {"fx": 100, "pal": 70, "col": [[1, 2, 3, 4]]}, "v": True})[1]
    assert (len(state["ignored"]), rendered_pixels(visitor)) == (4, [[1, 2, 3]] * 8)
    app = visitor.connect("/ws")
    app.send(seg={"id": 0, "i": [3, 10**12, "FF0000"]})
    assert app.until("ignored") == ["seg.i: the last LED of Lane 0 is 3"]
    assert rendered_pixels(visitor)[2:5] == [[0, 0, 0], [255, 0, 0], [1, 2, 3]]


def test_frz_keeps_the_picture_and_pixels_are_drawn_on_it(site):
    visitor = site()
    assert state_after(visitor, {"seg": {"col": ["0000FF"], "bri": 9}}, {"seg": {"frz": "t"}})[
        "seg"
    ][0]["frz"]
    state = state_after(visitor, {"seg": {"bri": 255, "i": [1, "FF0000"]}})
    state_after(visitor, state)  # as a client restores it
    assert rendered_pixels(visitor)[:3] == [[0, 0, 255], [255, 0, 0], [0, 0, 255]]
    visitor.connect().until("state", lambda state: state["looks"][0]["pattern"] == "frozen")

    visitor.store.save(visitor.state.state_file)
    assert StateStore(visitor.store.path).loaded.current.lanes[0].colour == (0, 0, 255, 0)


@pytest.mark.parametrize(
    "thaw", [[{"on": False}, {"on": True}], [{"seg": {"fx": 0}}], [{"seg": {"col": ["0000FF"]}}]]
)
def test_switching_on_an_effect_or_a_colour_unfreezes(site, thaw):
    visitor = site()
    assert state_after(visitor, {"seg": {"col": ["0000FF"], "i": ["FF0000"]}})["seg"][0]["frz"]
    assert not state_after(visitor, *thaw)["seg"][0]["frz"]
    assert rendered_pixels(visitor) == [[0, 0, 255]] * 8

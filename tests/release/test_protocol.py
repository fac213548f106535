"""An old host with a new board, and a new host with an old one, on the UART.

Release 0.3 added only trailing fields there, so its conversation is short. Its host sent the
requests for `set --config stills.toml`, `shows start`, `fill 10,20,30`, `shows start 2` and
`shows stop`. They were replayed to its virtual board, without PEEK and without repeated READs.
`blank_flash` is one more exchange, with no show in the flash.
"""

import pytest
from cobs import cobs

from . import tour
from .support import (
    V0_1,
    V0_2,
    V0_3,
    answer,
    carried,
    converse,
    last_replies,
    recorded,
    released_board,
    todays_board,
)
from .surface import main

INFO, PLAYER = 1, 6
SET_STRIPS, LAST_COMMAND = 0xB7, {V0_1: 0xB6, V0_2: 0xBA}


def requests_to(bench):
    return [cobs.decode(packet.strip(b"\0")) for packet in bench.cable.written]


def commands_sent(bench):
    return {request[0] for request in requests_to(bench)}


@pytest.mark.parametrize(
    ("release", "features", "wait_ns"),
    [(V0_1, 0x0F, 400_000), (V0_2, 0xFF, tour.WAIT_NS), (V0_3, 0xFF, tour.WAIT_NS)],
)
def test_a_released_host_gets_the_same_replies_and_light_from_todays_board(
    release, features, wait_ns
):
    bench, conversation = todays_board(release), recorded(release, "conversation")
    for step in conversation["steps"]:
        now = last_replies(answer(bench, bytes.fromhex(step["request"]), wait_ns))
        then = last_replies(step["replies"])
        if INFO in now:
            now[INFO][2:4] = now[INFO][2] & features, 0
        assert {kind: now[kind][: len(reply)] for kind, reply in then.items()} == then, step
    assert carried(bench) == conversation["lanes_with_show"]
    bench.assert_timing()


def test_a_blank_flash_is_reported_as_release_0_3_reported_it(tmp_path):
    (blank := tmp_path / "blank").touch()
    bench, step = todays_board(V0_3, blank), recorded(V0_3, "conversation")["blank_flash"]
    now = last_replies(answer(bench, bytes.fromhex(step["request"]), tour.WAIT_NS))
    assert now[PLAYER].startswith(last_replies(step["replies"])[PLAYER])


@pytest.mark.long
def test_todays_host_gets_the_same_light_from_the_first_released_board(plugged):
    plugged["a"] = bench = released_board(V0_1)
    converse("a")
    assert carried(bench) == recorded(V0_1, "conversation")["lanes"]
    assert commands_sent(bench) <= set(range(0xB0, LAST_COMMAND[V0_1] + 1))


@pytest.mark.parametrize("board", [released_board, todays_board])
@pytest.mark.long
def test_lanes_that_differ_and_stored_shows_give_the_same_light(
    board, plugged, tmp_path, monkeypatch
):
    plugged["a"] = bench = board(V0_2)
    monkeypatch.setenv("WS2812_CACHE", str(tmp_path))  # for the last frame, once the board is made
    assert tour.sights(bench, "a") == recorded(V0_2, "conversation")["sights"]
    if board is released_board:
        assert commands_sent(bench) <= set(range(0xB0, LAST_COMMAND[V0_2] + 1))


def chip_numbers(bench, port, chips):
    numbers = {}
    for chip in chips:
        status, _, errors = main("host", "set", "--leds", 2, "--chip", chip, "--port", port)
        assert status == 0, errors
        *_, request = (each for each in requests_to(bench) if each[0] == SET_STRIPS)
        numbers[chip] = request[6] >> 3
    return numbers


def test_each_chip_keeps_its_number_on_the_wire(bench, plugged):
    plugged["a"], then = bench, recorded(V0_2, "conversation")["chips"]
    assert chip_numbers(bench, "a", then) == then

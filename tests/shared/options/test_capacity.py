"""Follows the advice in errors about too many LEDs or lanes, and checks that the result fits."""

import functools
import re

import pytest

from amaranth_ws2812.boards import BOARDS
from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.host import Error, Strip
from amaranth_ws2812.host.web.wled_outputs import PINS, read_upload
from amaranth_ws2812.shared.lane import Lane
from amaranth_ws2812.shared.options.capacity import CAPACITIES
from amaranth_ws2812.shared.options.lengths import parse_leds
from amaranth_ws2812.shared.options.resolve import make_installation

from ...support import ModelBench

LEDS = [
    "900",
    "1200",
    "2000",
    "10500",
    "12000",
    "10x5,6",
    "23x5,6",
    "30x5,6",
    "30x345,6",
    "24x448",
    "40x400",
    "104x800",
    "104x1100",
    "56x2000",
]


def plan_or_error(**options):
    """Return the planned design, or the error's text if planning fails."""
    try:
        return plan(make_installation(**options))
    except Error as error:
        return str(error)


@functools.cache
def no_board_holds(leds, order):
    """Return whether planning fails for these LEDs on every board."""
    return all(isinstance(plan_or_error(board=b, leds=leds, order=order), str) for b in BOARDS)


def check_advice(message, board, leds, order):
    """Plan the build that `message` advises, and check that it holds the LEDs.

    Advice to use several boards is accepted only if no single board holds them.
    """
    lengths, message = parse_leds(leds), message.partition(f". {leds} means")[0]
    if message.endswith("several boards"):
        assert no_board_holds(leds, order)
        return
    advice = message.rpartition("; " if "; " in message else ". ")[2]
    flags = dict(re.findall(r"--(\w+) (\S+)", advice))
    given = {"board": board} if "leds" in flags else {"leds": leds, "order": order}
    design = plan(make_installation(**given | flags))
    assert flags and design.lanes >= len(lengths)
    assert design.frame_buffer_bytes >= sum(lengths) * len(order)


@pytest.mark.parametrize(("board", "most"), CAPACITIES.items(), ids=CAPACITIES)
def test_the_capacity_table_matches_the_boards(board, most):
    assert most.lanes == len(BOARDS[board].lane_pins.split())
    leds, interpolate = most.frame_bytes // 4, not BOARDS[board].ethernet
    options = {"board": board, "lanes": most.lanes, "order": "GRBW", "interpolate": interpolate}
    half = leds // 2  # one lane cannot have all of a card's LEDs
    assert plan_or_error(leds=[half, half], **options).frame_buffer_bytes == most.frame_bytes
    assert "too many" in plan_or_error(leds=[half, half + 1], **options)


@pytest.mark.parametrize("board", BOARDS)
def test_a_build_with_too_many_leds_or_lanes(board):
    refused = 0
    for order in ("GRB", "GRBW"):
        for leds in LEDS:
            if isinstance(message := plan_or_error(board=board, leds=leds, order=order), str):
                check_advice(message, board, leds, order)
                refused += 1
    assert refused >= 3


@pytest.mark.parametrize(
    "board", ["icebreaker", "icesugar", "icestick", "tinyfpga_bx", "colorlight_5a_75b_v7"]
)
def test_a_connected_board_with_too_few_leds_or_lanes(board, plugged):
    design = plan(make_installation(board=board, lanes=2, leds=1))
    plugged["a"], refused = ModelBench(design), 0
    for order in ("GRB", "GRBW"):
        for leds in LEDS:
            try:
                Strip("a", leds, order=order).close()
            except Error as error:
                check_advice(str(error), board, leds, order)
                refused += 1
    assert refused >= 10


@pytest.mark.parametrize(
    ("board", "port", "pixels", "advice"),
    [
        ("icebreaker", 9, 5, "build one with --leds 8x0,5"),
        ("icestick", 9, 5, "build with --board icebreaker --leds 8x0,5"),
        ("icebreaker", 30, 5, "build with --board colorlight_5a_75b --leds 29x0,5"),
        ("icebreaker", 9, 11_000, "build with --board colorlight_5a_75b --leds 8x0,11000"),
        ("colorlight_5a_75b", 60, 5, "build with --board colorlight_5a_75e --leds 59x0,5"),
    ],
)
def test_an_upload_with_more_ports_than_lanes(board, port, pixels, advice):
    message = {"hw": {"led": {"ins": [{"pin": [PINS[port - 1]], "len": pixels}]}}}
    with pytest.raises(Error, match=f"^port {port}: the board has 8 lanes; .*{advice}$") as refusal:
        read_upload(message, [Lane()] * 8, board)
    check_advice(str(refusal.value), board, f"{port - 1}x0,{pixels}", "GRB")


def test_an_empty_port_needs_no_lane():
    outputs = [{"pin": [PINS[0]], "len": 5}, {"pin": [PINS[8]], "len": 0}]
    upload = read_upload({"hw": {"led": {"ins": outputs}}}, [Lane()] * 2)
    assert [lane.leds for lane in upload.lanes] == [5, 0]

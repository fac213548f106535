"""Checks the compositor against the table in docs/sharing.md. The time is always 10."""

import itertools
import math
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amaranth_ws2812.host.drawing.surface import Surface
from amaranth_ws2812.host.limits import Limit
from amaranth_ws2812.host.server.compositor import (
    CompositorInput,
    Controls,
    FrameShape,
    InputKind,
    compose,
)
from amaranth_ws2812.host.server.power import MasterPower, SleepTimer
from amaranth_ws2812.shared.options.resolve import make_installation

from ...support import ROOT

NOW = 10
#: Pin 1 has no LEDs.
SHAPE = FrameShape(Surface.without_board(make_installation(leds="2,0,1")))
MANUAL = (
    (ROOT / "docs" / "sharing.md").read_text().partition("## What shows")[2].partition("\n- ")[0]
)
#: The table's inputs, from the top.
ROWS = re.findall(r"^\| (\w+) \|", MANUAL, re.M)[1:]


def drawing(kind, code, pins=(0, 2), **fields):
    """Return an input of this kind that fills the given pins with one code."""
    return CompositorInput(kind, dict.fromkeys(pins, np.full((2, 3), code, np.uint8)), **fields)


def client(code, pins=(0, 2), *, at=5, last=None, **fields):
    """Return a client input that first drew at time `at`, and last drew at `last`.

    By default the client has disconnected.
    """
    times = {"first_drawn_at": at, "resumed_at": at, "drawn_at": at if last is None else last}
    return drawing(InputKind.CLIENT, code, pins, **times | fields)


def stream(code, pins=(0, 2), *, at=5, last=NOW, **fields):
    """Return a client input that is still connected, and by default has just drawn."""
    return client(code, pins, at=at, last=last, is_connected=True, **fields)


def limited(each, milliamps, lane=None):
    """Return the input with a current limit for board 0, or for one lane."""
    return replace(each, limits=frozenset({Limit(milliamps, lane, board=0)}))


SCENE, FROZEN, SENDER = (
    drawing(InputKind.SCENE, 10),
    drawing(InputKind.FROZEN, 20, [0]),
    drawing(InputKind.SENDER, 30),
)
TEST = drawing(InputKind.TEST, 60)
STOPPED_SENDER = replace(SENDER, expires_at=9)
ON, CHANGED, TAKEN_BACK = Controls(), Controls(changed_at=7), Controls(taken_back_at=7)
OFF = Controls(MasterPower(on=False), switched_off_at=7)
FADING_OUT = replace(
    OFF, power=MasterPower(on=False, fade_start_level=1, fade_started_at=7, fade=6)
)

#: By the table's row and column: the inputs, the controls, and the code that each lane shows.
CASES = {
    ("test", "covers"): [([SCENE, TEST, stream(40)], ON, [60, 60])],
    # The state removes this input; the compositor must not.
    ("test", "shows until"): [([SCENE, TEST], each, [60, 60]) for each in (CHANGED, TAKEN_BACK)],
    ("test", "while the power is off"): [
        ([SCENE, TEST], each, [60, 60]) for each in (OFF, FADING_OUT)
    ],
    ("client", "covers"): [
        ([SCENE, client(40, [2])], ON, [10, 40]),
        ([SCENE, client(40, at=6), client(50, [0], at=5)], ON, [40, 40]),
        ([SCENE, stream(40, at=5), client(50, [0], at=6)], ON, [50, 40]),
        ([SCENE, stream(40, at=5, resumed_at=8), client(50, at=6)], ON, [40, 40]),
    ],
    ("client", "shows until"): [
        ([SCENE, client(40, expires_at=11)], ON, [40, 40]),
        ([SCENE, client(40, expires_at=9)], ON, [10, 10]),
        ([SCENE, client(50, at=4), stream(40, expires_at=9)], ON, [50, 50]),
        ([SCENE, stream(40)], TAKEN_BACK, [10, 10]),
        ([SCENE, stream(40, at=8)], TAKEN_BACK, [40, 40]),
        ([SCENE, client(40)], CHANGED, [10, 10]),
        ([SCENE, client(40, last=8)], CHANGED, [40, 40]),
        ([SCENE, stream(40, last=6)], CHANGED, [10, 10]),
        ([SCENE, stream(40, last=9.9)], Controls(changed_at=9.95), [40, 40]),
    ],
    ("client", "while the power is off"): [
        ([SCENE, stream(40)], OFF, [0, 0]),
        ([SCENE, client(40, [2])], FADING_OUT, [5, 20]),
        ([SCENE, client(40, [2], at=8)], OFF, [0, 40]),
        ([SCENE, stream(40, first_drawn_at=-math.inf, resumed_at=8)], OFF, [0, 0]),
        ([SCENE, client(200, at=8)], Controls(MasterPower(False, 51), switched_off_at=7), [40, 40]),
    ],
    ("sender", "covers"): [([SCENE, SENDER], ON, [30, 30])],
    ("sender", "shows until"): [
        ([SCENE, STOPPED_SENDER], ON, [10, 10]),
        ([SCENE, SENDER], Controls(ignores_senders=True), [10, 10]),
        ([SCENE, SENDER], CHANGED, [30, 30]),
        ([STOPPED_SENDER], ON, [30, 30]),
    ],
    ("sender", "while the power is off"): [([SCENE, SENDER], OFF, [0, 0])],
    ("frozen", "covers"): [([SCENE, FROZEN], ON, [20, 10])],
    # The state removes these two inputs; the compositor must not.
    ("frozen", "shows until"): [
        ([SCENE, FROZEN], each, [20, 10]) for each in (CHANGED, TAKEN_BACK)
    ],
    ("frozen", "while the power is off"): [([SCENE, FROZEN], OFF, [0, 0])],
    ("scene", "covers"): [([SCENE], ON, [10, 10]), ([], ON, [0, 0])],
    ("scene", "shows until"): [([SCENE], each, [10, 10]) for each in (CHANGED, TAKEN_BACK)],
    ("scene", "while the power is off"): [([SCENE], OFF, [0, 0])],
}


def codes(inputs, controls):
    """Compose the inputs, and return the code that each of the two lanes shows."""
    frame = compose(inputs, controls, SHAPE, NOW).frame
    assert frame.shape == (3, 3) and (frame[0] == frame[1]).all()
    return frame[1:, 0].tolist()


def test_every_cell_of_the_manuals_table_has_cases():
    columns = re.search(r"^\| input \| (.*) \|$", MANUAL, re.M)[1].split(" | ")
    assert [*CASES] == [*itertools.product(ROWS, columns)]
    assert sorted(ROWS) == sorted(kind.name.lower() for kind in InputKind)


@pytest.mark.parametrize(
    ("inputs", "controls", "shown"),
    [pytest.param(*case, id=" ".join(cell)) for cell, cases in CASES.items() for case in cases],
)
def test_each_cell_of_the_manuals_table(inputs, controls, shown):
    assert codes(inputs, controls) == shown


@pytest.mark.parametrize(("upper", "lower"), [*itertools.combinations(ROWS, 2)])
def test_a_higher_priority_input_covers_lower_ones(upper, lower):
    inputs = {"client": client(40), "sender": SENDER, "frozen": FROZEN, "scene": SCENE}
    inputs["test"] = TEST
    for pair in itertools.permutations([inputs[upper], inputs[lower]]):
        assert codes(pair, ON)[0] == inputs[upper].lanes[0][0, 0]


def test_the_brightness_dims_senders_and_clients():
    inputs = [drawing(InputKind.SENDER, 200), client(100, [2])]
    assert codes(inputs, Controls(MasterPower(brightness=51))) == [40, 20]


def test_an_input_of_other_lanes_is_cut_or_ends_in_darkness():
    lanes = {0: np.full((1, 4), 9, np.uint8), 1: np.ones((5, 3), np.uint8), 2: np.ones((5, 3))}
    frame = compose([SCENE, replace(client(0), lanes=lanes)], ON, SHAPE, NOW).frame
    assert frame[:, 0].tolist() == [9, 0, 1]


@pytest.mark.parametrize(
    ("inputs", "controls", "on"),
    [
        ([SCENE], ON, True),
        ([SCENE], OFF, False),
        ([SCENE, TEST], OFF, False),
        ([SCENE, client(0), TEST], ON, False),
        ([SCENE, client(0)], ON, False),
        ([SCENE, client(0, [0])], ON, True),
        ([SCENE, stream(0)], ON, True),
        ([SCENE, client(0)], CHANGED, True),
        ([SCENE, client(40, [0], at=8)], OFF, True),
        ([SCENE, client(0, at=8)], OFF, False),
        ([SCENE, stream(40)], OFF, False),
    ],
)
def test_the_reported_on_state(inputs, controls, on):
    assert compose(inputs, controls, SHAPE, NOW).on == on


@pytest.mark.parametrize(
    ("inputs", "controls", "limits"),
    [
        ([limited(SCENE, 500), client(40, [0])], ON, {500}),
        ([limited(SCENE, 500), SENDER], ON, set()),
        ([limited(SCENE, 500), TEST], ON, {500}),
        (
            [limited(SCENE, 500), limited(FROZEN, 300), limited(client(40, [2]), 900)],
            ON,
            {300, 900},
        ),
        ([SCENE, limited(stream(40), 500), limited(client(50, at=6), 900)], ON, {500, 900}),
        ([SCENE, limited(client(40), 500), client(50, at=6)], ON, {500}),
        ([SCENE, limited(client(40), 500), limited(client(50, at=6), 900)], ON, {900}),
        ([SCENE, limited(client(40), 500), limited(client(50, at=6), math.inf)], ON, set()),
        ([SCENE, limited(client(40), 500), limited(client(50, [0], at=6), 900)], ON, {500, 900}),
        ([SCENE, limited(client(40), 500), limited(client(0, [], at=6), 900)], ON, {900}),
        (
            [SCENE, limited(client(40), 200, lane=0), limited(client(0, [], at=6), 900)],
            ON,
            {200, 900},
        ),
        ([SCENE, limited(client(40), 500)], CHANGED, set()),
        ([SCENE, limited(client(0, []), 500)], FADING_OUT, {500}),
        ([SCENE, limited(client(0, []), 500)], OFF, set()),
        ([SCENE, limited(stream(40, last=6), 500)], CHANGED, {500}),
        ([SCENE, limited(stream(40), 500)], TAKEN_BACK, set()),
    ],
)
def test_the_limits_in_force(inputs, controls, limits):
    assert {each.milliamps for each in compose(inputs, controls, SHAPE, NOW).limits} == limits


times = st.integers(0, NOW)
clients = st.builds(
    client,
    st.sampled_from([0, 40]),
    st.sets(st.integers(0, 2)),
    at=times,
    last=times,
    is_connected=st.booleans(),
)
timers = st.builds(SleepTimer, target=st.sampled_from([0, 255]), ends_at=st.none() | st.just(20))
powers = st.builds(MasterPower, st.booleans(), timer=timers)


@given(
    st.lists(clients, max_size=3), st.builds(Controls, powers, times, times, times, st.booleans())
)
def test_off_is_reported_only_when_the_frame_is_dark(some, controls):
    output = compose([SCENE, FROZEN, SENDER, *some], controls, SHAPE, NOW)
    assert output.on or not output.frame.any()

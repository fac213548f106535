"""Lanes that differ, from the host's request to the pins."""

import struct
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.shared.chips import CHIPS, find_chip
from amaranth_ws2812.shared.lane import Lane
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.shared.protocol.framing import encode_request
from amaranth_ws2812.shared.protocol.lanes import NO_ALLOWANCE, ORDER_CODES
from amaranth_ws2812.shared.protocol.messages import (
    Command,
    Feature,
    FrameFlag,
    Result,
    StripFields,
)
from amaranth_ws2812.shared.support.errors import Error
from amaranth_ws2812.sim.wires.pulses import scans

from ..release.support import released_board
from ..support import SMALL, Bench, on_wire, random_pixels
from .light.test_light import LIGHTS, expected_blends, expected_scans
from .link.foreign.senders import adalight

#: As built: a ceiling for the board, one for lane 1, and a 16-bit chip on lane 2.
BUILT = (
    Lane(leds=40, chip=CHIPS["ws2812b"], order="GRB", null=1),
    Lane(leds=5, chip=CHIPS["sk6812-rgbw"], order="GRBW", reverse=True, max_current=90),
    Lane(leds=3, chip=CHIPS["ws2816"], order="GRB", null=2),
)


def mixed_bench():
    chip = "ws2812b+sk6812-rgbw+ws2816"
    design = plan(
        make_installation(
            chip=chip, leds="40,5,3", lanes=3, baud="12M", interpolate=True, max_current=700
        )
    )
    return Bench(replace(design, strips=BUILT, features=design.features | Feature.WIDE_CHIPS))


def mixes(chips, most=4):
    strips = st.builds(
        dict,
        leds=st.integers(0, 5),
        chip=st.sampled_from(chips),
        order=st.sampled_from(list(ORDER_CODES)[::4]),
        null=st.sampled_from([0, 0, 1, 3]),
        reverse=st.booleans(),
        max_current=st.just(0) | st.floats(12, 200),
    )
    return st.lists(strips, min_size=1, max_size=most).filter(
        lambda all_: any(s["leds"] for s in all_)
    )


def lanes_shown(bench):
    """For each scan, what each lane carried."""
    bench.virtual.settle()
    found, lanes = scans(bench.virtual.frames), range(bench.virtual.design.lanes)
    for scan in found:
        ends = [frame.end_ns for frame in scan.values()]
        assert max(ends) - min(ends) < 1000  # their last bits may be a 0 and a 1
    bench.taken()
    return [[scan[lane].data if lane in scan else b"" for lane in lanes] for scan in found]


def assert_as_modelled(bench, pixels):
    bench.shown()
    bench.board.show(pixels)
    if bench.board.settings.dither:
        bench.virtual.run(5e6)
        seen = lanes_shown(bench)[2:5]
        cycle = expected_scans(bench, pixels, 67)
        assert len(seen) == 3 and any(cycle[first : first + 3] == seen for first in range(64))
    else:
        assert lanes_shown(bench) == expected_scans(bench, pixels)
    bench.assert_timing()


@pytest.mark.long
@settings(max_examples=40)
@given(mixes(["ws2812b", "sk6812", "ws2815b"], 8), st.just({}) | LIGHTS, st.integers(0, 999))
def test_any_mix_of_lanes_equals_the_model(mix, light, seed):
    bench = Bench()
    bench.board.configure(lane=mix)
    bench.board.configure(
        **light | {"max_current": (limit := light.get("max_current")) and limit + 50}
    )
    assert_as_modelled(bench, random_pixels(bench.board.leds, seed=seed, channels=3 + seed % 2))


@pytest.mark.long
@settings(max_examples=25)
@given(mixes([None], 3), LIGHTS, st.integers(0, 999))
@example([{"leds": 5}, {"leds": 2}], {}, 0)  # the last lane's null pixels no longer count
def test_the_ceilings_and_a_16_bit_chip_equal_the_model(mix, light, seed):
    bench = mixed_bench()
    bench.board.configure(lane=mix)
    bench.board.configure(**light | {"interpolate": False, "max_current": 700 * (seed % 2) or 60})
    assert 0 < bench.board.lanes[1].max_current <= 90
    assert_as_modelled(bench, random_pixels(bench.board.leds, seed=seed, channels=4) | 0x80)


@pytest.mark.long
def test_a_blend_of_mixed_lanes_equals_the_model():
    bench = mixed_bench()
    first, second = random_pixels(2, 48, channels=4)
    bench.board.show(first)
    bench.virtual.run(9e6)
    bench.taken()
    bench.board.show(second)
    blends = expected_blends(bench, first, second)
    weights = [blends.index(scan) for scan in lanes_shown(bench)]
    assert (weights[0], weights[-1], len(set(weights)) > 4) == (0, 256, True)


@pytest.mark.long
def test_the_built_lanes_hold_from_power_on_for_any_sender():
    bench, pixels = mixed_bench(), np.zeros((48, 3), np.uint8)
    pixels[[0, 40, 45]] = (1, 2, 3), (4, 5, 6), (7, 8, 255)
    assert bench.power_on == [bytes(41 * 3 + 5 * 4 + 5 * 6)]
    bench.virtual.send(adalight(pixels))
    assert lanes_shown(bench) == [
        [
            bytes(3) + b"\2\1\3" + bytes(39 * 3),
            bytes(4 * 4) + b"\5\4\6\0",
            bytes(2 * 6) + b"\x08\x08\x07\x07\xff\xff" + bytes(2 * 6),
        ]
    ]


@pytest.mark.long
def test_a_16_bit_chip_gets_the_levels_that_8_bits_would_lose():
    bench, pixels = mixed_bench(), np.zeros((48, 3), np.uint8)
    pixels[45] = 4, 8, 12
    bench.board.configure(gamma=2.2)
    bench.board.show(pixels)
    levels = struct.unpack(">3H", lanes_shown(bench)[-1][2][12:18])
    assert levels == pytest.approx([65535 * (code / 255) ** 2.2 for code in (8, 4, 12)], abs=1)


def test_a_short_frame_reaches_the_far_end_of_a_reversed_lane_and_no_other_lane(bench):
    bench.board.configure(lane=[{"leds": 2}, {"leds": 3, "reverse": True}] * 2)
    bench.board.show(np.zeros((1, 3), np.uint8))
    assert [len(lane) for lane in lanes_shown(bench)[-1][:4]] == [6, 9, 6, 9]  # they held anything
    bench.board.show(np.full((3, 3), 7, np.uint8))
    assert lanes_shown(bench) == [[b"\7" * 6, bytes(6) + b"\7" * 3, *[b""] * 6]]


def strips_request(*lanes, order="GRB", count=8):
    unused = StripFields(allowance=NO_ALLOWANCE, weight=128)
    body = b"".join(fields.pack() for fields in [*lanes, *[unused] * count][:count])
    return Command.SET_STRIPS, ORDER_CODES[order], body


def test_changing_the_strips_in_mid_stream_gives_no_mixed_frame(bench):
    chip = find_chip(None)
    mixes = {
        1: [
            Lane(leds=9, chip=chip, order="GRB", null=2),
            Lane(leds=3, chip=chip, order="RGBW"),
        ],
        2: [
            Lane(leds=2, chip=chip, order="WBRG"),
            Lane(leds=14, chip=chip, order="BRG", reverse=True),
        ],
        3: [Lane(leds=5, chip=chip, order="RGB", null=1, reverse=True)] * 2,
    }
    frames, expected = {}, []
    for number, mix in mixes.items():
        frames[number] = random_pixels(sum(strip.leds for strip in mix), seed=number, channels=4)
        padded = mix + [replace(mix[0], leds=0)] * 6
        expected += expected_scans(bench, frames[number], strips=padded)
    for turn in range(30):
        number = turn % 3 + 1
        command, order, body = strips_request(
            *(s.to_strip_fields(18.5) for s in mixes[number]), order="GRBW"
        )
        frame = encode_request(Command.FRAME, 2, FrameFlag.WHITE, frames[number].tobytes())
        bench.virtual.send(encode_request(command, 1, order, body) + frame * (turn % 7 + 1))
        bench.virtual.hold_line(True, turn * 37_000)
    lit = [scan for scan in lanes_shown(bench) if any(b"".join(scan))]
    assert {expected.index(scan) for scan in lit} == {0, 1, 2}


@pytest.mark.long
@pytest.mark.parametrize(
    ("lane", "change"),
    [
        (1, {"allowance": NO_ALLOWANCE}),
        (1, {"allowance": 105}),
        (0, {"weight": 118}),
        (0, {"wide": 1}),
    ],
)
def test_no_request_gets_round_a_ceiling(lane, change):
    link, lanes = mixed_bench().board.link, [strip.to_strip_fields(20) for strip in BUILT]
    assert (lanes[1].allowance, lanes[0].weight) == (104, 119)
    assert link.request(*strips_request(*lanes, order="GRBW", count=3)) == Result.OK
    lanes[lane] = replace(lanes[lane], **change)
    assert link.request(*strips_request(*lanes, order="GRBW", count=3)) == Result.INVALID


def test_a_16_bit_chip_is_refused_where_none_was_built(bench):
    assert bench.board.link.request(*strips_request(StripFields(leds=1, wide=1))) == Result.INVALID
    with pytest.raises(Error, match="cannot drive a ws2816 on lane 0"):
        bench.board.configure(lane=[{"chip": "ws2816"}])


def test_an_old_hosts_lanes_give_one_order_and_keep_the_rest(bench):
    bench.board.configure(lane=[{"leds": 1, "order": "WRGB", "null": 1}, {"leds": 1}])
    bench.board.link.request(
        Command.SET_LANES, ORDER_CODES["BRG"], struct.pack("<8H", 2, 1, *[0] * 6)
    )
    pixels = random_pixels(3)
    assert bench.send(encode_request(Command.FRAME, 1, 0, pixels.tobytes()))[-1] == bytes(
        3
    ) + on_wire(pixels, "BRG")
    del bench.board
    assert [(strip.order, strip.null) for strip in bench.board.lanes[:2]] == [
        ("BRG", 1),
        ("BRG", 0),
    ]


@pytest.mark.long
@pytest.mark.parametrize("effects", [False, True], ids=["plain", "dithered and blended"])
def test_what_the_strips_have_latched_is_never_over_a_limit_for_50_us(effects):
    bench = mixed_bench()
    bench.board.configure(lane=[{"leds": 40, "max_current": 400}, {"leds": 5}, {"leds": 19}])
    bench.board.configure(max_current=450, gamma=2.2, dither=effects, interpolate=effects)
    bench.shown()
    for lit in (slice(40), slice(45, 64), slice(40), slice(40, 45), slice(64), slice(0)):
        pixels = np.zeros((64, 4), np.uint8)
        pixels[lit] = 255
        bench.board.show(pixels)
        bench.virtual.run(5e6)

    strips, drawn = bench.board.lanes, np.zeros(3)
    latches = [
        (f.end_ns, lane, f.data) for lane, all_ in enumerate(bench.virtual.frames) for f in all_
    ]
    limits, peaks, over_since = np.array([400, 90, np.inf, 450]), np.zeros(4), None
    for ns, lane, data in sorted(latches):
        assert over_since is None or ns - over_since < 50_000
        values = np.frombuffer(data, ">u2" if lane == 2 else "u1")
        light = values.sum() / np.iinfo(values.dtype).max * strips[lane].chip.die_ma
        drawn[lane] = light + strips[lane].leds + strips[lane].null
        now = np.append(drawn, drawn.sum())
        over_since = (over_since or ns) if (now > limits).any() else None
        peaks = np.maximum(peaks, now)
    assert over_since is None
    assert (peaks[[0, 1, 3]] > 0.9 * limits[[0, 1, 3]]).all()


@pytest.mark.long
@pytest.mark.parametrize(
    "make", [released_board, lambda: Bench(SMALL)], ids=["released", "1,280 cells"]
)
def test_the_host_stands_in_for_a_board_without_the_block(make, caplog):
    bench = make()
    mix = [
        {"leds": 3, "order": "BRG", "reverse": True, "null": 2},
        {"leds": 2, "order": "WRGB", "null": 1},
    ]
    bench.board.configure(lane=mix)
    bench.board.show(pixels := random_pixels(5, channels=4))
    bench.virtual.settle()
    first, second = (lane[-1].data for lane in bench.virtual.frames[:2])
    assert first == bytes(6) + on_wire(pixels[2::-1], "BRG")
    assert second == bytes(4) + on_wire(pixels[3:], "WRGB")
    assert "emulates them" in caplog.text
    with pytest.raises(Error, match="no per-lane limits"):
        bench.board.configure(lane=[{"max_current": 100}])


@pytest.mark.long
def test_an_order_alone_leaves_a_board_unsized():
    bench = Bench({"baud": "12M"})
    bench.board.configure(leds=None, order="GRBW")
    del bench.board
    assert (bench.board.sized, bench.board.order) == (False, "GRBW")
    bench.board.configure(leds=(1024,))
    del bench.board
    assert bench.board.sized

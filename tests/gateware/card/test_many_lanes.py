"""The fast light block on 104 lanes, with either store, against the model at the pins."""

import random
import struct

import pytest

from amaranth_ws2812.shared.protocol.datagrams import encode_datagrams
from amaranth_ws2812.shared.protocol.lanes import ORDER_CODES
from amaranth_ws2812.shared.protocol.messages import Command, Result
from amaranth_ws2812.sim.wires.senders import ddp_frame

from ...support import random_pixels
from ..light.test_light import expected_scans
from .rig import ManyLanesBench, SdramBench

pytestmark = [pytest.mark.long, pytest.mark.parametrize("make_bench", [ManyLanesBench, SdramBench])]


def mixed_lanes(rng, orders, longest):
    """Return 104 `[[lane]]` tables that differ in everything. Every 20th lane is a long one."""
    return [
        {
            "leds": longest - pin // 20 if pin % 20 == 3 else rng.randrange(6),
            "order": rng.choice(orders),
            "reverse": pin % 40 == 3 or rng.random() < 0.3,
            "null": rng.choice((0, 0, 1, 3)),
            "max_current": rng.choice((0, 0, rng.uniform(100, 600))),
        }
        for pin in range(104)
    ]


def modelled(bench, pixels, refreshes=1):
    bench.design = bench.card.design
    return [b"".join(lanes) for lanes in expected_scans(bench, pixels, refreshes)]


@pytest.mark.parametrize(("channels", "limit_ma"), [(3, 0), (3, 3000), (4, 2000)])
def test_lanes_that_differ_equal_the_model(make_bench, channels, limit_ma):
    """The long lanes cross several of the SDRAM's lines, in both directions."""
    rng, orders = (
        random.Random(limit_ma),
        [order for order in ORDER_CODES if len(order) <= channels],
    )
    bench = make_bench(lane=mixed_lanes(rng, orders, 70), gamma=1.8, brightness=0.9)
    if limit_ma:
        bench.board.configure(max_current=limit_ma)
    for pixels in random_pixels(2, bench.board.leds, channels=channels):
        bench.board.show(pixels)
        assert bench.shown() == modelled(bench, pixels)
    bench.board.show(short := pixels[: len(pixels) // 2])
    assert bench.shown() == modelled(bench, short)


def test_dithering_equals_the_model(make_bench):
    bench = make_bench(leds="104x2", order=",".join(["GRB", "RGBW"] * 52), gamma=2.2, dither=True)
    bench.board.show(pixels := random_pixels(208, channels=4))
    bench.card.run(2e6)
    seen, cycle = bench.taken()[1:4], modelled(bench, pixels, 67)
    assert len(seen) == 3 and any(cycle[first : first + 3] == seen for first in range(64))


def test_a_new_gamma_table_changes_the_limiters_sums(make_bench):
    bench = make_bench(leds="104x3", gamma=3, max_current=1500)
    bench.board.show(pixels := random_pixels(312))
    assert bench.shown() == modelled(bench, pixels)
    bench.board.configure(gamma=0.5)
    bench.board.link.request_or_raise(Command.REDRAW)
    assert bench.shown()[-1] == modelled(bench, pixels)[0]


def test_the_limit_holds_for_a_colour_order_that_repeats_a_channel(make_bench):
    bench = make_bench(leds="104x3", max_current=1500)
    fields = bytearray(b"".join(strip.pack() for strip in bench.board.actual.wiring.fields))
    fields[2::8] = bytes(104)  # red in every slot
    bench.board.link.request_or_raise(Command.SET_STRIPS, ORDER_CODES["RGB"], bytes(fields))
    bench.shown()
    bench.ddp.send(*ddp_frame(b"\xff\0\0" * 312))
    (frame,) = bench.shown()
    assert min(frame) > 0 and sum(frame) <= bench.board.settings.limit_steps


def test_requests_that_write_the_lane_ram_do_not_disturb_a_scan(make_bench):
    """They have priority at the RAM. Each is a byte too long, so the lanes do not change."""
    bench = make_bench(leds="104x11", gamma=1.7, max_current=3000)
    bench.board.show(pixels := random_pixels(1144))
    bench.shown()
    fields = b"".join(strip.pack() for strip in bench.board.actual.wiring.fields)
    too_long = encode_datagrams(Command.SET_STRIPS, 1, ORDER_CODES["RGB"], fields + b"\0", 0)
    bench.native.send(*encode_datagrams(Command.REDRAW, 1, 0, b"", 0))
    for _ in range(6):
        bench.native.send(*too_long)
        bench.card.run(130_000)
    assert bench.shown() == modelled(bench, pixels)


def test_only_the_strips_may_be_longer_than_a_table(make_bench):
    link = make_bench().board.link
    assert link.request(Command.SET_PARTS, 0, bytes(33 * 16)) == Result.INVALID
    lengths = struct.pack("<104H", *[0xFFFF] * 104)
    assert link.request(Command.SET_LANES, ORDER_CODES["RGB"], lengths) == Result.TOO_MANY_LEDS

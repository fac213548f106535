"""Tests unusual DDP and sACN headers.

Each packet writes distinct bytes, so a single frame shows which packets were accepted.
"""

import itertools
import random

import pytest

from amaranth_ws2812.host.bridge.receiver import IgnoredPacket, MalformedPacket
from amaranth_ws2812.sim.checks.small_card import FIRST_UNIVERSE, FRAME_BUFFER_BYTES
from amaranth_ws2812.sim.wires.senders import PUSH, ddp, sacn, sacn_sync

from ...host.bridge.rig import Rig
from .rig import CardBench

pytestmark = pytest.mark.long

SYNC = 999


def assert_matches_bridge(protocol, packets):
    """Assert that the card and the bridge end with the same frame and ignore as many packets."""
    bench, ignored = CardBench(leds="24x12"), 0
    bridge = Rig(protocol, (12,) * 24, first_sacn=FIRST_UNIVERSE)
    for packet in packets:
        getattr(bench, protocol).send(packet)
        bench.card.run(bench.card.sent_by_ns - bench.card.now_ns + 2000)
        try:
            bridge.receiver.receive(packet, ("sender", 1), 0)
        except (IgnoredPacket, MalformedPacket):
            ignored += 1
    assert bench.shown()[-1] == bench.wired(bridge.canvas.take(0))
    assert bench.status().ignored == ignored


def test_ddp_with_any_flags_device_and_length():
    rng, places = random.Random(1), itertools.count(0, 4)
    packets = [
        ddp(rng.randbytes(3), next(places), flags=0x40 | flags, device=device)
        for flags in range(32)
        for device in (1, 246, 250, 251)
    ]
    for flags, cut in itertools.product((0x40, 0x50), range(1, 20)):
        packets.append((ddp(rng.randbytes(3), next(places), flags=flags) + b"spare")[:cut])
    for flags, device, cut in itertools.product((0x42, 0x51), (1, 251), (9, 10)):
        packets.append(ddp(flags=flags, device=device)[:cut])
    packets += [ddp(b"end", at) for at in (860, 861, 863, 864, 865, 1 << 16, 1 << 31)]
    assert_matches_bridge("ddp", [*packets, ddp(flags=PUSH)])


def shrinking_levels(seed):
    """Yield ever shorter random data, so that each packet leaves a byte that is not overwritten."""
    rng = random.Random(seed)
    return (rng.randbytes(size) for size in range(250, 0, -1))


def synced_sacn(levels, sequence, **fields):
    """Return an sACN packet for the first universe that waits for a sync on `SYNC`."""
    return sacn(FIRST_UNIVERSE, levels, sequence, sync=SYNC, **fields)


def test_sacn_with_any_byte_changed_or_cut_anywhere():
    packets, levels = [], shrinking_levels(1)
    for at in (*range(22), *range(38, 46), *range(112, 126)):
        for flip in (1, 0x80):
            packets.append(packet := bytearray(synced_sacn(next(levels), len(packets))))
            packet[at] ^= flip
    packets += [synced_sacn(b"abc", 100 + cut - 124)[:cut] for cut in (124, 125, 126)]
    for other in (sacn_sync(SYNC), sacn_sync(SYNC).replace(b"\0\0\0\1", b"\0\0\0\2")):
        packets += [other[:46], other[:47]]
    # A universe that is too long, and a packet that is shorter than its header says.
    packets += [sacn(FIRST_UNIVERSE + 1, b"\1" * 512, 1, sync=SYNC), synced_sacn(b"abc", 110)[:127]]
    packets += [sacn(FIRST_UNIVERSE + number, b"?", 9, sync=SYNC) for number in (-1, 2, 16, 17)]
    assert_matches_bridge("sacn", [*map(bytes, packets), sacn_sync(SYNC)])


def test_sacn_with_any_step_of_its_sequence():
    rng, sequence, packets = random.Random(1), 0, []
    for levels in itertools.islice(shrinking_levels(2), 150):
        sequence = rng.choice((sequence, sequence, sequence + rng.choice((1, -1, -19, -20)), 0))
        variation = rng.choice([{}] * 6 + [{"options": 0x80}, {"code": 0xDD}])
        packets.append(synced_sacn(levels, sequence, **variation))
    assert_matches_bridge("sacn", [*packets, sacn_sync(SYNC)])


def test_which_source_owns_a_universe():
    def source(at):
        """Return a source ID that is nonzero only in byte `at`."""
        return bytes(at) + b"\1"

    stop = {"options": 0x40}
    cases = [(source(0), 10, {}, True), *((source(at), 11, {}, False) for at in range(1, 16))]
    cases += [
        (source(0), 9, stop, False),  # too late to count
        (b"B", 50, {}, False),
        (b"B", 50, {"priority": 150, "code": 0xDD}, False),
        (source(0), 11, {"priority": 99}, True),
        (b"B", 11, {}, True),
        (b"B", 11, {}, False),
        (b"B", 11, {}, True),
        (b"A", 5, {"priority": 199}, True),
        (b"A", 6, {"code": 0xDD}, False),
        (b"A", 7, {"options": 0xC0}, False),
        (b"B", 5, {"priority": 199}, False),
        (b"B", 5, {"priority": 255}, True),
        (b"A", 9, {"priority": 255}, False),
        (b"B", 6, stop, False),
        (b"B", 2, {"priority": 0}, True),
    ]
    bench = CardBench(leds="12x1", order="RGB")
    for number, (name, sequence, fields, _) in enumerate(cases, 1):
        levels = bytes([number]) * (36 - number)
        bench.sacn.send(synced_sacn(levels, sequence, source=name, **fields))
    bench.sacn.send(sacn_sync(SYNC))
    assert {*bench.shown()[-1]} - {0} == {
        number for number, case in enumerate(cases, 1) if case[-1]
    }


def test_a_sync_shows_only_the_frame_that_named_it():
    bench = CardBench(leds="24x8")
    bench.sacn.send(synced_sacn(b"abc", 1), sacn_sync(SYNC + 1), sacn_sync(0))
    bench.sacn.send(sacn(FIRST_UNIVERSE, b"no", 1, source=b"B", sync=5), sacn_sync(5))
    bench.sacn.send(sacn_sync(SYNC).replace(b"\0\0\0\1", b"\0\0\0\2"))
    assert bench.shown() == []
    bench.sacn.send(sacn_sync(SYNC), sacn(FIRST_UNIVERSE, b"def", 2), sacn_sync(0))
    bench.sacn.send(sacn(FIRST_UNIVERSE + 1, b"g" * 66, 1))
    assert bench.shown()[-1][::510] == b"eg"
    assert (bench.status().shown, bench.status().replaced) == (2, 0)


def test_write_bursts_at_any_offset_leave_black_between_them():
    bench, rng = CardBench(leds="24x3", order="RGB"), random.Random(1)
    for _ in range(6):
        bench.ddp.send(ddp(b"\xff" * 288, kind=0x1B))  # cleared when the format changes
        canvas = bytearray(216)
        for start in [20 * n + rng.randrange(22) for n in range(9)] + rng.sample(range(200), 3):
            codes = rng.randbytes(rng.randint(1, 13))
            canvas[start : start + len(codes)] = codes
            bench.ddp.send(ddp(codes, start))
        bench.ddp.send(ddp(flags=PUSH))
        assert bench.shown()[-1] == canvas


@pytest.mark.parametrize(("kind", "width"), [(0x0B, 3), (0x1B, 4)])
def test_with_no_lanes_set_a_partial_pixel_counts(kind, width):
    bench = CardBench()
    for size in range(1, 2 * width + 1):
        bench.ddp.send(ddp(b"\1" * size, flags=PUSH, kind=kind))
        assert [len(frame) for frame in bench.shown()] == [3 * -(-size // width)]


def test_white_pixels_go_as_far_as_the_canvas():
    bench = CardBench(leds="24x49", order="RGB")
    bench.ddp.send(
        *(ddp(b"abcdefgh", at, kind=0x1B) for at in (0, FRAME_BUFFER_BYTES - 4, FRAME_BUFFER_BYTES))
    )
    bench.ddp.send(ddp(flags=PUSH))
    (frame,) = bench.shown()
    assert frame.rstrip(b"\0") == b"abcefg".ljust(FRAME_BUFFER_BYTES // 4 * 3 - 3, b"\0") + b"abc"
    assert bench.status().ignored == 1

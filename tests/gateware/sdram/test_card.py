"""A card with SDRAM, judged at its pins. Every `shown` also asks LiteDRAM's timing checker."""

import json
import random
import struct
from dataclasses import replace

import numpy as np
import pytest

from amaranth_ws2812.shared.protocol.datagrams import LargeFrameHeader, encode_datagrams
from amaranth_ws2812.shared.protocol.lanes import ORDER_CODES, SDRAM_FRAME_BYTES
from amaranth_ws2812.shared.protocol.messages import (
    Command,
    FrameFlag,
    ReplyKind,
    Result,
    SdramReply,
)
from amaranth_ws2812.sim.checks.small_card import FIRST_UNIVERSE
from amaranth_ws2812.sim.virtual.sdram import STUCK_BIT, SdramFault
from amaranth_ws2812.sim.wires.senders import PUSH, ddp, ddp_frame, sacn, sacn_frame

from ...support import on_wire, random_pixels
from ..card.rig import CardBench, SdramBench
from ..card.test_many_lanes import modelled
from ..card.test_native_protocol import last_status, request
from ..card.test_saved_settings import running, storage_of

pytestmark = pytest.mark.long

#: A lane's two LEDs take the last channels that the card has.
LAST_CHANNELS = [{"order": "RGB", "part": {"leds": 2, "first_channel": SDRAM_FRAME_BYTES - 5}}]


@pytest.mark.parametrize("fault", SdramFault)
def test_a_card_whose_sdram_fails_its_test_stays_dark_and_says_why(fault):
    bench = SdramBench(sdram_fault=fault)
    assert bench.first_frames == [bytes(6)]
    bench.native.send(request(Command.READ, ReplyKind.SDRAM))
    bench.ddp.send(ddp(b"aaabbb", flags=PUSH))
    shown, (reply, *_) = bench.shown(), bench.native.take()
    bench.native.send(request(Command.FRAME), request(Command.REDRAW))
    shown += bench.shown()
    status, wrong_bits = last_status(bench.native), SdramReply.unpack(reply[2:]).wrong_bits
    if fault == SdramFault.NONE:
        assert (shown[0], wrong_bits, status.replaced) == (b"aaabbb", 0, 0)
    else:
        assert (shown, status.shown, status.replaced, status.busy) == ([], 0, 2, 0)
        assert wrong_bits == (1 << STUCK_BIT if fault == SdramFault.STUCK_BIT else 0xFFFFFFFF)


@pytest.mark.parametrize(
    ("make_bench", "expected"),
    [(SdramBench, [b"\x0a\2", b"\2\1", b"\0\1"]), (CardBench, [b"\2\1", b"\0\1"])],
)
def test_only_the_sdram_reply_has_version_2_and_it_comes_before_the_lanes(make_bench, expected):
    bench = make_bench()
    bench.native.send(request(Command.READ, ReplyKind.LANES))
    bench.shown()
    assert [reply[:2] for reply in bench.native.take()] == expected


def test_the_largest_installation_is_exact_and_then_limited():
    """The first frame is too dim for the ceiling. The second draws over twice the limit's range."""
    bench, (dim, bright) = SdramBench(), random_pixels(2, 104 * 800)
    lengths = struct.pack("<104H", *[800] * 104)
    bench.native.send(request(Command.SET_LANES, ORDER_CODES["GRB"], lengths))
    bench.card.run(100_000)
    bench.sacn.send(*sacn_frame((dim := dim >> 2).tobytes(), 1, FIRST_UNIVERSE))
    bench.card.run(16e6)
    frame = (bright := bright | 0x80).tobytes()
    bench.native.send(*encode_datagrams(Command.FRAME, 2, FrameFlag.QUEUE, frame, 1))
    bench.ddp.send(ddp(flags=0x42, device=250))
    bench.card.settle()
    first, second = (frame.start_ns for frame in bench.card.frames[0][-2:])
    assert bench.shown()[-2:] == [on_wire(dim), *modelled(bench, bright)]
    assert second - first < 24.3e6, "the limiter's sums were ready in time"
    assert json.loads(bench.ddp.take()[0][10:])["config"]["ports"][0]["l"] == "83200"


def test_ddp_and_sacn_reach_the_last_channels_and_no_further():
    bench = SdramBench(lane=LAST_CHANNELS)
    bench.ddp.send(ddp(b"abcdefghi", SDRAM_FRAME_BYTES - 6, flags=PUSH, kind=0))
    assert bench.shown() == [b"abcdef"]
    for offset in (SDRAM_FRAME_BYTES, SDRAM_FRAME_BYTES - 6 + (1 << 19)):
        bench.ddp.send(ddp(b"wrong!", offset, kind=0))
    universe, used = divmod(SDRAM_FRAME_BYTES, 510)
    bench.sacn.send(sacn(FIRST_UNIVERSE + universe, bytes(used - 3) + b"xyz", 1))
    assert (bench.shown(), bench.status().ignored) == ([b"\0\0\0xyz"], 2)


def test_packets_of_any_size_in_any_order_change_only_their_own_bytes():
    """They arrive while the previous frame is being copied, so that both slots are in use."""
    bench, rng = SdramBench(leds="104x4", order="RGB"), random.Random(1)
    network = replace(bench.card.design.card_settings.network, start_channel=201)
    bench.board.link.request_or_raise(Command.SET_NETWORK, 0, network.pack())
    channels, expected = bytearray(200 + 1248 + 200), []
    for _ in range(12):
        for _ in range(rng.randint(1, 6)):
            size = rng.choice((1, 2, 3, 5, 63, 64, 65, 190))
            at = rng.randrange(max(201 - size, 0), 1448)
            channels[at : at + size] = data = rng.randbytes(size)
            bench.ddp.send(ddp(data, at))
        if expected:
            bench.card.run(450_000)
        bench.ddp.send(ddp(flags=PUSH))
        expected.append(bytes(channels[200:1448]))
    assert bench.shown() == expected


@pytest.mark.parametrize("protocol", ["ddp", "sacn"])
def test_frames_at_line_rate_lose_no_packet_and_the_scans_go_on(protocol):
    """The copy gets only the cycles that the network leaves, so most frames are replaced."""
    bench, frames = SdramBench(leds="104x40"), random_pixels(40, 104 * 40) >> 1
    for number, codes in enumerate(frame.tobytes() for frame in frames):
        packets = (
            ddp_frame(codes) if protocol == "ddp" else sacn_frame(codes, number, FIRST_UNIVERSE)
        )
        getattr(bench, protocol).send(*packets)
    shown, status = bench.shown(), bench.status()
    numbers = [[*map(on_wire, frames)].index(frame) for frame in shown]
    assert numbers == sorted(numbers) and len(numbers) >= 3 and numbers[-1] == len(frames) - 1
    assert (status.overflowed, status.shown + status.replaced) == (0, len(frames))


def test_a_flood_of_short_packets_does_not_freeze_the_picture():
    """Each packet changes parts of three lines, which is more than the SDRAM can keep up with."""
    bench = SdramBench(leds="104x2", order="RGB")
    bench.ddp.send(ddp(b"\1" * 624), *[ddp(b"\1" * 68, 62, flags=PUSH)] * 1300)
    bench.card.run(bench.card.sent_by_ns - bench.card.now_ns)
    assert bench.taken()[:1] == [b"\1" * 624]


def test_a_finished_frame_outlasts_a_few_packets_of_the_next():
    bench, frames = SdramBench(leds="104x10"), random_pixels(2, 1040)
    bench.ddp.send(*(each for frame in frames for each in ddp_frame(frame.tobytes())))
    bench.ddp.send(ddp(b"too soon", 1400))
    assert bench.shown()[-1] == on_wire(frames[1])


def test_new_lanes_drop_a_frame_that_is_being_copied():
    bench = SdramBench(leds="104x20")
    bench.ddp.send(*ddp_frame(b"\1" * 6240))
    bench.native.send(request(Command.SET_LANES, ORDER_CODES["RGB"], b"\1" + bytes(207)))
    assert (bench.shown(), bench.status().replaced) == ([], 1)
    bench.ddp.send(ddp(b"ab", 1, flags=PUSH))
    assert bench.shown() == [b"\0ab"]


@pytest.mark.parametrize(
    ("make_bench", "pixels", "result"),
    [
        (SdramBench, 2, Result.OK),
        (SdramBench, 3, Result.TOO_MANY_LEDS),
        (SdramBench, 2 + (1 << 16), Result.TOO_MANY_LEDS),
        (CardBench, 2, Result.UNKNOWN_COMMAND),
    ],
)
def test_a_large_frame_is_a_frame_with_a_longer_header(make_bench, pixels, result):
    bench, codes = make_bench(), b"aaabbb".ljust(3 * pixels)
    for at in range(0, len(codes), 1400):
        low, high = (pixels & 0xFFFF, at & 0xFFFF), (pixels >> 16, at >> 16)
        header = LargeFrameHeader(Command.LARGE_FRAME, 1, 0, 0, *low, *high)
        bench.native.send(header.pack() + codes[at:][:1400])
    assert bench.shown() == ([codes] if result == Result.OK else [])
    assert last_status(bench.native).result == result


def test_a_large_frames_part_with_a_huge_offset_is_not_taken_for_the_first():
    bench = SdramBench()
    bench.native.send(
        LargeFrameHeader(Command.LARGE_FRAME, 1, 0, 0, 2, 0, 0, 0x100).pack() + b"wrong!"
    )
    assert bench.shown() == []


def test_saved_lanes_and_parts_apply_after_a_power_cut_until_they_are_forgotten():
    bench = SdramBench(lane=[*[{"leds": 0}] * 103, *LAST_CHANNELS], brightness=0.5)
    storage_of(bench).save(running(bench).to_requests())
    bench = bench.after_power_cut()
    bench.ddp.send(ddp(np.arange(2, 14, 2, np.uint8).tobytes(), SDRAM_FRAME_BYTES - 6, flags=PUSH))
    bench.card.settle()
    assert [frame.data for frame in bench.card.frames[103]] == [bytes(range(1, 7))]
    storage_of(bench).forget()
    assert running(bench) == bench.card.design.card_settings

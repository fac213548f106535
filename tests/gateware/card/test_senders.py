"""Tests the card's handling of DDP and sACN where it cannot be compared with the bridge."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest

from amaranth_ws2812.shared.protocol.datagrams import encode_datagrams
from amaranth_ws2812.shared.protocol.messages import Command, InfoReply, ReplyKind
from amaranth_ws2812.sim.checks.small_card import FIRST_UNIVERSE, FRAME_BUFFER_BYTES, small_card
from amaranth_ws2812.sim.virtual.card_cable import CardSocket
from amaranth_ws2812.sim.wires import gmii
from amaranth_ws2812.sim.wires.senders import PUSH, ddp, ddp_frame, sacn, sacn_frame

from ...support import ROOT, on_wire, random_pixels
from .rig import MS_NS, CardBench, on_either_store

pytestmark = pytest.mark.long

XCONTROLLER = ROOT / "docs/examples/amaranth-ws2812.xcontroller"


def test_xlights_finds_the_card_and_its_leds():
    bench = CardBench(leds="20x5,3")
    bench.ddp.send(ddp(flags=0x42, device=251), ddp(flags=0x42, device=250))
    bench.shown()
    status, config = bench.ddp.take()
    for answer, device in ((status, 251), (config, 250)):
        assert answer[:10] == ddp(answer[10:], flags=0x45, kind=0, device=device)[:10]
    status, vendor = json.loads(status[10:])["status"], ElementTree.parse(XCONTROLLER).getroot()
    assert status["man"] == vendor.get("Name")
    assert status["mod"] in [model.get("Name") for model in vendor.iter("Controller")]
    assert status["board"] == "colorlight_5a_75b"
    ports = json.loads(config[10:])["config"]["ports"]
    assert ports == [{"port": "0", "ts": "0", "ss": "0", "l": "103"}]


def test_useless_packets_change_nothing_and_are_counted():
    bench, levels = CardBench(leds=2), sacn(FIRST_UNIVERSE, b"abcdef", 1)
    useless = [b"A", ddp(b"abcdef", flags=PUSH)[:-1], ddp(b"abc", 1 << 16, flags=PUSH)]
    bench.ddp.send(*useless, ddp(b"abcdef", flags=0x45), ddp(flags=0x42))
    bench.sacn.send(levels[:125], levels.replace(b"ASC", b"ASK"), sacn(FIRST_UNIVERSE + 1, b"a", 1))
    bench.native.send(b"\xb0\1\0")
    assert (bench.shown(), bench.status().ignored) == ([], 9)


@on_either_store
def test_two_ddp_senders_draw_on_one_canvas():
    bench = CardBench(leds=2)
    bench.ddp.send(ddp(b"aaa", flags=PUSH))
    assert bench.shown() == [b"aaa\0\0\0"]
    CardSocket(bench.switch, 4048, own_port=9).send(ddp(b"bbb", 3, flags=PUSH))
    assert bench.shown() == [b"aaabbb"]


def test_a_sender_that_never_pushes_is_shown_after_one_that_does():
    bench = CardBench(leds=2)
    bench.ddp.send(ddp(b"aaaaaa", flags=PUSH))
    CardSocket(bench.switch, 4048, own_port=9).send(ddp(b"bbbbbb"))
    bench.card.run(500 * MS_NS)
    assert bench.shown() == [b"aaaaaa", b"bbbbbb"]


@on_either_store
def test_a_universe_stays_with_its_source_until_that_stops_or_is_outranked():
    bench, sequences = CardBench(leds=1), iter(range(1, 99))

    def is_shown(source, **fields):
        """Send one pixel from `source`, and return whether the card showed it."""
        bench.sacn.send(sacn(FIRST_UNIVERSE, source * 3, next(sequences), source=source, **fields))
        return bench.shown() == [source * 3]

    assert is_shown(b"A") and not is_shown(b"B") and is_shown(b"A")
    assert is_shown(b"B", priority=200) and not is_shown(b"A", priority=255)
    assert not is_shown(b"A", options=0x40) and not is_shown(b"A")
    assert not is_shown(b"B", options=0x40) and is_shown(b"A")


def test_a_silent_source_gives_up_its_universe():
    bench = CardBench(leds=1)
    bench.card.run(300 * MS_NS)  # so that the source's age differs from the card's uptime
    for source, wait_ms in ((b"A", 2400), (b"B", 150), (b"C", 0)):
        bench.sacn.send(sacn(FIRST_UNIVERSE, source * 3, 1, source=source))
        bench.card.run(wait_ms * MS_NS)
    assert bench.shown() == [b"AAA", b"CCC"]


@on_either_store
def test_new_lanes_and_another_kind_of_pixel_start_from_black():
    bench = CardBench(leds=2)
    bench.ddp.send(ddp(b"aaabbb", flags=PUSH))
    bench.shown()
    bench.board.configure(leds=3)
    bench.ddp.send(ddp(b"ccc", 6, flags=PUSH))
    assert bench.shown()[-1] == bytes(6) + b"ccc"
    bench.ddp.send(ddp(b"dddd", flags=PUSH, kind=0x1B))
    assert bench.shown() == [b"ddd" + bytes(6)]


@on_either_store
def test_untyped_rgb_on_white_strips_survives_the_loss_of_its_last_packet():
    bench = CardBench(leds=2, order="RGBW")
    for codes, expected in ((b"abcdef", b"abc\0def\0"), (b"ghi", b"ghi\0def\0")):
        bench.ddp.send(ddp(codes, flags=PUSH, kind=0))
        assert bench.shown() == [expected]


@on_either_store
def test_a_packet_right_after_a_push_stays_out_of_that_frame():
    bench, pixels = CardBench(leds="24x20"), random_pixels(24 * 20)
    bench.ddp.send(*ddp_frame(pixels.tobytes()), ddp(b"too soon", 1400, kind=0))
    assert bench.shown() == [on_wire(pixels)]


def test_a_host_does_not_wait_for_a_ddp_senders_frames():
    bench = CardBench(leds=20)
    bench.ddp.send(ddp(bytes(60), flags=PUSH))
    bench.board.drain()
    assert bench.status().shown == 1 and bench.taken() == []


@pytest.mark.parametrize("method", ["ddp", "sacn", "a push in every packet"])
def test_frames_back_to_back_are_complete_and_lose_no_packet(method):
    """Each frame is written just behind the copy of the previous one. The last must be shown."""
    bench, frames = CardBench(leds="24x64"), random_pixels(120, FRAME_BUFFER_BYTES // 3)
    for number, codes in enumerate(frame.tobytes() for frame in frames):
        if method == "sacn":
            bench.sacn.send(*sacn_frame(codes, number, FIRST_UNIVERSE))
        elif method == "ddp":
            bench.ddp.send(*ddp_frame(codes))
        else:
            starts = range(0, len(codes), 576)
            bench.ddp.send(*(ddp(codes[at:][:576], at, flags=PUSH) for at in starts))
    shown, status = bench.shown(), bench.status()
    assert len(shown) >= 3 and shown[-1] == on_wire(frames[-1]) and status.overflowed == 0
    if method != "a push in every packet":
        assert {*shown} <= {*map(on_wire, frames)}
        assert status.shown + status.replaced == len(frames)


@pytest.mark.parametrize(("leds", "order"), [(8, "RGB"), (64, "RGB"), (48, "RGBW")])
def test_a_push_soon_reaches_the_pins(leds, order):
    """The copy takes one cycle per word, the limiter one per byte, and each lane about 100."""
    bench, size = CardBench(leds=f"24x{leds}", order=order), 24 * leds * len(order)
    bench.ddp.send(*ddp_frame(bytes([1] * size)))
    bench.shown()
    bench.ddp.send(ddp(b"\2", flags=PUSH))
    sent_ns = bench.card.sent_by_ns
    bench.card.settle()
    cycles = (bench.card.frames[0][0].start_ns - sent_ns) * small_card().timing.clock_hz / 1e9
    assert cycles <= size / 4 + size + 24 * 103


def test_a_flood_of_pushes_does_not_freeze_the_picture():
    bench = CardBench(leds="24x64")
    bench.ddp.send(*(ddp(np.uint32(n).tobytes(), 4000, flags=PUSH) for n in range(7000)))
    bench.card.run(bench.card.sent_by_ns - bench.card.now_ns)
    assert len(bench.card.frames[0]) >= 1


@pytest.mark.parametrize(("leds", "total"), [(1, 1), ("10x1", 10), ("23x3", 69), ("20x25,9", 509)])
def test_ddp_and_native_replies_reach_the_right_requester_intact(leds, total):
    bench = CardBench(leds=leds)
    late = CardSocket(bench.switch, 4048, own_port=9)
    read_info = encode_datagrams(Command.READ, 1, ReplyKind.INFO, b"", 0)
    for devices in ((250, 251), (251,), (250,)):
        queries = [b"\x42\x0c" + ddp(device=device)[2:] for device in devices]
        bench.native.send(*read_info)
        bench.ddp.send(*queries)
        late.send(queries[0])
        bench.shown()
        answers = bench.ddp.take()
        assert [(answer[1], answer[3]) for answer in answers] == [(12, each) for each in devices]
        reported = {key: value for each in answers for key, value in json.loads(each[10:]).items()}
        assert 250 not in devices or reported["config"]["ports"][0]["l"] == str(total)
        info, status = bench.native.take()
        assert (info[0], status[0], late.take()) == (ReplyKind.INFO, ReplyKind.STATUS, [])
        assert InfoReply.unpack(info[2:]) == bench.board.info
    late.send(ddp(flags=0x42, device=251))
    bench.shown()
    assert (len(late.take()), bench.ddp.take(), bench.status().ignored) == (1, [], 3)


def test_a_corrupted_ethernet_frame_is_counted():
    bench = CardBench()
    bench.card.sender.send(gmii.symbols(b"runt", shortest=20))
    assert (bench.shown(), bench.status().damaged) == ([], 1)

"""Tests the native protocol over UDP, by watching the card's pins and replies."""

import struct

import numpy as np
import pytest

from amaranth_ws2812.shared.protocol.datagrams import PORT, RequestHeader, encode_datagrams
from amaranth_ws2812.shared.protocol.messages import (
    Command,
    FrameFlag,
    FrameOrigin,
    ReplyKind,
    Result,
    StatusReply,
)
from amaranth_ws2812.sim.checks.small_card import CEILING_MA, FIRST_UNIVERSE, FRAME_BUFFER_BYTES
from amaranth_ws2812.sim.virtual.card_cable import CardSocket
from amaranth_ws2812.sim.wires.packets import Host
from amaranth_ws2812.sim.wires.senders import PUSH, ddp, ddp_frame, sacn_frame

from ...support import on_wire, random_pixels
from .rig import CardBench, on_either_store

pytestmark = pytest.mark.long

OTHER_HOST = Host.at("10.1.2.4", "52:54:00:00:00:04")


def frame_datagrams(pixels, tag=1, flags=0, serial=0, size=12):
    """Return a FRAME request as datagrams of `size` pixel bytes, so that even short ones split."""
    codes = pixels.tobytes()
    return [
        RequestHeader(Command.FRAME, tag, flags, serial, len(pixels), at).pack() + codes[at:][:size]
        for at in range(0, len(codes), size)
    ]


def request(command, argument=0, body=b"", tag=9):
    """Return the single datagram of a short request."""
    return encode_datagrams(command, tag, argument, body, 0)[0]


def last_status(socket):
    """Drain the socket's replies, and return the last STATUS among them."""
    return StatusReply.unpack(
        [reply for reply in socket.take() if reply[0] == ReplyKind.STATUS][-1][2:]
    )


@on_either_store
def test_the_host_shows_every_frame_on_lanes_that_differ():
    bench = CardBench(leds="3,0,2,4", order="GRB,GRB,RGBW,BGR")
    frames = random_pixels(5, 9, channels=4)
    for frame in frames:
        bench.board.show(frame)
    bench.board.drain()
    assert bench.shown() == [bench.wired(frame) for frame in frames]


def test_tables_and_settings_arrive_intact():
    bench = CardBench(leds=2, gamma=2, brightness=0.5)
    bench.board.show(np.array([[255, 128, 0], [0, 51, 204]], np.uint8))
    assert bench.shown() == [on_wire([[128, 32, 0], [0, 5, 82]])]


@pytest.mark.parametrize("order", [[1, 2], [0, 2], [0, 1], [1, 0, 2], [0, 2, 1]])
def test_a_frame_that_lost_a_part_is_never_shown(order):
    bench, (lost, complete) = CardBench(leds="4x3"), random_pixels(2, 12)
    bench.native.send(*(frame_datagrams(lost)[number] for number in order))
    assert bench.shown() == []
    bench.native.send(*frame_datagrams(complete, serial=1))
    assert bench.shown() == [on_wire(complete)]
    assert bench.status().damaged == 1


def test_parts_of_two_frames_are_not_joined_and_a_repeated_part_does_no_harm():
    bench, (one, other) = CardBench(leds="4x3"), random_pixels(2, 12)
    bench.native.send(*frame_datagrams(one)[:2], frame_datagrams(other, serial=1)[2])
    assert bench.shown() == []
    bench.native.send(*(frame_datagrams(one)[number] for number in (0, 1, 1, 2)))
    assert bench.shown() == [on_wire(one)]


@on_either_store
def test_a_ddp_packet_in_mid_frame_is_shown_alone_and_drops_the_native_frame():
    bench = CardBench(leds="4x3")
    parts = frame_datagrams(random_pixels(12))
    bench.native.send(*parts[:2])
    bench.ddp.send(ddp(b"\1\2\3", 15, flags=PUSH))
    bench.native.send(parts[2])
    assert bench.shown() == [bytes(15) + b"\2\1\3" + bytes(18)]


@on_either_store
def test_a_held_frame_waits_for_its_show():
    bench, pixels = CardBench(leds=2), random_pixels(2)
    bench.native.send(*frame_datagrams(pixels, 5, FrameFlag.HOLD), request(Command.SHOW, 4))
    assert (bench.shown(), last_status(bench.native).result) == ([], Result.NOT_HELD)
    bench.native.send(request(Command.SHOW, 5))
    assert (bench.shown(), last_status(bench.native).shown_tag) == ([on_wire(pixels)], 5)


@pytest.mark.parametrize(
    ("shape", "flags", "result"),
    [
        ((1, 3), FrameFlag.GUARD, Result.RESTARTED),
        ((1, 3), FrameFlag.PACKED, Result.INVALID),
        ((3, 3), 0, Result.TOO_MANY_LEDS),
        ((FRAME_BUFFER_BYTES, 4), FrameFlag.WHITE, Result.TOO_MANY_LEDS),
    ],
)
def test_frames_are_refused_as_on_a_uart(shape, flags, result):
    bench = CardBench()
    bench.native.send(*frame_datagrams(np.ones(shape, np.uint8), flags=flags, size=1400))
    assert (bench.shown(), last_status(bench.native).result) == ([], result)


def test_replies_go_only_to_the_requester_and_are_limited():
    bench = CardBench()
    other = CardSocket(bench.switch, PORT, host=OTHER_HOST)
    bench.native.send(request(Command.READ, ReplyKind.STRIPS))
    other.send(request(Command.READ, ReplyKind.INFO))  # while the first is being answered
    bench.shown()
    other.send(bytes((ReplyKind.INFO, 1)) + bytes(30), request(Command.READ, ReplyKind.LANES))
    for _ in range(8):
        bench.ddp.send(ddp(b"abc", flags=PUSH))
        bench.shown()
    assert [reply[0] for reply in bench.native.take()] == [ReplyKind.STRIPS, ReplyKind.STATUS]
    assert [reply[0] for reply in other.take()] == [ReplyKind.LANES] + [ReplyKind.STATUS] * 5
    assert bench.ddp.take() == []


@pytest.mark.long
def test_the_ceiling_holds_by_every_route():
    bench = CardBench(leds="24x64")
    white, position = b"\xff" * FRAME_BUFFER_BYTES, 3
    bench.native.send(request(Command.SET, position, struct.pack("<I", 0)))
    for socket, packets in (
        (bench.ddp, ddp_frame(white)),
        (bench.sacn, sacn_frame(white, 1, FIRST_UNIVERSE)),
        (bench.native, encode_datagrams(Command.FRAME, 1, 0, white, 0)),
    ):
        socket.send(*packets)
        (frame,) = bench.shown()
        idle_ma = sum(lane.idle_ma for lane in bench.board.lanes)
        assert 0.99 < (sum(frame) * bench.board.die_ma / 255 + idle_ma) / CEILING_MA <= 1


@on_either_store
def test_a_waiting_frame_is_replaced_unless_the_next_frame_queues():
    bench, frames = CardBench(leds=6), random_pixels(3, 6)
    for flags, kept, backlog in ((0, [0, 2], 1), (FrameFlag.QUEUE, [0, 1, 2], 2)):
        before = bench.status()
        for tag, frame in enumerate(frames):
            bench.native.send(*frame_datagrams(frame, tag, flags, tag))
            bench.card.run(25_000)
        assert last_status(bench.native).backlog == backlog
        assert bench.shown() == [on_wire(frames[number]) for number in kept]
        status = bench.status()
        assert (status.replaced - before.replaced, status.backlog) == (3 - len(kept), 0)
        assert (status.shown_tag, status.picture, status.damaged) == (2, FrameOrigin.HOST, 0)


@pytest.mark.parametrize("replacement", ["ddp", "frame", "lanes"])
@on_either_store
def test_a_held_frame_is_replaced_by_a_new_frame_or_new_lanes(replacement):
    bench, (held, other) = CardBench(leds=2), random_pixels(2, 2)
    bench.native.send(
        *frame_datagrams(held, 5, FrameFlag.HOLD), request(Command.READ, ReplyKind.STATUS)
    )
    assert (bench.shown(), last_status(bench.native).held) == ([], 1)
    if replacement == "lanes":
        bench.board.configure(leds=3, redraw=False)
    elif replacement == "ddp":
        bench.ddp.send(ddp(other.tobytes(), flags=PUSH))
    else:
        bench.native.send(*frame_datagrams(other, 6))
    lit_frames = b"".join(filter(any, bench.shown()))
    assert lit_frames == (b"" if replacement == "lanes" else on_wire(other))
    bench.native.send(request(Command.SHOW, 5))
    assert (bench.shown(), (status := last_status(bench.native)).result) == ([], Result.NOT_HELD)
    assert (status.replaced, status.held) == (1, 0)
    assert (status.picture == FrameOrigin.HOST) == (replacement == "frame")
    assert status.shown_tag != 5


@on_either_store
def test_each_lost_frame_is_counted_once():
    bench, pixels = CardBench(leds="4x3"), random_pixels(12)
    first, second, last = frame_datagrams(pixels)
    for parts, shown, damaged in (
        ([first, first, second, last], 1, 1),
        ([second], 0, 0),
        ([last], 0, 1),
        ([first, second, last + b"!", last], 0, 2),
        ([frame_datagrams(pixels, size=36)[0] + b"!"], 0, 1),
        ([first, request(Command.READ, ReplyKind.STATUS), second, last], 1, 0),
    ):
        before = bench.status().damaged
        bench.native.send(*parts)
        assert bench.shown() == [on_wire(pixels)] * shown
        assert bench.status().damaged - before == damaged


@on_either_store
def test_a_header_is_a_request_only_if_it_is_complete():
    bench = CardBench()
    for command, result in ((0x80, Result.UNKNOWN_COMMAND), (Command.SHOW, Result.NOT_HELD)):
        bench.native.send(request(command), request(command, tag=1)[:-1], request(0x7F, tag=2))
        bench.shown()
        assert ((status := last_status(bench.native)).tag, status.result) == (9, result)
    assert bench.status().ignored == 4

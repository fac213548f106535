import random
import time

import pytest

from amaranth_ws2812.host import Disconnected, Error
from amaranth_ws2812.host.device import link
from amaranth_ws2812.host.device.connection import BoardConnection
from amaranth_ws2812.host.device.link import Link
from amaranth_ws2812.shared.protocol.messages import Command, FrameFlag, ReplyKind

from ...support import SMALL, ModelBench, on_both, on_gateware, on_wire, random_pixels


@on_gateware
def test_the_baud_rate_is_found(bench):
    bench.cable.baudrate = 115_200
    board = BoardConnection(Link(bench.cable))
    assert (bench.cable.baudrate, board.link.counts["damaged"]) == (12_000_000, 0)


@on_both
def test_no_more_than_two_frames_are_ever_queued(bench):
    frames = random_pixels(20, 8)
    for sent, frame in enumerate(frames):
        bench.board.show(frame)
        assert sent - len(bench.virtual.frames[0]) <= 3  # and one is on the wire
    assert bench.shown() == [on_wire(frame) for frame in frames]


@pytest.mark.long
def test_a_noisy_cable_loses_frames_but_not_the_last_and_errors_are_counted(bench):
    rng, hits = random.Random(1), []

    def damage(packet):
        if rng.random() < 0.7:
            return packet
        hits.append(packet)
        return packet[:4] + bytes([packet[4] ^ 0x80 or 1]) + packet[5:]

    bench.cable.damage = damage
    board, frames = bench.board, random_pixels(60, 8)
    hits.clear()
    for frame in frames:
        board.show(frame)
    board.drain()
    numbers = [[on_wire(frame) for frame in frames].index(shown) for shown in bench.shown()]
    assert (numbers, numbers[-1]) == (sorted(numbers), 59)
    assert 25 < len(numbers) < 55
    assert board.link.counts["damaged"] == len(hits)


def test_lost_replies_are_asked_for_again(bench, monkeypatch):
    board, take, losses = bench.board, bench.virtual.take_received, iter(range(40))
    board.link.virtual = False  # use a physical board's short retry interval
    board.link.reply_timeout_s = 60
    monkeypatch.setattr(
        bench.virtual, "take_received", lambda: take() * (next(losses, None) is None)
    )
    board.show(pixels := random_pixels(8))
    board.drain()
    assert set(bench.shown()) == {on_wire(pixels)}


def test_a_lost_reply_before_a_pause_is_not_taken_for_a_dead_board(bench):
    board = bench.board
    board.show(random_pixels(8))
    bench.virtual.settle()
    bench.virtual.take_received()
    board.link.virtual = False
    board.link._last_reply_at = board.link.sent_at = time.perf_counter() - 60
    board.drain()
    assert not board.link.in_flight


def test_a_board_that_falls_silent_is_reported(bench):
    board = bench.board
    board.link.virtual, board.link.reply_timeout_s, bench.cable.damage = (
        False,
        0.2,
        lambda packet: b"",
    )
    board.show(random_pixels(8))
    with pytest.raises(Disconnected, match="stopped answering"):
        board.drain()


def test_a_small_board_says_what_it_lacks():
    with pytest.raises(Error, match="no light block"):
        ModelBench(SMALL).board.configure(gamma=2.2)


def test_a_port_with_no_board_behind_it(monkeypatch):
    monkeypatch.setattr(link, "SEARCH_S", 0)
    with pytest.raises(Disconnected, match="no LED controller answers on loop://"):
        Link.open("loop://")


def test_a_port_without_in_waiting_is_read_in_blocks(bench, monkeypatch):
    """pyftdi's ports always report `in_waiting` as 0."""
    monkeypatch.setattr(type(bench.cable), "in_waiting", 0)
    link = bench.board.link
    link.send(Command.READ, ReplyKind.INFO)
    bench.virtual.run(1_000_000)
    del link.replies[ReplyKind.INFO]
    link.poll(block=True)
    assert ReplyKind.INFO in link.replies


def test_a_held_frame_is_shown_even_if_its_reply_was_slow(bench, monkeypatch):
    board, pixels = bench.board, random_pixels(8)
    send = board.link.send

    def send_and_ask_again(command, *rest):
        tag = send(command, *rest)
        if command == Command.FRAME:
            bench.virtual.settle()
            send(Command.READ, ReplyKind.STATUS)
        return tag

    monkeypatch.setattr(board.link, "send", send_and_ask_again)
    board.frames.send(pixels, FrameFlag.HOLD)
    board.frames.show_held()
    assert bench.shown() == [on_wire(pixels)]

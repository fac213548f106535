"""STATUS says whose frame the LEDs show."""

from amaranth_ws2812.shared.protocol.framing import ReplyParser, encode_request
from amaranth_ws2812.shared.protocol.lanes import ORDER_CODES
from amaranth_ws2812.shared.protocol.messages import (
    Command,
    FrameFlag,
    FrameOrigin,
    ReplyKind,
    Settings,
    StatusReply,
)

from .link.foreign.senders import adalight
from .player.test_player import DARK, FRAMES, LIVE, STILLS, start_bench, watch

FRAME = encode_request(Command.FRAME, 0, 0, FRAMES[LIVE].tobytes())
ASK = encode_request(Command.READ, 1, ReplyKind.STATUS)


def last_told(bench):
    replies = ReplyParser().feed(bench.virtual.take_received())
    return [StatusReply.unpack(body) for kind, _, body in replies if kind == ReplyKind.STATUS][
        -1
    ].picture


def after(bench, sent, ms=2):
    """The frames at the pins, and the picture in the last STATUS."""
    bench.virtual.send(sent)
    return watch(bench, ms)[0], last_told(bench)


def test_a_show_a_host_and_darkness_are_told_apart():
    bench = start_bench(STILLS)
    assert after(bench, ASK) == ([0], FrameOrigin.OTHER)
    held = encode_request(Command.FRAME, 7, FrameFlag.HOLD, FRAMES[LIVE].tobytes())
    assert after(bench, held) == ([], FrameOrigin.OTHER)
    assert after(bench, encode_request(Command.SHOW, 8, 7)) == ([LIVE], FrameOrigin.HOST)
    assert after(bench, encode_request(Command.PLAY, 9, 1)) == ([1], FrameOrigin.OTHER)
    assert after(bench, encode_request(Command.STOP, 10, 0)) == ([DARK], FrameOrigin.DARK)


def test_power_on_new_lanes_and_a_timeout_are_dark():
    bench = start_bench(b"")
    assert after(bench, ASK) == ([], FrameOrigin.DARK)
    assert after(bench, FRAME) == ([LIVE], FrameOrigin.HOST)
    lengths = (8).to_bytes(2 * len(bench.virtual.frames), "little")
    new_lanes = encode_request(Command.SET_LANES, 2, ORDER_CODES["GRB"], lengths)
    assert after(bench, new_lanes) == ([DARK], FrameOrigin.DARK)
    position = list(Settings.widths()).index("timeout_ms")
    timeout = encode_request(Command.SET, 3, position, (3).to_bytes(4, "little"))
    assert after(bench, timeout + FRAME) == ([LIVE], FrameOrigin.HOST)
    assert after(bench, b"", ms=4) == ([DARK], FrameOrigin.DARK)


def test_another_protocols_frame_is_not_the_hosts():
    bench = start_bench(b"")
    assert after(bench, adalight(FRAMES[LIVE]) + b"\0" + ASK) == ([LIVE], FrameOrigin.OTHER)
    assert after(bench, FRAME) == ([LIVE], FrameOrigin.HOST)

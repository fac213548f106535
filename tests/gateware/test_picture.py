"""STATUS says whose frame the LEDs show."""

from amaranth_ws2812.shared.protocol.framing import ReplyParser, encode_request
from amaranth_ws2812.shared.protocol.lanes import ORDER_CODES
from amaranth_ws2812.shared.protocol.messages import (
    Command,
    FrameFlag,
    Kind,
    Picture,
    Settings,
    Status,
)

from .link.foreign.senders import adalight
from .player.test_player import DARK, FRAMES, LIVE, STILLS, started, watch

FRAME = encode_request(Command.FRAME, 0, 0, FRAMES[LIVE].tobytes())
ASK = encode_request(Command.READ, 1, Kind.STATUS)


def last_told(bench):
    replies = ReplyParser().feed(bench.virtual.take_received())
    return [Status.unpack(body) for kind, _, body in replies if kind == Kind.STATUS][-1].picture


def after(bench, sent, ms=2):
    """The frames at the pins, and the picture in the last STATUS."""
    bench.virtual.send(sent)
    return watch(bench, ms)[0], last_told(bench)


def test_a_show_a_host_and_darkness_are_told_apart():
    bench = started(STILLS)
    assert after(bench, ASK) == ([0], Picture.OTHER)
    held = encode_request(Command.FRAME, 7, FrameFlag.HOLD, FRAMES[LIVE].tobytes())
    assert after(bench, held) == ([], Picture.OTHER)
    assert after(bench, encode_request(Command.SHOW, 8, 7)) == ([LIVE], Picture.HOST)
    assert after(bench, encode_request(Command.PLAY, 9, 1)) == ([1], Picture.OTHER)
    assert after(bench, encode_request(Command.STOP, 10, 0)) == ([DARK], Picture.DARK)


def test_power_on_new_lanes_and_a_timeout_are_dark():
    bench = started(b"")
    assert after(bench, ASK) == ([], Picture.DARK)
    assert after(bench, FRAME) == ([LIVE], Picture.HOST)
    lengths = (8).to_bytes(2 * len(bench.virtual.frames), "little")
    new_lanes = encode_request(Command.SET_LANES, 2, ORDER_CODES["GRB"], lengths)
    assert after(bench, new_lanes) == ([DARK], Picture.DARK)
    position = list(Settings.widths()).index("timeout_ms")
    timeout = encode_request(Command.SET, 3, position, (3).to_bytes(4, "little"))
    assert after(bench, timeout + FRAME) == ([LIVE], Picture.HOST)
    assert after(bench, b"", ms=4) == ([DARK], Picture.DARK)


def test_another_protocols_frame_is_not_the_hosts():
    bench = started(b"")
    assert after(bench, adalight(FRAMES[LIVE]) + b"\0" + ASK) == ([LIVE], Picture.OTHER)
    assert after(bench, FRAME) == ([LIVE], Picture.HOST)

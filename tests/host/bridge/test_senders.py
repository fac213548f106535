"""Behaviour of real senders that the protocols' specifications leave out or forbid."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from amaranth_ws2812.host.bridge.canvas import RAW, BridgeCanvas, Sender
from amaranth_ws2812.sim.wires.senders import ddp, sacn

from ...support import random_pixels
from .packets import artdmx, artnet, opc
from .rig import Rig

PUSH = 0x41


def with_no_white(data):
    """Convert RGB bytes to RGBW, with white at 0."""
    return b"".join(data[at : at + 3] + b"\0" for at in range(0, len(data), 3))


def test_no_ddp_type_is_refused():
    rgbw = [*range(0x18, 0x20), *range(0x58, 0x60), *range(0x98, 0xA0), *range(0xD8, 0xE0)]
    for kind in range(256):
        shown = Rig("ddp").send(ddp(b"abcdefgh", kind=kind, flags=PUSH))
        assert shown == [b"abcefg" if kind in rgbw else b"abcdef"]


@pytest.mark.parametrize("odd", [{"device": 0}, {"device": 2}, {"flags": 0x01}, {"flags": 0x49}])
def test_ddp_that_wled_shows_is_shown(odd):
    assert Rig("ddp").send(ddp(b"abcdef", **{"flags": PUSH} | odd)) == [b"abcdef"]


@pytest.mark.parametrize("end", [[ddp(flags=PUSH)], []], ids=["pushed", "never pushed"])
@pytest.mark.parametrize("piece", [48, 7, 18])
def test_ddp_of_type_0_is_four_to_a_pixel_unless_it_has_exactly_three_for_each(piece, end):
    def shown(data):
        parts = [ddp(data[at : at + piece], at, kind=0) for at in range(0, len(data), piece)]
        return Rig("ddp", (12,), 4).send(*parts, *end, wait=1)

    data = bytes(range(1, 49))
    assert shown(data) == [data]
    assert shown(data[:36]) == [with_no_white(data[:36])]
    assert shown(data[:24]) == [data[:24] + bytes(24)]


def test_an_rgbw_frame_without_its_unchanged_last_packet_is_not_taken_for_rgb():
    rig = Rig("ddp", (480,), 4)
    old, new = (frame.tobytes() for frame in random_pixels(2, 480, channels=4))
    rig.send(ddp(old[:1440], kind=0), ddp(old[1440:], 1440, kind=0, flags=PUSH))
    assert rig.send(ddp(new[:1440], kind=0, flags=PUSH)) == [new[:1440] + old[1440:]]


def test_a_push_past_the_last_led_still_ends_the_frame():
    rig = Rig("ddp")
    assert rig.send(ddp(b"abcdef"), ddp(b"ghi", 6, flags=PUSH)) == [b"abcdef"]
    assert rig.ignored == [
        "from channel 7; the LEDs take 1 to 6, and --start-channel chooses others"
    ]


@pytest.mark.parametrize(
    ("protocol", "packet"),
    [
        ("artnet", artdmx(0, bytes(range(58)))[:-1]),
        ("artnet", artdmx(0, bytes(range(57)).ljust(600))),
        ("sacn", sacn(1, bytes(range(58)), 1)[:-1]),
        ("sacn", sacn(1, bytes(range(57)), 1, priority=255)),
        ("sacn", bytes(4) + sacn(1, bytes(range(57)), 1)[4:]),
        ("wled", b"\2\1" + bytes(range(59))),
    ],
    ids=range(6),
)
def test_a_length_or_field_that_is_a_little_off_is_shown(protocol, packet):
    assert Rig(protocol, (19,)).send(packet) == [bytes(range(57))]


@pytest.mark.parametrize("bare", [b"\1\1", b"\2\1", b"\3\1", b"\4\1", b"\4\1\0\0", b"\5\1\0"])
def test_a_wled_packet_without_pixels_renews_the_timeout(bare):
    rig = Rig("wled")
    assert rig.send(b"\2\1abcdef", wait=0.5) == [b"abcdef"]
    assert [rig.send(bare, wait=0.9) for _ in range(5)] == [[]] * 5
    assert rig.send(wait=0.2) == [bytes(6)]


@pytest.mark.parametrize("last", [b"\2\0", b"\2\0ghijkl"])
def test_a_wled_timeout_of_0_ends_the_stream_at_once(last):
    assert Rig("wled").send(b"\2\xffabcdef", last) == [b"abcdef", bytes(6)]


def test_wled_neither_darkens_nor_claims_another_protocols_picture():
    rig = Rig("wled")
    rig.send(b"\2\1abcdef")
    other = rig.canvas.sender = Sender("DDP", "10.0.0.2", 99)
    assert (rig.send(b"\1\1", b"\1\0", wait=5), rig.canvas.sender) == ([], other)


@pytest.mark.parametrize(("first", "count"), [(0, 10), (13, 10), (0xFE, 5), (0, 64)])
def test_artpoll_lists_every_universe(first, count):
    rig = Rig("artnet", (170 * count,), first_artnet=first)
    rig.send(artnet(0x2000))
    listed = [
        reply[18] << 8 | reply[19] << 4 | low
        for reply in rig.replies
        for low in reply[190:194][: reply[173]]
    ]
    assert listed == list(range(first, first + count))
    assert [reply[211] for reply in rig.replies] == list(range(1, len(rig.replies) + 1))


@pytest.mark.parametrize(("code", "data"), [(0xDD, b"dddddd"), (0x17, b"text"), (0, b"")])
def test_an_sacn_source_without_levels_does_not_win_the_universe(code, data):
    rival = sacn(1, data, 1, source=b"R", priority=200, code=code)
    assert Rig("sacn").send(rival, sacn(1, b"abcdef", 1)) == [b"abcdef"]


@pytest.mark.parametrize(("sequence", "shown"), [(0, 9), (7, 8)])
def test_an_sacn_sender_with_a_constant_sequence_number_is_shown(sequence, shown):
    assert len(Rig("sacn").send(*[sacn(1, b"abcdef", sequence)] * 9)) == shown


@pytest.mark.parametrize(
    ("protocol", "packets", "reason"),
    [
        ("artnet", [artdmx(1, b"abc")], "universe 1; this bridge starts at 0"),
        ("sacn", [sacn(9, b"abc", 1)], "universe 9; this bridge starts at 1"),
        ("sacn", [sacn(1, b"abc", 1, options=0x80)], "preview"),
        ("sacn", [sacn(1, b"abc", 5), sacn(1, b"abc", 4)], "out of order"),
        ("sacn", [sacn(1, b"abc", 1), sacn(1, b"abc", 1, source=b"B")], "another source"),
        ("opc", [opc(b"abc", 2)], "channel 2"),
        ("wled", [b"\4\1\0\2abc"], "from LED 2; the last is 1"),
    ],
    ids=range(7),
)
def test_what_is_ignored_has_its_reason(protocol, packets, reason):
    rig = Rig(protocol)
    rig.send(*packets)
    assert [reason in each for each in rig.ignored] == [True]


@pytest.mark.parametrize(
    ("first", "reported_size"),
    [(b"\1" * 512, "512"), (b"\1" * 384, "384"), (b"\1" * 510 + b"\0\0", None)],
    ids=["full", "short", "padded"],
)
def test_a_senders_other_universe_size_is_pointed_out(first, reported_size):
    rig = Rig("artnet", (200,))
    assert len(rig.send(artdmx(0, first), artdmx(1, bytes(90)))) == 1
    line = rig.status.format_line(0, 0, rig.now)
    assert (
        f"of {reported_size} channels; this bridge takes 510" in line
        if reported_size
        else "[" not in line
    )


@pytest.mark.parametrize(
    ("protocol", "packets", "stops_at"),
    [
        ("ddp", [ddp(b"abc")], 12.5),
        ("opc", [opc(b"abc")], 12.5),
        ("artnet", [artdmx(0, b"abc")], 15),
        ("sacn", [sacn(1, b"abc", 1), sacn(1, b"", 1, source=b"B", options=0x40)], 12.5),
        ("sacn", [sacn(1, b"abc", 1), sacn(1, b"abc", 2, options=0x40)], 10),
        ("wled", [b"\2\1abc", b"\2\x09"], 19),
        ("wled", [b"\2\xffabc"], math.inf),
        ("artnet", [artnet(0x2000), artdmx(1, b"abc")], None),
        ("wled", [b"\1\1"], None),
    ],
    ids=range(9),
)
def test_when_a_sender_counts_as_stopped(protocol, packets, stops_at):
    rig = Rig(protocol)
    rig.now = 10
    rig.send(*packets)
    assert rig.canvas.sender == (stops_at and Sender(rig.receiver.NAME, "127.0.0.1", stops_at))


@pytest.mark.parametrize(
    ("protocol", "packet", "frame"),
    [
        ("ddp", ddp(b"abcdefWghi", kind=0, flags=PUSH), b"abc\0defWghi\0"),
        ("sacn", sacn(1, b"abcdefWghi", 1), b"abc\0defWghi\0"),
        ("artnet", artdmx(0, b"abcdefWghi"), b"abc\0defWghi\0"),
        ("ddp", ddp(b"abcdefghi", kind=0, flags=PUSH), b"abc\0def\0ghi\0"),
        ("wled", b"\3\1abcWdefWghiW", b"abc\0defWghi\0"),
        ("opc", opc(b"abcdefghi"), b"abc\0def\0ghi\0"),
    ],
    ids=range(6),
)
def test_lanes_of_three_and_four_channels(protocol, packet, frame):
    assert Rig(protocol, (1, 1, 1), (3, 4, 3)).send(packet) == [frame]


@given(
    st.lists(st.tuples(st.integers(0, 3), st.sampled_from([3, 4])), min_size=1, max_size=4),
    st.sampled_from([RAW, 3, 4]),
    st.integers(1, 9),
)
def test_a_frame_may_be_cut_anywhere_on_any_lanes(lanes, pixel_bytes, piece):
    lanes = [*lanes, (1, 3)][::-1] if piece % 2 else [*lanes, (1, 4)]
    canvas = BridgeCanvas(*zip(*lanes, strict=True))
    widths = [width for leds, width in lanes for _ in range(leds)]
    colours = [bytes(pixel) for pixel in random_pixels(len(widths), channels=4)]
    sent = [colour[: pixel_bytes or width] for colour, width in zip(colours, widths, strict=True)]
    data = b"".join(sent) + b"excess"
    canvas.write(0, data[:3], pixel_bytes)
    assert canvas.leds_written == 1
    canvas.write(0, b"\xff" * 99, 4)
    assert canvas.leds_written == len(widths)
    for at in range(0, len(data), piece):
        canvas.write(at, data[at : at + piece], pixel_bytes)
    canvas.push()
    assert [bytes(row) for row in canvas.take(0)] == [
        pixel[:width].ljust(canvas.channels, b"\0")
        for pixel, width in zip(sent, widths, strict=True)
    ]


@pytest.mark.parametrize(
    ("numbers", "is_reported"), [((1, 2, 1), True), ((1, 2, 0, 1, 2, 0), False)]
)
def test_a_sender_that_never_sends_the_first_universe_is_pointed_out(numbers, is_reported):
    rig = Rig("artnet", (1000,))
    rig.send(*(artdmx(number, bytes(510)) for number in numbers))
    assert (
        "universe 1; this bridge starts at 0" in rig.status.format_line(0, 0, rig.now)
    ) == is_reported

"""Each protocol's rules, on a clock that the test controls."""

import contextlib
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from amaranth_ws2812.host.bridge.opc import split_messages
from amaranth_ws2812.host.bridge.receiver import MalformedPacket
from amaranth_ws2812.sim.wires.senders import ddp, sacn, sacn_sync

from ...support import random_pixels
from .packets import artdmx, artnet, opc
from .rig import Rig

RED = b"\xff\0\0"
PUSH = 0x41


def test_ddp_waits_for_a_push_that_comes_alone_and_keeps_what_was_left_out():
    rig = Rig("ddp")
    assert rig.send(ddp(b"ef", 4), wait=0.1) == []
    assert rig.send(ddp(flags=PUSH)) == [b"\0\0\0\0ef"]
    assert rig.send(ddp(b"abcd", flags=0x50), wait=1) == []
    assert rig.send(ddp(flags=PUSH)) == [b"abcdef"]


def test_a_ddp_sender_that_never_pushes_is_soon_shown_at_once():
    rig = Rig("ddp")
    assert rig.send(ddp(b"abc"), ddp(b"def", 3), ddp(b"ghi")) == [b"abcdef"]
    assert rig.send(ddp(b"jkl", 3)) == [b"ghijkl"]
    assert Rig("ddp").send(ddp(b"abc"), wait=0.6) == [b"abc\0\0\0"]


def test_ddp_converts_between_rgb_and_rgbw_across_packets():
    assert Rig("ddp").send(ddp(b"abcWd", kind=0x1B), ddp(b"efWxx", 5, kind=0x1B, flags=PUSH)) == [
        b"abcdef"
    ]
    rgbw = Rig("ddp", channels=4)
    rgbw.send(ddp(b"WWWWWWWW", kind=0x1B, flags=PUSH))
    assert rgbw.send(ddp(b"abcd"), ddp(b"ef", 4, flags=PUSH)) == [b"abc\0def\0"]


@pytest.mark.parametrize(
    "other", [{"flags": PUSH, "device": 246}, {"flags": 0x43}, {"flags": 0x45}, {"flags": 0x48}]
)
def test_ddp_that_is_not_pixels_for_the_display_is_ignored(other):
    rig = Rig("ddp")
    assert (rig.send(ddp(b"abcdef", **other), wait=1), len(rig.ignored)) == ([], 1)


def test_ddp_answers_xlights():
    rig = Rig("ddp", (30, 0, 20))
    rig.send(ddp(flags=0x42, device=251))
    assert (rig.reply[0], rig.reply[3], int.from_bytes(rig.reply[8:10])) == (
        0x45,
        251,
        len(rig.reply) - 10,
    )
    assert json.loads(rig.reply[10:])["status"].keys() == {"man", "mod", "ver"}
    rig.send(ddp(flags=0x42, device=250))
    assert [(port["ts"], port["l"]) for port in json.loads(rig.reply[10:])["config"]["ports"]] == [
        ("0", "30"),
        ("0", "20"),
    ]


def test_ddp_with_kept_channel_numbers_begins_at_the_start_channel():
    rig = Rig("ddp", start_channel=7213)
    assert rig.send(ddp(b"abcdef", 7212, flags=0x41)) == [b"abcdef"]
    assert rig.send(ddp(b"..ABC", 7210, flags=0x41)) == [b"ABCdef"]
    assert rig.send(*(ddp(b"xyz", at, flags=0x41) for at in (0, 7209, 7218))) == []
    assert len(rig.ignored) == 3
    assert rig.ignored[0].startswith("from channel 1; the LEDs take 7213 to 7218")


UNIVERSE = {
    "sacn": lambda number, data, sequence: sacn(number + 1, data, sequence),
    "artnet": artdmx,
}


@pytest.mark.parametrize("protocol", UNIVERSE)
@pytest.mark.parametrize(
    ("size", "used", "padding"), [(None, 510, b""), (None, 510, b"\0\0"), (512, 512, b"")]
)
def test_300_red_pixels_are_all_red(protocol, size, used, padding):
    data, packet = RED * 300, UNIVERSE[protocol]
    rig = Rig(protocol, (300,), size=size)
    assert rig.send(packet(0, data[:used] + padding, 1), packet(1, data[used:], 1)) == [data]


@pytest.mark.parametrize("protocol", UNIVERSE)
def test_universes_whose_sequence_numbers_diverge_are_both_shown(protocol):
    rig, packet = Rig(protocol, (171,)), UNIVERSE[protocol]
    for turn, frame in enumerate(random_pixels(5, 171)):
        data = frame.tobytes()
        assert rig.send(packet(0, data[:510], 100 + turn), packet(1, data[510:], 90 + turn)) == [
            data
        ]


def test_a_sender_with_fewer_universes_than_the_leds_is_not_waited_for_twice():
    rig = Rig("artnet", (400,))
    assert rig.send(artdmx(0, RED), artdmx(1, RED)) == []
    assert len(rig.send(wait=0.06)) == 1
    assert len(rig.send(artdmx(0, RED), artdmx(1, RED))) == 1


@pytest.mark.parametrize(("step", "shown"), [(1, True), (0, False), (-19, False), (-20, True)])
def test_sacn_drops_what_is_out_of_order(step, shown):
    assert (
        len(Rig("sacn").send(sacn(1, b"first.", 255), sacn(1, b"second", 255 + step))) == 1 + shown
    )


def test_sacn_priority_termination_and_expiry():
    rig, turns = Rig("sacn"), iter(range(99))

    def low():
        return sacn(1, b"lowlow", next(turns), source=b"L")

    def high(**fields):
        return sacn(1, b"HIGHER", next(turns), source=b"H", priority=150, **fields)

    assert rig.send(low(), high(), low()) == [b"lowlow", b"HIGHER"]
    assert rig.send(high(options=0x40), low()) == [b"lowlow"]
    assert rig.send(high(options=0x80), low(), high(code=0xDD)) == [b"lowlow"]
    assert rig.send(high(), wait=2.4) + rig.send(low(), wait=0.2) + rig.send(low()) == [
        b"HIGHER",
        b"lowlow",
    ]


def test_sacn_sync_is_honoured_and_its_absence_survived():
    rig = Rig("sacn")
    assert rig.send(sacn(1, b"abcdef", 1, sync=9), sacn_sync(8), wait=0.1) == []
    assert rig.send(sacn_sync(9)) == [b"abcdef"]
    assert rig.send(sacn(1, b"ghijkl", 2, sync=9), wait=2) == []
    assert rig.send(wait=1) == [b"ghijkl"]
    assert rig.send(sacn(1, b"mnopqr", 3, sync=9)) == [b"mnopqr"]


def test_artsync_holds_frames_for_four_seconds():
    rig, sync = Rig("artnet"), artnet(0x5200)
    assert rig.send(sync, artdmx(0, b"abcde"), wait=1) == []
    assert rig.send(sync, wait=4.1) == [b"abcde\0"]
    assert rig.send(artdmx(0, b"ghijkl")) == [b"ghijkl"]


def test_artnet_without_its_magic_is_malformed():
    with pytest.raises(MalformedPacket):
        Rig("artnet").send(artdmx(0, b"abcdef").replace(b"Net", b"Not"))


def test_artpoll():
    rig = Rig("artnet", (300,), first_artnet=0x123)
    rig.send(artnet(0x2000))
    assert (len(rig.reply), rig.reply[:20]) == (239, b"Art-Net\0\x00\x21\x7f\0\0\1\x36\x19\0\0\1\2")
    assert (rig.reply[173], rig.reply[190:194]) == (2, b"\3\4\0\0")


def test_opc_channels_are_lanes():
    assert Rig("opc", (1, 1)).send(
        opc(b"abcdefgh"), opc(b"xyz123", 1), opc(b"ABC", 2), opc(b"...", 3)
    ) == [
        b"abcdef",
        b"xyzdef",
        b"xyzABC",
    ]


def test_fadecandys_colour_messages():
    rig = Rig("opc")
    correction = b'\0\1\0\1{"gamma": 2, "whitepoint": [1, 0.5, 0]}'
    rig.send(opc(correction, command=255), opc(b"\0\1\0\2\2", command=255))
    assert rig.canvas.take_settings() == {
        "gamma": 2,
        "white_balance": (1, 0.25, 0),
        "dither": True,
        "interpolate": False,
    }


@given(st.lists(st.binary(max_size=20)), st.integers(1, 9))
def test_opc_over_tcp_is_cut_anywhere(bodies, piece):
    sent, stream, found = b"".join(map(opc, bodies)), bytearray(), []
    for at in range(0, len(sent), piece):
        stream += sent[at : at + piece]
        found += split_messages(stream)
    assert found == list(map(opc, bodies))


@pytest.mark.parametrize(
    ("packet", "frame"),
    [
        (b"\1\1\1def", b"\0\0\0def"),
        (b"\2\1abcdef", b"abcdef"),
        (b"\3\1abcWdefW", b"abcdef"),
        (b"\4\1\0\1def", b"\0\0\0def"),
        (b"\5\1\0\1defW", b"\0\0\0def"),
    ],
)
def test_wled_modes_and_their_timeout(packet, frame):
    rig = Rig("wled")
    assert rig.send(packet, wait=0.9) == [frame]
    assert rig.send(wait=0.2) == [bytes(6)]
    assert rig.send(packet[:1] + b"\xff" + packet[2:], wait=999) == [frame]


GOOD = {
    "ddp": [ddp(b"abcdef", flags=PUSH), ddp(b"abc", 3, kind=0), ddp(flags=0x42, device=250)],
    "sacn": [sacn(1, b"abcdef", 1), sacn_sync(1)],
    "artnet": [artdmx(0, b"abcdef"), artnet(0x2000)],
    "opc": [opc(b"abcdef"), opc(b'\0\1\0\1{"gamma": 2.5, "whitepoint": [1, 1, 1]}', command=255)],
    "wled": [b"\2\xffabcdef", b"\5\1\0\0abcdefgh", b"\1\1\0abc"],
}


@pytest.mark.long
@pytest.mark.parametrize("protocol", GOOD)
@given(data=st.data(), channels=st.sampled_from([(3, 3), (4, 4), (3, 4)]))
def test_a_receiver_still_works_after_any_packet(protocol, data, channels):
    rig = Rig(protocol, (1, 1), channels)
    for _ in range(4):
        packet = bytearray(data.draw(st.sampled_from(GOOD[protocol]) | st.binary(min_size=1)))
        for at, value in data.draw(
            st.dictionaries(st.integers(0, len(packet) - 1), st.integers(0, 255), max_size=4)
        ).items():
            packet[at] = value
        with contextlib.suppress(MalformedPacket):
            rig.send(bytes(packet[: data.draw(st.integers(0, 2 * len(packet)))]))
    rig.send(wait=300)
    (frame,) = rig.send(GOOD[protocol][0], wait=0.06)
    assert (len(frame), frame[:3]) == (2 * max(channels), b"abc")


@pytest.mark.parametrize("protocol", ["ddp", "opc"])
def test_a_cut_packet_is_malformed(protocol):
    with pytest.raises(MalformedPacket, match="5 of its 6 bytes"):
        Rig(protocol).send(GOOD[protocol][0][:-1])

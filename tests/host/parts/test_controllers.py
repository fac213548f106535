"""Each controller takes its own channels, from the bridge and from a sequence."""

import json
import random
from pathlib import Path

import pytest

from amaranth_ws2812.host import Strip, play
from amaranth_ws2812.host.bridge.canvas import BridgeCanvas
from amaranth_ws2812.host.drawing.channel_map import ChannelMap
from amaranth_ws2812.shared.installation import Controller
from amaranth_ws2812.shared.lane import Lane
from amaranth_ws2812.shared.part import Part
from amaranth_ws2812.sim.wires.senders import ddp, sacn, sacn_sync

from ...release.surface import main
from ..bridge.packets import artdmx
from ..bridge.rig import Rig
from ..playing.test_files import sequence
from .reference import on_pins
from .support import CHANNELS, LANES, last_on_pins, write_config

PUSH, FAR, FRAME_S = 0x41, 4_000_000_000, 0.025
#: Where each controller's six channels are. The file lists the last of them second.
OFFSETS = (0, FAR + 6, FAR)


def house(protocol, *controllers):
    """Return a rig for controllers of two pixels each, by default at `OFFSETS`."""
    keys = controllers or [{"start_channel": offset + 1} for offset in OFFSETS]
    boards = [[Lane(leds=each.pop("leds", 2))] for each in keys]
    channel_map = ChannelMap(boards, [Controller(name="c", **each) for each in keys])
    lanes = [lane for (lane,) in boards]
    return Rig(protocol, canvas=BridgeCanvas.from_lanes(lanes, channel_map=channel_map))


def send_frame(rig, frame, controllers=(0, 2, 1), *, flags=PUSH, own_ports=True):
    """Send each controller's share in two packets, as xLights does. Return the new frames."""
    frames = []
    for number in controllers:
        share, at = frame[6 * number :][:6], OFFSETS[number]
        packets = ddp(share[:3], at, kind=0), ddp(share[3:], at + 3, kind=0, flags=flags)
        frames += rig.send(*packets, port=number * own_ports, wait=0.0001)
    return frames + rig.send(wait=FRAME_S)


FRAMES = [random.Random(seed).randbytes(18) for seed in range(6)]


@pytest.mark.parametrize("own_ports", [True, False])
def test_streams_that_each_end_in_a_push_make_one_frame(own_ports):
    rig, rng = house("ddp"), random.Random(1)
    for frame in FRAMES:
        assert send_frame(rig, frame, rng.sample(range(3), 3), own_ports=own_ports) == [frame]
    assert (rig.canvas.pushed, rig.ignored) == (len(FRAMES), [])


def test_a_push_ends_only_its_own_senders_stream():
    rig = house("ddp", {}, {})
    assert rig.send(ddp(b"abc"), port=1) == []
    assert rig.send(ddp(b"ghijkl", 6, flags=PUSH), port=2) == []
    assert rig.send(ddp(b"def", 3, flags=PUSH), port=1) == [b"abcdefghijkl"]


def test_one_push_or_one_stream_may_serve_for_all_controllers():
    rig = house("ddp")
    for frame in FRAMES:
        assert send_frame(rig, frame, flags=0x40) == []
        assert rig.send(ddp(flags=PUSH), port=9) == [frame]
    rig = house("ddp", {}, {"leds": 0}, {}, {})
    for frame in FRAMES:
        assert rig.send(ddp(frame[:8]), ddp(frame[8:], 8, flags=PUSH)) == [frame]


def test_a_sender_that_never_pushes_gives_whole_frames():
    rig = house("ddp")
    assert [f for frame in FRAMES for f in send_frame(rig, frame, flags=0x40)] == FRAMES


def test_a_bridge_that_starts_in_the_middle_of_a_frame_falls_into_step():
    rig = house("ddp")
    send_frame(rig, FRAMES[0], [2, 1])
    assert send_frame(rig, FRAMES[1])[-1] == FRAMES[1]
    assert send_frame(rig, FRAMES[2]) == [FRAMES[2]]


def test_a_silent_controller_is_soon_not_waited_for_and_may_return():
    rig = house("ddp")
    counts = [len(send_frame(rig, FRAMES[0], [0, 2])) for _ in range(110)]
    assert (counts[0], sum(counts), counts[-1]) == (0, 110, 1)
    send_frame(rig, FRAMES[1])
    assert send_frame(rig, FRAMES[2])[-1] == FRAMES[2]
    assert send_frame(rig, FRAMES[3]) == [FRAMES[3]]


def test_ddp_names_the_channels_that_the_controllers_take():
    rig = house("ddp")
    rig.send(ddp(b"abc", 50, flags=PUSH))
    assert f"take 1 to 6 and {FAR + 1} to {FAR + 12}, and each controller's" in rig.ignored[0]
    rig.send(ddp(flags=0x42, device=250))
    ports = json.loads(rig.reply[10:])["config"]["ports"]
    assert [(port["l"], int(port["ss"])) for port in ports] == [("2", at) for at in OFFSETS]


@pytest.mark.parametrize(("first_channel", "frame"), [(1, b"abc\0def\0"), (2, b"bcdef\0\0\0")])
def test_untyped_ddp_is_guessed_to_be_rgb_only_if_the_channels_are_in_order(first_channel, frame):
    lane = Lane(leds=2, order="RGBW", parts=(Part(leds=2, first_channel=first_channel),))
    rig = Rig("ddp", canvas=BridgeCanvas.from_lanes([lane]))
    assert rig.send(ddp(b"abcdef", kind=0, flags=PUSH)) == [frame]


@pytest.mark.parametrize("sync", [0, 7])
def test_each_controller_has_its_own_universes(sync):
    rig = house("sacn", {"sacn_universe": 60_000, "universe_size": 4}, {}, {"sacn_universe": 9})
    assert rig.receiver.universe_numbers == [9, 60_000, 60_001, 60_002]
    for n, frame in enumerate(FRAMES):
        shares = {60_000: frame[:4], 60_001: frame[4:6], 60_002: frame[6:12], 9: frame[12:]}
        packets = [sacn(universe, data, n, sync=sync) for universe, data in shares.items()]
        assert rig.send(*packets, sacn_sync(7), wait=FRAME_S) == [frame]
    assert "[" not in rig.status.format_line(0, 0, rig.now)
    rig.send(sacn(10, b"abc", 1))
    assert rig.ignored == ["universe 10; the controllers take 9 to 9 and 60000 to 60002"]


def test_artnet_gives_each_controller_a_new_universe():
    packets = [artdmx(number, FRAMES[0][6 * number :][:6]) for number in range(3)]
    assert house("artnet").send(*packets) == [FRAMES[0]]


def test_universes_between_parts_are_not_joined():
    parts = Part(leds=1, first_channel=511), Part(leds=1, first_channel=510 * 5000)
    rig = Rig("sacn", canvas=BridgeCanvas.from_lanes([Lane(leds=2, parts=parts)]))
    assert rig.receiver.universe_numbers == [2, 5000, 5001]


PLAIN = [{"name": "eaves", "leds": 2, "order": "GRBW"}]
#: The sequence has channels before, between and after those of the controllers.
STORED = {10: b"unused", 5_000_000: CHANNELS + b"abcdefgh", 9_000_000: b"unused"}


@pytest.fixture
def run(cli, new_bench, plugged):
    """Return a function that runs a command on two controllers, and returns its warnings."""
    plugged["b"] = new_bench()
    controllers = [
        {"name": "garden", "port": "a", "start_channel": 5_000_001, "lane": LANES},
        {"name": "roof", "port": "b", "lane": PLAIN},
    ]
    scenes = [{"name": "all", "source": "a.fseq"}, {"name": "one", "lane": {"tree": "a.fseq"}}]
    write_config("house.toml", controller=controllers, scene=scenes)
    ranges = [(start, len(data)) for start, data in STORED.items()]
    sequence(Path("a.fseq"), [list(b"".join(STORED.values()))], ranges=ranges)

    def call(command, status=0):
        done = main("host", *command.split(), "--config", "house.toml")
        assert done[0] == status, done[2]
        return done[2]

    return call


@pytest.mark.parametrize("command", ["play a.fseq", "scene all --seconds 0.02"])
def test_a_sparse_sequence_plays_on_all_controllers_without_a_warning(command, run, plugged):
    assert run(command) == ""
    assert last_on_pins(plugged["a"]) == on_pins(LANES, CHANNELS)
    assert last_on_pins(plugged["b"]) == [b"bacdfegh"]


@pytest.mark.parametrize("choice", ["", "--controller garden"])
@pytest.mark.parametrize("command", ["play a.fseq --lane tree", "scene one --seconds 0.02"])
def test_a_lane_alone_keeps_its_channels(command, choice, run, plugged):
    assert run(f"{command} {choice}") == ""
    assert last_on_pins(plugged["a"]) == [bytes(30), on_pins(LANES, CHANNELS)[1]]


def test_one_controller_plays_its_own_share_from_the_library_too(run, plugged, caplog):
    with Strip(config="house.toml", controller="roof") as strip:
        play(strip, "a.fseq")
    assert (last_on_pins(plugged["b"]), caplog.messages) == ([b"bacdfegh"], [])
    assert run("play a.fseq --controller garden") == ""
    assert last_on_pins(plugged["a"]) == on_pins(LANES, CHANNELS)


def test_a_sequence_without_a_controllers_channels_says_so(run):
    sequence(Path("garden.fseq"), [list(CHANNELS)], ranges=[(5_000_000, 54)])
    assert "no channels for 'roof', whose" in run("play garden.fseq")
    assert "it has channels 5000001 to 5000054" in run("play garden.fseq --controller roof", 1)

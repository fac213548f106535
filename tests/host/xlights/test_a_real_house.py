"""A real show folder is imported, and its real sequence is checked at the pins.

The expected bytes come from a reading of the files that shares no code with the importer or the
player. It knows nothing of the models' shapes: xLights has laid this show's models out end to end,
so each model reaches up to the next one's start channel.
"""

import itertools
import struct
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
import zstandard

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.sim.model.board import ModelBoard
from amaranth_ws2812.sim.virtual.card import VirtualCard
from amaranth_ws2812.sim.virtual.card_cable import CardCable, CardSocket, NetworkSwitch
from amaranth_ws2812.sim.virtual.flash_chip import FlashChip
from amaranth_ws2812.sim.wires.senders import PUSH, ddp

from ...release.surface import main
from ...support import shared

FRAME_S, EXCERPT_SECONDS = 0.05, 1
FRONT_DOOR = "k8-pb-2  (front  door)"


def read_house():
    """Return each controller's channels, and each port's models as channels and a percentage."""
    folder, house, first = shared("xlights/four-kulps"), {}, 0
    models = ElementTree.parse(folder / "xlights_rgbeffects.xml").findall("models/model")
    for controller in ElementTree.parse(folder / "xlights_networks.xml").findall("Controller"):
        name, size = controller.get("Name"), int(controller.find("network").get("MaxChannels"))
        connections = {}
        for model in models:
            owner, _, channel = model.get("StartChannel").rpartition(":")
            if owner == f"!{name}":
                connections[first + int(channel) - 1] = model.find("ControllerConnection")
        ports = {}
        for start, end in itertools.pairwise([*sorted(connections), first + size]):
            connection = connections[start]
            assert set(connection.keys()) <= {"Port", "Protocol", "brightness"}
            percent = int(connection.get("brightness", 100))
            ports.setdefault(int(connection.get("Port")), []).append((slice(start, end), percent))
        house[name] = SimpleNamespace(channels=slice(first, first + size), ports=ports)
        first += size
    return house


def read_sequence():
    """Return the frames of musicbox.fseq, which is version 2, not sparse, and uses Zstandard."""
    data = shared("shows/musicbox.fseq").read_bytes()
    start, channels, count = struct.unpack_from("<4xH4xII", data)
    stream = zstandard.ZstdDecompressor().stream_reader(data[start:], read_across_frames=True)
    return np.frombuffer(stream.read(count * channels), np.uint8).reshape(count, channels)


def expected_by_lane(controller, frame):
    """Return the bytes that each port's pin should carry, by lane number."""
    return {
        port - 1: b"".join(
            bytes((code * percent + 50) // 100 for code in frame[channels].tolist())
            for channels, percent in models
        )
        for port, models in controller.ports.items()
    }


def frames_that_light_every_model(controllers, frames):
    """Return the numbers of a few frames that together light all that the sequence ever lights."""
    slices = [each for c in controllers for models in c.ports.values() for each, _ in models]
    is_lit = np.array([frames[:, each].any(axis=1) for each in slices]).T
    wanted, chosen = is_lit.any(axis=0), []
    while wanted.any():
        chosen.append(np.argmax((is_lit & wanted).sum(axis=1)))
        wanted &= ~is_lit[chosen[-1]]
    return chosen


def run(*words):
    status, out, err = main("host", *map(str, words))
    assert status == 0, err
    return out + err


@pytest.mark.long
def test_the_sequence_plays_on_the_models_of_all_four_controllers(tmp_path, monkeypatch):
    house, frames, config = read_house(), read_sequence(), tmp_path / "house.toml"
    run("import", shared("xlights/four-kulps"), "-o", config)
    boards, create = [], ModelBoard.__init__

    def create_and_record(board, build, on_frame):
        boards.append(lanes := {})
        create(board, build, on_frame=lambda pin, scan: lanes.setdefault(pin, []).append(scan.data))

    monkeypatch.setattr(ModelBoard, "__init__", create_and_record)
    for first in frames_that_light_every_model(house.values(), frames):
        boards.clear()
        excerpt = ("--from", f"{first * FRAME_S:.2f}", "--seconds", EXCERPT_SECONDS, "--fps", "max")
        sequence = shared("shows/musicbox.fseq")
        run("play", sequence, "--config", config, "--port", "preview://?quiet", *excerpt)
        for controller, lanes in zip(house.values(), boards, strict=True):
            # Each board sends black first, at power-on and when its lanes change.
            scans = zip(*(lanes[port - 1][::-1] for port in controller.ports), strict=False)
            shown = [scan for scan in scans if any(map(any, scan))][::-1]
            expected = (expected_by_lane(controller, frame) for frame in frames[first:])
            lit = (tuple(each.values()) for each in expected if any(map(any, each.values())))
            assert shown == list(itertools.islice(lit, len(shown)))
            assert shown or not frames[first, controller.channels].any()


@pytest.mark.long
def test_the_front_door_takes_ddp_on_a_card_after_a_save_and_a_power_cut(tmp_path, plugged):
    controller, config, url = read_house()[FRONT_DOOR], tmp_path / "house.toml", "udp://10.1.2.77"
    run("import", shared("xlights/four-kulps"), "--board", "colorlight_5a_75b", "-o", config)
    # The bitstream knows nothing of the house but its chip.
    built = {"board": "colorlight_5a_75b", "chip": "ws2811", "leds": 1, "lanes": 12}
    design = plan(make_installation(**built, ip="10.1.2.77"))
    switch = NetworkSwitch(card := VirtualCard(design))
    card.settle()
    plugged[url] = SimpleNamespace(plug=lambda name: CardCable(switch))
    said = run("set", "--save", "--config", config, "--controller", "front door", "--port", url)
    assert "DDP from channel 3412" in said

    switch = NetworkSwitch(card := VirtualCard(design, flash=FlashChip(card.flash.memory)))
    card.settle()
    first, end = controller.channels.start, controller.channels.stop
    frames = read_sequence()
    # The sequence never lights one of the models, so a random frame follows.
    noise = np.random.default_rng(1).integers(0, 256, frames.shape[1], np.uint8)
    for frame in (*frames[frames_that_light_every_model([controller], frames)], noise):
        for lane in card.frames:
            lane.clear()
        CardSocket(switch, 4048).send(
            *(ddp(frame[at:end][:1440].tobytes(), at, kind=0) for at in range(first, end, 1440)),
            ddp(flags=PUSH),
        )
        card.settle()
        shown = {pin: [each.data for each in lane] for pin, lane in enumerate(card.frames) if lane}
        assert shown == {pin: [data] for pin, data in expected_by_lane(controller, frame).items()}
    assert not any(reader.violations for reader in card.readers)

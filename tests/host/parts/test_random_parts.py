"""Random parts, from channels to the model's pins, against a plain reference."""

import random

import numpy as np
import pytest

from amaranth_ws2812.host import Strip, play
from amaranth_ws2812.host.bridge.canvas import BridgeCanvas
from amaranth_ws2812.host.drawing.led_map import LedMap
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.sim.wires.senders import ddp, sacn

from ...random_parts import random_lanes
from ...support import random_pixels
from ..bridge.packets import artdmx
from ..bridge.rig import Rig
from ..playing.test_files import sequence
from .reference import on_pins
from .support import LANES, last_on_pins


def random_case(seed):
    rng = random.Random(seed)
    sizes = [(3,), (4,), (3, 4)][seed % 3]
    return rng, sizes, random_lanes(rng, sizes, scattered=seed % 2, lanes=5, most_leds=9)


def received(protocol, lanes, packets):
    """Return the last frame that the bridge makes of the packets."""
    return Rig(protocol, canvas=BridgeCanvas.from_lanes(lanes)).send(*packets, wait=1)[-1]


@pytest.mark.parametrize("seed", range(18))
def test_every_source_of_channels_agrees_with_the_reference(seed, bench, plugged, tmp_path):
    rng, sizes, tables = random_case(seed)
    plugged["a"] = bench
    with Strip("a", lane=tables) as strip:

        def shown(protocol, packets):
            frame = received(protocol, strip.surface.lanes, packets)
            strip.show(np.frombuffer(frame, np.uint8).reshape(strip.pixels.shape))
            return last_on_pins(bench)

        for kind, pixel_bytes in (0, None), (0x0B, 3), (0x1B, 4):
            data, step = rng.randbytes(2500), rng.randint(50, 700)
            packets = [ddp(data[at : at + step], at, kind=kind) for at in range(0, 2500, step)]
            pixel_bytes = None if (pixel_bytes,) == sizes else pixel_bytes
            expected = on_pins(tables, data, pixel_bytes=pixel_bytes)
            assert shown("ddp", [*packets, ddp(flags=0x41)]) == expected

        size = 512 if sizes == (4,) else 510
        universes = [data[at : at + size] for at in range(0, len(data), size)]
        packets = [sacn(n + 1, each, 1) for n, each in enumerate(universes)]
        assert shown("sacn", packets) == on_pins(tables, data)
        assert shown("artnet", [artdmx(*each) for each in enumerate(universes)]) == on_pins(
            tables, data
        )

        stored, cut = rng.randbytes(2000), rng.randint(1, 60)
        ranges = [(0, cut), (cut + 20, 2000 - cut)]
        play(strip, sequence(tmp_path / "a.fseq", [list(stored)], ranges=ranges), fps="max")
        assert last_on_pins(bench) == on_pins(tables, stored[:cut] + bytes(20) + stored[cut:])


@pytest.mark.parametrize("seed", range(30))
def test_undoing_the_parts_and_applying_them_again_changes_nothing(seed):
    lanes = make_installation(lane=random_case(seed)[2]).lanes
    led_map, count = LedMap(lanes), sum(lane.pixels for lane in lanes)
    leds = led_map.to_leds(random_pixels(count, seed=seed, channels=led_map.channels))
    assert np.array_equal(led_map.to_leds(led_map.to_pixels(led_map.undim(leds))), leds)


def test_a_small_board_gets_the_same_bytes(new_bench, plugged):
    plugged["a"] = bench = new_bench({"board": "icesugar_nano", "leds": "3,2", "baud": "3M"})
    pixels = random_pixels(14)
    with Strip("a", baud="3M", lane=LANES) as strip:
        strip.show(pixels)
    assert last_on_pins(bench) == on_pins(LANES, pixels.tobytes(), pixel_bytes=3)


def test_a_lanes_brightness_scales_its_parts_and_a_short_frame_leaves_the_rest_dark(bench, plugged):
    plugged["a"], pixels = bench, random_pixels(14)
    with Strip("a", lane=LANES) as strip:
        assert strip.lanes[:2] == (5, 9)
        strip.show(pixels)
        strip.lane("arches").brightness = 0.25
        strip.show(pixels[:7])
    dimmed = [LANES[0] | {"brightness": "25%"}, LANES[1]]
    assert last_on_pins(bench) == on_pins(dimmed, pixels[:7].tobytes(), pixel_bytes=3)


def test_white_is_extracted_before_a_parts_order_applies(bench, plugged):
    plugged["a"] = bench
    lane = {"order": "GRBW", "part": [{"leds": 1, "order": "WRGB"}, {"leds": 1, "null": 1}]}
    with Strip("a", lane=[lane], extract_white=True) as strip:
        strip.show([(30, 20, 10)] * 2)
    assert last_on_pins(bench) == [bytes([10, 20, 10, 0, 0, 0, 0, 0, 10, 20, 0, 10])]


@pytest.mark.parametrize(("order", "warnings"), [("GRB", 1), ("RBG", 0), ("RGB", 0)])
def test_white_balance_warns_once_of_a_part_that_it_gets_wrong(
    order, warnings, bench, plugged, caplog
):
    plugged["a"] = bench
    with Strip("a", lane=[{"order": "RGB", "part": [{"leds": 2, "order": order}]}]) as strip:
        strip.configure(white_balance=(1, 0.5, 0.5))
        strip.configure(gamma=2)
    assert sum("white_balance is wrong" in each for each in caplog.messages) == warnings

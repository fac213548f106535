"""The whole LedFx application lights the virtual board's pins."""

import colorsys
import contextlib
import re
import signal
import subprocess
import sys
import time
from dataclasses import dataclass, field, replace

import numpy as np
import pytest

from amaranth_ws2812.host.scenes.lane_state import LaneState
from amaranth_ws2812.host.scenes.preset import Preset
from amaranth_ws2812.host.web.store import StateStore

from ..support import on_wire
from .ledfx import running

STILL = (0x12, 0x80, 0xFE)
MOVING_S = 3
#: Four times the timeout that LedFx asks of WLED.
STILL_S = 4


@dataclass
class Case:
    #: LedFx's type of device, and its settings.
    kind: str
    config: dict = field(default_factory=dict)
    #: Where the protocol allows it, enough for a frame to take two packets or more.
    leds: int = 504
    #: Our command that LedFx talks to.
    command: str = "bridge"


CASES = {
    "DDP": Case("ddp"),
    "sACN": Case("e131"),
    "Art-Net": Case("artnet"),
    "OPC": Case("open_pixel_control"),
    "WARLS": Case("udp", {"udp_packet_type": "WARLS"}, 248),
    "DRGB": Case("udp", {"udp_packet_type": "DRGB"}, 488),
    "DRGBW": Case("udp", {"udp_packet_type": "DRGBW"}, 360),
    "DNRGB": Case("udp", {"udp_packet_type": "DNRGB"}),
    "WLED device": Case("wled", command="web --http-port 80 --state {folder}/state.json"),
    "adaptive": Case("udp", {"udp_packet_type": "adaptive_smallest"}, 248),
}


@pytest.fixture(scope="module")
def ledfx(tmp_path_factory):
    with running(tmp_path_factory.mktemp("ledfx")) as ledfx:
        yield ledfx


@contextlib.contextmanager
def receiving(case, port):
    command = [sys.executable, "-m", "host", *case.command.format(folder=port.parent).split()]
    command += ["--port", port, "--keep", "--leds", f"8x{case.leds // 8}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert any("listening" in line for line in process.stdout)
            yield
        finally:
            process.send_signal(signal.SIGINT)
        print(status := process.communicate(timeout=60)[0])
    assert "0 malformed, 0 ignored" in status


def is_whole_rainbow(frame):
    """One even turn of the colour wheel. A frame made of two would have a step in it."""
    pixels = np.frombuffer(frame, np.uint8).reshape(-1, 3)[:, [1, 0, 2]]
    hues = np.array([colorsys.rgb_to_hsv(*pixel)[0] for pixel in pixels / 255])
    errors = (hues - hues[0] - np.arange(len(hues)) / len(hues) + 0.5) % 1 - 0.5
    return pixels.max(axis=1).min() > 250 and abs(errors).max() < 0.003


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_a_moving_and_a_still_effect(case, ledfx, serve):
    served = serve()
    # Until LedFx sends, `web` shows its own state, which is to be black.
    store = StateStore(served.link.with_name("state.json"))
    store.save(replace(store.loaded, current=Preset(lanes=(LaneState(on=False),))))
    with contextlib.ExitStack() as later, receiving(case, served.link):
        # The device goes after our program, which so never hears LedFx blank it.
        start = later.enter_context(ledfx.device(case.kind, pixel_count=case.leds, **case.config))
        start("rainbow", speed=4)
        time.sleep(MOVING_S)
        start("singleColor", color="#" + bytes(STILL).hex())
        time.sleep(STILL_S)

    frames, still = served.stop(), on_wire([STILL] * case.leds)
    story = "".join(
        "s"
        if frame == still
        else "."
        if not any(frame)
        else "r"
        if is_whole_rainbow(frame)
        else "?"
        for frame in frames
    )
    print(story)
    assert re.fullmatch(r"\.*r+\.?s+", story)
    assert len(set(filter(is_whole_rainbow, frames))) >= 5

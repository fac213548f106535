"""The bridge with 104x800 LEDs, whose frames arrive as bursts of hundreds of datagrams."""

import contextlib
import socket
import sys
from pathlib import Path

import pytest

from amaranth_ws2812.host.bridge.canvas import BridgeCanvas
from amaranth_ws2812.host.bridge.server import BridgeServer
from amaranth_ws2812.host.bridge.universes import UniverseMap
from amaranth_ws2812.sim.wires.senders import ddp_frame, sacn_frame

from ...networks import pytest_alone
from ...support import random_pixels, wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the limits are Linux's")

#: Linux's usual `net.core.rmem_max`.
USUAL_LIMIT = 212_992


def open_bridge(protocol, lanes=104):
    canvas = BridgeCanvas((800,) * lanes, 3)
    return contextlib.closing(BridgeServer(canvas, "127.0.0.1", {protocol: 0}, UniverseMap()))


@pytest.mark.parametrize("protocol", ["ddp", "sacn"])
def test_three_whole_frames_wait_for_a_busy_bridge(protocol):
    if int(Path("/proc/sys/net/core/rmem_max").read_text()) < 2 << 20:
        pytest.skip("this system limits the receive buffer")
    frames = [frame.tobytes() for frame in random_pixels(3, 104 * 800)]
    with open_bridge(protocol) as server, socket.socket(type=socket.SOCK_DGRAM) as sender:
        for number, frame in enumerate(frames):
            for packet in ddp_frame(frame) if protocol == "ddp" else sacn_frame(frame, number):
                sender.sendto(packet, ("127.0.0.1", server.ports[protocol]))
        server.start()
        wait_until(lambda: server.canvas.pushed == 3, 20)
        assert server.canvas.take(0).tobytes() == frames[-1]


@pytest.mark.parametrize(("lanes", "warns"), [(40, False), (104, True)])
def test_a_receive_buffer_that_is_too_small_is_reported(lanes, warns, monkeypatch, caplog):
    set_option = socket.socket.setsockopt

    def limited(udp, level, option, value):
        set_option(udp, level, option, min(value, USUAL_LIMIT))

    monkeypatch.setattr(socket.socket, "setsockopt", limited)
    with open_bridge("ddp", lanes):
        assert ("sysctl net.core.rmem_max" in caplog.text) == warns


@pytest.mark.long
def test_multicast_with_more_groups_than_one_socket_may_join():
    pytest_alone("tests/host/bridge/on_multicast.py")

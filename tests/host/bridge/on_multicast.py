"""sACN by multicast. test_large_frames.py runs this in a network namespace of its own."""

import contextlib
import socket

from amaranth_ws2812.host.bridge.canvas import BridgeCanvas
from amaranth_ws2812.host.bridge.server import BridgeServer
from amaranth_ws2812.host.bridge.universes import UniverseMap
from amaranth_ws2812.sim.wires.senders import sacn_frame

from ...networks import ip
from ...support import random_pixels, wait_until


def test_the_bridge_receives_490_multicast_groups(caplog):
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    ip("link set lo up")
    ip("route add default dev lo")
    canvas, pixels = BridgeCanvas((800,) * 104, 3), random_pixels(104 * 800)
    server = BridgeServer(canvas, "0.0.0.0", {"sacn": 5568}, UniverseMap())
    with contextlib.closing(server), socket.socket(type=socket.SOCK_DGRAM) as sender:
        assert "unicast" not in caplog.text
        server.start()
        for universe, packet in enumerate(sacn_frame(pixels.tobytes(), 1), 1):
            sender.sendto(packet, (f"239.255.{universe >> 8}.{universe & 255}", 5568))
            if universe % 100 == 0:  # in case the system's receive buffer is small
                wait_until(lambda done=universe: canvas.leds_written == 170 * done, 20)
        wait_until(lambda: (frame := canvas.take(0.1)) is not None and (frame == pixels).all(), 20)

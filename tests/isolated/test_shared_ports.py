"""Senders on the bridge's own computer, on the standard ports and every address."""

import contextlib
import socket

import pytest
import sacn

from amaranth_ws2812.host.bridge.canvas import BridgeCanvas
from amaranth_ws2812.host.bridge.server import BridgeServer
from amaranth_ws2812.host.bridge.universes import UniverseMap

from ..host.bridge.packets import artdmx, artnet


@contextlib.contextmanager
def bridge(address):
    server = BridgeServer(
        BridgeCanvas((2,), 3), address, {"sacn": 5568, "artnet": 6454}, UniverseMap()
    )
    with contextlib.closing(server):
        server.start()
        yield server


@contextlib.contextmanager
def in_order(sender_first, sender, address):
    with contextlib.ExitStack() as stack:
        server = None if sender_first else stack.enter_context(bridge(address))
        yield stack.enter_context(sender), server or stack.enter_context(bridge(address))


@contextlib.contextmanager
def sacn_library():
    sender = sacn.sACNsender()
    sender.start()
    try:
        yield sender
    finally:
        sender.stop()


@contextlib.contextmanager
def artnet_controller():
    """Bound as OLA and dmxnet are."""
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        udp.bind(("0.0.0.0", 6454))
        udp.settimeout(10)
        yield udp


@pytest.mark.parametrize("sender_first", [True, False])
@pytest.mark.parametrize(
    ("address", "multicast"), [("127.0.0.1", False), ("0.0.0.0", False), ("0.0.0.0", True)]
)
def test_sacn_with_its_default_bind(address, multicast, sender_first):
    with in_order(sender_first, sacn_library(), address) as (sender, server):
        sender.activate_output(1)
        sender[1].multicast, sender[1].destination = multicast, "127.0.0.1"
        sender[1].dmx_data = tuple(b"abcdef")
        assert b"abcdef" in (server.canvas.take(10).tobytes() for _ in range(2))


@pytest.mark.parametrize("sender_first", [True, False])
@pytest.mark.parametrize("address", ["127.0.0.1", "0.0.0.0"])
def test_an_artnet_controller_finds_the_bridge_and_lights_it(address, sender_first):
    with in_order(sender_first, artnet_controller(), address) as (udp, server):
        udp.sendto(artnet(0x2000), ("127.0.0.1", 6454))
        reply, node = udp.recvfrom(1000)
        assert b"amaranth-ws2812" in reply
        udp.sendto(artdmx(0, b"abcdef"), node)
        assert server.canvas.take(10).tobytes() == b"abcdef"

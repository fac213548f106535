"""Runs one of the bridge's receivers with no sockets, on a clock that the test controls."""

from amaranth_ws2812.host.bridge.canvas import BridgeCanvas
from amaranth_ws2812.host.bridge.receiver import IgnoredPacket
from amaranth_ws2812.host.bridge.server import PROTOCOLS
from amaranth_ws2812.host.bridge.status import BridgeStatus
from amaranth_ws2812.host.bridge.universes import UniverseMap


class Rig:
    """One protocol's receiver with its canvas and status, on a clock that `send` advances."""

    reply = property(lambda self: self.replies[0])

    def __init__(self, protocol, lanes=(2,), channels=3, canvas=None, **universes):
        self.canvas, self.now = canvas or BridgeCanvas(lanes, channels), 0.0
        self.status, self.ignored = BridgeStatus(), []
        self.receiver = PROTOCOLS[protocol](self.canvas, UniverseMap(**universes), self.status)

    def send(self, *packets, wait=0.0, port=1):
        """Deliver the packets, let `wait` seconds pass, and return the bytes of each new frame."""
        frames = []
        for packet in packets:
            try:
                self.replies = self.receiver.receive(packet, ("127.0.0.1", port), self.now)
            except IgnoredPacket as reason:
                self.ignored.append(str(reason))
            frames.append(self.canvas.take(0))
        self.now += wait
        while self.now >= self.receiver.deadline:
            self.receiver.expire(self.now)
            frames.append(self.canvas.take(0))
        return [frame.tobytes() for frame in frames if frame is not None]

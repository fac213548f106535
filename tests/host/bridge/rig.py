"""A receiver on a clock that the test turns."""

from amaranth_ws2812.host.bridge.canvas import Canvas
from amaranth_ws2812.host.bridge.receiver import Ignored
from amaranth_ws2812.host.bridge.server import PROTOCOLS
from amaranth_ws2812.host.bridge.status import Status
from amaranth_ws2812.host.bridge.universes import Universes


class Rig:
    reply = property(lambda self: self.replies[0])

    def __init__(self, protocol, lanes=(2,), channels=3, **universes):
        self.canvas, self.now = Canvas(lanes, channels), 0.0
        self.status, self.ignored = Status(), []
        self.receiver = PROTOCOLS[protocol](self.canvas, Universes(**universes), self.status)

    def send(self, *packets, wait=0.0):
        """Gives the frames that come of them."""
        frames = []
        for packet in packets:
            try:
                self.replies = self.receiver.receive(packet, ("127.0.0.1", 1), self.now)
            except Ignored as reason:
                self.ignored.append(str(reason))
            frames.append(self.canvas.take(0))
        self.now += wait
        while self.now >= self.receiver.deadline:
            self.receiver.expire(self.now)
            frames.append(self.canvas.take(0))
        return [frame.tobytes() for frame in frames if frame is not None]

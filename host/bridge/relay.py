"""The bridge's sockets, joined to a strip."""

from dataclasses import dataclass

from amaranth_ws2812.shared.protocol.messages import Feature
from amaranth_ws2812.shared.support.errors import warn

from ..errors import Error
from ..pixels import Pixels
from ..strip import Strip
from .canvas import Canvas
from .server import Server
from .universes import Universes

#: Frames sent and not yet received by the board: enough to keep the link busy, and no backlog.
IN_FLIGHT = 2


@dataclass(frozen=True)
class Network:
    """Where to listen, and how to read what comes."""

    address: str
    #: By protocol.
    ports: dict[str, int]
    universes: Universes
    #: Senders give the rows of the layout, and not LEDs.
    as_picture: bool = False


class Relay:
    """It listens from when it is made until it is closed."""

    def __init__(self, network: Network, strip: Strip) -> None:
        self.network, self._strip = network, strip
        lanes = (strip.layout.width * strip.layout.height,) if network.as_picture else strip.lanes
        widths = tuple(lane.channels for lane in strip.surface.lanes)
        self._canvas = Canvas(lanes, strip.surface.channels if network.as_picture else widths)
        self.server = Server(self._canvas, network.address, network.ports, network.universes)
        self.server.start()

    def close(self) -> None:
        self.server.close()

    def take(self, timeout: float) -> Pixels | None:
        """When the link has room, the newest frame, as a row for each LED."""
        strip = self._strip
        strip.group.each(
            lambda board: board.link.wait(lambda: len(board.link.in_flight) < IN_FLIGHT)
        )
        frame = self._canvas.take(timeout)
        if settings := self._canvas.take_settings():
            self._apply(settings)
        if frame is None:
            return None
        if self.network.as_picture:
            return strip.surface.leds_of(frame.reshape(strip.layout.height, strip.layout.width, -1))
        return frame if strip.sized else frame[: self._canvas.reach]

    def _apply(self, settings: dict[str, object]) -> None:
        """A sender's colour settings, as far as the boards can follow them."""
        if not all(Feature.INTERPOLATION in board.features for board in self._strip.group.boards):
            settings.pop("interpolate", None)
        try:
            self._strip.configure(**settings)
        except Error as error:
            warn(f"ignoring a sender's colour settings: {error}")

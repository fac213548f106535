"""Connects the bridge's server to a surface, turning senders' frames into the LEDs' pixels."""

from collections.abc import Callable
from dataclasses import dataclass

from ..drawing.surface import Surface
from ..pixels import Pixels
from .canvas import BridgeCanvas
from .server import BridgeServer
from .universes import UniverseMap


@dataclass(frozen=True)
class RelayOptions:
    """The bridge's options: where to listen, and how to map the received data onto the LEDs."""

    address: str
    #: The port for each protocol to listen for, keyed as in `PROTOCOLS`.
    ports: dict[str, int]
    universes: UniverseMap
    #: Whether senders send a picture of the layout, row by row, instead of LEDs in wiring order.
    as_picture: bool = False


class Relay:
    """Listens for network senders until it is closed, and provides their frames for a surface.

    `on_frame` is called, in the server's thread, when there is a frame to `take`.
    """

    def __init__(
        self, options: RelayOptions, surface: Surface, on_frame: Callable[[], None]
    ) -> None:
        self.options, self._surface = options, surface
        if options.as_picture:
            cells = surface.layout.width * surface.layout.height
            self._canvas = BridgeCanvas((cells,), surface.channels, on_frame)
        else:
            self._canvas = BridgeCanvas.from_lanes(surface.lanes, on_frame, surface.channel_map)
        self.server = BridgeServer(self._canvas, options.address, options.ports, options.universes)
        self.server.start()

    def close(self) -> None:
        self.server.close()

    def take(self) -> Pixels | None:
        """Return the newest frame, as a row for each pixel, or None if there is no new one."""
        surface, layout = self._surface, self._surface.layout
        if (frame := self._canvas.take(0)) is None:
            return None
        if self.options.as_picture:
            return surface.pixels_from_frame(frame.reshape(layout.height, layout.width, -1))
        return frame if surface.sized else frame[: self._canvas.leds_written]

    def take_settings(self) -> dict[str, object]:
        """Return the colour options that senders have asked for since the last call."""
        return self._canvas.take_settings()

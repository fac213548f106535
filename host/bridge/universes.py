"""The mapping of DMX universes and DDP channels onto the LEDs."""

from dataclasses import dataclass

from amaranth_ws2812.shared.network import RGB_SLOTS, UNIVERSE_SLOTS

from ..errors import Error
from .canvas import BridgeCanvas


@dataclass(frozen=True)
class UniverseMap:
    """How DMX universes map onto the LEDs: their size, and the first number for each protocol.

    It also has the first channel for DDP, which has no universes.
    """

    #: The channels used in each universe. None means 512 if all LEDs are RGBW, or else 510.
    size: int | None = None
    first_sacn: int = 1
    first_artnet: int = 0
    #: The DDP channel of the first LED, counted from 1.
    start_channel: int = 1

    def __post_init__(self) -> None:
        if self.size is not None and not 1 <= self.size <= UNIVERSE_SLOTS:
            raise Error(f"a universe has from 1 to {UNIVERSE_SLOTS} channels, not {self.size}")
        if not 1 <= self.first_sacn <= 63999 or not 0 <= self.first_artnet <= 32767:
            raise Error("sACN universes run from 1 to 63999, and Art-Net's from 0 to 32767")

    def size_on(self, canvas: BridgeCanvas) -> int:
        """Return the number of channels used in each universe, for this canvas's LEDs."""
        return self.size or (UNIVERSE_SLOTS if canvas.size() == 4 * canvas.leds else RGB_SLOTS)

    def count_on(self, canvas: BridgeCanvas) -> int:
        """Return the number of universes needed to cover the canvas."""
        return -(-canvas.size() // self.size_on(canvas))

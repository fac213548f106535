"""One lane of a `Strip`."""

from collections.abc import Collection
from contextlib import AbstractContextManager
from typing import Protocol

from amaranth_ws2812.shared.options.reading import read

from .drawing.colours import ColourReader
from .drawing.led_list import LedList
from .drawing.surface import Surface
from .errors import Error
from .limits import Limit
from .pixels import Pixels


class ParentStrip(Protocol):
    """What a lane needs of its strip."""

    surface: Surface
    pixels: Pixels

    @property
    def virtual(self) -> bool: ...
    def show_lanes(self, frame: Pixels, lanes: Collection[int], *, wait: bool) -> bool: ...
    def carrying(self, limits: frozenset[Limit]) -> AbstractContextManager[None]: ...
    def flush(self) -> None: ...
    def sleep(self, seconds: float) -> None: ...


class LaneView(LedList):
    """One lane of a `Strip`, whose pixels it shares. `show` leaves other lanes as they are."""

    def __init__(self, strip: ParentStrip, number: int, colours: ColourReader) -> None:
        self._strip, self._strip_surface, self._colours = strip, strip.surface, colours
        self.number, self.name = number, strip.surface.lanes[number].name or None
        self.surface = strip.surface.part(number)
        self.pixels = strip.pixels[strip.surface.span(number), : self.surface.channels]

    @property
    def brightness(self) -> float:
        """This lane's own, under the board's. A change takes effect with the next `show`."""
        return self.surface.lanes[0].brightness

    @brightness.setter
    def brightness(self, value: float) -> None:
        self._strip_surface.dim(self.number, read(brightness=value).brightness or 0.0)

    @property
    def virtual(self) -> bool:
        return self._strip.virtual

    def carrying(self, limits: frozenset[Limit]) -> AbstractContextManager[None]:
        strip_limits = (self._strip_surface.from_part(self.number, limit) for limit in limits)
        return self._strip.carrying(frozenset(strip_limits))

    def flush(self) -> None:
        self._strip.flush()

    def sleep(self, seconds: float) -> None:
        self._strip.sleep(seconds)

    def _send(self, pixels: Pixels, *, wait: bool) -> bool:
        if self._strip.surface is not self._strip_surface:
            raise Error("the lanes have changed; ask the strip for this one again")
        return self._strip.show_lanes(self._strip.pixels, [self.number], wait=wait)

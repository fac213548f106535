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


class Owner(Protocol):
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

    def __init__(self, owner: Owner, number: int, colours: ColourReader) -> None:
        self._owner, self._whole, self._colours = owner, owner.surface, colours
        self.number, self.name = number, owner.surface.lanes[number].name or None
        self.surface = owner.surface.part(number)
        self.pixels = owner.pixels[owner.surface.span(number), : self.surface.channels]

    @property
    def brightness(self) -> float:
        """This lane's own, under the board's. A change takes effect with the next `show`."""
        return self.surface.lanes[0].brightness

    @brightness.setter
    def brightness(self, value: float) -> None:
        self._whole.dim(self.number, read(brightness=value).brightness or 0.0)

    @property
    def virtual(self) -> bool:
        return self._owner.virtual

    def carrying(self, limits: frozenset[Limit]) -> AbstractContextManager[None]:
        placed = (self._whole.from_part(self.number, limit) for limit in limits)
        return self._owner.carrying(frozenset(placed))

    def flush(self) -> None:
        self._owner.flush()

    def sleep(self, seconds: float) -> None:
        self._owner.sleep(seconds)

    def _send(self, pixels: Pixels, *, wait: bool) -> bool:
        if self._owner.surface is not self._whole:
            raise Error("the lanes have changed; ask the strip for this one again")
        return self._owner.show_lanes(self._owner.pixels, [self.number], wait=wait)

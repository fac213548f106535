"""A view of one lane of a `Strip`, as returned by `Strip.lane`."""

from collections.abc import Collection
from contextlib import AbstractContextManager
from typing import Protocol

from amaranth_ws2812.shared.options.reading import read_options

from .drawing.colours import ColourReader
from .drawing.led_list import LedList
from .drawing.surface import Surface
from .errors import Error
from .limits import Limit
from .pixels import Pixels


class ParentStrip(Protocol):
    """The members of `Strip` that a `LaneView` uses. This avoids a circular import."""

    surface: Surface
    pixels: Pixels

    @property
    def virtual(self) -> bool: ...

    def show_lanes(self, frame: Pixels, lanes: Collection[int], *, wait: bool) -> bool: ...

    def under_source_limits(self, limits: frozenset[Limit]) -> AbstractContextManager[None]: ...

    def flush(self) -> None: ...

    def sleep(self, seconds: float) -> None: ...


class LaneView(LedList):
    """One lane of a `Strip`, as a list of colours. `Strip.lane` returns it.

        shelf = strip.lane("shelf")
        shelf.fill("red")
        shelf.show()

    Index 0 is the lane's first pixel. The view shares its pixels with the strip, so a change to one
    is a change to both. `show` updates only this lane. `name` is the lane's name from the
    configuration, or None.

    After `Strip.set_lanes`, `show` raises `Error`: call `Strip.lane` again for a new view.
    """

    def __init__(self, strip: ParentStrip, number: int, colours: ColourReader) -> None:
        self._strip, self._strip_surface, self._colours = strip, strip.surface, colours
        self.number, self.name = number, strip.surface.lanes[number].name or None
        self.surface = strip.surface.lane_surface(number)
        self.pixels = strip.pixels[strip.surface.lane_slice(number), : self.surface.channels]

    @property
    def brightness(self) -> float:
        """This lane's brightness, from 0 to 1. The board's brightness applies on top of it.

        A change takes effect with the next `show`.
        """
        return self.surface.lanes[0].brightness

    @brightness.setter
    def brightness(self, value: float) -> None:
        self._strip_surface.set_lane_brightness(
            self.number, read_options(brightness=value).brightness or 0.0
        )

    @property
    def virtual(self) -> bool:
        return self._strip.virtual

    def under_source_limits(self, limits: frozenset[Limit]) -> AbstractContextManager[None]:
        """Apply source limits inside a `with` block, converted to the strip's lane numbers."""
        strip_limits = (
            self._strip_surface.place_lane_limit(self.number, limit) for limit in limits
        )
        return self._strip.under_source_limits(frozenset(strip_limits))

    def flush(self) -> None:
        """Wait until the LEDs show the last frame that was sent."""
        self._strip.flush()

    def sleep(self, seconds: float) -> None:
        self._strip.sleep(seconds)

    def _send(self, pixels: Pixels, *, wait: bool) -> bool:
        """Send this lane from the strip's pixel array, of which `pixels` is a view."""
        if self._strip.surface is not self._strip_surface:
            raise Error("the lanes have changed; call Strip.lane() again for a new view")
        return self._strip.show_lanes(self._strip.pixels, [self.number], wait=wait)

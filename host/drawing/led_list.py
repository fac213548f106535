"""What a strip and a lane have in common: they read like a list of colours."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any, TypeGuard

import numpy as np
from PIL import Image

from ..errors import Error
from ..limits import Limit
from ..pixels import Pixels
from .colours import Colour, ColourReader
from .layouts import Layout
from .surface import Frame, Surface

#: LEDs by their numbers, or by the column and row of their cells.
LedIndex = int | slice | tuple[int | slice, int | slice]


class LedList(ABC):
    #: A row for each pixel: red, green, blue and, on RGBW strips, white.
    pixels: Pixels
    surface: Surface
    _colours: ColourReader

    @property
    def layout(self) -> Layout:
        return self.surface.layout

    def __len__(self) -> int:
        return len(self.pixels)

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        return (tuple(pixel) for pixel in self.pixels.tolist())

    def __getitem__(self, index: LedIndex) -> Any:
        found = [
            tuple(pixel) for pixel in np.atleast_2d(self.pixels[self._leds_at(index)]).tolist()
        ]
        if _is_single_led(index):
            return found[0] if found else (0,) * self.surface.channels
        return found

    def __setitem__(self, index: LedIndex, colours: Any) -> None:
        """One colour, or for a slice also one for each of its LEDs."""
        if isinstance(colours, np.ndarray):
            codes = np.atleast_2d(self._colours.many(colours))
        else:
            listed = (
                colours if not _is_single_led(index) and _is_colour_list(colours) else [colours]
            )
            codes = np.array([self._colours.one(each) for each in listed], np.uint8).reshape(-1, 4)
        leds = self._leds_at(index)
        count = len(np.atleast_2d(self.pixels[leds]))
        if len(codes) not in (1, count):
            raise Error(f"{len(codes)} colours do not go into {count} LEDs")
        self.pixels[leds] = self.surface.widened(codes)

    def fill(self, colour: Colour) -> None:
        self[:] = np.array(self._colours.one(colour), np.uint8)
        self.pixels[: len(self.layout)][~self.layout.mapped] = 0
        self.pixels[len(self.layout) :] = 0

    def show(self, frame: Frame | None = None, *, wait: bool = True) -> bool:
        """Sends `pixels`, after setting them from `frame` if there is one.

        A frame is a Pillow image or an array of height by width by channels, which is laid out;
        or an array of a row an LED, after which the rest is dark.

        With `wait`, every frame is shown, and this waits while two are queued. Without, it waits
        only for the link, and the newest frame wins. Gives False if no board is there.
        """
        count = len(self)
        if frame is not None:
            codes = frame if isinstance(frame, Image.Image) else self._colours.many(frame)
            given = self.surface.leds_of(codes)
            self.pixels[: len(given)], self.pixels[len(given) :] = given, 0
            count = count if self.surface.sized else len(given)
        return self._send(self.pixels[:count], wait=wait)

    @abstractmethod
    def carrying(self, limits: frozenset[Limit]) -> AbstractContextManager[None]:
        """Show the frames of a `with` block under their sources' limits, unless typed ones replace
        those. Afterwards the boards keep the limits that were in force. It is not public."""

    @abstractmethod
    def sleep(self, seconds: float) -> None:
        """Like `time.sleep`, but keeps the board's timeout from running out."""

    @property
    @abstractmethod
    def virtual(self) -> bool:
        """Whether the LEDs are those of a virtual board, which is slower than life."""

    @abstractmethod
    def _send(self, pixels: Pixels, *, wait: bool) -> bool: ...

    def _leds_at(self, index: LedIndex) -> Any:
        return self.surface.leds_in_cells(*index) if _is_cell_index(index) else index


def _is_cell_index(index: LedIndex) -> TypeGuard[tuple[int | slice, int | slice]]:
    return isinstance(index, tuple) and len(index) == 2


def _is_single_led(index: LedIndex) -> bool:
    return all(
        isinstance(part, int | np.integer) for part in (index if _is_cell_index(index) else [index])
    )


def _is_colour_list(colours: object) -> bool:
    """Three or four small numbers are one colour; anything else in a list is several."""
    if isinstance(colours, str) or not isinstance(colours, Sequence):
        return False
    is_component = [isinstance(each, int | float | np.number) and each <= 255 for each in colours]
    return len(colours) not in (3, 4) or not (
        all(is_component) or (is_component[0] and type(colours) is tuple)
    )

"""The base class of `Strip` and of a single lane, which both behave like a list of colours."""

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

#: Selects LEDs by number, or by column and row in the layout.
LedIndex = int | slice | tuple[int | slice, int | slice]


class LedList(ABC):
    """LEDs that can be indexed like a list of colours, filled and shown.

    Assignments change only `pixels`. `show` sends them to the boards.
    """

    #: A row for each pixel: red, green, blue and, on RGBW strips, white.
    pixels: Pixels
    surface: Surface
    _colours: ColourReader

    @property
    def layout(self) -> Layout:
        """Where the LEDs are in a picture."""
        return self.surface.layout

    def __len__(self) -> int:
        return len(self.pixels)

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        return (tuple(pixel) for pixel in self.pixels.tolist())

    def __getitem__(self, index: LedIndex) -> Any:
        """Return one LED's colour as a tuple, or a list of them for a slice.

        `[x, y]` selects by column and row of the layout. A cell with no LED reads as black.
        """
        found = [
            tuple(pixel) for pixel in np.atleast_2d(self.pixels[self._leds_at(index)]).tolist()
        ]
        if _is_single_led(index):
            return found[0] if found else (0,) * self.surface.channels
        return found

    def __setitem__(self, index: LedIndex, colours: Any) -> None:
        """Set the selected LEDs to one colour, or a slice to a list with a colour for each LED."""
        if isinstance(colours, np.ndarray):
            codes = np.atleast_2d(self._colours.read_array(colours))
        else:
            listed = (
                colours if not _is_single_led(index) and _is_colour_list(colours) else [colours]
            )
            codes = np.array(
                [self._colours.read_colour(each) for each in listed], np.uint8
            ).reshape(-1, 4)
        leds = self._leds_at(index)
        count = len(np.atleast_2d(self.pixels[leds]))
        if len(codes) not in (1, count):
            raise Error(f"got {len(codes)} colours for {count} LEDs; give one, or one for each")
        self.pixels[leds] = self.surface.match_channels(codes)

    def fill(self, colour: Colour) -> None:
        """Set every LED in the layout to `colour`, and any other LEDs to black."""
        self[:] = np.array(self._colours.read_colour(colour), np.uint8)
        self.pixels[: len(self.layout)][~self.layout.mapped] = 0
        self.pixels[len(self.layout) :] = 0

    def show(self, frame: Frame | None = None, *, wait: bool = True) -> bool:
        """Send `pixels` to the LEDs, first setting them from `frame` if it is given.

        A frame is a Pillow image or a height x width x channels array, which is mapped through the
        layout. It may also be an array with one row for each LED, and any LEDs after the last row
        are dark.

        With `wait`, every frame is shown, and the call blocks while two frames are queued. Without
        it, the call waits only for the link, and a newer frame replaces one that is still waiting.
        Return False if no board is connected.
        """
        count = len(self)
        if frame is not None:
            codes = frame if isinstance(frame, Image.Image) else self._colours.read_array(frame)
            given = self.surface.pixels_from_frame(codes)
            self.pixels[: len(given)], self.pixels[len(given) :] = given, 0
            count = count if self.surface.sized else len(given)
        return self._send(self.pixels[:count], wait=wait)

    @abstractmethod
    def under_source_limits(self, limits: frozenset[Limit]) -> AbstractContextManager[None]:
        """Return a context manager that applies `limits` to the frames that are shown inside it.

        These are current limits that come with the content, such as those recorded in a show file.
        Limits that the user gave directly override them. Afterwards, the boards keep the limits
        that were in force. This method is not public.
        """

    @abstractmethod
    def sleep(self, seconds: float) -> None:
        """Wait like `time.sleep`, but keep the board's timeout from expiring."""

    @property
    @abstractmethod
    def virtual(self) -> bool:
        """Whether these LEDs are on a virtual board, which runs slower than real time."""

    @abstractmethod
    def _send(self, pixels: Pixels, *, wait: bool) -> bool:
        """Send these pixels to the boards. Return False if no board is connected."""

    def _leds_at(self, index: LedIndex) -> Any:
        """Convert a (column, row) index to LED numbers. Return any other index unchanged."""
        return self.surface.leds_in_cells(*index) if _is_cell_index(index) else index


def _is_cell_index(index: LedIndex) -> TypeGuard[tuple[int | slice, int | slice]]:
    """Return whether `index` is a (column, row) pair."""
    return isinstance(index, tuple) and len(index) == 2


def _is_single_led(index: LedIndex) -> bool:
    """Return whether `index` selects a single LED or cell, and not a slice."""
    return all(
        isinstance(part, int | np.integer) for part in (index if _is_cell_index(index) else [index])
    )


def _is_colour_list(colours: object) -> bool:
    """Return whether `colours` is a sequence of several colours, and not a single colour.

    Three or four items count as the channels of one colour if all are numbers of up to 255, or if
    they are a tuple that starts with such a number.
    """
    if isinstance(colours, str) or not isinstance(colours, Sequence):
        return False
    is_component = [isinstance(each, int | float | np.number) and each <= 255 for each in colours]
    return len(colours) not in (3, 4) or not (
        all(is_component) or (is_component[0] and type(colours) is tuple)
    )

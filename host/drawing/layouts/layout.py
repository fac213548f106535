"""Where each LED is in a picture, and which colour it takes from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from ...pixels import Pixels
from ..pictures import PIXEL_ASPECT

MAX_CELLS = 1 << 20
#: A picture is averaged down to this many pixels between neighbouring points, and then sampled.
PIXELS_PER_SPACING = 8
# Averaging when shrinking and repeating when enlarging keeps pixel art crisp.
_BOX = Image.Resampling.BOX

Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Layout:
    """LEDs on a grid of `width` by `height` cells. Arrays have an entry for each LED, in order."""

    width: int
    height: int
    column: Indices
    row: Indices
    #: False for an LED that is in no cell, and stays dark.
    mapped: NDArray[np.bool_]
    #: For LEDs that are not just where their cells are: how far across and down each is from the
    #: first, where 1 is the usual distance between neighbours.
    places: NDArray[np.float64] | None = None

    def __len__(self) -> int:
        return len(self.column)

    @cached_property
    def index(self) -> Indices:
        return np.arange(len(self))

    @cached_property
    def x(self) -> NDArray[np.float32]:
        """From 0 at the left to just under 1."""
        across = self.column if self.places is None else self.places[:, 0]
        return (across / self._extent[0]).astype(np.float32)

    @cached_property
    def y(self) -> NDArray[np.float32]:
        """From 0 at the top to just under 1."""
        down = self.row if self.places is None else self.places[:, 1]
        return (down / self._extent[1]).astype(np.float32)

    @cached_property
    def used_columns(self) -> Indices:
        """Those that have an LED, from left to right."""
        return np.unique(self.column[self.mapped])

    @cached_property
    def _extent(self) -> NDArray[np.float64]:
        if self.places is None:
            return np.array([self.width, self.height], float)
        return self.places.max(axis=0) + 1

    def sample(self, picture: Pixels) -> Pixels:
        """The LEDs' colours, from an array of `height` by `width` pixels."""
        return picture[self.row, self.column] * self.mapped[:, np.newaxis]

    def sample_image(self, image: Image.Image, scale: str) -> Pixels:
        """The LEDs' colours, from an RGB image of any size."""
        if self.places is None:
            return self.sample(np.asarray(self.sized(image, scale)))
        scaled_size = self._scaled_size(image, scale)
        centres = (self.places + 0.5 - (self._extent - scaled_size) / 2) / scaled_size
        size = np.minimum(image.size, np.ceil(scaled_size * PIXELS_PER_SPACING)).astype(int)
        picture = np.asarray(image.resize((size[0], size[1]), _BOX))
        inside = self.mapped & (np.abs(centres - 0.5) <= 0.5 + 1e-9).all(axis=1)
        return (
            _box_averages(picture, centres * size, size / scaled_size / 2) * inside[:, np.newaxis]
        )

    def sized(self, image: Image.Image, scale: str) -> Image.Image:
        """With a pixel for each cell."""
        size = (self.width, self.height)
        scaled_size = self._scaled_size(image, scale)
        if scale != "fit":
            visible = np.minimum(self._extent / scaled_size, 1) * image.size
            left, top = (image.size - visible) / 2
            return image.resize(size, _BOX, (left, top, image.width - left, image.height - top))
        width, height = (max(round(side), 1) for side in scaled_size)
        canvas = Image.new("RGB", size)
        corner = ((self.width - width) // 2, (self.height - height) // 2)
        canvas.paste(image.resize((width, height), _BOX), corner)
        return canvas

    def _scaled_size(self, image: Image.Image, scale: str) -> NDArray[np.float64]:
        """The picture's size when it lies on the LEDs."""
        if scale == "stretch":
            return self._extent
        shape = np.array([image.width * image.info.get(PIXEL_ASPECT, 1), image.height], float)
        return shape * (max if scale == "fill" else min)(self._extent / shape)

    def rotated(self, degrees: int, flip: str) -> "Layout":
        """The layout on which a picture appears turned clockwise, and then mirrored."""

        def transform(across: NDArray, down: NDArray, width: float, height: float) -> list[NDArray]:
            across = width - 1 - across if "x" in flip else across
            down = height - 1 - down if "y" in flip else down
            for _ in range(degrees // 90):
                width, height, across, down = height, width, down, width - 1 - across
            return [across, down]

        column, row = transform(self.column, self.row, self.width, self.height)
        width, height = (self.height, self.width) if degrees % 180 else (self.width, self.height)
        places = self.places
        if places is not None:
            places = np.column_stack(transform(places[:, 0], places[:, 1], *self._extent))
        return Layout(width, height, column, row, self.mapped, places)


def _box_averages(picture: Pixels, centres: NDArray, radius: NDArray) -> Pixels:
    """Of the pixels within `radius` of each centre; at the least, the pixel that it is on."""
    height, width, _ = picture.shape
    under = np.clip(np.floor(centres), 0, (width - 1, height - 1))
    left, top = np.clip(np.rint(centres - radius), 0, under).astype(np.intp).T
    right, bottom = np.clip(np.rint(centres + radius), under + 1, (width, height)).astype(np.intp).T
    sums = np.zeros((height + 1, width + 1, 3), np.uint32)
    sums[1:, 1:] = picture.cumsum(axis=0, dtype=np.uint32).cumsum(axis=1, dtype=np.uint32)
    total = sums[bottom, right] + sums[top, left] - sums[top, right] - sums[bottom, left]
    return np.rint(total / ((right - left) * (bottom - top))[:, np.newaxis]).astype(np.uint8)

"""The `Layout` class: where each LED is in a picture, and how it samples its colour from one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from ...pixels import Pixels
from ..pictures import PIXEL_ASPECT

MAX_CELLS = 1 << 20
#: For LEDs that are off the grid, a picture is first shrunk to this many pixels per LED spacing.
PIXELS_PER_SPACING = 8
# Averaging when shrinking and repeating when enlarging keeps pixel art crisp.
_BOX = Image.Resampling.BOX

Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Layout:
    """The positions of LEDs on a grid of `width` by `height` cells.

    Each array has one entry for each LED, in wiring order.
    """

    width: int
    height: int
    column: Indices
    row: Indices
    #: False for an LED that is in no cell, and stays dark.
    mapped: NDArray[np.bool_]
    #: Each LED's exact (x, y) from the top left, in units of the typical distance between
    #: neighbours. None if every LED lies exactly on its cell.
    positions: NDArray[np.float64] | None = None

    def __len__(self) -> int:
        return len(self.column)

    @cached_property
    def index(self) -> Indices:
        """Each LED's number, from 0."""
        return np.arange(len(self))

    @cached_property
    def x(self) -> NDArray[np.float32]:
        """Each LED's horizontal position, from 0 at the left to just under 1 at the right."""
        across = self.column if self.positions is None else self.positions[:, 0]
        return (across / self._extent[0]).astype(np.float32)

    @cached_property
    def y(self) -> NDArray[np.float32]:
        """Each LED's vertical position, from 0 at the top to just under 1 at the bottom."""
        down = self.row if self.positions is None else self.positions[:, 1]
        return (down / self._extent[1]).astype(np.float32)

    @cached_property
    def used_columns(self) -> Indices:
        """The numbers of the columns that contain an LED, from left to right."""
        return np.unique(self.column[self.mapped])

    @cached_property
    def _extent(self) -> NDArray[np.float64]:
        """The width and height of the area that the LEDs cover, in units of the LED spacing."""
        if self.positions is None:
            return np.array([self.width, self.height], float)
        return self.positions.max(axis=0) + 1

    def sample(self, picture: Pixels) -> Pixels:
        """Return each LED's colour from an array of `height` by `width` pixels."""
        return picture[self.row, self.column] * self.mapped[:, np.newaxis]

    def sample_image(self, image: Image.Image, scale: str) -> Pixels:
        """Return each LED's colour from an RGB image of any size.

        `scale` is "fit", "fill" or "stretch".
        """
        if self.positions is None:
            return self.sample(np.asarray(self.resize_image(image, scale)))
        scaled_size = self._scaled_size(image, scale)
        centres = (self.positions + 0.5 - (self._extent - scaled_size) / 2) / scaled_size
        size = np.minimum(image.size, np.ceil(scaled_size * PIXELS_PER_SPACING)).astype(int)
        picture = np.asarray(image.resize((size[0], size[1]), _BOX))
        inside = self.mapped & (np.abs(centres - 0.5) <= 0.5 + 1e-9).all(axis=1)
        return (
            _box_averages(picture, centres * size, size / scaled_size / 2) * inside[:, np.newaxis]
        )

    def resize_image(self, image: Image.Image, scale: str) -> Image.Image:
        """Resize an image to one pixel for each cell.

        `scale` is "fit" to add black bars, "fill" to crop, or "stretch" to distort.
        """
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
        """Return the image's width and height after scaling to the layout, in LED spacings."""
        if scale == "stretch":
            return self._extent
        shape = np.array([image.width * image.info.get(PIXEL_ASPECT, 1), image.height], float)
        return shape * (max if scale == "fill" else min)(self._extent / shape)

    def rotated(self, degrees: int, flip: str) -> "Layout":
        """Return a layout on which pictures appear rotated clockwise by `degrees`, then mirrored.

        `flip` names the axes to mirror: "none", "x", "y" or "xy".
        """

        def transform(across: NDArray, down: NDArray, width: float, height: float) -> list[NDArray]:
            """Map LED coordinates to the picture coordinates that they sample in the new layout."""
            across = width - 1 - across if "x" in flip else across
            down = height - 1 - down if "y" in flip else down
            for _ in range(degrees // 90):
                width, height, across, down = height, width, down, width - 1 - across
            return [across, down]

        column, row = transform(self.column, self.row, self.width, self.height)
        width, height = (self.height, self.width) if degrees % 180 else (self.width, self.height)
        positions = self.positions
        if positions is not None:
            positions = np.column_stack(transform(positions[:, 0], positions[:, 1], *self._extent))
        return Layout(width, height, column, row, self.mapped, positions)


def _box_averages(picture: Pixels, centres: NDArray, radius: NDArray) -> Pixels:
    """Return the mean colour of a box that extends `radius` pixels around each centre.

    Each box includes at least the pixel under its centre. The sums come from a summed-area table.
    """
    height, width, _ = picture.shape
    under = np.clip(np.floor(centres), 0, (width - 1, height - 1))
    left, top = np.clip(np.rint(centres - radius), 0, under).astype(np.intp).T
    right, bottom = np.clip(np.rint(centres + radius), under + 1, (width, height)).astype(np.intp).T
    sums = np.zeros((height + 1, width + 1, 3), np.uint32)
    sums[1:, 1:] = picture.cumsum(axis=0, dtype=np.uint32).cumsum(axis=1, dtype=np.uint32)
    total = sums[bottom, right] + sums[top, left] - sums[top, right] - sums[bottom, left]
    return np.rint(total / ((right - left) * (bottom - top))[:, np.newaxis]).astype(np.uint8)

"""Lays an animation's frames over each other."""

import itertools
import math
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
from PIL import Image

from ...drawing.pictures import shrinkage, with_alpha
from ...errors import Error
from .. import limits
from ..cue import Cue

Rgb = tuple[int, ...]

BLACK = (0, 0, 0)
_PIECE_BYTES = 1 << 20
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


@dataclass(frozen=True)
class AnimationFrame:
    """One frame, which may cover only a part of the canvas."""

    corner: tuple[int, int]
    size: tuple[int, int]
    delay_ms: float
    #: The bytes of a still picture of it.
    encode_still: Callable[[], Iterable[bytes]]
    #: Whether what is under it shows through, or is replaced.
    blends: bool = True
    #: Afterwards, its area is filled with this colour, or gets back what it had, or stays.
    clear_colour: Rgb | None = None
    restores_previous: bool = False

    @property
    def seconds(self) -> float:
        """Browsers take a delay of 10 ms or less for "unset", and files are made to suit them."""
        return 0.1 if self.delay_ms <= 10 else self.delay_ms / 1000


@dataclass(frozen=True)
class Animation:
    format: str
    size: tuple[int, int]
    frames: list[AnimationFrame]
    background: Rgb = BLACK

    def cues(self) -> Iterator[Cue]:
        """What is clear ends up black, so the canvas needs no alpha.

        Of a large canvas, only some rows and columns are kept. They come out exactly as they
        would in the whole, and each LED still averages many.
        """
        factor = shrinkage(self.size)
        columns, rows = (_sample_positions(side, factor) for side in self.size)
        canvas = Image.new("RGB", (len(columns), len(rows)), self.background)
        for frame in self.frames:
            (x, y), (width, height) = frame.corner, frame.size
            left, right = np.searchsorted(columns, (x, x + width)).tolist()
            top, bottom = np.searchsorted(rows, (y, y + height)).tolist()
            box = (left, top, right, bottom)
            disposal = canvas.crop(box) if frame.restores_previous else frame.clear_colour
            if left < right and top < bottom:
                picture = self._decode_frame(frame, columns[left:right] - x, rows[top:bottom] - y)
                if not frame.blends:
                    canvas.paste(BLACK, box)
                canvas.paste(picture, box, picture)
            yield Cue.of(frame.seconds if len(self.frames) > 1 else None, canvas.copy())
            if disposal is not None:
                canvas.paste(disposal, box)

    def _decode_frame(
        self, frame: AnimationFrame, columns: np.ndarray, rows: np.ndarray
    ) -> Image.Image:
        with tempfile.SpooledTemporaryFile(16 * _PIECE_BYTES) as file:
            for piece in frame.encode_still():
                file.write(piece)
            with Image.open(file, formats=[self.format]) as image:
                if image.size != frame.size:
                    raise ValueError("a frame is not of its stated size")
                if (len(columns), len(rows)) == image.size:
                    return with_alpha(image)
                return _sample_image(image, columns, rows)


def check_frames(
    frames: Iterable[AnimationFrame], max_pixels: int = limits.MAX_PICTURE_PIXELS
) -> list[AnimationFrame]:
    """The limits hold for each frame, and for all together."""
    found = list(itertools.islice(frames, limits.MAX_ANIMATION_FRAMES + 1))
    if not found:
        raise EOFError("it has no frames")
    if len(found) > limits.MAX_ANIMATION_FRAMES:
        raise Error(
            f"it is over the limit of {limits.MAX_ANIMATION_FRAMES:,} frames; make it a video"
        )
    for frame in found:
        limits.check_size(frame.size, max_pixels)
    pixels = sum(math.prod(frame.size) for frame in found)
    seconds = sum(frame.seconds for frame in found)
    limits.check_rate(pixels, "pixels", seconds, limits.MAX_PIXELS_PER_SECOND)
    return found


def read_exactly(file: BinaryIO, count: int) -> bytes:
    if len(data := file.read(count)) < count:
        raise EOFError("it ends in mid-frame")
    return data


def read_range(file: BinaryIO, start: int, end: int) -> Iterator[bytes]:
    """Those bytes of the file, a piece at a time."""
    for position in range(start, end, _PIECE_BYTES):
        file.seek(position)
        yield read_exactly(file, min(end - position, _PIECE_BYTES))


def _sample_positions(side: int, factor: int) -> np.ndarray:
    """One place of each `factor`, unevenly, so that they cannot all fall on a pattern's stripes."""
    starts = np.arange(0, side, factor)
    offsets = np.arange(len(starts)) * _GOLDEN_RATIO % 1 * factor
    return np.minimum(starts + offsets.astype(int), side - 1)


def _sample_image(image: Image.Image, columns: np.ndarray, rows: np.ndarray) -> Image.Image:
    sampled = np.empty((len(rows), len(columns)), np.uint32)
    for line, row in zip(sampled, rows.tolist(), strict=True):
        full_row = with_alpha(image.crop((0, row, image.width, row + 1)))
        line[:] = np.frombuffer(full_row.tobytes(), np.uint32)[columns]
    return Image.fromarray(sampled.view(np.uint8).reshape(*sampled.shape, 4))

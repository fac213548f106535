"""Composites an animation's frames onto a canvas, for all three formats."""

import itertools
import math
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
from PIL import Image

from ...drawing.pictures import shrink_factor, with_alpha
from ...errors import Error
from .. import size_limits
from ..cue import Cue

Rgb = tuple[int, ...]

BLACK = (0, 0, 0)
_PIECE_BYTES = 1 << 20
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


@dataclass(frozen=True)
class AnimationFrame:
    """One undecoded frame of an animation, which may cover only a part of the canvas."""

    corner: tuple[int, int]
    size: tuple[int, int]
    delay_ms: float
    #: Returns the bytes of a standalone picture file that holds just this frame.
    encode_still: Callable[[], Iterable[bytes]]
    #: Whether the frame is alpha-blended over the canvas. Otherwise it replaces its area.
    blends: bool = True
    #: Disposal. Afterwards, the frame's area is filled with `clear_colour`, or restored to what it
    #: was before. With neither, the frame stays.
    clear_colour: Rgb | None = None
    restores_previous: bool = False

    @property
    def seconds(self) -> float:
        """How long the frame shows. As in browsers, a delay of 10 ms or less means 100 ms."""
        return 0.1 if self.delay_ms <= 10 else self.delay_ms / 1000


@dataclass(frozen=True)
class Animation:
    """An animation's canvas and its undecoded frames. `format` is Pillow's name for the format."""

    format: str
    size: tuple[int, int]
    frames: list[AnimationFrame]
    background: Rgb = BLACK

    def cues(self) -> Iterator[Cue]:
        """Decode and composite the frames, and yield a cue for each.

        Transparent areas end up black, so the canvas needs no alpha channel. For a large canvas,
        only a sample of the rows and columns is kept. Those pixels are exactly as they would be on
        the full canvas, and each LED still averages many of them.
        """
        factor = shrink_factor(self.size)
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
        """Decode a frame, and return just these columns and rows of it as an RGBA image."""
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
    frames: Iterable[AnimationFrame], max_pixels: int = size_limits.MAX_PICTURE_PIXELS
) -> list[AnimationFrame]:
    """Return the frames as a list, if their number, sizes and pixel rate are within the limits."""
    found = list(itertools.islice(frames, size_limits.MAX_ANIMATION_FRAMES + 1))
    if not found:
        raise EOFError("it has no frames")
    if len(found) > size_limits.MAX_ANIMATION_FRAMES:
        raise Error(
            f"it is over the limit of {size_limits.MAX_ANIMATION_FRAMES:,} frames; make it a video"
        )
    for frame in found:
        size_limits.check_size(frame.size, max_pixels)
    pixels = sum(math.prod(frame.size) for frame in found)
    seconds = sum(frame.seconds for frame in found)
    size_limits.check_rate(pixels, "pixels", seconds, size_limits.MAX_PIXELS_PER_SECOND)
    return found


def read_exactly(file: BinaryIO, count: int) -> bytes:
    """Read `count` bytes, or raise `EOFError` if the file ends first."""
    if len(data := file.read(count)) < count:
        raise EOFError("it ends in mid-frame")
    return data


def read_range(file: BinaryIO, start: int, end: int) -> Iterator[bytes]:
    """Yield the file's bytes from offset `start` to `end`, in pieces of bounded size."""
    for position in range(start, end, _PIECE_BYTES):
        file.seek(position)
        yield read_exactly(file, min(end - position, _PIECE_BYTES))


def _sample_positions(side: int, factor: int) -> np.ndarray:
    """Choose one of every `factor` positions along a side of the canvas.

    The spacing is uneven, so that the samples cannot all fall on the stripes of a regular pattern.
    """
    starts = np.arange(0, side, factor)
    offsets = np.arange(len(starts)) * _GOLDEN_RATIO % 1 * factor
    return np.minimum(starts + offsets.astype(int), side - 1)


def _sample_image(image: Image.Image, columns: np.ndarray, rows: np.ndarray) -> Image.Image:
    """Return an RGBA image of only these columns and rows, converting one row at a time."""
    sampled = np.empty((len(rows), len(columns)), np.uint32)
    for line, row in zip(sampled, rows.tolist(), strict=True):
        full_row = with_alpha(image.crop((0, row, image.width, row + 1)))
        line[:] = np.frombuffer(full_row.tobytes(), np.uint32)[columns]
    return Image.fromarray(sampled.view(np.uint8).reshape(*sampled.shape, 4))

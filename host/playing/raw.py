"""Reads raw frames of three bytes per pixel, as `ffmpeg -f rawvideo -pix_fmt rgb24` writes them."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..errors import Error
from .cue import DEFAULT_FPS, Cue, Skip, skip_none


def read_stream(stream: BinaryIO, shape: tuple[int, ...]) -> Iterator[Cue]:
    """Yield a cue at `DEFAULT_FPS` for each frame in a stream. `shape` is in pixels."""
    size = 3 * math.prod(shape)
    while data := stream.read(size):
        if len(data) < size:
            raise Error(f"the input ended {len(data)} bytes into a frame of {size}; check --leds")
        yield Cue.of(1 / DEFAULT_FPS, np.frombuffer(data, np.uint8).reshape(*shape, 3))


def read(path: Path, shape: tuple[int, ...], skip: Skip = skip_none) -> Iterator[Cue]:
    """Yield the cues of a file of raw frames. A file with only one frame is a still picture."""
    size, frame_size = path.stat().st_size, 3 * math.prod(shape)
    if size % frame_size:
        raise Error(
            f"{path} is cut off, or is for other LEDs: its {size} bytes are not a multiple of "
            f"the frame size, {frame_size}. Give the --leds or --matrix that it was made for"
        )
    with path.open("rb") as file:
        if size > frame_size:
            file.seek(frame_size * skip(size // frame_size, 1 / DEFAULT_FPS))
        for cue in read_stream(file, shape):
            yield Cue(None, cue.draw) if size == frame_size else cue

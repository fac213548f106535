"""Splits a GIF into its frames."""

import functools
import itertools
import os
import struct
from collections.abc import Iterator
from typing import BinaryIO

from .. import size_limits
from .compositing import (
    BLACK,
    Animation,
    AnimationFrame,
    Rgb,
    check_frames,
    read_exactly,
    read_range,
)

_SCREEN = struct.Struct("<6sHHBBx")
_CONTROL = struct.Struct("<BHB")
_DESCRIPTOR = struct.Struct("<HHHHB")
_CONTROL_LABEL = b"\xf9"
_HAS_PALETTE, _INTERLACED, _HAS_TRANSPARENT_INDEX = 0x80, 0x40, 0x01
_FULL_PALETTE = _HAS_PALETTE | 7
_TO_BACKGROUND, _TO_PREVIOUS = 2, 3
_NO_CONTROL = bytes(_CONTROL.size)


def read(file: BinaryIO) -> Animation:
    """Read a GIF's size, background and frames, without decoding the pixels."""
    _, width, height, flags, index = _SCREEN.unpack(read_exactly(file, _SCREEN.size))
    size_limits.check_size((width, height))
    palette = _read_palette(file, flags)
    background = tuple(palette[3 * index :][:3]) or BLACK
    frames = _read_frames(file, palette, background)
    if (first := next(frames, None)) is None:
        raise EOFError("it has no frames")
    frame, backdrop = first
    checked = check_frames(each for each, _ in itertools.chain([first], frames))
    return Animation("GIF", (width, height) if width and height else frame.size, checked, backdrop)


def _read_frames(
    file: BinaryIO, palette: bytes, background: Rgb
) -> Iterator[tuple[AnimationFrame, Rgb]]:
    """Yield each frame with its backdrop colour, without decoding it.

    The backdrop is black if the frame has a transparent index, and otherwise the GIF's background.
    """
    control = _NO_CONTROL
    # Browsers accept a missing trailer, so the file may end between blocks.
    while (introducer := file.read(1)) not in (b";", b""):
        if introducer == b"!":
            label, start = read_exactly(file, 1), file.tell()
            if label == _CONTROL_LABEL and read_exactly(file, 1)[0] == _CONTROL.size:
                control = read_exactly(file, _CONTROL.size)
            file.seek(start)
            _skip_blocks(file)
        elif introducer == b",":
            left, top, width, height, flags = _DESCRIPTOR.unpack(
                read_exactly(file, _DESCRIPTOR.size)
            )
            colours, start = _read_palette(file, flags) or palette, file.tell()
            read_exactly(file, 1)
            _skip_blocks(file)
            options, delay_cs, _ = _CONTROL.unpack(control)
            backdrop = BLACK if options & _HAS_TRANSPARENT_INDEX else background
            disposal = options >> 2 & 7
            encode_still = functools.partial(
                _encode_still, file, start, file.tell(), (width, height), flags, colours, control
            )
            frame = AnimationFrame(
                (left, top),
                (width, height),
                10 * delay_cs,
                encode_still,
                blends=True,
                clear_colour=backdrop if disposal == _TO_BACKGROUND else None,
                restores_previous=disposal == _TO_PREVIOUS,
            )
            yield frame, backdrop
            control = _NO_CONTROL
        elif introducer != b"\0":  # some programs pad between blocks
            return


def _read_palette(file: BinaryIO, flags: int) -> bytes:
    """Read the colour table that `flags` describes, or return no bytes if there is none."""
    return read_exactly(file, 6 << (flags & 7)) if flags & _HAS_PALETTE else b""


def _skip_blocks(file: BinaryIO) -> None:
    """Move past a series of data sub-blocks and its terminator."""
    while size := read_exactly(file, 1)[0]:
        file.seek(size, os.SEEK_CUR)


def _encode_still(
    file: BinaryIO,
    start: int,
    end: int,
    size: tuple[int, int],
    flags: int,
    palette: bytes,
    control: bytes,
) -> Iterator[bytes]:
    """Yield the bytes of a standalone GIF file for the frame between offsets `start` and `end`."""
    options, _, transparent_index = _CONTROL.unpack(control)
    yield _SCREEN.pack(b"GIF89a", *size, _FULL_PALETTE if palette else 0, 0)
    yield palette and palette.ljust(3 * 256, b"\0")
    yield (
        b"!\xf9\x04" + _CONTROL.pack(options & _HAS_TRANSPARENT_INDEX, 0, transparent_index) + b"\0"
    )
    yield b"," + _DESCRIPTOR.pack(0, 0, *size, flags & _INTERLACED)
    yield from read_range(file, start, end)
    yield b";"

"""Detects a file's format, and reads it as a stream of cues, so that memory use stays constant."""

import dataclasses
import itertools
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from amaranth_ws2812.shared.options.recorded import add_recorded_options
from amaranth_ws2812.shared.options.resolve import resolve
from amaranth_ws2812.shared.options.table import LAYOUT, Options, flag_of, option_names
from amaranth_ws2812.shared.protocol.lanes import MAX_FRAME_BYTES
from amaranth_ws2812.shared.protocol.shows import MAGIC as SHOW_MAGIC
from amaranth_ws2812.shared.show_file import ShowFile
from amaranth_ws2812.shared.support import errors

from ..drawing.surface import Surface
from ..errors import Error
from . import fseq, images, raw, sequences, shows, video
from .cue import Cue, Skip, skip_none

STANDARD_INPUT = Path("-")


def check_readable(path: Path) -> None:
    """Raise `Error` if a file cannot be read or is empty. Standard input and pipes always pass."""
    if path == STANDARD_INPUT or path.is_fifo():
        return
    try:
        with path.open("rb") as file:
            if not file.read(1):
                raise Error(f"{path} is empty")
    except OSError as error:
        raise Error(f"cannot read {path}: {error.strerror}") from None


def is_live(path: Path) -> bool:
    """Return whether a path is standard input or a named pipe, which can be read only once."""
    return path == STANDARD_INPUT or path.is_fifo()


def is_sequence(path: Path) -> bool:
    """Return whether a file is an FSEQ sequence, judging by its first bytes."""
    return _read_magic(path) in fseq.MAGICS


def is_show(path: Path) -> bool:
    """Return whether a file is a show file made by `record`, judging by its first bytes."""
    return _read_magic(path) == SHOW_MAGIC


def with_leds_from_files(paths: Sequence[Path], options: Options, start_channel: int) -> Options:
    """Return the options with the LED counts of the first show file or sequence among `paths`.

    If there is no such file, the options are returned unchanged.
    """
    for path in paths:
        if is_show(path):
            return add_recorded_options(options, ShowFile(path))
        if is_sequence(path):
            leds = _leds_of_sequence(path, start_channel, resolve(options).lanes[0].channels)
            return dataclasses.replace(options, leds=(leds,))
    return options


def _leds_of_sequence(path: Path, start_channel: int, pixel_bytes: int) -> int:
    """Return how many LEDs a sequence fills from `start_channel` on.

    Raise `Error` if they are too many for a show, and warn if the first LEDs would stay dark.
    """
    first, last = fseq.first_channel(path), fseq.last_channel(path)
    leds = -(-max(last - start_channel + 1, 1) // pixel_bytes)
    begins = f"{path} begins at channel {first}"
    if leds * pixel_bytes > MAX_FRAME_BYTES:
        too_many = f"{leds:,} LEDs, and a show holds {MAX_FRAME_BYTES // pixel_bytes:,}"
        if first > start_channel and last - first < MAX_FRAME_BYTES:
            raise Error(f"{begins}, which makes {too_many}; give --start-channel {first}")
        raise Error(f"{path} has {too_many}; choose some with --leds and --start-channel {first}")
    if first > start_channel:
        errors.warn(f"{begins}, and LEDs before that stay dark; give --start-channel {first}")
    return leds


def read(
    path: Path,
    surface: Surface,
    start_channel: int | None,
    warn: Callable[[str], None],
    skip: Skip = skip_none,
) -> Iterator[Cue]:
    """Yield the cues of a file of any supported format, or of raw frames from a pipe.

    `skip` is called only for formats that can seek without reading every frame: raw files and
    sequences. `start_channel` applies only to sequences.
    """
    check_readable(path)
    layout = surface.layout
    shape = (layout.height, layout.width) if surface.has_layout else (len(surface),)
    is_raw = is_live(path) or path.suffix.lower() == ".rgb"
    if is_raw and not surface.has_layout and (flags := _layout_flags(surface)):
        warn(f"{flags} had no effect on raw frames; give --matrix WxH to make them pictures")
    if is_live(path):
        with sys.stdin.buffer if path == STANDARD_INPUT else path.open("rb") as stream:
            yield from raw.read_stream(stream, shape)
    elif is_raw:
        pixels = path.stat().st_size // 3
        is_one_short_frame = not surface.sized and 0 < pixels < len(surface)
        yield from raw.read(path, (pixels,) if is_one_short_frame else shape, skip)
    elif is_show(path) or is_sequence(path):
        cues = (
            shows.read(ShowFile(path), surface, warn)
            if is_show(path)
            else sequences.read(path, surface, start_channel, warn, skip)
        )
        first = list(itertools.islice(cues, 1))  # if the file is rejected, do not warn as well
        warn_if_layout_ignored(path, surface, warn)
        yield from itertools.chain(first, cues)
    elif images.is_image(path):
        yield from images.read(path)
    else:
        yield from video.read(path)


def warn_if_layout_ignored(path: Path, surface: Surface, warn: Callable[[str], None]) -> None:
    """Warn that layout options have no effect on this sequence or show file, if any were given."""
    if flags := _layout_flags(surface):
        advice = (
            "Give the layout to `record`, with the files that it was made from"
            if is_show(path)
            else "Change the model's layout in xLights, and render it again"
        )
        warn(f"{flags} had no effect on {path}, which is already in the LEDs' order. {advice}")


def _read_magic(path: Path) -> bytes:
    """Return a file's first four bytes, or no bytes for raw frames, which have no header."""
    if is_live(path) or path.suffix.lower() == ".rgb":
        return b""
    with path.open("rb") as file:
        return file.read(4)


def _layout_flags(surface: Surface) -> str:
    """Return the layout flags that the user gave, joined with "and". Empty if there are none."""
    given = surface.installation.given_directly
    return " and ".join(flag_of(name) for name in option_names(LAYOUT) if name in given)

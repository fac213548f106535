"""Reads still pictures and animations, using Pillow."""

import contextlib
import functools
import struct
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from PIL import Image, UnidentifiedImageError

from ..drawing.pictures import as_rgb, shrink_factor
from ..errors import Error
from . import size_limits
from .animations import apng, gif, webp
from .cue import Cue

#: Only formats that Pillow decodes itself. For EPS, it would run Ghostscript on the file.
FORMATS = ("PNG", "JPEG", "GIF", "WEBP", "BMP", "TIFF", "PPM", "ICO", "TGA", "QOI")
#: Pillow's decoders report a corrupted file with any of these exceptions.
DECODING_ERRORS = (OSError, SyntaxError, ValueError, IndexError, EOFError, struct.error)
_ANIMATION_READERS = {"GIF": gif.read, "PNG": apng.read, "WEBP": webp.read}


def is_image(path: Path) -> bool:
    """Return whether a file is a picture or an animation in a supported format."""
    with _explain_errors(path), path.open("rb") as file:
        try:
            return bool(_animatable_format(file) or _open_image(file))
        except UnidentifiedImageError:
            return False


def read(path: Path) -> Iterator[Cue]:
    """Yield the cues of an animation, or a single cue with no length for a still picture.

    A file that is too large, or whose structure is truncated, is rejected before the first cue.
    """
    with _explain_errors(path), path.open("rb") as file:
        kind = _animatable_format(file)
        max_bytes = size_limits.MAX_WEBP_BYTES if kind == "WEBP" else size_limits.MAX_PICTURE_BYTES
        if path.stat().st_size > max_bytes:
            raise Error(f"it is over the limit of {max_bytes // 10**6} MB; scale it down first")
        animation = _ANIMATION_READERS[kind](file) if kind else None
        if kind == "PNG" or not animation:
            _open_image(file).verify()
        if animation:
            yield from animation.cues()
        else:
            yield Cue(None, functools.partial(_decode_still, path))


def _decode_still(path: Path) -> Image.Image:
    """Decode a still picture to RGB, at a reduced size if it is large."""
    with _explain_errors(path), path.open("rb") as file:
        image = _open_image(file)
        factor = shrink_factor(image.size)
        image.draft(None, (max(image.width // factor, 1), max(image.height // factor, 1)))
        return as_rgb(image)


def _animatable_format(file: BinaryIO) -> str | None:
    """Return "GIF", "WEBP" or "PNG" if the file has that signature, or else None."""
    start = file.read(12)
    file.seek(0)
    if start.startswith((b"GIF87a", b"GIF89a")):
        return "GIF"
    if start.startswith(b"RIFF") and start.endswith(b"WEBP"):
        return "WEBP"
    return "PNG" if start.startswith(apng.SIGNATURE) else None


def _open_image(file: BinaryIO) -> Image.Image:
    """Open a picture with Pillow, and raise `Error` if it has too many pixels for its format."""
    with warnings.catch_warnings(action="ignore"):
        # An icon is decoded as it is opened, before its size can be checked.
        warnings.simplefilter("error", Image.DecompressionBombWarning)
        image = Image.open(file, formats=FORMATS)
    if any(tile[0] in Image.DECODERS for tile in image.tile):
        size_limits.check_size(image.size, size_limits.MAX_PYTHON_DECODED_PIXELS)
    size_limits.check_size(
        image.size,
        size_limits.MAX_WEBP_TIFF_PIXELS
        if image.format == "TIFF"
        else size_limits.MAX_PICTURE_PIXELS,
    )
    return image


@contextlib.contextmanager
def _explain_errors(path: Path) -> Iterator[None]:
    """Turn Pillow's exceptions into an `Error` that names the file and says what to do."""
    try:
        yield
    except (Image.DecompressionBombError, Image.DecompressionBombWarning):
        raise Error(
            f"cannot play {path}: it is over the limit of "
            f"{size_limits.MAX_PICTURE_PIXELS:,} pixels; scale it down first"
        ) from None
    except MemoryError:
        raise Error(f"cannot play {path}: memory ran out; scale it down first") from None
    except Error as error:
        raise Error(f"cannot play {path}: {error}") from None
    except DECODING_ERRORS as error:
        detail = "its header is unreadable" if isinstance(error, UnidentifiedImageError) else error
        raise Error(
            f"{path} is corrupted or cut off ({detail}); save or download it again"
        ) from None

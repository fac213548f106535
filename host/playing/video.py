"""Reads video files, using PyAV."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from PIL import Image

from ..drawing.pictures import PIXEL_ASPECT, shrink_factor
from ..errors import Error
from . import size_limits
from .cue import DEFAULT_FPS, Cue

if TYPE_CHECKING:
    import av

#: Only self-contained formats. A playlist format could make FFmpeg open other files or URLs.
CONTAINERS = "mov,matroska,avi,mpegts,mpeg,flv,ogg,asf,nut,yuv4mpegpipe"
SUPPORTED_FORMATS = "PNG, JPEG, GIF, WebP, .rgb, .fseq, .show"
#: Makes the decoder check every frame's size, which may change. The extra 5 % is for its padding.
_DECODER_OPTIONS = {"max_pixels": str(size_limits.MAX_VIDEO_PIXELS * 21 // 20)}


def read(path: Path) -> Iterator[Cue]:
    """Yield a video file's frames as cues. Raise `Error` if PyAV is missing or cannot decode it."""
    try:
        import av
    except ImportError:
        raise Error(
            f"{path} is not a picture or show ({SUPPORTED_FORMATS}); "
            "if it is a video, run `pip install av`"
        ) from None

    is_video = False
    try:
        options = {"format_whitelist": CONTAINERS} | _DECODER_OPTIONS
        with path.open("rb") as file, av.open(file, "r", options=options) as container:
            is_video = True
            yield from _decode_cues(container)
    except MemoryError:
        raise Error(f"cannot play {path}: memory ran out; scale it down first") from None
    except Error as error:
        raise Error(f"cannot play {path}: {error}") from None
    except (av.FFmpegError, OSError):
        other_cause = (
            f"has a frame of over {size_limits.MAX_VIDEO_PIXELS:,} pixels"
            if is_video
            else f"not of a kind that can be played ({SUPPORTED_FORMATS}, video)"
        )
        raise Error(f"{path} is corrupted, cut off, or {other_cause}") from None


def _decode_cues(container: "av.container.InputContainer") -> Iterator[Cue]:
    """Decode the first video stream of an open container, and yield a cue for each frame."""
    if not container.streams.video:
        raise Error("it has no video in it")
    stream = container.streams.video[0]
    if stream.codec_context is None:
        raise Error("this PyAV has no decoder for it")
    size_limits.check_size((stream.width, stream.height), size_limits.MAX_VIDEO_PIXELS)
    stream.codec_context.options = dict(_DECODER_OPTIONS)
    default_seconds = 1 / float(stream.guessed_rate or DEFAULT_FPS)
    aspect = float(stream.sample_aspect_ratio or 1)

    # A frame lasts until the next one's timestamp.
    previous = None
    for frame in container.decode(stream):
        if previous is not None:
            has_timestamps = frame.pts is not None and previous.pts is not None
            seconds = max(frame.time - previous.time, 0) if has_timestamps else default_seconds
            yield Cue(seconds, functools.partial(_to_image, previous, aspect))
        previous = frame
    if previous is not None:
        yield Cue(default_seconds, functools.partial(_to_image, previous, aspect))


def _to_image(frame: "av.VideoFrame", aspect: float) -> Image.Image:
    """Convert a video frame to an upright image, reduced if large, with its pixel aspect ratio."""
    factor = shrink_factor((frame.width, frame.height))
    width, height = (max(side // factor, 1) for side in (frame.width, frame.height))
    try:
        image = frame.to_image(
            width=width, height=height, interpolation="AREA" if factor > 1 else None
        )
        image = image.rotate(frame.rotation, expand=True)
    except MemoryError:
        raise Error("memory ran out in a video; scale it down first") from None
    image.info[PIXEL_ASPECT] = 1 / aspect if frame.rotation % 180 == 90 else aspect
    return image

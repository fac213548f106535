"""A picture or animation that was uploaded to the web page, reduced to the LEDs' colours."""

import bisect
import functools
import re
import time
from dataclasses import dataclass
from pathlib import Path

from PIL import Image

from ..drawing.surface import Surface
from ..errors import Error
from ..pixels import Pixels
from ..playing import images
from ..playing.cue import ROUNDING_S, Cue
from .sources import Source, Track

MAX_FRAMES = 1000
MAX_READING_S = 20
#: Patterns for the first bytes of common formats that cannot be read, for a clearer message.
_UNSUPPORTED = {
    "SVG": rb"(\xef\xbb\xbf)?\s*(<[?!].*)?<svg",
    "AVIF": rb".{4}ftypavi[fs]",
    "HEIC": rb".{4}ftyp(hei|hev|mif1|msf1)",
    "MP4 and MOV": rb".{4}ftyp",
    "JPEG XL": rb"\xff\x0a|.{4}JXL ",
    "PDF": rb"%PDF",
}


@dataclass(frozen=True)
class UploadedImage(Source):
    """A source that loops an uploaded picture or animation from memory.

    The file is read once. Each frame is sampled for `full_surface`, and for each lane alone.
    """

    path: Path
    full_surface: Surface

    def open_track(self, surface: Surface) -> Track:
        frames, ends = _read_frames(self)

        def at(t: float) -> Cue:
            t = (t + ROUNDING_S) % ends[-1]
            number = bisect.bisect(ends, t)
            left = ends[number] - t + ROUNDING_S if len(frames) > 1 else None
            return Cue.of(left, frames[number][surface])

        return at

    def duration(self, surface: Surface) -> float | None:
        frames, ends = _read_frames(self)
        return ends[-1] if len(frames) > 1 else None


@functools.lru_cache(maxsize=4)
def _read_frames(uploaded: UploadedImage) -> tuple[list[dict[Surface, Pixels]], list[float]]:
    """Read an uploaded file. Return each frame's pixels by surface, and each frame's end time."""
    frames: list[dict[Surface, Pixels]] = []
    ends: list[float] = []
    deadline, end = time.perf_counter() + MAX_READING_S, 0.0
    try:
        if not images.is_image(uploaded.path):
            kind = _unsupported_format(uploaded.path)
            problem = f"{kind} files cannot be shown" if kind else "that is not a picture"
            raise Error(f"{problem}; use PNG, JPEG, GIF or WebP")
        for cue in images.read(uploaded.path):
            if len(frames) == MAX_FRAMES:
                raise Error(f"the animation is over the limit of {MAX_FRAMES:,} frames")
            if time.perf_counter() > deadline:
                raise Error(f"the picture takes over {MAX_READING_S} s to read; scale it down")
            image = cue.draw()
            assert isinstance(image, Image.Image)
            frames.append(_sample_for_each_surface(image, uploaded.full_surface))
            ends.append(end := end + (cue.seconds or 1))
    except Error as error:
        raise Error(str(error).replace(str(uploaded.path), "the picture")) from None
    if not frames:
        raise Error("the animation has no frames")
    return frames, ends


def _unsupported_format(path: Path) -> str | None:
    """Return the name of the file's format if it is a known unsupported one, or else None."""
    with path.open("rb") as file:
        start = file.read(4096)
    return next(
        (kind for kind, magic in _UNSUPPORTED.items() if re.match(magic, start, re.S)), None
    )


def _sample_for_each_surface(image: Image.Image, full_surface: Surface) -> dict[Surface, Pixels]:
    """Sample an image for all the LEDs together, and for each lane that could show it alone."""
    sampled = {full_surface: full_surface.pixels_from_frame(image)}
    if len(full_surface.used_lanes) > 1 and not full_surface.has_layout:
        for part in map(full_surface.lane_surface, full_surface.used_lanes):
            scale = "stretch" if part.layout.height == 1 else "fit"
            sampled[part] = part.layout.sample_image(image, scale)
    return sampled

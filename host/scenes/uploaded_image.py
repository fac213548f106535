"""A picture or animation that was sent to the page, reduced to the LEDs' colours."""

import bisect
import functools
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


@dataclass(frozen=True)
class UploadedImage(Source):
    """It is read once, for all the LEDs and for each lane alone, and then plays from memory."""

    path: Path
    whole: Surface

    def on(self, surface: Surface) -> Track:
        frames, ends = _read(self)

        def at(t: float) -> Cue:
            t = (t + ROUNDING_S) % ends[-1]
            number = bisect.bisect(ends, t)
            left = ends[number] - t + ROUNDING_S if len(frames) > 1 else None
            return Cue.of(left, frames[number][surface])

        return at

    def seconds(self, surface: Surface) -> float | None:
        frames, ends = _read(self)
        return ends[-1] if len(frames) > 1 else None


@functools.lru_cache(maxsize=4)
def _read(uploaded: UploadedImage) -> tuple[list[dict[Surface, Pixels]], list[float]]:
    """Its frames, and when each ends."""
    frames: list[dict[Surface, Pixels]] = []
    ends: list[float] = []
    give_up, end = time.perf_counter() + MAX_READING_S, 0.0
    try:
        if not images.is_image(uploaded.path):
            raise Error("that is not a picture; use PNG, JPEG, GIF or WebP")
        for cue in images.read(uploaded.path):
            if len(frames) == MAX_FRAMES:
                raise Error(f"the animation is over the limit of {MAX_FRAMES:,} frames")
            if time.perf_counter() > give_up:
                raise Error(f"the picture takes over {MAX_READING_S} s to read; scale it down")
            image = cue.draw()
            assert isinstance(image, Image.Image)
            frames.append(_laid(image, uploaded.whole))
            ends.append(end := end + (cue.seconds or 1))
    except Error as error:
        raise Error(str(error).replace(str(uploaded.path), "the picture")) from None
    if not frames:
        raise Error("the animation has no frames")
    return frames, ends


def _laid(image: Image.Image, whole: Surface) -> dict[Surface, Pixels]:
    laid = {whole: whole.leds_of(image)}
    if len(whole.used) > 1 and not whole.laid_out:
        for part in map(whole.part, whole.used):
            scale = "stretch" if part.layout.height == 1 else "fit"
            laid[part] = part.layout.sample_image(image, scale)
    return laid

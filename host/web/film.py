"""An uploaded picture or animation, reduced to the LEDs' colours."""

import bisect
import time
from pathlib import Path

from PIL import Image

from ..errors import Error
from ..pixels import Pixels
from ..playing import images
from .segments import Segment, Segments

MAX_FRAMES = 1000
MAX_READING_S = 20


class Film:
    """Each frame is laid on all the LEDs, and on each lane that can have a picture of its own."""

    def __init__(self, path: Path, lanes: Segments) -> None:
        self.lanes = lanes
        self._frames: list[dict[Segment | None, Pixels]] = []
        self._ends: list[float] = []
        if not images.is_image(path):
            raise Error("that is not a picture; use PNG, JPEG, GIF or WebP")
        give_up, end = time.perf_counter() + MAX_READING_S, 0.0
        for cue in images.read(path):
            if len(self._frames) == MAX_FRAMES:
                raise Error(f"the animation is over the limit of {MAX_FRAMES:,} frames")
            if time.perf_counter() > give_up:
                raise Error(f"the picture takes over {MAX_READING_S} s to read; scale it down")
            image = cue.draw()
            assert isinstance(image, Image.Image)
            self._frames.append(self._laid(image))
            self._ends.append(end := end + (cue.seconds or 1))
        if not self._frames:
            raise Error("the animation has no frames")

    def at(self, t: float, lane: Segment | None) -> Pixels:
        return self._frames[bisect.bisect(self._ends, t % self._ends[-1])][lane]

    def _laid(self, image: Image.Image) -> dict[Segment | None, Pixels]:
        laid: dict[Segment | None, Pixels] = {None: self.lanes.surface.leds_of(image)}
        for lane in self.lanes.each:
            if lane.layout and len(self.lanes.each) > 1:
                scale = "stretch" if lane.layout.height == 1 else "fit"
                laid[lane] = lane.layout.sample_image(image, scale)
        return laid

"""Renders a few seconds of each pattern as a thumbnail for the page's buttons."""

import functools
import io

import numpy as np
from PIL import Image

from ..drawing import layouts
from ..drawing.colours import as_codes
from ..scenes.lane_state import LaneState
from ..scenes.renderer import mix_white_into_rgb
from ..scenes.sources import PatternSource

FRAMES, FPS = 48, 12
#: The time at which a still preview is taken. By then most patterns are well under way.
STILL_AT_S = 2.3
MATRIX, STRIP = layouts.from_lanes((19,) * 11), layouts.from_lanes((19,))
#: An LED looks brighter than the same code on a screen, so brighten it, as the live view does.
_SCREEN_CODES = as_codes((np.arange(256) / 255) ** 0.7)


@functools.lru_cache(maxsize=256)
def thumbnail(lane: LaneState, *, strip: bool, still: bool) -> bytes:
    """Render a lane's pattern as an animated PNG, with one pixel for each LED.

    `strip` draws it on a single row instead of a matrix, and `still` renders only one frame.
    """
    layout, source = STRIP if strip else MATRIX, lane.source
    frames = []
    still_at = 0.25 if lane.pattern == "text" else STILL_AT_S
    times = [still_at] if still else np.arange(FRAMES) / FPS
    for t in times:
        if isinstance(source, PatternSource):
            rgb = mix_white_into_rgb(as_codes(source.function(float(t), layout)))
        else:
            rgb = mix_white_into_rgb(np.tile(np.array(source.colour, np.uint8), (len(layout), 1)))
        frames.append(Image.fromarray(_SCREEN_CODES[rgb].reshape(layout.height, layout.width, 3)))
    file = io.BytesIO()
    frames[0].save(file, "PNG", save_all=True, append_images=frames[1:], duration=1000 / FPS)
    return file.getvalue()

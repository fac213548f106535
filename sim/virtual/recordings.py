"""Builds show files in memory, for a virtual board's flash."""

import io
from collections.abc import Iterable, Sequence

from amaranth_ws2812.host.playing.show_writer import Frames, ShowWriter


def encode(
    playlist: Iterable[tuple[str, Frames]],
    lanes: Sequence[int],
    channels: int = 3,
    *,
    stamp: int | None = None,
) -> bytes:
    """Return the bytes of a show file, given each show's name and frames and the lane lengths."""
    writer = ShowWriter(file := io.BytesIO(), lanes, channels, stamp=stamp)
    for name, frames in playlist:
        writer.add(name, frames)
    writer.finish()
    return file.getvalue()

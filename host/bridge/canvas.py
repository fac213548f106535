"""The pixels that senders write, and the hand-over of whole frames to another thread."""

import itertools
import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..pixels import Pixels

#: In place of a pixel's size: channels in wiring order, three or four a pixel as each lane has.
RAW = 0


class Sender(NamedTuple):
    """A program that writes pixels. Times are those of `time.perf_counter`."""

    protocol: str
    host: str
    #: When it stopped, or will have unless it sends again. Infinite if it asked for no timeout.
    stops_at: float


class Canvas:
    """One thread writes and pushes; another takes. Only the newest frame is kept.

    `channels` is 3 or 4, for all lanes or for each. A frame has a row for each LED and is as wide
    as the widest lane; where a lane has no white, that column is 0. `on_frame` is called by a
    push that leaves a frame where there was none to take.
    """

    def __init__(
        self,
        lanes: tuple[int, ...],
        channels: int | Sequence[int],
        on_frame: Callable[[], None] = lambda: None,
    ) -> None:
        widths = [channels] * len(lanes) if isinstance(channels, int) else channels
        sizes = [leds * width for leds, width in zip(lanes, widths, strict=True)]
        self.lanes, self._on_frame = lanes, on_frame
        self.leds, self.channels = sum(lanes), max(widths)
        #: Each lane's first LED, and its first raw channel. The total comes last.
        self.lane_starts = [0, *itertools.accumulate(lanes)]
        self.channel_starts = [0, *itertools.accumulate(sizes)]
        #: How many LEDs have ever been written.
        self.leds_written = 0
        self.pushed = self.replaced = 0
        #: Who wrote last.
        self.sender: Sender | None = None
        self._bytes = bytearray(self.leds * self.channels)
        self._byte_positions = _map_byte_positions(np.repeat(widths, lanes), self.channels)
        self._is_uniform = sum(sizes) == len(self._bytes)
        self._changed = threading.Condition()
        self._newest: bytes | None = None
        self._settings: dict[str, object] = {}

    def size(self, pixel_bytes: int = RAW) -> int:
        """A whole frame, in a sender's bytes."""
        return len(self._byte_positions[pixel_bytes])

    def write(self, offset: int, data: bytes, pixel_bytes: int) -> None:
        """`offset` counts the sender's bytes, and may fall within a pixel. Excess is ignored."""
        data = data[: max(self.size(pixel_bytes) - offset, 0)]
        if not data:
            return
        end = offset + len(data)
        if self._is_uniform and pixel_bytes in (RAW, self.channels):
            self._bytes[offset:end] = data
            last = end - 1
        else:
            flat = np.frombuffer(self._bytes, np.uint8)
            positions = self._byte_positions[pixel_bytes][offset:end]
            wired = positions >= 0
            flat[positions[wired]] = np.frombuffer(data, np.uint8)[wired]
            if pixel_bytes == 3 and self.channels == 4:
                flat[positions | 3] = 0  # these pixels' white
            last = int(positions.max())
        self.leds_written = max(self.leds_written, last // self.channels + 1)

    def clear(self) -> None:
        self._bytes[:] = bytes(len(self._bytes))

    def push(self) -> None:
        with self._changed:
            self.pushed += 1
            is_replacement = self._newest is not None
            if is_replacement:
                self.replaced += 1
            self._newest = bytes(self._bytes)
            self._changed.notify()
        if not is_replacement:
            self._on_frame()

    def take(self, timeout: float) -> Pixels | None:
        with self._changed:
            self._changed.wait_for(lambda: self._newest is not None, timeout)
            newest, self._newest = self._newest, None
        return (
            None if newest is None else np.frombuffer(newest, np.uint8).reshape(-1, self.channels)
        )

    def request_settings(self, **settings: object) -> None:
        with self._changed:
            self._settings |= settings

    def take_settings(self) -> dict[str, object]:
        with self._changed:
            settings, self._settings = self._settings, {}
        return settings


def _map_byte_positions(led_widths: np.ndarray, channels: int) -> dict[int, np.ndarray]:
    """By a sender's pixel size, where in a frame each of its bytes goes. -1 is nowhere."""
    positions = np.arange(len(led_widths))[:, None] * channels + np.arange(4)
    positions[led_widths == 3, 3] = -1
    return {RAW: positions[positions >= 0], 3: positions[:, :3].ravel(), 4: positions.ravel()}

"""The buffer that network senders write to, and the hand-over of its frames to another thread."""

import itertools
import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from amaranth_ws2812.shared.lane import Lane, lanes_in_use

from ..drawing.channel_map import ChannelMap
from ..pixels import Pixels

#: A value of `pixel_bytes`: raw channels, which the canvas's `ChannelMap` assigns to the pixels.
RAW = 0


class Sender(NamedTuple):
    """A program that sends pixels over the network: its protocol, its address and when it stops."""

    protocol: str
    host: str
    #: The `time.perf_counter` time at which the sender counts as stopped, unless it sends again.
    #: Infinite if it asked for no timeout.
    stops_at: float


class BridgeCanvas:
    """A persistent pixel buffer that network senders update in part.

    One thread writes to it and calls `push` when a frame is complete; another thread calls `take`.
    Only the newest pushed frame is kept. `on_frame` is called by `push`, unless an earlier frame
    was still waiting.

    `lanes` has each lane's number of pixels. `channels` is 3 or 4, for all lanes or for each. A
    frame has a row for each pixel and is as wide as the widest lane; on a lane with no white, that
    column is 0. Without a `channel_map`, raw channels fill the pixels in order.
    """

    def __init__(
        self,
        lanes: tuple[int, ...],
        channels: int | Sequence[int],
        on_frame: Callable[[], None] = lambda: None,
        channel_map: ChannelMap | None = None,
    ) -> None:
        widths = [channels] * len(lanes) if isinstance(channels, int) else channels
        sizes = [leds * width for leds, width in zip(lanes, widths, strict=True)]
        self.lanes, self._on_frame = lanes, on_frame
        self.leds, self.channels = sum(lanes), max(widths)
        #: Each lane's first pixel. The total comes last.
        self.lane_starts = [0, *itertools.accumulate(lanes)]
        self.channel_map = channel_map or ChannelMap(
            [[Lane(leds=n, order="RGBW"[:width]) for n, width in zip(lanes, widths, strict=True)]]
        )
        #: The number of LEDs up to and including the last one that has ever been written.
        self.leds_written = 0
        #: How many frames were pushed, and how many of those were replaced before being taken.
        self.pushed = self.replaced = 0
        #: The sender that wrote last.
        self.sender: Sender | None = None
        self._bytes = bytearray(self.leds * self.channels)
        self._byte_positions = _map_byte_positions(np.repeat(widths, lanes), self.channels)
        self._is_uniform = sum(sizes) == len(self._bytes)
        self._changed = threading.Condition()
        self._newest: bytes | None = None
        self._settings: dict[str, object] = {}

    @classmethod
    def from_lanes(
        cls,
        lanes: Sequence[Lane],
        on_frame: Callable[[], None] = lambda: None,
        channel_map: ChannelMap | None = None,
    ) -> Self:
        """Create a canvas for these lanes. Without a `channel_map`, they are those of one board."""
        narrowest = min(lane.channels for lane in lanes_in_use(lanes))
        widths = [lane.channels if lane.leds else narrowest for lane in lanes]
        pixels = tuple(lane.pixels for lane in lanes)
        return cls(pixels, widths, on_frame, channel_map or ChannelMap([lanes]))

    def size(self, pixel_bytes: int = RAW) -> int:
        """Return the size of a complete frame in bytes, for a sender with this pixel size."""
        return self.channel_map.size if pixel_bytes == RAW else self.leds * pixel_bytes

    def write(self, offset: int, data: bytes, pixel_bytes: int) -> None:
        """Write a sender's bytes to the canvas, converting from `pixel_bytes` bytes per pixel.

        `offset` counts the sender's bytes, and may fall within a pixel. Bytes that no pixel takes
        are ignored.
        """
        if pixel_bytes == RAW and not self.channel_map.is_sequential:
            for at, byte_offset, length in self.channel_map.runs.within(offset, len(data)):
                self._write_in_order(byte_offset, data[at : at + length], RAW)
        elif data := data[: max(self.size(pixel_bytes) - offset, 0)]:
            self._write_in_order(offset, data, pixel_bytes)

    def _write_in_order(self, offset: int, data: bytes, pixel_bytes: int) -> None:
        """Write bytes that are in the pixels' order, and all fall on the canvas."""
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
                flat[positions | 3] = 0  # RGB data turns these pixels' white off
            last = int(positions.max())
        self.leds_written = max(self.leds_written, last // self.channels + 1)

    def clear(self) -> None:
        """Set every pixel to black, without pushing a frame."""
        self._bytes[:] = bytes(len(self._bytes))

    def push(self) -> None:
        """Publish a copy of the canvas as the newest frame, replacing any that is still waiting."""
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
        """Remove and return the newest frame, or None if none arrives within `timeout` seconds."""
        with self._changed:
            self._changed.wait_for(lambda: self._newest is not None, timeout)
            newest, self._newest = self._newest, None
        return (
            None if newest is None else np.frombuffer(newest, np.uint8).reshape(-1, self.channels)
        )

    def request_settings(self, **settings: object) -> None:
        """Store colour settings that a sender asked for, until `take_settings` collects them."""
        with self._changed:
            self._settings |= settings

    def take_settings(self) -> dict[str, object]:
        """Return the settings that senders have requested since the last call."""
        with self._changed:
            settings, self._settings = self._settings, {}
        return settings


def _map_byte_positions(led_widths: np.ndarray, channels: int) -> dict[int, np.ndarray]:
    """Return where in the canvas each of a sender's bytes goes, by pixel size (`RAW`, 3 or 4).

    A position of -1 drops the byte: it is the white channel of an LED that has none.
    """
    positions = np.arange(len(led_widths))[:, None] * channels + np.arange(4)
    positions[led_widths == 3, 3] = -1
    return {RAW: positions[positions >= 0], 3: positions[:, :3].ravel(), 4: positions.ravel()}

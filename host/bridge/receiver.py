"""The base class of the protocols' receivers, which assembles packets into frames."""

import math
from collections.abc import Iterable
from typing import ClassVar

from .canvas import BridgeCanvas, Sender
from .status import BridgeStatus
from .streams import FORGET_S, PAUSE_S, Stream
from .universes import UniverseMap

Address = tuple[str, int]

#: A sender sends all controllers' shares of one frame with shorter gaps than this.
BURST_GAP_S = 0.005


class MalformedPacket(Exception):
    """The packet cannot be parsed. The message is logged after the protocol's name."""


class IgnoredPacket(Exception):
    """The packet is valid but unused: out of order, of lower priority, or for other LEDs."""


class Receiver:
    """The base class for one protocol: it assembles packets into frames on the canvas.

    Each controller has a `Stream`, which detects the end of that controller's share of a frame. The
    frame is pushed when all streams that are being sent have ended, and at the latest when one of
    them begins its next frame or the sender pauses. `streams` is their number. They are numbered in
    the order in which a sender is likely to send them.

    Times are in seconds, on the caller's clock.
    """

    NAME: ClassVar[str]
    PORT: ClassVar[int]
    #: After this long without an end marker, frames no longer wait for one.
    MARKER_TIMEOUT_S: ClassVar[float] = 4.0
    #: After this long without pixels, a sender counts as stopped.
    SILENCE_S: ClassVar[float] = 2.5
    #: Whether senders also bind the protocol's port, so that the bridge must share it.
    SHARES_PORT: ClassVar[bool] = False

    def __init__(
        self, canvas: BridgeCanvas, universes: UniverseMap, status: BridgeStatus, streams: int = 1
    ) -> None:
        self.canvas, self.universes, self.status = canvas, universes, status
        #: When the caller must next call `expire`.
        self.deadline = math.inf
        self.streams = [Stream(self.MARKER_TIMEOUT_S) for _ in range(streams)]
        self._latest_chunk_at = -math.inf

    @property
    def is_mid_frame(self) -> bool:
        """Whether chunks have been written since the last frame was pushed."""
        return any(stream.has_chunks for stream in self.streams)

    @property
    def wrote_last(self) -> bool:
        """Whether the canvas's latest sender used this protocol, even if it has stopped."""
        return self.canvas.sender is not None and self.canvas.sender.protocol == self.NAME

    def is_sending(self, now: float) -> bool:
        """Return whether the canvas's latest sender uses this protocol and has not stopped."""
        sender = self.canvas.sender
        return sender is not None and sender.protocol == self.NAME and now < sender.stops_at

    def set_sender(self, host: str, until: float) -> None:
        """Make `host` the canvas's current sender, which counts as stopped at time `until`."""
        self.canvas.sender = Sender(self.NAME, host, until)

    def receive(self, packet: bytes, sender: Address, now: float) -> list[bytes] | None:
        """Handle one packet, and return the replies to send, if any.

        The only exceptions raised are `MalformedPacket` and `IgnoredPacket`.
        """
        raise NotImplementedError

    def expire(self, now: float) -> None:
        """End the frame in progress without an end marker. Call this when `deadline` passes."""
        self._end_frame_without_marker()

    def add_chunk(
        self,
        offset: int,
        data: bytes,
        pixel_bytes: int,
        now: float,
        expects_marker: bool,
        stream_number: int = 0,
        stream_end: int | None = None,
    ) -> None:
        """Write one chunk of a frame. Then end the frame, or set the deadline for ending it.

        `expects_marker` says that the packet suggests that an end marker will follow. `stream_end`
        is the offset at which the stream's share of the canvas ends, if it is not the whole canvas.
        """
        stream, gap = self.streams[stream_number], now - self._latest_chunk_at
        if gap > FORGET_S:  # a new sender, which may send any of the streams
            for each in self.streams:
                each.expected_until = now + FORGET_S
        # Otherwise a bridge that starts in the middle of a frame would forever join the last
        # streams of one frame to the first streams of the next.
        is_new_burst = gap > BURST_GAP_S and not stream.has_chunks
        if stream.is_next_frame(offset, now) or (
            is_new_burst and any(later.has_ended for later in self.streams[stream_number:])
        ):
            self._end_frame_without_marker()
        self.write(offset, data, pixel_bytes, now)
        self._latest_chunk_at = now
        self.deadline = stream.add_chunk(
            offset,
            now,
            reaches_last_led=offset + len(data) >= (stream_end or self.canvas.size(pixel_bytes)),
            expects_marker=expects_marker,
        )
        if stream.has_ended:
            self._push_if_complete(now)

    def write(self, offset: int, data: bytes, pixel_bytes: int, now: float) -> None:
        """Write a chunk to the canvas. A subclass may override this to buffer it."""
        self.canvas.write(offset, data, pixel_bytes)

    def push(self) -> None:
        """Publish the canvas as a complete frame, and cancel the deadline."""
        self.canvas.push()
        self.deadline = math.inf
        for stream in self.streams:
            stream.start_next_frame()

    def handle_end_marker(self, now: float, streams: Iterable[Stream] = ()) -> None:
        """End the frame of these streams, or of all, and expect end markers from now on."""
        for stream in streams or self.streams:
            stream.end_with_marker(now)
        if any(stream.has_ended for stream in self.streams):
            self._push_if_complete(now)

    def forget_end_markers(self) -> None:
        """Forget whether the sender uses end markers, as when the sender has changed."""
        for stream in self.streams:
            stream.forget_end_markers()

    def _push_if_complete(self, now: float) -> None:
        """Push the frame if no stream is still to end. Otherwise wait a little for the others."""
        self.deadline = now + PAUSE_S
        if all(stream.has_ended or now > stream.expected_until for stream in self.streams):
            self.push()

    def _end_frame_without_marker(self) -> None:
        """Push the frame in progress, if there is one, although some streams have not ended."""
        for stream in self.streams:
            stream.end_without_marker()
        if self.is_mid_frame:
            self.push()

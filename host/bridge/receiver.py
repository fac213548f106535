"""The base class of the protocols' receivers, which detects where each frame ends."""

import math
from typing import ClassVar

from .canvas import BridgeCanvas, Sender
from .status import BridgeStatus
from .universes import UniverseMap

Address = tuple[str, int]

#: How long to wait for a sender's first end marker, before assuming that it sends none.
FIRST_MARKER_WAIT_S = 0.5
#: Without end markers, a pause of this length ends a frame.
PAUSE_S = 0.05
#: A chunk of the frame that has not been sent for this long is no longer expected.
FORGET_S = 2.5


class MalformedPacket(Exception):
    """The packet cannot be parsed. The message is logged after the protocol's name."""


class IgnoredPacket(Exception):
    """The packet is valid but unused: out of order, of lower priority, or for other LEDs."""


class Receiver:
    """The base class for one protocol: it assembles packets into frames on the canvas.

    A frame ends at an end marker (a DDP push, or an sACN or Art-Net sync) if the sender sends them.
    Otherwise the frame's chunks are assumed to come in rising order. The frame then ends with the
    last LED, or with the highest chunk that the sender is known to send, and at the latest when the
    offsets start over or the sender pauses.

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

    def __init__(self, canvas: BridgeCanvas, universes: UniverseMap, status: BridgeStatus) -> None:
        self.canvas, self.universes, self.status = canvas, universes, status
        #: When the caller must next call `expire`.
        self.deadline = math.inf
        self._latest_offset: int | None = None  # None between frames
        self._highest_offset, self._highest_at = -1, -math.inf
        self._knows_highest = False  # whether `_highest_offset` is the sender's last chunk
        self._marker_seen_at = -math.inf
        self._gave_up_on_markers = False

    @property
    def is_mid_frame(self) -> bool:
        """Whether chunks have been written since the last frame was pushed."""
        return self._latest_offset is not None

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
        self, offset: int, data: bytes, pixel_bytes: int, now: float, expects_marker: bool
    ) -> None:
        """Write one chunk of a frame. Then end the frame, or set the deadline for ending it.

        `expects_marker` says that the packet suggests that an end marker will follow.
        """
        expect_markers_until = self._marker_seen_at + self.MARKER_TIMEOUT_S
        starts_over = self._latest_offset is not None and offset <= self._latest_offset
        if now >= expect_markers_until and starts_over:
            self._end_frame_without_marker()
        self.write(offset, data, pixel_bytes, now)
        self._latest_offset = offset
        is_highest_expired = now - self._highest_at > FORGET_S
        if offset >= self._highest_offset or is_highest_expired:
            self._knows_highest &= not is_highest_expired
            self._highest_offset, self._highest_at = offset, now
        reaches_last_led = offset + len(data) >= self.canvas.size(pixel_bytes)
        is_senders_last_chunk = self._knows_highest and offset == self._highest_offset

        if now < expect_markers_until:
            self.deadline = max(expect_markers_until, now + FIRST_MARKER_WAIT_S)
        elif expects_marker and not self._gave_up_on_markers:
            self.deadline = now + FIRST_MARKER_WAIT_S
        elif reaches_last_led or is_senders_last_chunk:
            self._end_frame()
        else:
            self.deadline = now + PAUSE_S

    def write(self, offset: int, data: bytes, pixel_bytes: int, now: float) -> None:
        """Write a chunk to the canvas. A subclass may override this to buffer it."""
        self.canvas.write(offset, data, pixel_bytes)

    def push(self) -> None:
        """Publish the canvas as a complete frame, and cancel the deadline."""
        self.canvas.push()
        self._latest_offset, self.deadline = None, math.inf

    def handle_end_marker(self, now: float) -> None:
        """End the frame in progress, and expect end markers for the following frames."""
        self._marker_seen_at, self._gave_up_on_markers = now, False
        self._end_frame()

    def forget_end_markers(self) -> None:
        """Forget whether the sender uses end markers, as when the sender has changed."""
        self._marker_seen_at, self._gave_up_on_markers = -math.inf, False

    def _end_frame_without_marker(self) -> None:
        """End the frame, and assume that the sender uses no markers and has sent all its chunks."""
        self._gave_up_on_markers = self._knows_highest = True
        self._end_frame()

    def _end_frame(self) -> None:
        """Push the frame in progress, if there is one."""
        if self.is_mid_frame:
            self.push()

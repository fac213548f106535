"""What the protocols have in common: above all, telling where a frame ends."""

import math
from typing import ClassVar

from .canvas import Canvas, Sender
from .status import Status
from .universes import Universes

Address = tuple[str, int]

#: How long data wait for a first end mark, before the sender is taken to send none.
FIRST_MARKER_WAIT_S = 0.5
#: With no end marks, a pause this long ends a frame.
PAUSE_S = 0.05
#: A part of the frame that has not come for this long is no longer waited for.
FORGET_S = 2.5


class Malformed(Exception):
    """The packet cannot be understood. The message follows the protocol's name."""


class Ignored(Exception):
    """The packet is sound but not used: out of order, outranked or for other LEDs."""


class Receiver:
    """One protocol. Times are in seconds, from the caller's clock.

    A frame ends at a mark (push or sync) if its sender sends them. Otherwise its parts are taken
    to come in rising order: it ends with the last LED or the highest part that the sender is known
    to send, and at the latest when the parts start over or pause.
    """

    NAME: ClassVar[str]
    PORT: ClassVar[int]
    #: After this long without a mark, a sender is no longer waited for.
    MARKER_TIMEOUT_S: ClassVar[float] = 4.0
    #: After this long without pixels, a sender has stopped.
    SILENCE_S: ClassVar[float] = 2.5
    #: Whether senders bind the protocol's port too.
    SHARES_PORT: ClassVar[bool] = False

    def __init__(self, canvas: Canvas, universes: Universes, status: Status) -> None:
        self.canvas, self.universes, self.status = canvas, universes, status
        #: When `expire` is next due.
        self.deadline = math.inf
        self._latest_offset: int | None = None  # None between frames
        self._highest_offset, self._highest_at = -1, -math.inf
        self._knows_highest = False
        self._marker_seen_at = -math.inf
        self._gave_up_on_markers = False

    @property
    def is_mid_frame(self) -> bool:
        return self._latest_offset is not None

    @property
    def wrote_last(self) -> bool:
        return self.canvas.sender is not None and self.canvas.sender.protocol == self.NAME

    def is_sending(self, now: float) -> bool:
        """Whether the current sender speaks this protocol."""
        sender = self.canvas.sender
        return sender is not None and sender.protocol == self.NAME and now < sender.stops_at

    def set_sender(self, host: str, until: float) -> None:
        """Makes `host` the current sender."""
        self.canvas.sender = Sender(self.NAME, host, until)

    def receive(self, packet: bytes, sender: Address, now: float) -> list[bytes] | None:
        """Gives the replies, if there are any. Raises nothing but `Malformed` and `Ignored`."""
        raise NotImplementedError

    def expire(self, now: float) -> None:
        self._end_frame_without_marker()

    def add_chunk(
        self, offset: int, data: bytes, pixel_bytes: int, now: float, expects_marker: bool
    ) -> None:
        """Write one chunk of a frame, and end the frame if this chunk completes it."""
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
        self.canvas.write(offset, data, pixel_bytes)

    def push(self) -> None:
        self.canvas.push()
        self._latest_offset, self.deadline = None, math.inf

    def handle_end_marker(self, now: float) -> None:
        self._marker_seen_at, self._gave_up_on_markers = now, False
        self._end_frame()

    def forget_end_markers(self) -> None:
        self._marker_seen_at, self._gave_up_on_markers = -math.inf, False

    def _end_frame_without_marker(self) -> None:
        self._gave_up_on_markers = self._knows_highest = True
        self._end_frame()

    def _end_frame(self) -> None:
        if self.is_mid_frame:
            self.push()

"""Detects where each frame ends in the packets that are sent for one controller."""

import math

#: How long to wait for a sender's first end marker, before assuming that it sends none.
FIRST_MARKER_WAIT_S = 0.5
#: Without end markers, a pause of this length ends a frame.
PAUSE_S = 0.05
#: A chunk of the frame that has not been sent for this long is no longer expected.
FORGET_S = 2.5


class Stream:
    """The progress of one controller's frame, and what is known of its sender's habits.

    A frame ends at an end marker (a DDP push, or an sACN or Art-Net sync) if the sender sends them.
    Otherwise the frame's chunks are assumed to come in rising order. The frame then ends with the
    last LED, or with the highest chunk that the sender is known to send, and at the latest when the
    offsets start over or the sender pauses.

    After `marker_timeout_s` without an end marker, frames no longer wait for one.
    """

    def __init__(self, marker_timeout_s: float) -> None:
        #: Whether the frame is complete, and waits to be pushed.
        self.has_ended = False
        #: The time after which the stream is no longer waited for, unless it sends again.
        self.expected_until = -math.inf
        self._marker_timeout_s = marker_timeout_s
        self._latest_offset: int | None = None  # None between frames
        self._highest_offset, self._highest_at = -1, -math.inf
        self._knows_highest = False  # whether `_highest_offset` is the sender's last chunk
        self._expect_markers_until = -math.inf
        self._gave_up_on_markers = False

    @property
    def has_chunks(self) -> bool:
        """Whether chunks have been added since the last frame was pushed."""
        return self._latest_offset is not None

    def is_next_frame(self, offset: int, now: float) -> bool:
        """Return whether a chunk at this offset belongs to the frame after the one in progress."""
        starts_over = self._latest_offset is not None and offset <= self._latest_offset
        return self.has_ended or (starts_over and now >= self._expect_markers_until)

    def add_chunk(
        self, offset: int, now: float, *, reaches_last_led: bool, expects_marker: bool
    ) -> float:
        """Note a chunk, which may end the frame. Return the deadline for the next packet."""
        self._latest_offset, self.expected_until = offset, now + FORGET_S
        is_highest_expired = now - self._highest_at > FORGET_S
        if offset >= self._highest_offset or is_highest_expired:
            self._knows_highest &= not is_highest_expired
            self._highest_offset, self._highest_at = offset, now

        if now < self._expect_markers_until:
            return max(self._expect_markers_until, now + FIRST_MARKER_WAIT_S)
        if expects_marker and not self._gave_up_on_markers:
            return now + FIRST_MARKER_WAIT_S
        is_senders_last_chunk = self._knows_highest and offset == self._highest_offset
        self.has_ended = reaches_last_led or is_senders_last_chunk
        return now + PAUSE_S

    def end_with_marker(self, now: float) -> None:
        """End the frame in progress, and expect end markers for the following frames."""
        self._expect_markers_until = now + self._marker_timeout_s
        self._gave_up_on_markers, self.has_ended = False, self.has_chunks

    def end_without_marker(self) -> None:
        """End the frame, and assume that the sender uses no markers and has sent all its chunks."""
        if self.has_chunks and not self.has_ended:
            self._gave_up_on_markers = self._knows_highest = self.has_ended = True

    def forget_end_markers(self) -> None:
        """Forget whether the sender uses end markers, as when the sender has changed."""
        self._expect_markers_until, self._gave_up_on_markers = -math.inf, False

    def start_next_frame(self) -> None:
        self._latest_offset, self.has_ended = None, False

"""Sends frames to one board."""

import math

from amaranth_ws2812.shared.protocol.compression import compress_block, compressed_body
from amaranth_ws2812.shared.protocol.framing import request_seconds
from amaranth_ws2812.shared.protocol.messages import Command, FrameFlag, ReplyKind, Result

from ..pixels import Pixels
from .link import REPLY_DELAY_S, Link

#: The board can queue two frames: one waiting, and one in the buffer being filled.
QUEUE_DEPTH = 2
#: Tags are one byte, and those of unacknowledged requests must be unique.
MAX_IN_FLIGHT = 100


class FrameSender:
    """Sends frames to one board, with compression, flow control and a retry of the last frame."""

    def __init__(self, link: Link) -> None:
        self._link = link
        #: Whether to compress frames, if the board supports that and it saves time.
        self.compress = True
        #: The last frame's tag, and the size of its body.
        self.tag = self.sent_bytes = 0
        #: The last frame's flags and body, until the board has accepted it.
        self._unconfirmed: tuple[int, bytes] | None = None

    @property
    def all_shown(self) -> bool:
        """Whether the latest status says that the LEDs have latched every frame that was sent."""
        self._forget_if_accepted()
        link = self._link
        return not (
            self._unconfirmed or link.frames_outstanding or link.status.held or link.status.busy
        )

    @property
    def was_refused(self) -> bool:
        """Whether the latest status says that a frame was refused for having too many LEDs."""
        return self._link.status.result == Result.TOO_MANY_LEDS

    def forget(self) -> None:
        """Discard the last frame, so that `drain` does not resend it."""
        self._unconfirmed = None

    def has_room(self, pixel_bytes: int, *, wait: bool) -> bool:
        """Return whether a frame of `pixel_bytes` could be sent without blocking.

        With `wait`, that needs room in the board's queue. Without, it needs only room on the link.
        """
        if wait:
            return self._link.frames_outstanding < QUEUE_DEPTH
        # Allow enough frames to keep the link busy while the USB bridge delays a reply.
        ahead = math.ceil(REPLY_DELAY_S / request_seconds(pixel_bytes, self._link.info.baud))
        return len(self._link.in_flight) < min(QUEUE_DEPTH + ahead, MAX_IN_FLIGHT)

    def send(self, frame: Pixels, mode: FrameFlag) -> None:
        """Send a frame, blocking until there is room for it.

        With the `mode` QUEUE, the frame is shown after those before it. With no flag, it may
        replace a waiting frame. With HOLD, the board keeps it until `show_held`, and this returns
        once the board has it and no earlier frame is waiting.
        """
        link = self._link
        flags, body = self._encode(frame)
        self.sent_bytes = len(body)
        if mode == FrameFlag.HOLD:
            self._unconfirmed = None
            self._send_until_accepted(flags | mode, body)
            link.wait(lambda: link.status.backlog == 0)
        else:
            link.wait(lambda: self.has_room(len(body), wait=mode == FrameFlag.QUEUE))
            self._unconfirmed = (flags | mode, body)
            self.tag = link.send(Command.FRAME, flags | mode, body)

    def show_held(self) -> None:
        """Tell the board to show the frame that was sent with HOLD."""
        self._link.send(Command.SHOW, self.tag)

    def ping(self) -> None:
        """Send a status request, which resets the board's timeout. Do not wait for the reply."""
        self._forget_if_accepted()  # before the frame's tag is reused
        self._link.send(Command.READ, ReplyKind.STATUS)

    def drain(self) -> None:
        """Wait until the LEDs show the last frame, resending it if it was corrupted."""
        link = self._link
        link.wait(lambda: not link.in_flight and not link.frames_outstanding)
        self._forget_if_accepted()
        if frame := self._unconfirmed:
            self._unconfirmed = None
            self._send_until_accepted(*frame)
        if link.status.held:  # the SHOW request was corrupted
            link.request(Command.SHOW, self.tag)
        link.wait(lambda: not link.status.busy)

    def _send_until_accepted(self, flags: int, body: bytes) -> None:
        """Send a frame, retrying until the board replies. Raise `Error` if the board refuses it."""
        self._link.request_or_raise(Command.FRAME, flags, body)
        self.tag = self._link.answered_tag

    def _forget_if_accepted(self) -> None:
        """Discard the copy of the last frame if the board has acknowledged it."""
        if self._link.results.get(self.tag) == Result.OK:
            self._unconfirmed = None

    def _encode(self, frame: Pixels) -> tuple[int, bytes]:
        """Return the flags and body of a FRAME request, compressed if that makes it shorter."""
        # GUARD makes a board that has restarted, and so lost its limits, refuse the frame.
        flags = FrameFlag.GUARD
        if frame.shape[1] == 4:
            flags |= FrameFlag.WHITE
        raw, ratio = frame.tobytes(), self._link.info.unpack_ratio
        if self.compress and ratio:
            body = compressed_body(compress_block(raw), len(raw), ratio)
            # Allow for the worst case of COBS, which adds one byte in 254.
            if len(body) + len(body) // 254 < len(raw):
                return flags | FrameFlag.PACKED, body
        return flags, raw

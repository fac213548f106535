"""Frames on their way to one board: packing, pacing, and sending a damaged one again."""

import math

from amaranth_ws2812.shared.protocol.framing import request_seconds
from amaranth_ws2812.shared.protocol.messages import Command, FrameFlag, Kind, Result
from amaranth_ws2812.shared.protocol.packing import block_of, packed_body

from ..pixels import Pixels
from .link import REPLY_DELAY_S, Link

#: One waits in the store and one in the filling buffer. A third would push one out.
QUEUE_DEPTH = 2
#: Tags are bytes, and must stay unambiguous.
MAX_IN_FLIGHT = 100


class FrameSender:
    def __init__(self, link: Link) -> None:
        self._link = link
        #: Whether frames are packed, where the board can unpack them and it saves time.
        self.compress = True
        #: Of the last frame.
        self.tag = self.sent_bytes = 0
        self._unconfirmed: tuple[int, bytes] | None = None

    @property
    def all_shown(self) -> bool:
        """Whether the LEDs have latched all that was sent, by the board's latest word."""
        self._forget_if_accepted()
        link = self._link
        return not (
            self._unconfirmed or link.frames_outstanding or link.status.held or link.status.busy
        )

    @property
    def was_refused(self) -> bool:
        """Whether the board's latest word is that a frame had too many LEDs."""
        return self._link.status.result == Result.TOO_MANY_LEDS

    def forget(self) -> None:
        """Give up the last frame, so that `drain` does not send it again."""
        self._unconfirmed = None

    def has_room(self, pixel_bytes: int, *, wait: bool) -> bool:
        """Whether `send` would send at once."""
        if wait:
            return self._link.frames_outstanding < QUEUE_DEPTH
        # As many as keep the link busy while a reply is held up in the bridge.
        ahead = math.ceil(REPLY_DELAY_S / request_seconds(pixel_bytes, self._link.info.baud))
        return len(self._link.in_flight) < min(QUEUE_DEPTH + ahead, MAX_IN_FLIGHT)

    def send(self, frame: Pixels, mode: FrameFlag) -> None:
        """With HOLD, returns when the board holds the frame and has no other before it."""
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
        self._link.send(Command.SHOW, self.tag)

    def ping(self) -> None:
        self._forget_if_accepted()  # before its tag comes round again
        self._link.send(Command.READ, Kind.STATUS)

    def drain(self) -> None:
        """Returns when the LEDs show the last frame, which is sent again if it was damaged."""
        link = self._link
        link.wait(lambda: not link.in_flight and not link.frames_outstanding)
        self._forget_if_accepted()
        if frame := self._unconfirmed:
            self._unconfirmed = None
            self._send_until_accepted(*frame)
        if link.status.held:  # its SHOW was damaged
            link.request(Command.SHOW, self.tag)
        link.wait(lambda: not link.status.busy)

    def _send_until_accepted(self, flags: int, body: bytes) -> None:
        self._link.demand(Command.FRAME, flags, body)
        self.tag = self._link.status.tag

    def _forget_if_accepted(self) -> None:
        if self._link.results.get(self.tag) == Result.OK:
            self._unconfirmed = None

    def _encode(self, frame: Pixels) -> tuple[int, bytes]:
        # After a brown-out, not one frame may go without its lanes and limits.
        flags = FrameFlag.GUARD | FrameFlag.WHITE * (frame.shape[1] == 4)
        raw, ratio = frame.tobytes(), self._link.info.unpack_ratio
        if self.compress and ratio:
            body = packed_body(block_of(raw), len(raw), ratio)
            # How much the framing adds depends on the bytes, and is at most this.
            if len(body) + len(body) // 254 < len(raw):
                return flags | FrameFlag.PACKED, body
        return flags, raw

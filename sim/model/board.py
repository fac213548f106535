"""The model as a host meets it: bytes in, bytes out, and time."""

import math
from collections import deque
from collections.abc import Callable

from cobs import cobs

from amaranth_ws2812.shared.protocol.crc import CRC_BYTES, with_crc
from amaranth_ws2812.shared.protocol.messages import HEADER_BYTES, VERSION, Feature, Kind

from ..wires.pulses import Frame
from .build import Build
from .output import OutputModel
from .requests import RequestHandler

MILLISECOND_NS = 1e6
#: A header is known once so many bytes have come: any four might be the CRC.
_MIN_PACKET_BYTES = HEADER_BYTES + CRC_BYTES


class ModelBoard:
    """It has the methods of `VirtualBoard` that a cable needs. Time is in ns since power-on, and
    passes only in `run`. The link always runs at the build's rate.

    `on_frame` is told each frame that a lane carried; by default they gather in `frames`. With
    `virtual`, it tells hosts that it is slower than life.
    """

    def __init__(
        self,
        build: Build,
        *,
        on_frame: Callable[[int, Frame], None] | None = None,
        virtual: bool = False,
    ) -> None:
        self.build, self.baud = build, build.info.baud
        self.frames: list[list[Frame]] = [[] for _ in range(build.info.lanes)]
        self.output = OutputModel(build, on_frame or self._store_frame)
        self.now_ns = self.sent_by_ns = 0.0
        self._requests = RequestHandler(build, self.output, virtual=virtual)
        self._byte_ns = 10e9 / self.baud
        self._partial = b""
        #: When each packet's header, and then its end, reaches the board.
        self._arrivals: deque[tuple[float, bytes, bool]] = deque()
        self._last_request_at = 0.0
        self._last_activity = self._activity()
        # Senders of other protocols must not be spoken to, so such a board waits for a host.
        self._may_send_status = not build.has(Feature.FOREIGN_PROTOCOLS)
        self._reply_line, self._reply_done_at, self._received = b"", 0.0, bytearray()

    @property
    def busy(self) -> bool:
        """Something that was sent is not yet latched in the LEDs."""
        return self.now_ns < self.sent_by_ns or self.output.is_busy(self.now_ns)

    @property
    def is_replying(self) -> bool:
        return bool(self._reply_line)

    def send(self, data: bytes, baud: float | None = None) -> None:
        at = max(self.now_ns, self.sent_by_ns) - len(self._partial) * self._byte_ns
        *packets, self._partial = (self._partial + data).split(b"\0")
        for packet in packets:
            header_at, at = at + (_MIN_PACKET_BYTES + 1) * self._byte_ns, at + self._byte_ns
            at += len(packet) * self._byte_ns
            if len(start := _decode_start(packet)) >= _MIN_PACKET_BYTES:
                self._arrivals.append((header_at, start, False))
            if packet:
                self._arrivals.append((at, packet, True))
        self.sent_by_ns = at + len(self._partial) * self._byte_ns

    def hold_line(self, level: bool, ns: float) -> None:
        assert level, "the model knows only whole bytes"
        self.sent_by_ns = max(self.now_ns, self.sent_by_ns) + ns

    def take_received(self) -> bytes:
        taken, self._received = bytes(self._received), bytearray()
        return taken

    def run(self, ns: float) -> None:
        end = self.now_ns + max(ns, 0)
        while (event_ns := self._next_event_ns()) <= end:
            self.now_ns = max(event_ns, self.now_ns)
            if self._arrivals and self._arrivals[0][0] <= self.now_ns:
                self._receive(*self._arrivals.popleft()[1:])
            self._update_output()
            self._send_replies()
        self.now_ns = end

    def settle(self, limit_ns: float = 5e9) -> None:
        """Runs until all that was sent is shown, or `limit_ns` after the last byte."""
        self.run(self.sent_by_ns - self.now_ns)
        while self.busy and self.now_ns < self.sent_by_ns + limit_ns:
            self.run(self._next_event_ns() - self.now_ns)

    def _store_frame(self, lane: int, frame: Frame) -> None:
        self.frames[lane].append(frame)

    def _next_event_ns(self) -> float:
        output = self.output
        later = (output.free_at, output.latched_at, self._timeout_at, self._reply_done_at)
        event_ns = min((each for each in later if each > self.now_ns), default=math.inf)
        return min(event_ns, self._arrivals[0][0]) if self._arrivals else event_ns

    @property
    def _timeout_at(self) -> float:
        """The board counts whole milliseconds, so the timeout may be up to one late."""
        timeout_ms = self.output.settings.timeout_ms or math.inf
        return (self._last_request_at // MILLISECOND_NS + timeout_ms + 1) * MILLISECOND_NS

    def _receive(self, packet: bytes, is_complete: bool) -> None:
        self._may_send_status = True
        if not is_complete:
            self._requests.begin(packet[0])
            return
        try:
            message = cobs.decode(packet)
        except cobs.DecodeError:
            message = b""
        if len(message) < _MIN_PACKET_BYTES or with_crc(message[:-CRC_BYTES]) != message:
            self._requests.counts["damaged"] += 1
        else:
            self._last_request_at = self.now_ns
            command, tag, argument = message[:HEADER_BYTES]
            body = message[HEADER_BYTES:-CRC_BYTES]
            self._requests.end(command, tag, argument, body, self.now_ns)

    def _update_output(self) -> None:
        output = self.output
        output.timed_out = self.now_ns >= self._timeout_at
        while self.now_ns >= output.free_at and output.step(self.now_ns):
            pass
        if not output.waiting:
            self._requests.release_queued()

    def _activity(self) -> tuple[int, int, bool]:
        counts = self._requests.counts.total()
        return self.output.frames_begun, counts, self.output.is_busy(self.now_ns)

    def _send_replies(self) -> None:
        """STATUS follows every change in its counters, and the end of `busy`. It goes last, and no
        reply is queued twice."""
        due, activity = self._requests.due, self._activity()
        if self._may_send_status and (
            activity[:2] != self._last_activity[:2] or activity[2] < self._last_activity[2]
        ):
            due.add(Kind.STATUS)
        self._last_activity = activity
        if self.now_ns < self._reply_done_at:
            return
        self._received += self._reply_line
        self._reply_line = b""
        if due:
            due.remove(kind := max(due))
            message = bytes((kind, VERSION)) + self._requests.reply(kind, self.now_ns)
            self._reply_line = with_crc(message).hex().encode() + b"\n"
            self._reply_done_at = self.now_ns + len(self._reply_line) * self._byte_ns


def _decode_start(packet: bytes) -> bytes:
    """Its first bytes with COBS undone, even if the rest is damaged."""
    start, at = b"", 0
    while at < len(packet) and len(start) < _MIN_PACKET_BYTES:
        start, at = start + packet[at + 1 : at + packet[at]], at + packet[at]
        start += b"\0" * (at < len(packet))
    return start[:_MIN_PACKET_BYTES]

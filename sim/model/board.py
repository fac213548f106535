"""The model's top level: packet framing, replies and simulated time."""

import math
from collections import deque
from collections.abc import Callable

from cobs import cobs

from amaranth_ws2812.shared.protocol.crc import CRC_BYTES, with_crc
from amaranth_ws2812.shared.protocol.messages import HEADER_BYTES, Feature, ReplyKind

from ..wires.pulses import Frame
from .build import ModelBuild
from .output import OutputModel
from .requests import RequestHandler

MILLISECOND_NS = 1e6
#: The header counts as received only after this many bytes, since the last four may be the CRC.
_MIN_PACKET_BYTES = HEADER_BYTES + CRC_BYTES


class ModelBoard:
    """An event-driven model of a board, which can replace a `VirtualBoard` behind a `Cable`.

    Time is in ns since power-on, and advances only in `run`. The link always runs at the build's
    baud rate.

    `on_frame` is called with the lane and the `Frame` for each frame that is output. By default,
    frames are appended to `frames`. With `virtual`, the board reports itself as a virtual board,
    which runs slower than real time.
    """

    def __init__(
        self,
        build: ModelBuild,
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
        #: (time, data, is_complete) for the arrival of each packet's header, and then of its end.
        self._arrivals: deque[tuple[float, bytes, bool]] = deque()
        self._last_request_at = 0.0
        self._last_activity = self._activity()
        # Replies could confuse a foreign protocol's sender, so wait for a native request first.
        self._may_send_status = not build.has(Feature.FOREIGN_PROTOCOLS)
        self._reply_line, self._reply_done_at, self._received = b"", 0.0, bytearray()

    @property
    def busy(self) -> bool:
        """True while data that was sent has not yet been latched by the LEDs."""
        return self.now_ns < self.sent_by_ns or self.output.is_busy(self.now_ns)

    @property
    def is_replying(self) -> bool:
        """True while a reply is being transmitted."""
        return bool(self._reply_line)

    def send(self, data: bytes, baud: float | None = None) -> None:
        """Queue bytes for the board, and schedule each packet's arrival. `baud` is ignored."""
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
        """Queue `ns` of idle time on the UART input. `level` must be high."""
        assert level, "the model knows only whole bytes"
        self.sent_by_ns = max(self.now_ns, self.sent_by_ns) + ns

    def take_received(self) -> bytes:
        """Return and clear the bytes that the board has sent."""
        taken, self._received = bytes(self._received), bytearray()
        return taken

    def run(self, ns: float) -> None:
        """Advance simulated time by `ns`, processing every event that falls due."""
        end = self.now_ns + max(ns, 0)
        while (event_ns := self._next_event_ns()) <= end:
            self.now_ns = max(event_ns, self.now_ns)
            if self._arrivals and self._arrivals[0][0] <= self.now_ns:
                self._receive(*self._arrivals.popleft()[1:])
            self._update_output()
            self._send_replies()
        self.now_ns = end

    def settle(self, limit_ns: float = 5e9) -> None:
        """Run until everything sent has been shown, or until `limit_ns` after the last byte."""
        self.run(self.sent_by_ns - self.now_ns)
        while self.busy and self.now_ns < self.sent_by_ns + limit_ns:
            self.run(self._next_event_ns() - self.now_ns)

    def _store_frame(self, lane: int, frame: Frame) -> None:
        """Append a frame that a lane has output to that lane's list in `frames`."""
        self.frames[lane].append(frame)

    def _next_event_ns(self) -> float:
        """Return the time of the next arrival, output event, timeout or end of a reply."""
        output = self.output
        later = (output.free_at, output.latched_at, self._timeout_at, self._reply_done_at)
        event_ns = min((each for each in later if each > self.now_ns), default=math.inf)
        return min(event_ns, self._arrivals[0][0]) if self._arrivals else event_ns

    @property
    def _timeout_at(self) -> float:
        """The time at which the LEDs go dark if no valid request arrives, or infinity.

        The board counts whole milliseconds, so the timeout may be up to 1 ms late.
        """
        timeout_ms = self.output.settings.timeout_ms or math.inf
        return (self._last_request_at // MILLISECOND_NS + timeout_ms + 1) * MILLISECOND_NS

    def _receive(self, packet: bytes, is_complete: bool) -> None:
        """Handle a packet's decoded header or, if `is_complete`, the whole COBS-encoded packet.

        A complete packet is executed if its CRC is correct, and counted in `damaged` otherwise.
        """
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
        """Apply the timeout, start any scan that is due, and release a queued frame if possible."""
        output = self.output
        output.timed_out = self.now_ns >= self._timeout_at
        while self.now_ns >= output.free_at and output.step(self.now_ns):
            pass
        if not output.waiting:
            self._requests.release_queued()

    def _activity(self) -> tuple[int, int, bool]:
        """Return what can trigger a STATUS: frames begun, `replaced` plus `damaged`, and `busy`."""
        counts = self._requests.counts.total()
        return self.output.frames_begun, counts, self.output.is_busy(self.now_ns)

    def _send_replies(self) -> None:
        """Deliver the reply that has finished transmitting, and start the next that is due.

        A STATUS becomes due when its counters change or `busy` ends. It is sent after any other due
        reply, and no reply is queued twice.
        """
        due, activity = self._requests.due, self._activity()
        counters_changed = activity[:2] != self._last_activity[:2]
        became_idle = self._last_activity[2] and not activity[2]
        if self._may_send_status and (counters_changed or became_idle):
            due.add(ReplyKind.STATUS)
        self._last_activity = activity
        if self.now_ns < self._reply_done_at:
            return
        self._received += self._reply_line
        self._reply_line = b""
        if due:
            due.remove(kind := max(due))
            message = bytes((kind, kind.version)) + self._requests.reply(kind, self.now_ns)
            self._reply_line = with_crc(message).hex().encode() + b"\n"
            self._reply_done_at = self.now_ns + len(self._reply_line) * self._byte_ns


def _decode_start(packet: bytes) -> bytes:
    """COBS-decode just the first bytes of a packet, even if the rest is corrupted."""
    start, at = b"", 0
    while at < len(packet) and len(start) < _MIN_PACKET_BYTES:
        start, at = start + packet[at + 1 : at + packet[at]], at + packet[at]
        if at < len(packet):
            start += b"\0"
    return start[:_MIN_PACKET_BYTES]

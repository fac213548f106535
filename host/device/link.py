"""The native protocol's requests and replies on one port, with retries and timeouts."""

import contextlib
import itertools
import re
import secrets
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import serial

from amaranth_ws2812.shared.protocol.framing import ReplyParser, encode_request, request_seconds
from amaranth_ws2812.shared.protocol.messages import (
    GREETING,
    VERSION,
    Command,
    InfoReply,
    ReplyKind,
    Result,
    StatusReply,
)
from amaranth_ws2812.shared.support.errors import warn

from ..errors import Disconnected, Error
from .ports import PORT_ERRORS, candidate_ports, open_port, set_baud
from .udp import is_card

#: The baud rates to try when looking for a board, most likely first.
BAUDS = (
    *(3_000_000, 12_000_000, 115_200, 2_000_000, 1_000_000, 6_000_000, 4_000_000, 1_500_000),
    *(921_600, 500_000, 460_800, 230_400, 57_600, 38_400, 19_200, 9_600),
)
#: A USB serial bridge may delay a reply by up to 16 ms.
REPLY_DELAY_S = 0.02
POLL_S = 0.005
#: The minimum time to spend trying baud rates before giving up on a port.
SEARCH_S = 2.0
LONGEST_REPLY_BYTES = 160
BLOCK_BYTES = 4096
COUNTERS = ("shown", "replaced", "damaged", "framing_errors")
_VERSIONS: dict[int, int] = {kind: kind.version for kind in ReplyKind}


@dataclass(frozen=True)
class PendingRequest:
    """A request that has been sent and not yet acknowledged. `size` is its encoded length."""

    tag: int
    is_frame: bool
    size: int


class Link:
    """Sends requests to the board on one port, and tracks their replies.

    Each request has a tag, and a status reply holds the tag of the last request that the board
    handled. That reply also acknowledges all earlier requests: each was handled or was corrupted.
    """

    def __init__(self, port: serial.Serial, baud: int | None = None) -> None:
        self.port = port
        self.is_card = is_card(str(port.name))
        self.status = StatusReply()
        #: How much the board's counters have risen since `start_counting`.
        self.counts: Counter[str] = Counter()
        #: The latest body of each kind of reply.
        self.replies: dict[int, bytes] = {}
        self.in_flight: deque[PendingRequest] = deque()
        #: The `Result` of recent requests, by tag. A tag is missing until a status reply names it.
        self.results: dict[int, int] = {}
        #: The tag of the last request whose result `request` returned. The status may name a later
        #: one, because a slow reply makes `wait` ask for the status again.
        self.answered_tag = 0
        #: Whether the board is simulated, and so needs much longer timeouts.
        self.virtual = False
        #: The seconds without a reply after which a physical board counts as disconnected.
        self.reply_timeout_s = 2.0
        self._parser = ReplyParser()
        # The tag of the frame being shown identifies its sender. So start at a random tag, and
        # skip 0, which stored shows and foreign protocols use.
        self._tags = itertools.islice(itertools.cycle(range(1, 256)), secrets.randbelow(255), None)
        self._counting = self._port_reports_in_waiting = False
        self._last_reply_at = self.sent_at = time.perf_counter()
        with self._translate_port_errors():
            port.timeout = POLL_S
        self.info = self._find_baud_and_read_info(baud)

    @classmethod
    def open(cls, name: str | None, baud: int | None = None) -> "Link":
        """Open the first port that matches `name` and has a board that answers.

        With None, search the USB serial ports. If none answers, raise the first port's error.
        """
        failures = []
        for device in candidate_ports(name):
            try:
                with contextlib.ExitStack() as on_failure:
                    link = cls(on_failure.enter_context(open_port(device)), baud)
                    on_failure.pop_all()
                    return link
            except Disconnected as failure:
                failures.append(failure)
        raise failures[0]

    @property
    def corrupted_replies(self) -> int:
        """The number of corrupted replies received since `start_counting`."""
        return self._parser.corrupted

    @property
    def frames_outstanding(self) -> int:
        """The number of frames that were sent but have not started on the LED wire."""
        return sum(sent.is_frame for sent in self.in_flight) + self.status.backlog

    def send(self, command: Command, argument: int = 0, body: bytes = b"") -> int:
        """Send one request without waiting for a reply, and return its tag."""
        tag = next(self._tags)
        packet = encode_request(command, tag, argument, body)
        self.in_flight.append(PendingRequest(tag, command == Command.FRAME, len(packet)))
        self.results.pop(tag, None)
        with self._translate_port_errors():
            self.port.write(packet)
        self.sent_at = time.perf_counter()
        return tag

    def request(self, command: Command, argument: int = 0, body: bytes = b"") -> Result:
        """Send a request and return its result, retrying if it is lost or the board is busy."""
        for _ in range(50):
            tag = self.send(command, argument, body)
            self.wait(lambda: not self.in_flight)
            if (result := self.results.get(tag)) == Result.BUSY:
                self.wait(lambda: not self.status.busy)
            elif result is not None:
                self.answered_tag = tag
                return Result(result) if result in list(Result) else Result.INVALID
        advice = "check the network" if self.is_card else "try a lower baud rate"
        raise Disconnected(f"every packet on {self.port.name} is lost or corrupted; {advice}")

    def request_or_raise(self, command: Command, argument: int = 0, body: bytes = b"") -> None:
        """Send a request as `request` does, and raise `Error` unless the result is OK."""
        if (result := self.request(command, argument, body)) != Result.OK:
            reason = result.name.lower().replace("_", " ")
            raise Error(f"the board refused {command.name}: {reason}")

    def read(self, kind: ReplyKind) -> bytes:
        """Request one kind of reply from the board, and return its body."""
        self.replies.pop(kind, None)
        while kind not in self.replies:
            if self.request(Command.READ, kind) != Result.OK:
                raise Error(f"the board cannot report its {kind.name.lower()}; rebuild it")
        return self.replies[kind]

    def wait(self, done: Callable[[], bool]) -> None:
        """Process replies until `done()` is true.

        The status is requested again whenever a request or reply may have been lost. Raises
        `Disconnected` if the board stops answering.
        """
        self.poll()
        began, errors = time.perf_counter(), self.counts["damaged"] + self.corrupted_replies
        while not done():
            self.poll(block=True)
            now, transfer_seconds = time.perf_counter(), self._transfer_seconds()
            # A virtual board runs at least ten times slower than real time, and far slower still
            # without a C++ compiler.
            if self.virtual:
                retry_s = 1 + 100 * transfer_seconds
                timeout_s = 5 * self.reply_timeout_s + 20_000 * transfer_seconds
            else:
                retry_s = 3 * REPLY_DELAY_S + transfer_seconds
                timeout_s = self.reply_timeout_s + 2 * transfer_seconds
            if self.in_flight and now - max(self._last_reply_at, began) > timeout_s:
                raise Disconnected(f"the board on {self.port.name} has stopped answering")
            errors_before, errors = errors, self.counts["damaged"] + self.corrupted_replies
            overdue = now - max(self._last_reply_at, self.sent_at) > retry_s
            may_be_lost = errors != errors_before or overdue
            # Tags are one byte, so stop asking before they run out.
            if may_be_lost and not done() and len(self.in_flight) < 200:
                self.send(Command.READ, ReplyKind.STATUS)

    def poll(self, *, block: bool = False) -> bytes:
        """Process the replies that have arrived, and return the raw bytes that were read.

        With `block`, wait up to `POLL_S` for the first byte.
        """
        with self._translate_port_errors():
            data = self._read_available(block)
        for kind, version, body in self._parser.feed(data):
            if version != (expected := _VERSIONS.get(kind, VERSION)):
                raise Error(
                    f"the board speaks protocol {version} and this program {expected}; "
                    "update amaranth-ws2812"
                )
            self._last_reply_at = time.perf_counter()
            self.replies[kind] = body
            if kind == ReplyKind.STATUS:
                self._apply_status(StatusReply.unpack(body))
        return data

    def _read_available(self, block: bool) -> bytes:
        """Read the bytes waiting in the port. With `block`, wait up to `POLL_S` for the first."""
        data = self.port.read(1) if block and not self.port.in_waiting else b""
        # On a network port, `in_waiting` says only that there is data, not how much.
        while len(data) < BLOCK_BYTES and (waiting := self.port.in_waiting):
            self._port_reports_in_waiting = True
            if not (more := self.port.read(int(waiting))):
                break
            data += more
        if data and not self._port_reports_in_waiting:  # pyftdi's `in_waiting` is always 0
            data += self.port.read(BLOCK_BYTES)
        return data

    def _apply_status(self, status: StatusReply) -> None:
        """Store a status reply, update the counters, and retire the requests that it acknowledges.

        Raises `Disconnected` if the board has restarted.
        """
        if self._counting:
            if not status.introduced:
                raise Disconnected(f"the board on {self.port.name} has restarted")
            for name in COUNTERS:
                self.counts[name] += (getattr(status, name) - getattr(self.status, name)) & 0xFFFF
        self.status = status
        if any(sent.tag == status.tag for sent in self.in_flight):
            self.results[status.tag] = status.result
            while self.in_flight.popleft().tag != status.tag:
                pass

    def _transfer_seconds(self) -> float:
        """Return how long the pending requests and one reply take to transmit at the baud rate."""
        pending_bytes = sum(sent.size for sent in self.in_flight)
        return (pending_bytes + LONGEST_REPLY_BYTES) * 10 / self.info.baud

    def _find_baud_and_read_info(self, baud: int | None) -> InfoReply:
        """Try baud rates, starting with `baud`, until the board answers. Return its INFO reply."""
        with self._translate_port_errors():
            self.port.reset_input_buffer()
        give_up = time.perf_counter() + SEARCH_S
        for tried, rate in enumerate(itertools.cycle([baud, *BAUDS] if baud else BAUDS)):
            if set_baud(self.port, rate) and self._answers_at(rate):
                break
            if tried >= len(BAUDS) and time.perf_counter() > give_up:
                advice = (
                    "Is the card's LED steady? `ws2812 doctor --find` lists the cards"
                    if self.is_card
                    else "Is it the right port? Flash the board with `ws2812 build --flash`; "
                    "if its baud rate is unusual, give --baud"
                )
                raise Disconnected(f"no LED controller answers on {self.port.name}. {advice}")
        info = InfoReply.unpack(self.replies[ReplyKind.INFO])
        if self.is_card and baud not in (None, info.baud):
            warn(f"--baud has no effect on {self.port.name}")
        if rate != info.baud:  # a pseudo-terminal answers at any rate
            set_baud(self.port, info.baud)
        return info

    def start_counting(self) -> None:
        """Start counting frames and errors, and watching for a restart of the board.

        Call it after reading LANES. That read sets the board's `introduced` flag, which only a
        restart clears. Errors caused by the search for the baud rate are not counted.
        """
        self._counting, self._parser.corrupted = True, 0

    def _answers_at(self, rate: int) -> bool:
        """Request INFO and return whether it arrives. The port must already be set to `rate`."""
        with self._translate_port_errors():
            self.port.write(encode_request(Command.READ, 0, ReplyKind.INFO))
        deadline = (
            time.perf_counter() + 3 * REPLY_DELAY_S + request_seconds(LONGEST_REPLY_BYTES, rate)
        )
        received = b""
        while ReplyKind.INFO not in self.replies and time.perf_counter() < deadline:
            data = self.poll(block=True)
            received += data
            # A slow virtual board takes seconds to send the reply, so wait while it is arriving.
            if data and _PARTIAL_INFO_REPLY.search(received.replace(GREETING, b"\n")):
                deadline = time.perf_counter() + SEARCH_S
            if len(received) > 10 * LONGEST_REPLY_BYTES:
                break
        return ReplyKind.INFO in self.replies

    @contextlib.contextmanager
    def _translate_port_errors(self) -> Iterator[None]:
        """Convert the port's I/O errors inside a `with` block to `Disconnected`."""
        try:
            yield
        except PORT_ERRORS as error:
            raise Disconnected(f"lost the board on {self.port.name} ({error})") from None


#: Matches input that ends in the beginning of an INFO reply, which is a line of hexadecimal.
_PARTIAL_INFO_REPLY = re.compile(rb"(^|\n)0(1[0-9a-f]*)?\Z")

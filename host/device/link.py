"""Requests and replies on one port, and what is still on its way."""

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
    Info,
    Kind,
    Result,
    Status,
)
from amaranth_ws2812.shared.support.errors import warn

from ..errors import Disconnected, Error
from .ports import PORT_ERRORS, candidates, open_port, set_baud
from .udp import is_card

#: The rates that a board is looked for at, the likeliest first.
BAUDS = (
    *(3_000_000, 12_000_000, 115_200, 2_000_000, 1_000_000, 6_000_000, 4_000_000, 1_500_000),
    *(921_600, 500_000, 460_800, 230_400, 57_600, 38_400, 19_200, 9_600),
)
#: A USB bridge may hold a reply back for 16 ms.
REPLY_DELAY_S = 0.02
POLL_S = 0.005
SEARCH_S = 2.0
LONGEST_REPLY_BYTES = 160
BLOCK_BYTES = 4096
COUNTERS = ("shown", "replaced", "damaged", "framing_errors")


@dataclass(frozen=True)
class PendingRequest:
    tag: int
    is_frame: bool
    size: int


class Link:
    """A port with a board behind it.

    The board names the last request that it handled. That settles every request before it too:
    each was either handled or damaged.
    """

    def __init__(self, port: serial.Serial, baud: int | None = None) -> None:
        self.port = port
        self.is_card = is_card(str(port.name))
        self.status = Status()
        #: The board's counters, since this link was opened.
        self.counts: Counter[str] = Counter()
        #: The latest body of each kind of reply.
        self.replies: dict[int, bytes] = {}
        self.in_flight: deque[PendingRequest] = deque()
        #: How the latest requests went, by tag, if the board's word on them arrived.
        self.results: dict[int, int] = {}
        self.virtual = False
        #: How long a real board may be silent before it counts as gone.
        self.patience = 2.0
        self._parser = ReplyParser()
        # The tag of the frame on show tells who sent it: stored shows and other protocols have 0.
        self._tags = itertools.islice(itertools.cycle(range(1, 256)), secrets.randbelow(255), None)
        self._counting = self._port_reports_in_waiting = False
        self._last_reply_at = self.sent_at = time.perf_counter()
        with self._translate_port_errors():
            port.timeout = POLL_S
        self.info = self._find_baud_and_read_info(baud)

    @classmethod
    def open(cls, name: str | None, baud: int | None = None) -> "Link":
        failures = []
        for device in candidates(name):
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
        return self._parser.damaged

    @property
    def frames_outstanding(self) -> int:
        """Sent, and not yet begun on the LED wire."""
        return sum(sent.is_frame for sent in self.in_flight) + self.status.backlog

    def send(self, command: Command, argument: int = 0, body: bytes = b"") -> int:
        """Gives the request's tag."""
        tag = next(self._tags)
        packet = encode_request(command, tag, argument, body)
        self.in_flight.append(PendingRequest(tag, command == Command.FRAME, len(packet)))
        self.results.pop(tag, None)
        with self._translate_port_errors():
            self.port.write(packet)
        self.sent_at = time.perf_counter()
        return tag

    def request(self, command: Command, argument: int = 0, body: bytes = b"") -> Result:
        """Sends until the board's verdict is heard."""
        for _ in range(50):
            tag = self.send(command, argument, body)
            self.wait(lambda: not self.in_flight)
            if (result := self.results.get(tag)) == Result.BUSY:
                self.wait(lambda: not self.status.busy)
            elif result is not None:
                return Result(result) if result in list(Result) else Result.INVALID
        advice = "check the network" if self.is_card else "try a lower baud rate"
        raise Disconnected(f"{self.port.name} damages every packet; {advice}")

    def demand(self, command: Command, argument: int = 0, body: bytes = b"") -> None:
        if (result := self.request(command, argument, body)) != Result.OK:
            reason = result.name.lower().replace("_", " ")
            raise Error(f"the board refused {command.name}: {reason}")

    def read(self, kind: Kind) -> bytes:
        self.replies.pop(kind, None)
        while kind not in self.replies:
            if self.request(Command.READ, kind) != Result.OK:
                raise Error(f"the board cannot report its {kind.name.lower()}; build it again")
        return self.replies[kind]

    def wait(self, done: Callable[[], bool]) -> None:
        """Until `done`, asking again whenever the request or its reply may have been lost."""
        self.poll()
        began, damaged = time.perf_counter(), self.counts["damaged"] + self.corrupted_replies
        while not done():
            self.poll(block=True)
            now, transfer_seconds = time.perf_counter(), self._transfer_seconds()
            # A virtual board is at least ten times slower than life, and far more without C++.
            retry_s, patience = (
                (1 + 100 * transfer_seconds, 5 * self.patience + 20_000 * transfer_seconds)
                if self.virtual
                else (3 * REPLY_DELAY_S + transfer_seconds, self.patience + 2 * transfer_seconds)
            )
            if self.in_flight and now - max(self._last_reply_at, began) > patience:
                raise Disconnected(f"the board on {self.port.name} has stopped answering")
            newly_damaged = damaged != (damaged := self.counts["damaged"] + self.corrupted_replies)
            overdue = now - max(self._last_reply_at, self.sent_at) > retry_s
            if (newly_damaged or overdue) and not done() and len(self.in_flight) < 200:
                self.send(Command.READ, Kind.STATUS)

    def poll(self, *, block: bool = False) -> bytes:
        """Takes in what has arrived, and gives it. `block` waits a few ms for it."""
        with self._translate_port_errors():
            data = self._read_available(block)
        for kind, version, body in self._parser.feed(data):
            if version != VERSION:
                raise Error(
                    f"the board speaks protocol {version} and this program {VERSION}; "
                    "update amaranth-ws2812"
                )
            self._last_reply_at = time.perf_counter()
            self.replies[kind] = body
            if kind == Kind.STATUS:
                self._apply_status(Status.unpack(body))
        return data

    def _read_available(self, block: bool) -> bytes:
        data = self.port.read(1) if block and not self.port.in_waiting else b""
        # Network ports tell only that something waits, not how much.
        while len(data) < BLOCK_BYTES and (waiting := self.port.in_waiting):
            self._port_reports_in_waiting = True
            if not (more := self.port.read(int(waiting))):
                break
            data += more
        if data and not self._port_reports_in_waiting:  # pyftdi's never do
            data += self.port.read(BLOCK_BYTES)
        return data

    def _apply_status(self, status: Status) -> None:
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
        return (
            (sum(sent.size for sent in self.in_flight) + LONGEST_REPLY_BYTES) * 10 / self.info.baud
        )

    def _find_baud_and_read_info(self, baud: int | None) -> Info:
        """Asks for the board's description at one rate after another."""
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
                    "give an unusual --baud"
                )
                raise Disconnected(f"no LED controller answers on {self.port.name}. {advice}")
        info = Info.unpack(self.replies[Kind.INFO])
        if self.is_card and baud not in (None, info.baud):
            warn(f"--baud has no effect on {self.port.name}")
        if rate != info.baud:  # a pseudo-terminal answers at any rate
            set_baud(self.port, info.baud)
        return info

    def start_counting(self) -> None:
        """After LANES is read. What the search for the baud rate damaged does not count."""
        self._counting, self._parser.damaged = True, 0

    def _answers_at(self, rate: int) -> bool:
        with self._translate_port_errors():
            self.port.write(encode_request(Command.READ, 0, Kind.INFO))
        deadline = (
            time.perf_counter() + 3 * REPLY_DELAY_S + request_seconds(LONGEST_REPLY_BYTES, rate)
        )
        received = b""
        while Kind.INFO not in self.replies and time.perf_counter() < deadline:
            data = self.poll(block=True)
            received += data
            # A slow virtual board spells its answer out over seconds.
            if data and _PARTIAL_INFO_REPLY.search(received.replace(GREETING, b"\n")):
                deadline = time.perf_counter() + SEARCH_S
            if len(received) > 10 * LONGEST_REPLY_BYTES:
                break
        return Kind.INFO in self.replies

    @contextlib.contextmanager
    def _translate_port_errors(self) -> Iterator[None]:
        try:
            yield
        except PORT_ERRORS as error:
            raise Disconnected(f"lost the board on {self.port.name} ({error})") from None


_PARTIAL_INFO_REPLY = re.compile(rb"(^|\n)0(1[0-9a-f]*)?\Z")

"""Fuzz targets for both ends of the UART: the simulated gateware, and the host's reply parser.

Corrupted data rarely passes a CRC, so these targets add the CRC after corrupting a request or a
reply.
"""

import struct
from collections.abc import Callable
from pathlib import Path
from typing import Any

import serial
from cobs import cobs

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.host.device.connection import BoardConnection
from amaranth_ws2812.host.device.link import Link
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.shared.protocol.crc import with_crc
from amaranth_ws2812.shared.protocol.framing import ReplyParser, encode_request
from amaranth_ws2812.shared.protocol.lanes import ORDER_CODES
from amaranth_ws2812.shared.protocol.messages import (
    HEADER_BYTES,
    VERSION,
    Command,
    ReplyKind,
    Result,
    StatusReply,
)

from ...virtual.board import VirtualBoard
from ...virtual.cable import Cable
from .runner import Feed, parser

INSTALLATION = make_installation(leds=8, baud="12M")
PIXELS = bytes(range(1, 25))
#: Longer than any scan, whatever the lanes' lengths are set to.
HANG_NS = 100e6


def in_wire_order(pixels: bytes) -> bytes:
    """Reorder RGB bytes to GRB."""
    return bytes(pixels[at + part] for at in range(0, len(pixels), 3) for part in (1, 0, 2))


class BoardUnderTest:
    """A virtual board, with assertions about its replies and the frames at its pins."""

    def __init__(self) -> None:
        self.power_up()

    def power_up(self) -> None:
        """Replace the board with a new one, and run it past its black frame at power-on."""
        self.board = VirtualBoard(plan(INSTALLATION))
        self.send_and_check(b"")

    def send_and_check(self, data: bytes) -> list[bytes]:
        """Send `data`, run until the board is idle, and return the frames shown on lane 0.

        Assert that the board does not hang, and that all of its pulses and frames are well formed.
        """
        self.board.send(data)
        self.board.settle(HANG_NS)
        assert not self.board.busy, "the board hangs"
        assert not any(reader.violations for reader in self.board.readers), "a pulse is wrong"
        frames = [frame for lane in self.board.frames for frame in lane]
        assert not any(frame.extra_bits for frame in frames), "a frame ends within a byte"
        shown = [frame.data for frame in self.board.frames[0]]
        for lane in self.board.frames:
            lane.clear()
        return shown

    def request(self, command: int, argument: int, body: bytes) -> tuple[int, list[bytes]]:
        """Send one request, and return its result code and the frames that it caused on lane 0."""
        shown = self.send_and_check(encode_request(command, 0xEE, argument, body))
        self.board.run(300_000)
        replies = list(ReplyParser().feed(self.board.take_received()))
        statuses = [
            StatusReply.unpack(reply) for kind, _, reply in replies if kind == ReplyKind.STATUS
        ]
        assert statuses and statuses[-1].tag == 0xEE, "there is no answer"
        return statuses[-1].result, shown

    def check_still_works(self) -> None:
        """Assert that the board still shows a valid frame correctly."""
        # A native request switches the board back from any foreign protocol.
        self.send_and_check(encode_request(Command.READ, 0))
        shown = self.send_and_check(encode_request(Command.FRAME, 1, 0, PIXELS))
        assert shown == [in_wire_order(PIXELS)], f"the next frame is shown as {shown}"

    def restart_on_failure(self, trial: Callable[[bytes], object]) -> Feed:
        """Wrap `trial` so that the board is restarted whenever one of its assertions fails."""

        def feed(data: bytes) -> None:
            try:
                trial(data)
            except AssertionError:
                self.power_up()
                raise

        return feed


@parser
def _board_requests(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz the gateware with native requests that have a valid CRC."""
    requests = [
        (Command.FRAME, 0, PIXELS),
        (Command.FRAME, 1, PIXELS),
        (Command.SHOW, 0, b""),
        (Command.READ, ReplyKind.LANES, b""),
        (Command.REDRAW, 0, b""),
        (Command.SET_LANES, ORDER_CODES["RGBW"], struct.pack("<8H", 1, 0, 2, 3, 0, 0, 0, 1)),
        (Command.SET, 0, struct.pack("<I", 4096)),
        (Command.SET, 3, struct.pack("<I", 500)),
        (Command.SET_TABLE, 1, bytes(range(256)) * 2),
    ]
    target = BoardUnderTest()

    def trial(data: bytes) -> None:
        """Send `data` as a command, an argument and a body, and check what the pins show."""
        command, argument, body = *data.ljust(2, b"\0")[:2], data[2:]
        result, shown = target.request(command, argument, body)
        if result != Result.OK:
            assert shown == [], "a refused request reaches the pins"
        elif (command, argument) == (Command.FRAME, 0):
            # LEDs that are dark already need not be sent.
            lit = b"".join(shown).ljust(len(PIXELS), b"\0")
            assert lit == in_wire_order(body).ljust(len(PIXELS), b"\0"), "the frame is wrong"
        elif command != Command.READ:
            return target.power_up()  # the request may have changed how frames look
        target.check_still_works()

    examples = [bytes((command, argument)) + body for command, argument, body in requests]
    return examples, target.restart_on_failure(trial)


@parser
def _board_streams(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz the gateware with raw streams that mix Adalight, AWA, TPM2 and native frames."""
    first = sum(PIXELS) % 255
    second = sum((len(PIXELS) - at) * byte for at, byte in enumerate(PIXELS)) % 255
    third = sum(at ^ byte for at, byte in enumerate(PIXELS)) % 255
    frames = [
        b"Ada\0\7\x52" + PIXELS,
        b"Ada\0\x08\x5d" + PIXELS,
        b"Awa\0\7\x52" + PIXELS + bytes([first, second, third]),
        b"\xc9\xda\0\x18" + PIXELS + b"\x36",
        encode_request(Command.FRAME, 2, 0, PIXELS),
    ]
    target = BoardUnderTest()

    def trial(data: bytes) -> None:
        """Send raw bytes, and check that no frame is too long and that the board still works."""
        assert all(len(frame) <= len(PIXELS) for frame in target.send_and_check(data)), (
            "a frame is too long"
        )
        target.check_still_works()
        target.board.take_received()

    return [a + b for a in frames for b in frames], target.restart_on_failure(trial)


def _reply_line(kind: int, body: bytes) -> bytes:
    """Encode a reply as a board sends it: a line of hexadecimal, with a CRC."""
    return with_crc(bytes([kind, VERSION]) + body).hex().encode() + b"\n"


@parser
def _reply_lines(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz the host's parser of reply lines, which must recover at the next valid line."""
    lines = ReplyParser()

    def feed(data: bytes) -> None:
        *_, last = lines.feed(data + b"\n" + _reply_line(1, PIXELS))
        assert last == (1, VERSION, PIXELS)

    return [_reply_line(0, PIXELS) + b"Ada\n" + _reply_line(2, b"")], feed


class FakeBoardPort(serial.SerialBase):
    """A serial port that acknowledges every request, and answers READ with canned `replies`."""

    def __init__(self, replies: dict[int, bytes]) -> None:
        self._replies, self._waiting = replies, b""
        super().__init__()
        self.name = "fake://"

    @property
    def in_waiting(self) -> int:
        return len(self._waiting)

    def read(self, size: int = 1) -> bytes:
        data, self._waiting = self._waiting[:size], self._waiting[size:]
        return data

    def write(self, data: Any) -> int:
        for packet in filter(None, bytes(data).split(b"\0")):
            command, tag, argument = cobs.decode(packet)[:HEADER_BYTES]
            if command == Command.READ and argument != ReplyKind.STATUS:
                self._waiting += _reply_line(argument, self._replies.get(argument, b""))
            self._waiting += _reply_line(
                ReplyKind.STATUS, StatusReply(tag, Result.OK, introduced=1).pack()
            )
        return len(data)

    def reset_input_buffer(self) -> None:
        self._waiting = b""


@parser
def _replies(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz the host's handshake with odd reply bodies, as another make of board might send."""
    real = BoardConnection(Link(Cable(BoardUnderTest().board))).link.replies  # type: ignore[arg-type]

    def feed(data: bytes) -> None:
        BoardConnection(Link(FakeBoardPort(real | dict.fromkeys(data[:1], data[1:]))))  # type: ignore[arg-type]

    return [bytes([kind]) + body for kind, body in real.items() if kind != ReplyKind.STATUS], feed

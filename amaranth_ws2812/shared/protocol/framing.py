"""How messages cross the UART: requests as COBS packets, replies as lines of hexadecimal."""

import re
from collections.abc import Iterator

from cobs import cobs

from .crc import CRC_BYTES, with_crc
from .messages import GREETING, HEADER_BYTES, Command

#: Longer than any reply. It bounds the memory that a babbling port can take.
MAX_LINE = 1024

_REPLY_LINE = re.compile(rb"(?:[0-9a-f]{2}){6,}")


def encode_request(command: Command | int, tag: int, argument: int = 0, body: bytes = b"") -> bytes:
    """One packet. The leading delimiter ends whatever came before it."""
    message = bytes((command, tag, argument)) + body
    return b"\0" + cobs.encode(with_crc(message)) + b"\0"


def request_seconds(body_bytes: int, baud: int) -> float:
    """The longest time that a request takes on the link."""
    size = HEADER_BYTES + body_bytes + CRC_BYTES
    return (size + size // 254 + 3) * 10 / baud


class ReplyParser:
    """Finds the intact replies in a stream of bytes, however it is cut up or damaged."""

    def __init__(self) -> None:
        self.damaged = 0
        self._partial = b""

    def feed(self, data: bytes) -> Iterator[tuple[int, int, bytes]]:
        """Gives the kind, protocol version and body of each reply that `data` completes."""
        *lines, partial = (self._partial + data).split(b"\n")
        self._partial = partial[-MAX_LINE:]
        for line in lines:
            if line in (b"", GREETING.strip()):
                continue
            message = bytes.fromhex(line.decode()) if _REPLY_LINE.fullmatch(line) else b""
            if message and with_crc(message[:-CRC_BYTES]) == message:
                yield message[0], message[1], message[2:-CRC_BYTES]
            else:
                self.damaged += 1

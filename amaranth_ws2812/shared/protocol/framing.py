"""The native protocol over the UART: requests are COBS packets, and replies hexadecimal lines."""

import re
from collections.abc import Iterator

from cobs import cobs

from .crc import CRC_BYTES, with_crc
from .messages import GREETING, HEADER_BYTES, Command

#: Longer than the line of any reply, even STRIPS with `MAX_LANES` lanes. It bounds the memory used
#: if a port sends data with no newline.
MAX_LINE = 2048

_REPLY_LINE = re.compile(rb"(?:[0-9a-f]{2}){6,}")


def encode_request(command: Command | int, tag: int, argument: int = 0, body: bytes = b"") -> bytes:
    """Encode a request as a COBS packet with a CRC, between two zero delimiters.

    The leading delimiter ends any partial packet that the board has received.
    """
    message = bytes((command, tag, argument)) + body
    return b"\0" + cobs.encode(with_crc(message)) + b"\0"


def request_seconds(body_bytes: int, baud: int) -> float:
    """Return the worst-case time to transmit a request with a body of this size over the UART."""
    size = HEADER_BYTES + body_bytes + CRC_BYTES
    return (size + size // 254 + 3) * 10 / baud


class ReplyParser:
    """Extracts valid replies from the bytes that the UART receives, in chunks of any size.

    `corrupted` counts the lines that were malformed or failed their CRC.
    """

    def __init__(self) -> None:
        self.corrupted = 0
        self._partial = b""

    def feed(self, data: bytes) -> Iterator[tuple[int, int, bytes]]:
        """Yield the kind, protocol version and body of each reply that `data` completes."""
        *lines, partial = (self._partial + data).split(b"\n")
        self._partial = partial[-MAX_LINE:]
        for line in lines:
            if line in (b"", GREETING.strip()):
                continue
            message = bytes.fromhex(line.decode()) if _REPLY_LINE.fullmatch(line) else b""
            if message and with_crc(message[:-CRC_BYTES]) == message:
                yield message[0], message[1], message[2:-CRC_BYTES]
            else:
                self.corrupted += 1

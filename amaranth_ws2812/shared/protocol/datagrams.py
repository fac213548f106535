"""How messages cross a network: a reply is one UDP datagram, and so is any request but FRAME."""

from dataclasses import dataclass

from .messages import Command, Fields, FrameFlag, _field

PORT = 28120
#: Of a frame, in one datagram. It leaves room for a tunnel's headers.
PART_BYTES = 1392
#: A datagram that begins with less is no request, so two cards never answer each other's replies.
LEAST_COMMAND = 0x80


@dataclass(frozen=True)
class RequestHeader(Fields):
    """It comes before the body. The last three fields mean something only in a FRAME."""

    command: int = _field(8)
    tag: int = _field(8)
    argument: int = _field(8)
    #: The same in all parts of a frame, and different in the next.
    serial: int = _field(24)
    #: In the whole frame.
    pixels: int = _field(16)
    #: Of this part, in bytes.
    offset: int = _field(16)


HEADER_BYTES = len(RequestHeader().pack())


def datagrams_of(command: int, tag: int, argument: int, body: bytes, serial: int) -> list[bytes]:
    """A request. A FRAME must be of whole pixels."""
    if command != Command.FRAME:
        return [RequestHeader(command, tag, argument).pack() + body]
    pixels = len(body) // (3 + (argument & FrameFlag.WHITE))
    return [
        RequestHeader(command, tag, argument, serial % (1 << 24), pixels, offset).pack()
        + body[offset : offset + PART_BYTES]
        for offset in range(0, len(body) or 1, PART_BYTES)
    ]

"""The native protocol over UDP. Each message is one datagram, except FRAME, which may be split."""

from dataclasses import dataclass

from .messages import BitFields, Command, FrameFlag, _field

PORT = 28120
#: The most frame bytes sent in one datagram. It leaves room in the MTU for a tunnel's headers.
PART_BYTES = 1392
#: A card ignores a datagram whose first byte is below this. Every reply starts with such a byte, so
#: two cards never answer each other's replies.
MIN_COMMAND = 0x80


@dataclass(frozen=True)
class RequestHeader(BitFields):
    """The header of every request datagram. The last three fields are used only by FRAME."""

    command: int = _field(8)
    tag: int = _field(8)
    argument: int = _field(8)
    #: Identifies the frame: all its parts have the same number, and the next frame has another.
    serial: int = _field(24)
    #: The number of pixels in the complete frame.
    pixels: int = _field(16)
    #: Where this part starts in the frame, in bytes.
    offset: int = _field(16)


@dataclass(frozen=True)
class LargeFrameHeader(RequestHeader):
    """The header of LARGE_FRAME, which is a FRAME whose size and offsets have 16 more bits."""

    pixels_high: int = _field(16)
    offset_high: int = _field(16)


HEADER_BYTES, LARGE_HEADER_BYTES = len(RequestHeader().pack()), len(LargeFrameHeader().pack())
#: The largest frame that FRAME can carry.
MAX_SMALL_FRAME_BYTES = 0xFFFF


def encode_datagrams(
    command: int, tag: int, argument: int, body: bytes, serial: int
) -> list[bytes]:
    """Encode a request as UDP payloads: one for each part of a FRAME, or one for any other request.

    A FRAME's body must be a whole number of pixels. It is sent as LARGE_FRAME if it must be.
    """
    if command != Command.FRAME:
        return [RequestHeader(command, tag, argument).pack() + body]
    pixels = len(body) // (3 + (argument & FrameFlag.WHITE))
    is_large = len(body) > MAX_SMALL_FRAME_BYTES
    first = LargeFrameHeader(
        Command.LARGE_FRAME if is_large else command,
        tag,
        argument,
        serial % (1 << 24),
        pixels & 0xFFFF,
        0,
        pixels >> 16,
    ).pack()
    # Packing every field again for each of a large frame's 240 datagrams would be slow.
    start, pixels_high = first[: HEADER_BYTES - 2], first[HEADER_BYTES:-2]

    def header(offset: int) -> bytes:
        """Return the header of the part that starts at `offset`."""
        at = offset.to_bytes(4, "little")
        return start + at[:2] + pixels_high + at[2:] if is_large else start + at[:2]

    return [
        header(offset) + body[offset : offset + PART_BYTES]
        for offset in range(0, len(body) or 1, PART_BYTES)
    ]

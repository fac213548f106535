"""The far end of an Ethernet line, with one symbol per cycle of the PHY's clock.

A symbol carries a byte at gigabit, and a nibble at 100 Mbit/s. It shares no code with the gateware.
"""

import zlib
from collections import deque

import numpy as np
from numpy.typing import NDArray

Symbols = NDArray[np.uint16]

BYTE_NS, NIBBLE_NS = 8, 40
#: Flags above a symbol's data byte. NO_CLOCK models a PHY that stops its clock without a link.
VALID, ERROR, NO_CLOCK = 0x100, 0x200, 0x400
PREAMBLE = b"\x55" * 7 + b"\xd5"
MIN_FRAME, GAP_BYTES = 60, 12


def with_fcs(frame: bytes) -> bytes:
    """Return an Ethernet frame with its frame check sequence (CRC-32) appended."""
    return frame + zlib.crc32(frame).to_bytes(4, "little")


def symbols(frame: bytes, *, shortest: int = MIN_FRAME) -> Symbols:
    """Encode an Ethernet frame as GMII symbols, adding padding, the preamble and the FCS."""
    line = PREAMBLE + with_fcs(frame.ljust(shortest, b"\0"))
    return np.frombuffer(line, np.uint8).astype(np.uint16) | np.uint16(VALID)


def to_nibbles(line: Symbols) -> Symbols:
    """Convert symbols to 100 Mbit/s: each byte's low nibble and then its high one, both doubled."""
    nibbles = np.stack([line & 0xF, line >> 4 & 0xF], axis=1).ravel()
    return (nibbles * 0x11 | (line & (VALID | ERROR)).repeat(2)).astype(np.uint16)


def _from_nibbles(line: bytes) -> bytes:
    """Join nibbles into bytes. Return b"" unless they are doubled, and make whole bytes."""
    if len(line) % 2 or any(byte % 0x11 for byte in line):
        return b""
    return bytes(low & 0x0F | high & 0xF0 for low, high in zip(line[::2], line[1::2], strict=True))


class GmiiSender:
    """A queue of GMII symbols waiting to be sent to the design."""

    def __init__(self) -> None:
        self._queue: deque[Symbols] = deque()
        #: The number of queued symbols.
        self.backlog = 0

    def send(self, line: Symbols, gap: int = GAP_BYTES) -> None:
        """Queue the symbols in `line`, followed by `gap` idle symbols."""
        self._queue += [line, np.zeros(gap, np.uint16)]
        self.backlog += len(line) + gap

    def take(self, count: int) -> Symbols:
        """Remove and return the next `count` symbols, padded with idle if the queue runs out."""
        taken, at = np.zeros(count, np.uint16), 0
        while self._queue and at < count:
            line = self._queue.popleft()
            part, rest = line[: count - at], line[count - at :]
            taken[at : at + len(part)] = part
            at += len(part)
            if len(rest):
                self._queue.appendleft(rest)
        self.backlog -= at
        return taken


class GmiiListener:
    """Decodes the GMII symbols that the design transmits into Ethernet frames.

    A frame with a wrong preamble or FCS, or that is too short or too soon after the previous one,
    is put in `malformed` instead of being returned.
    """

    def __init__(self) -> None:
        self.malformed: list[bytes] = []
        #: The line runs at 100 Mbit/s.
        self.nibbles = False
        self._line = b""
        self._idle = 2 * GAP_BYTES

    def feed(self, line: Symbols) -> list[bytes]:
        """Process more symbols. Return the valid frames that ended, without preamble and FCS."""
        frames: list[bytes] = []
        if not line.size:
            return frames
        for run in np.split(line, np.flatnonzero(np.diff(line & VALID)) + 1):
            if run[0] & VALID:
                self._line += run.astype(np.uint8).tobytes()
            elif self._line:
                sent = _from_nibbles(self._line) if self.nibbles else self._line
                frame, has_gap = sent[len(PREAMBLE) : -4], self._idle >= GAP_BYTES << self.nibbles
                is_valid = sent == PREAMBLE + with_fcs(frame) and len(frame) >= MIN_FRAME
                (frames if is_valid and has_gap else self.malformed).append(frame)
                self._line, self._idle = b"", len(run)
            else:
                self._idle += len(run)
        return frames

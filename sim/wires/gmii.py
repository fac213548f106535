"""A gigabit line, as one symbol for each byte's time. It shares no code with the gateware."""

import zlib
from collections import deque

import numpy as np
from numpy.typing import NDArray

Symbols = NDArray[np.uint16]

BYTE_NS = 8
#: A symbol's bits, above its byte. A PHY with no link may stop its clock.
VALID, ERROR, NO_CLOCK = 0x100, 0x200, 0x400
PREAMBLE = b"\x55" * 7 + b"\xd5"
MIN_FRAME, GAP_BYTES = 60, 12


def with_fcs(frame: bytes) -> bytes:
    return frame + zlib.crc32(frame).to_bytes(4, "little")


def symbols(frame: bytes, *, shortest: int = MIN_FRAME) -> Symbols:
    """With padding, preamble and FCS."""
    line = PREAMBLE + with_fcs(frame.ljust(shortest, b"\0"))
    return np.frombuffer(line, np.uint8).astype(np.uint16) | np.uint16(VALID)


class GmiiSender:
    def __init__(self) -> None:
        self._queue: deque[Symbols] = deque()
        #: How many symbols wait.
        self.backlog = 0

    def send(self, line: Symbols, gap: int = GAP_BYTES) -> None:
        self._queue += [line, np.zeros(gap, np.uint16)]
        self.backlog += len(line) + gap

    def take(self, count: int) -> Symbols:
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
    """Gives frames without preamble and FCS. One that breaks Ethernet's rules goes to `broken`."""

    def __init__(self) -> None:
        self.broken: list[bytes] = []
        self._line = b""
        self._idle = GAP_BYTES

    def feed(self, line: Symbols) -> list[bytes]:
        frames: list[bytes] = []
        for run in np.split(line, np.flatnonzero(np.diff(line & VALID)) + 1):
            if run[0] & VALID:
                self._line += run.astype(np.uint8).tobytes()
            elif self._line:
                frame = self._line[len(PREAMBLE) : -4]
                is_valid = self._line == PREAMBLE + with_fcs(frame) and len(frame) >= MIN_FRAME
                (frames if is_valid and self._idle >= GAP_BYTES else self.broken).append(frame)
                self._line, self._idle = b"", len(run)
            else:
                self._idle += len(run)
        return frames

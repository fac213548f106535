"""The host's end of the UART, as lists of toggle times. It shares no code with the gateware."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

#: Points in time, in ns.
Times = NDArray[np.floating]


class LineDriver:
    """A digital signal that starts at `level` and toggles at queued times, in ns."""

    def __init__(self, level: bool) -> None:
        self._level = level
        self._toggles: deque[Times] = deque()
        #: The time at which everything queued has been sent.
        self.free_at = 0.0

    def toggle_at(self, times: Times) -> None:
        """Queue toggles at `times`, which must be ascending and after those already queued."""
        if len(times):
            self._toggles.append(times)

    def sample(
        self, start_ns: float, step_ns: float, count: int
    ) -> tuple[NDArray[np.uint8], Times]:
        """Sample the level `count` times, `step_ns` apart, consuming the toggles in that span.

        Return the levels and the times of the consumed toggles.
        """
        last_ns = start_ns + (count - 1) * step_ns
        due: list[Times] = [np.empty(0)]
        while self._toggles and self._toggles[0][0] <= last_ns:
            times = self._toggles.popleft()
            split = int(np.searchsorted(times, last_ns, "right"))
            due.append(times[:split])
            if split < len(times):
                self._toggles.appendleft(times[split:])
        toggles = np.concatenate(due)
        first_seen = np.clip(np.ceil((toggles - start_ns) / step_ns), 0, count - 1).astype(np.intp)
        levels = ((np.arange(len(toggles) + 1) + self._level) & 1).astype(np.uint8)
        self._level = bool(levels[-1])
        return np.repeat(levels, np.diff(first_seen, prepend=0, append=count)), toggles


class UartSender(LineDriver):
    """A UART transmitter (8N1) that turns bytes into toggles of a line that idles high."""

    def __init__(self) -> None:
        super().__init__(level=True)

    def send(self, data: bytes, baud: float, now_ns: float) -> None:
        """Queue bytes back to back, starting at `now_ns` or after the data already queued."""
        bits = np.ones((len(data), 10), np.int8)
        bits[:, 0] = 0
        bits[:, 1:9] = np.unpackbits(np.frombuffer(data, np.uint8)[:, None], 1, bitorder="little")
        start = max(self.free_at, now_ns)
        self.toggle_at(start + np.flatnonzero(np.diff(bits.ravel(), prepend=1)) * (1e9 / baud))
        self.free_at = start + bits.size * 1e9 / baud

    def hold(self, level: bool, ns: float, now_ns: float) -> None:
        """Queue `ns` of a constant level: high for an idle line, low for a break or a glitch."""
        start = max(self.free_at, now_ns)
        self.free_at = start + ns
        if not level:
            self.toggle_at(np.array([start, self.free_at]))


class UartListener:
    """A UART receiver (8N1) that decodes a line's toggle times, sampling in mid-bit."""

    def __init__(self, baud: float) -> None:
        self._bit_ns = 1e9 / baud
        self._toggles: Times = np.empty(0)  # always begins with a start bit's falling edge

    def feed(self, toggles: Times, now_ns: float) -> bytes:
        """Process more toggles, and return the bytes that are complete by `now_ns`."""
        pending = np.concatenate([self._toggles, toggles])
        # Treat each falling edge as a start bit, and find the edge that would start the next byte.
        stops = pending[::2] + 9.5 * self._bit_ns
        following = ((np.searchsorted(pending, stops) + 1) // 2).tolist()
        complete = int(np.searchsorted(stops, now_ns))
        starts, fall = [], 0
        while fall < complete:
            starts.append(fall)
            fall = following[fall]
        self._toggles = pending[2 * fall :]
        middles = pending[::2][starts, None] + np.arange(1.5, 9) * self._bit_ns
        bits = np.searchsorted(pending, middles) % 2 == 0
        return np.packbits(bits, axis=1, bitorder="little").tobytes()

"""A serial port that runs in simulated time, for repeatable tests and measurements."""

from collections import deque
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import serial

from ..model.board import ModelBoard
from .board import VirtualBoard

STEP_NS = 50_000


SimulatedBoard = TypeVar("SimulatedBoard", VirtualBoard, ModelBoard)


class Cable(serial.SerialBase, Generic[SimulatedBoard]):
    """A pyserial port connected to a virtual board or the model, without threads.

    Simulated time advances only while the host waits in `read`, as if the host were infinitely
    fast. Replies arrive `delay_ns` late. Each write passes through the function `damage`, which may
    corrupt it, and is then sent at the port's baud rate, even if the board expects another.
    """

    def __init__(
        self,
        board: SimulatedBoard,
        *,
        delay_ns: float = 0,
        damage: Callable[[bytes], bytes] = bytes,
    ) -> None:
        self.board: SimulatedBoard = board
        self.damage = damage
        #: The data of each write, before `damage`.
        self.written: list[bytes] = []
        self.delay_ns = delay_ns
        self._in_flight: deque[tuple[float, bytes]] = deque()
        self._arrived = bytearray()
        super().__init__(baudrate=board.baud)
        self.name = "cable://"

    @property
    def in_waiting(self) -> int:
        return self._collect_replies()

    def _collect_replies(self) -> int:
        """Move replies whose delay has passed to the input buffer, and return its length."""
        if replies := self.board.take_received():
            self._in_flight.append((self.board.now_ns + self.delay_ns, replies))
        while self._in_flight and self._in_flight[0][0] <= self.board.now_ns:
            self._arrived += self._in_flight.popleft()[1]
        return len(self._arrived)

    def read(self, size: int = 1) -> bytes:
        """Return up to `size` bytes. If fewer are waiting, first run the board for `STEP_NS`."""
        if self._collect_replies() < size:
            self.board.run(STEP_NS)
        data = bytes(self._arrived[: min(size, self._collect_replies())])
        del self._arrived[:size]
        return data

    def write(self, data: Any) -> int:
        self.written.append(bytes(data))
        self.board.send(self.damage(bytes(data)), self.baudrate)
        return len(data)

    def reset_input_buffer(self) -> None:
        del self._arrived[: self._collect_replies()]

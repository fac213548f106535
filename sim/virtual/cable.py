"""A serial port whose clock is the virtual board's, for repeatable tests and measurements."""

from collections import deque
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import serial

from ..model.board import ModelBoard
from .board import VirtualBoard

STEP_NS = 50_000


SimulatedBoard = TypeVar("SimulatedBoard", VirtualBoard, ModelBoard)


class Cable(serial.SerialBase, Generic[SimulatedBoard]):
    """Simulated time passes only while the host waits to read, as if the host took no time.

    Replies reach it `delay_ns` late. Bytes go out at the port's own baud rate, right or wrong,
    after `damage` has had its way with each write.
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
        #: Each write, as the host made it.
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
        if replies := self.board.take_received():
            self._in_flight.append((self.board.now_ns + self.delay_ns, replies))
        while self._in_flight and self._in_flight[0][0] <= self.board.now_ns:
            self._arrived += self._in_flight.popleft()[1]
        return len(self._arrived)

    def read(self, size: int = 1) -> bytes:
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

"""The model as an Ethernet card, which exchanges the native protocol's datagrams."""

import time

from amaranth_ws2812.shared.protocol.crc import CRC_BYTES
from amaranth_ws2812.shared.protocol.datagrams import (
    HEADER_BYTES,
    LARGE_HEADER_BYTES,
    LargeFrameHeader,
)
from amaranth_ws2812.shared.protocol.framing import encode_request
from amaranth_ws2812.shared.protocol.messages import Command, Feature, FrameFlag

from .board import ModelBoard


class DatagramModel:
    """Runs a `ModelBoard` in real time, and converts between its UART and datagrams.

    A frame is passed to the board once all of its datagrams have arrived in order.
    """

    def __init__(self, board: ModelBoard) -> None:
        self.board, self._power_on_s = board, time.perf_counter()
        self._serial: int | None = None
        self._frame, self._partial_line = bytearray(), b""

    def take_replies(self) -> list[bytes]:
        """Run the model up to the present, and return the replies that it has sent."""
        self._catch_up()
        *lines, self._partial_line = (self._partial_line + self.board.take_received()).split(b"\n")
        return [bytes.fromhex(line.decode())[:-CRC_BYTES] for line in lines]

    def receive(self, datagram: bytes) -> None:
        """Handle one datagram from a host."""
        is_large = datagram[0] == Command.LARGE_FRAME and self.board.build.has(Feature.SDRAM)
        size = LARGE_HEADER_BYTES if is_large else HEADER_BYTES
        header, body = LargeFrameHeader.unpack(datagram[:size]), datagram[size:]
        command = Command.FRAME if is_large else header.command
        if command == Command.FRAME:
            offset = header.offset_high << 16 | header.offset
            pixels = header.pixels_high << 16 | header.pixels
            if offset == 0:
                self._serial, self._frame = header.serial, bytearray()
            if (header.serial, offset) != (self._serial, len(self._frame)):
                return
            self._frame += body
            if len(self._frame) < pixels * (3 + (header.argument & FrameFlag.WHITE)):
                return
            body = bytes(self._frame)
        self._catch_up()
        self.board.send(encode_request(command, header.tag, header.argument, body))

    def _catch_up(self) -> None:
        self.board.run(1e9 * (time.perf_counter() - self._power_on_s) - self.board.now_ns)

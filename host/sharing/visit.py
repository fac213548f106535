"""One program's stay: its requests, answered as a board would, and what it has drawn and set."""

import math
import struct
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from cobs import cobs

from amaranth_ws2812.shared.protocol.crc import CRC_BYTES, with_crc
from amaranth_ws2812.shared.protocol.lanes import MAX_FRAME_BYTES
from amaranth_ws2812.shared.protocol.messages import (
    HEADER_BYTES,
    VERSION,
    Command,
    Feature,
    FrameFlag,
    Kind,
    Picture,
    Reply,
    Result,
    Settings,
)

from ..device.client import ClientCommand
from ..device.group import Member
from ..pixels import Pixels

#: Whoever draws again after this long has begun anew.
PAUSE_S = 1.0
LONGEST_PACKET = 64 * MAX_FRAME_BYTES
_SETTINGS = list(Settings.widths())
_MOST = Settings.maxima() | {"gamma": 5000, "red": 1000, "green": 1000, "blue": 1000}


class Visit:
    """No request reaches the board. `Guests` reads `lanes` and `settings`, and keeps the limits."""

    def __init__(self, member: Member, ceiling_steps: int, found: dict[str, int]) -> None:
        """`found` is what other programs have set, which this one keeps unless it changes it."""
        self.member, self._ceiling_steps = member, ceiling_steps
        #: By pin, a row for each of the lane's first LEDs.
        self.lanes: dict[int, Pixels] = {}
        #: The fields of `Settings` that it has changed. The timeout is the visit's own.
        self.settings: dict[str, int] = {}
        self.timeout_ms = 0
        self.began_at = self.heard_at = time.perf_counter()
        self.drawn_at = -math.inf
        #: How often the above have changed, and whether the program waits for the latest change.
        self.changes, self.waits = 0, False
        self._lengths = member.board.lengths
        self._covered = bytes([True] * len(self._lengths))
        self._pending = dict(found)
        self._held: Pixels | None = None
        self._partial, self._shown_tag = b"", 0

    @property
    def has_timed_out(self) -> bool:
        return 0 < self.timeout_ms < 1000 * (time.perf_counter() - self.heard_at)

    def withdraw(self) -> None:
        self.lanes, self._shown_tag = {}, 0

    def requests_in(self, data: bytes) -> Iterator[bytes]:
        *packets, partial = (self._partial + data).split(b"\0")
        self._partial = partial[-LONGEST_PACKET:]
        for packet in packets:
            try:
                message = cobs.decode(packet)
            except cobs.DecodeError:
                continue
            if (
                len(request := message[:-CRC_BYTES]) >= HEADER_BYTES
                and with_crc(request) == message
            ):
                yield request

    def answer(self, request: bytes) -> bytes:
        (command, tag, argument), body = request[:HEADER_BYTES], request[HEADER_BYTES:]
        board, self.waits, self.heard_at = self.member.board, False, time.perf_counter()
        replies: list[Reply] = []
        if (command, argument) == (Command.READ, Kind.INFO):
            replies = [replace(board.info, unpack_ratio=0, ceiling_steps=self._ceiling_steps)]
        elif (command, argument) == (Command.READ, Kind.SETTINGS):
            replies = [replace(board.settings, timeout_ms=self.timeout_ms)]
        result = Result.OK if replies else self._handle(command, tag, argument, body)
        status = replace(
            board.link.status,
            tag=tag,
            result=result,
            introduced=True,
            backlog=0,
            held=self._held is not None,
            busy=False,
            shown_tag=self._shown_tag,
            picture=Picture.HOST if self._shown_tag else Picture.DARK,
        )
        messages = (bytes((each.KIND, VERSION)) + each.pack() for each in (*replies, status))
        return b"".join(with_crc(message).hex().encode() + b"\n" for message in messages)

    def _handle(self, command: int, tag: int, argument: int, body: bytes) -> Result:
        pins = len(self._lengths)
        match command:
            case Command.READ if argument == Kind.STATUS:
                pass
            case Command.FRAME:
                return self._frame(tag, argument, body)
            case Command.SHOW if self._held is not None:
                self._draw(self._held, argument, waits=True)
            case Command.SET_LANES if len(body) == 2 * pins:
                lengths = struct.unpack(f"<{pins}H", body)
                if np.greater(lengths, self.member.board.lengths).any():
                    return Result.TOO_MANY_LEDS
                self._lengths, self._held = lengths, None
            case Command.SET if argument < len(_SETTINGS):
                return self._set(_SETTINGS[argument], int.from_bytes(body, "little"))
            case Command.SET_TABLE:  # the settings say what the tables hold
                pass
            case Command.REDRAW:
                self._commit(waits=True)
            case ClientCommand.COVER if len(body) == pins:
                self._covered = body
            case ClientCommand.LEAVE:
                self.withdraw()
                self.settings, self._pending = {}, {}
                self._commit(waits=True)
            case _:
                return Result.INVALID
        return Result.OK

    def _frame(self, tag: int, flags: int, body: bytes) -> Result:
        channels = 3 + (flags & FrameFlag.WHITE)
        if len(body) % channels or flags >= FrameFlag.PACKED:
            return Result.INVALID
        if len(body) > channels * sum(self._lengths):
            return Result.TOO_MANY_LEDS
        self._held = np.frombuffer(body, np.uint8).reshape(-1, channels)
        if not flags & FrameFlag.HOLD:
            self._draw(self._held, tag, waits=bool(flags & FrameFlag.QUEUE))
        return Result.OK

    def _set(self, name: str, value: int) -> Result:
        features = self.member.board.features
        needed = Feature.INTERPOLATION if name == "interpolate" and value else Feature.LIGHT
        if value > _MOST[name] or needed not in features:
            return Result.INVALID
        if name == "timeout_ms":
            self.timeout_ms = value
        else:
            self._pending[name] = value
        return Result.OK

    def _draw(self, frame: Pixels, tag: int, *, waits: bool) -> None:
        lanes = enumerate(np.split(frame, np.cumsum(self._lengths)[:-1]))
        self.lanes |= {pin: leds for pin, leds in lanes if self._covered[pin]}
        self._held, self._shown_tag = None, tag
        if self.heard_at - self.drawn_at > PAUSE_S:
            self.began_at = self.heard_at
        self.drawn_at = self.heard_at
        self._commit(waits=waits)

    def _commit(self, *, waits: bool) -> None:
        """As on a board, settings take effect with a frame or a redraw."""
        self.settings, self._pending = self.settings | self._pending, {}
        self.changes, self.waits = self.changes + 1, waits

"""Emulates a board for one client of a server, by answering its native protocol requests."""

import math
import struct
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from cobs import cobs

from amaranth_ws2812.shared.light import milliamps
from amaranth_ws2812.shared.protocol.crc import CRC_BYTES, with_crc
from amaranth_ws2812.shared.protocol.lanes import SDRAM_FRAME_BYTES
from amaranth_ws2812.shared.protocol.messages import (
    HEADER_BYTES,
    Command,
    Feature,
    FrameFlag,
    FrameOrigin,
    Reply,
    ReplyKind,
    Result,
    Settings,
)

from ..device.client import ClientCommand
from ..device.group import GroupMember
from ..device.servers import as_plain_lane
from ..limits import Limit
from ..pixels import Pixels

#: The `Limit.origin` of the limits that clients set.
CLIENT_LIMIT_ORIGIN = "a client"
MAX_PACKET_BYTES = 8 * SDRAM_FRAME_BYTES
_SETTING_NAMES = list(Settings.widths())
_SETTING_MAXIMA = Settings.maxima() | {"gamma": 5000, "red": 1000, "green": 1000, "blue": 1000}


@dataclass(frozen=True)
class ClientUpdate:
    """A snapshot of everything that a client has drawn and set so far."""

    #: Each lane's pixels by pin, counting across all boards. They may be fewer than the lane has.
    lanes: Mapping[int, Pixels]
    #: The fields of `Settings` that the client has set, except the limit and the timeout.
    settings: Mapping[str, int]
    #: A request for "no limit" is stored as an infinite limit.
    limits: frozenset[Limit]
    #: Whether the client was already drawing through an earlier server, which has since stopped.
    has_reconnected: bool
    #: Whether the client's reply is delayed until this update is on its way to the LEDs.
    waits: bool


class ClientSession:
    """Answers one client's requests as a board would, and turns them into `ClientUpdate`s.

    No request is forwarded to the board. The client sees the lanes as they were when it connected.
    On a lane with parts it sends pixels, to which the server applies the parts.

    Parameters
    ----------
    member
        The board that the client has connected to.
    board
        That board's index in its group.
    first_pin
        The number of that board's first pin, counting across all boards.
    base
        The server's own settings for the board.
    inherited, inherited_limits
        The settings and board limits that earlier clients have set. They override `base`, and this
        client may change them.
    ceilings
        The board limits of clients that are still running. The client is told that it cannot exceed
        these or the server's own limit.
    """

    def __init__(
        self,
        member: GroupMember,
        *,
        board: int,
        first_pin: int,
        base: Settings,
        inherited: Mapping[str, int],
        inherited_limits: Sequence[Limit],
        ceilings: Sequence[Limit],
    ) -> None:
        #: The timeout that the client has set, or 0 for none.
        self.timeout_ms = 0
        self._member, self._board, self._first_pin = member, board, first_pin
        self._base, self._server_lanes = base, [*map(as_plain_lane, member.board.lanes)]
        self._ceiling_steps = _lowest_limit(base.limit_steps, *map(self._limit_in_steps, ceilings))

        #: What the client has set. As on a board, it takes effect with a frame or a redraw.
        self._settings = dict(inherited)
        if inherited_limits:
            self._settings["limit_steps"] = _lowest_limit(
                *map(self._limit_in_steps, inherited_limits)
            )
        self._lane_limits_ma: Sequence[int] = ()
        self._lengths = tuple(lane.leds for lane in self._server_lanes)
        self._covered_pins = bytes([True] * len(self._lengths))
        self._has_reconnected = False

        self._lanes: dict[int, Pixels] = {}
        self._held_frame: Pixels | None = None
        self._shown_tag, self._last_request_at = 0, time.perf_counter()
        #: The update that the request being handled has produced, if any.
        self._update: ClientUpdate | None = None
        self._partial_packet = b""

    def split_requests(self, data: bytes) -> Iterator[bytes]:
        """Yield the complete requests in the received bytes, dropping any that are corrupted.

        An incomplete packet at the end is kept for the next call.
        """
        *packets, partial = (self._partial_packet + data).split(b"\0")
        self._partial_packet = partial[-MAX_PACKET_BYTES:]
        for packet in packets:
            try:
                message = cobs.decode(packet)
            except cobs.DecodeError:
                continue
            request = message[:-CRC_BYTES]
            if len(request) >= HEADER_BYTES and with_crc(request) == message:
                yield request

    def handle_request(self, request: bytes) -> tuple[bytes, ClientUpdate | None]:
        """Handle one request. Return the encoded reply, and an update if the LEDs must change."""
        (command, tag, argument), body = request[:HEADER_BYTES], request[HEADER_BYTES:]
        board, self._update = self._member.board, None
        self._check_timeout()
        replies: list[Reply] = []
        if (command, argument) == (Command.READ, ReplyKind.INFO):
            features = board.info.features & ~Feature.PARTS.value  # the part table is not shared
            info = replace(board.info, features=features, unpack_ratio=0)
            replies = [replace(info, ceiling_steps=self._ceiling_steps)]
        elif (command, argument) == (Command.READ, ReplyKind.SETTINGS):
            settings = replace(self._base, **self._settings, timeout_ms=self.timeout_ms)
            limit_steps = _lowest_limit(settings.limit_steps, self._ceiling_steps)
            replies = [replace(settings, limit_steps=limit_steps)]
        elif (command, argument) == (Command.READ, ReplyKind.SDRAM) and board.sdram_test:
            # Never sent unasked, as a card does: an older client can draw through a server.
            replies = [board.sdram_test]
        result = Result.OK if replies else self._handle_command(command, tag, argument, body)
        status = replace(
            board.link.status,
            tag=tag,
            result=result,
            introduced=True,
            backlog=0,
            held=self._held_frame is not None,
            busy=False,
            shown_tag=self._shown_tag,
            picture=FrameOrigin.HOST if self._shown_tag else FrameOrigin.DARK,
        )
        messages = (
            bytes((each.KIND, each.KIND.version)) + each.pack() for each in (*replies, status)
        )
        lines = b"".join(with_crc(message).hex().encode() + b"\n" for message in messages)
        return lines, self._update

    def _check_timeout(self) -> None:
        """Drop the client's frame if it was silent for longer than its timeout, as a board does.

        The client notices this from the reply, and sends the frame again.
        """
        before, self._last_request_at = self._last_request_at, time.perf_counter()
        if self._lanes and 0 < self.timeout_ms < 1000 * (self._last_request_at - before):
            self._lanes, self._shown_tag = {}, 0
            self._make_update(waits=False)

    def _handle_command(self, command: int, tag: int, argument: int, body: bytes) -> Result:
        """Execute any command except a read that has a reply of its own. Return its result code."""
        pins = len(self._lengths)
        match command:
            case Command.READ if argument == ReplyKind.STATUS:
                pass
            case Command.FRAME:
                return self._handle_frame(tag, argument, body)
            case Command.SHOW if self._held_frame is not None:
                self._draw(self._held_frame, argument, waits=True)
            case Command.SET_LANES if len(body) == 2 * pins:
                lengths = struct.unpack(f"<{pins}H", body)
                is_longer = np.greater(lengths, [lane.leds for lane in self._server_lanes]).any()
                if is_longer and not self._has_reconnected:
                    return Result.TOO_MANY_LEDS
                self._lengths, self._held_frame = lengths, None
            case Command.SET if argument < len(_SETTING_NAMES):
                return self._handle_set(_SETTING_NAMES[argument], int.from_bytes(body, "little"))
            case Command.SET_TABLE:  # the server derives the tables from the settings
                pass
            case Command.REDRAW:
                self._make_update(waits=True)
            case ClientCommand.COVER if len(body) == pins:
                self._covered_pins = body
            case ClientCommand.LEAVE:
                self._lanes, self._shown_tag, self._settings, self._lane_limits_ma = {}, 0, {}, ()
                self._make_update(waits=True)
            case ClientCommand.LIMIT_LANES if len(body) == 4 * pins:
                self._lane_limits_ma = struct.unpack(f"<{pins}I", body)
            case ClientCommand.RESUME:
                self._has_reconnected = True
            case _:
                return Result.INVALID
        return Result.OK

    def _handle_frame(self, tag: int, flags: int, body: bytes) -> Result:
        """Check a FRAME request, and draw it or, with the HOLD flag, keep it for a later SHOW."""
        channels = 4 if flags & FrameFlag.WHITE else 3
        has_unsupported_flags = flags >= FrameFlag.PACKED  # compressed, or not defined
        if len(body) % channels or has_unsupported_flags:
            return Result.INVALID
        if len(body) > channels * sum(self._lengths):
            return Result.TOO_MANY_LEDS
        self._held_frame = np.frombuffer(body, np.uint8).reshape(-1, channels)
        if not flags & FrameFlag.HOLD:
            self._draw(self._held_frame, tag, waits=bool(flags & FrameFlag.QUEUE))
        return Result.OK

    def _handle_set(self, name: str, value: int) -> Result:
        """Check a SET request, and store its value for the next frame or redraw."""
        needed = Feature.INTERPOLATION if name == "interpolate" and value else Feature.LIGHT
        if value > _SETTING_MAXIMA[name] or needed not in self._member.board.features:
            return Result.INVALID
        if name == "timeout_ms":
            self.timeout_ms = value
        elif name == "limit_steps" and self._has_reconnected and not self._lanes:
            # The client is only restoring its old limit, and must not raise one set since then.
            self._settings[name] = _lowest_limit(value, self._settings.get(name, 0))
        else:
            self._settings[name] = value
        return Result.OK

    def _draw(self, frame: Pixels, tag: int, *, waits: bool) -> None:
        """Split a frame among the lanes that the client covers, and make an update from it."""
        for pin, leds in enumerate(np.split(frame, np.cumsum(self._lengths)[:-1])):
            if self._covered_pins[pin]:
                self._lanes[self._first_pin + pin] = leds[:: self._server_lanes[pin].group]
        self._held_frame, self._shown_tag = None, tag
        self._make_update(waits=waits)

    def _make_update(self, *, waits: bool) -> None:
        """Store the client's pixels, settings and limits as the update for the current request."""
        settings = dict(self._settings)
        lane_limits = enumerate(self._lane_limits_ma, self._first_pin)
        limits = {Limit(ma, lane=pin, origin=CLIENT_LIMIT_ORIGIN) for pin, ma in lane_limits if ma}
        if (steps := settings.pop("limit_steps", None)) is not None:
            ma = milliamps(steps or math.inf, self._member.board.die_ma)
            limits.add(Limit(ma, board=self._board, origin=CLIENT_LIMIT_ORIGIN))
        lanes = dict(self._lanes)
        self._update = ClientUpdate(
            lanes, settings, frozenset(limits), self._has_reconnected, waits
        )

    def _limit_in_steps(self, limit: Limit) -> int:
        """Convert a limit from mA back to current steps, where 0 means no limit."""
        steps = limit.milliamps / milliamps(1, self._member.board.die_ma)
        return 0 if steps == math.inf else round(steps)


def _lowest_limit(*steps: int) -> int:
    """Return the lowest of these limits, where 0 means no limit."""
    return min(filter(None, steps), default=0)

"""Connects to a board through the server (`ws2812 web` or `bridge`) that has it open.

The server speaks the board's native protocol on a Unix socket, with a few extra requests.
"""

import enum
import math
import select
import struct
from dataclasses import replace
from typing import Any, Self, cast

import serial

from amaranth_ws2812.shared.installation import BoardConfig
from amaranth_ws2812.shared.lane import Lane, common_order
from amaranth_ws2812.shared.light import lowest_limit
from amaranth_ws2812.shared.part import Part
from amaranth_ws2812.shared.protocol.messages import Command, FrameFlag, Result
from amaranth_ws2812.shared.support.errors import warn

from ..errors import Disconnected, Error
from .connection import BoardConnection
from .link import BLOCK_BYTES, Link
from .pixel_remapper import PixelRemapper
from .servers import SHARED_SCHEME, Endpoint, as_plain_lane, connect, endpoint_at
from .target_state import TargetState
from .wiring import LaneRules, Wiring


class ClientCommand(enum.IntEnum):
    """The requests that a server accepts in addition to the native protocol's."""

    #: One byte for each lane: whether later frames draw on that lane. By default they draw on all.
    COVER = 0xF0
    #: Withdraw this client's pixels and settings.
    LEAVE = 0xF1
    #: A 32-bit limit in mA for each lane, or 0 for none. It takes effect with the next frame.
    LIMIT_LANES = 0xF2
    #: This client is reconnecting. Its frames do not switch the LEDs on, and the server truncates
    #: any of its lanes that are now too long.
    RESUME = 0xF3


class EndpointPort(serial.SerialBase):
    """A pyserial port that is backed by a server's Unix socket."""

    def __init__(self, endpoint: Endpoint) -> None:
        super().__init__()
        self.endpoint = endpoint
        self.is_model, self.board_name = endpoint.model, endpoint.board_name
        self.name = SHARED_SCHEME + endpoint.port
        self._socket, self._received = connect(endpoint.socket), bytearray()

    def close(self) -> None:
        if hasattr(self, "_socket"):
            self._socket.close()

    @property
    def in_waiting(self) -> int:
        self._receive(0)
        return len(self._received)

    def read(self, size: int = 1) -> bytes:
        self._receive(self.timeout)
        data = bytes(self._received[:size])
        del self._received[:size]
        return data

    def write(self, data: Any) -> int:
        self._socket.sendall(data)
        return len(data)

    def reset_input_buffer(self) -> None:
        """Do nothing, since a server sends nothing before the first request."""

    def _receive(self, seconds: float | None) -> None:
        """If the input buffer is empty, wait up to `seconds` for data from the socket.

        Raises OSError if the server has closed the connection.
        """
        if not self._received and select.select([self._socket], [], [], seconds)[0]:
            self._received += self._socket.recv(BLOCK_BYTES)
            if not self._received:
                raise OSError(f"{self.endpoint.server} has stopped")


class ClientRules(LaneRules):
    """The lane rules for a client, which cannot change the server's lanes.

    A client may use shorter lanes than the server's, and then draws on the start of each.

    The server applies its lanes' parts. A client's own parts are used only where it has none.
    """

    def __init__(self, link: Link) -> None:
        self._link, self._info, self.built_strips = link, link.info, ()
        #: Cleared if the server refuses LIMIT_LANES, as release 0.3 does.
        self.has_lane_limits = True
        #: Set during a reconnect, if the server has accepted RESUME.
        self.is_resuming = False
        self._endpoint = cast(EndpointPort, link.port).endpoint
        self._server_lanes = self._endpoint.read_lanes()

    def read(self) -> Wiring:
        """Return the lanes that the server has published, at full brightness."""
        self._link.virtual = self._endpoint.virtual
        self._link.request(Command.READ)
        lanes = tuple(map(_as_client_sees, self._server_lanes))
        return self._with_lanes(Wiring((), self._endpoint.sized, (), common_order(lanes)), lanes)

    def fit(self, old: Wiring, config: BoardConfig) -> Wiring:
        """Return the wiring for the requested lanes, restricted to the server's lanes."""
        lanes = tuple(
            lane if lane == old.lanes[pin] else self._fit_to_server_lane(pin, lane)
            for pin, lane in enumerate(config.lanes)
        )
        return self._with_lanes(replace(old, sized=config.sized or old.sized), lanes)

    def _with_lanes(self, wiring: Wiring, lanes: tuple[Lane, ...]) -> Wiring:
        """Return the wiring with these lanes, undoing the parts that the server applies."""
        pins = [
            pin for pin, lane in enumerate(lanes) if lane.parts and self._server_lanes[pin].parts
        ]
        if not pins:
            return replace(wiring, lanes=lanes, lengths=tuple(x.leds for x in lanes), remapper=None)
        # The client's own brightness stays in the pixels.
        undone = [replace(lane, brightness=1.0) for lane in lanes]
        remapper = PixelRemapper(undone, pins, len(wiring.order))
        return replace(wiring, lanes=lanes, lengths=remapper.lengths, remapper=remapper)

    def wired_leds(self, wiring: Wiring) -> int:
        """Count the LEDs that draw idle current, up to the length of each of the server's lanes."""
        pairs = zip(wiring.lanes, self._server_lanes, strict=True)
        return sum(min(lane.wired_leds, server_lane.wired_leds) for lane, server_lane in pairs)

    def lane_limits_to_send(self, wiring: Wiring) -> tuple[int, ...]:
        """Return each lane's limit in mA for LIMIT_LANES, or 0 where it equals the server's."""
        return tuple(
            math.floor(lane.max_current) if lane.max_current != server_lane.max_current else 0
            for lane, server_lane in zip(wiring.lanes, self._server_lanes, strict=True)
        )

    def _fit_to_server_lane(self, pin: int, lane: Lane) -> Lane:
        """Adapt a requested lane to the server's lane on that pin, and warn of ignored options.

        Raises `Error` if the lane is longer or has a lower limit than the server's, unless
        `is_resuming` is set.
        """
        server_lane, server = self._server_lanes[pin], self._endpoint.server
        if self.is_resuming:
            if lane.leds > server_lane.leds:
                warn(
                    f"{server} now has {server_lane.leds} LEDs on lane {pin}; the rest are cut off"
                )
            limit_ma = lowest_limit(lane.max_current, server_lane.max_current)
            # The program's surface keeps its parts, so those are the ones to undo.
            resumed = self._client_lane(server_lane, lane)
            return replace(resumed, leds=lane.leds, parts=lane.parts, max_current=limit_ma)
        has_other_parts = _applied_parts(lane) != _applied_parts(server_lane)
        if server_lane.parts and lane.leds not in (server_lane.leds, server_lane.pixels):
            server_lane = as_plain_lane(server_lane)  # only its first pixels
        elif server_lane.parts:
            lane = replace(lane, leds=server_lane.leds)
        if lane.leds > server_lane.leds:
            raise Error(
                f"{server} has {server_lane.leds} LEDs on lane {pin}, not {lane.leds}; "
                "start it again with these lanes"
            )
        if lane.max_current and round(lane.max_current) < (server_lane.max_current or float("inf")):
            raise Error(
                f"only {server} can give lane {pin} a limit; use --max-current to limit the board"
            )
        if 0 < lane.leds < server_lane.leds and self._endpoint.sized:
            warn(
                f"{server} keeps {server_lane.leds} LEDs on lane {pin}; "
                f"this program draws on the first {lane.leds}"
            )
        keys = ("chip", "order", "null", "reverse", *lane.host_settings.keys() - {"brightness"})
        ignored = [key for key in keys if getattr(lane, key) != getattr(server_lane, key)]
        if round(lane.max_current) != server_lane.max_current:
            ignored.append("limit")
        client_lane = self._client_lane(server_lane, lane)
        if lane.parts and not self._server_lanes[pin].parts and _can_have_parts(server_lane, lane):
            client_lane = replace(client_lane, parts=lane.parts)  # only this program applies them
        elif lane.parts and has_other_parts:
            ignored.append("parts")
        if lane.leds and ignored:
            warn(f"{server} keeps its own {' and '.join(ignored)} for lane {pin}")
        return client_lane

    @staticmethod
    def _client_lane(server_lane: Lane, lane: Lane) -> Lane:
        """Return the server's lane with the client's length, name, layout and brightness."""
        # The server applies its own lane brightness as well, so divide that out.
        is_dimmer = lane.brightness < server_lane.brightness
        level = lane.brightness / server_lane.brightness if is_dimmer else 1.0
        return replace(
            _as_client_sees(server_lane),
            leds=lane.leds,
            name=lane.name,
            layout_options=lane.layout_options,
            brightness=level,
        )


def _as_client_sees(server_lane: Lane) -> Lane:
    """Return a server's lane at full brightness. Its parts, if any, take that brightness over."""
    parts = server_lane.effective_parts if server_lane.parts else ()
    return replace(server_lane, brightness=1.0, parts=parts)


def _applied_parts(lane: Lane) -> list[Part]:
    """Return a lane's parts for comparison: without their names and the lane's brightness."""
    return [replace(part, name="") for part in replace(lane, brightness=1.0).effective_parts]


def _can_have_parts(server_lane: Lane, lane: Lane) -> bool:
    """Return whether a client can apply a lane's parts, on a server that has none there."""
    return server_lane.group == 1 and server_lane.channels == lane.channels


class ClientBoard(BoardConnection):
    """A connection to a board through the server that has it open."""

    RULES = ClientRules
    _rules: ClientRules

    def __init__(self, link: Link) -> None:
        self.endpoint = cast(EndpointPort, link.port).endpoint
        #: For each lane, whether this client draws on it. The server keeps drawing the others.
        self.covered = self._sent_covered = bytes([True] * link.info.lanes)
        self._sent_limits, self._has_set_limit = (0,) * link.info.lanes, False
        super().__init__(link)

    @classmethod
    def open(cls, port: str | None = None, baud: int | None = None) -> Self:
        """Connect to the server that has the board on `port`, or raise `Disconnected`."""
        try:
            if endpoint := endpoint_at(port or ""):
                return cls(Link(cast(serial.Serial, EndpointPort(endpoint))))
        except OSError:
            pass
        except Disconnected:
            raise Disconnected(
                f"{endpoint and endpoint.server} has the board, but does not answer"
            ) from None
        raise Disconnected(f"no server of yours has {port} open; start `ws2812 web` or `bridge`")

    def plan(self, config: BoardConfig, *, keep_picture: bool = False) -> TargetState:
        """Return the target state for a configuration, with brightness capped at the server's."""
        settings, endpoint = config.settings, self.endpoint
        if settings.brightness > endpoint.brightness:
            warn(f"{endpoint.server} enforces its own brightness, which is lower")
            settings = replace(settings, brightness=endpoint.brightness)
        return super().plan(replace(config, settings=settings), keep_picture=keep_picture)

    def inherit_target(self, lost: BoardConnection) -> None:
        """Tell the server that this is a reconnect, and adopt the target state of `lost`."""
        self._rules.is_resuming = (
            self.link.request(cast(Command, ClientCommand.RESUME)) == Result.OK
        )
        super().inherit_target(lost)
        self._rules.is_resuming = False
        self.covered = cast(ClientBoard, lost).covered

    def converge(self, mode: FrameFlag = FrameFlag.QUEUE, *, redraw: bool = False) -> None:
        """Send any change in the covered lanes and their limits, and then converge as usual."""
        if self.covered != self._sent_covered:
            self.link.request_or_raise(cast(Command, ClientCommand.COVER), 0, self.covered)
            self._sent_covered = self.covered
        if self.target.wiring is not self._actual.wiring:
            self._send_lane_limits()
        has_board_limit = any(limit.lane is None for limit in self.target.source_limits)
        if has_board_limit and not self._has_set_limit:
            # Force the source limit to be sent. The limit that was read may be lower, but it may
            # belong to another client, and would then be lifted when that client leaves.
            self._actual = replace(
                self._actual, settings=replace(self._actual.settings, limit_steps=0)
            )
            self._has_set_limit = True
        super().converge(mode, redraw=redraw)

    def leave(self) -> None:
        """Withdraw this client's pixels and settings, so that the server's picture returns."""
        self.link.request_or_raise(cast(Command, ClientCommand.LEAVE))

    def read_player(self) -> None:
        """Return None, since no stored show plays while a server has the board."""

    def _send_lane_limits(self) -> None:
        """Send the lane limits if they have changed.

        If the server does not support them, change the target to apply them to the whole board.
        """
        limits = self._rules.lane_limits_to_send(self.target.wiring)
        if limits == self._sent_limits:
            return
        body = struct.pack(f"<{len(limits)}I", *limits)
        if self.link.request(cast(Command, ClientCommand.LIMIT_LANES), 0, body) == Result.OK:
            self._sent_limits = limits
            return
        self._rules.has_lane_limits = False
        self.target = state = self._with_source_limits(
            self._target_without_source_limits(), self.target.source_limits
        )
        if state.host_dimmed_limits and state.frame is not None and state.frame.size:
            self.target = state.with_frame(state.frame)

    def _warn_of_ceiling(self, ceiling_ma: float) -> None:
        warn(f"{self.endpoint.server} enforces its limit of {ceiling_ma:.0f} mA")

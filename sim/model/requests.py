"""The model's request handlers and replies, as specified in docs/protocol.md."""

import struct
from collections import Counter
from dataclasses import replace

import lz4.block
import numpy as np

from amaranth_ws2812.shared.protocol import messages
from amaranth_ws2812.shared.protocol.lanes import CHANNELS, NO_ALLOWANCE, ORDER_CODES
from amaranth_ws2812.shared.protocol.messages import (
    STRIP_BYTES,
    TABLE_ENTRIES,
    Command,
    Feature,
    FrameFlag,
    FrameOrigin,
    ReplyKind,
    Result,
    Settings,
    StripFields,
    unpack_strips,
)

from .build import ModelBuild, StoredLanes, has_white
from .output import CompleteFrame, OutputModel

#: The feature that a command or a reply requires. Those not listed require none.
_NEEDS: dict[int, Feature] = {
    **dict.fromkeys((Command.SET, Command.SET_TABLE, Command.REDRAW), Feature.LIGHT),
    Command.SET_STRIPS: Feature.STRIPS,
    ReplyKind.SETTINGS: Feature.LIGHT,
    **dict.fromkeys((ReplyKind.STRIPS, ReplyKind.BUILT_STRIPS), Feature.STRIPS),
    **dict.fromkeys((Command.PLAY, Command.STOP, Command.PEEK, ReplyKind.PLAYER), Feature.PLAYER),
    **dict.fromkeys(
        (Command.SET_NETWORK, Command.FIND, ReplyKind.NETWORK), Feature.NETWORK_SETTINGS
    ),
    **dict.fromkeys(
        (Command.SAVE_BLOCK, Command.COMMIT, Command.FETCH_BLOCK, Command.FORGET), Feature.SAVING
    ),
    ReplyKind.STORAGE: Feature.SAVING,
    **dict.fromkeys(
        (Command.SET_PARTS, Command.USE_PARTS, Command.FETCH_PARTS, ReplyKind.PARTS), Feature.PARTS
    ),
    ReplyKind.SDRAM: Feature.SDRAM,
}


class RequestHandler:
    """Executes the native protocol's requests on the model, and builds the replies.

    Call `begin` when a packet's header arrives, and `end` if the whole packet proves valid. `end`
    finds each command's handler by name: `_set_lanes` for SET_LANES, and so on.
    """

    def __init__(self, build: ModelBuild, output: OutputModel, *, virtual: bool) -> None:
        self._build, self._output, self._virtual = build, output, virtual
        self.counts: Counter[str] = Counter()
        #: The replies that have been requested and not yet sent.
        self.due: set[ReplyKind] = set()
        #: A held frame waits for SHOW. A queued frame waits until no other frame is waiting.
        self.held: CompleteFrame | None = None
        self.queued: CompleteFrame | None = None
        self._lanes, self._introduced = build.lanes, False
        self._tag, self._result = 0, Result.OK
        self._has_room_for_table = True

    def begin(self, command: int) -> None:
        """Handle the arrival of a request's header, before its CRC is known.

        A FRAME needs the buffer that a held or queued frame occupies, so it drops the held frame
        and releases the queued one.
        """
        self._has_room_for_table = not self._output.table_pending
        if command == Command.FRAME:
            self.counts["replaced"] += self.held is not None
            self.held = None
            self.release_queued()

    def release_queued(self) -> None:
        """Make the queued frame, if there is one, the next to be shown."""
        if self.queued:
            self._put_next(self.queued)
            self.queued = None

    def end(self, command: int, tag: int, argument: int, body: bytes, now: float) -> None:
        """Execute a valid request, record its result, and make a STATUS reply due."""
        self._tag, self._now, self._result = tag, now, Result.UNKNOWN_COMMAND
        # LARGE_FRAME exists only in datagrams. The model takes a FRAME of any size instead.
        if self._supports(Command, command) and command != Command.LARGE_FRAME:
            handle = getattr(self, f"_{Command(command).name.lower()}")
            self._result = handle(argument, body)
        self.due.add(ReplyKind.STATUS)

    def reply(self, kind: ReplyKind, now: float) -> bytes:
        """Return the encoded body of a reply of the given kind."""
        lanes = self._lanes
        match kind:
            case ReplyKind.STATUS:
                return self._status(now).pack()
            case ReplyKind.INFO:
                return self._build.info.pack()
            case ReplyKind.LANES:
                lengths = struct.pack(f"<{len(lanes.stored)}H", *(s.leds for s in lanes.stored))
                return messages.LanesReply(lanes.order, lanes.sized, self._virtual).pack() + lengths
            case ReplyKind.SETTINGS:
                return self._output.settings.pack()
            case ReplyKind.STRIPS:
                return messages.StripsReply(lanes.uniform).pack() + _encode_strips(lanes)
            case ReplyKind.SDRAM:
                return self._build.sdram_test.pack()
            case _:
                return _encode_strips(self._build.lanes)

    def _status(self, now: float) -> messages.StatusReply:
        """Return the contents of a STATUS reply at the time `now`."""
        output = self._output
        picture = FrameOrigin.HOST if output.shown else FrameOrigin.DARK
        return messages.StatusReply(
            tag=self._tag,
            result=self._result,
            introduced=self._introduced,
            backlog=(output.waiting is not None) + (self.queued is not None),
            held=self.held is not None,
            busy=output.is_busy(now),
            shown=output.frames_begun & 0xFFFF,
            replaced=self.counts["replaced"] & 0xFFFF,
            damaged=self.counts["damaged"] & 0xFFFF,
            shown_tag=output.shown_tag * self._build.reports_shown_tag,
            load_steps=output.load_steps * self._build.has(Feature.LIGHT),
            picture=picture if self._build.reports_picture else FrameOrigin.UNKNOWN,
        )

    def _supports(self, names: type[Command] | type[ReplyKind], number: int) -> bool:
        """Return True if `number` is a command, or a kind of reply, that this build supports."""
        needed = _NEEDS.get(names(number)) if number in list(names) else None
        return number in list(names) and (needed is None or self._build.has(needed))

    def _read(self, kind: int, _: bytes) -> Result:
        """Handle READ: make a reply of the requested kind due."""
        if not self._supports(ReplyKind, kind):
            return Result.INVALID
        self.due.add(ReplyKind(kind))
        if kind == ReplyKind.LANES:
            self._introduced = True
            if self._build.has(Feature.SDRAM):
                self.due.add(ReplyKind.SDRAM)
        return Result.OK

    def _frame(self, flags: int, body: bytes) -> Result:
        """Handle FRAME: validate the pixels, then hold, queue or show them as `flags` specify."""
        has_compression, channels = (
            self._build.has(Feature.COMPRESSION),
            3 + (flags & FrameFlag.WHITE),
        )
        if flags & FrameFlag.GUARD and not self._introduced:
            return Result.RESTARTED
        codes = self._decompress(body) if flags & FrameFlag.PACKED and has_compression else body
        if isinstance(codes, Result):
            self.counts["replaced"] += codes == Result.OVERRUN
            return codes
        if len(codes) > self._build.info.pool_bytes or len(codes) // channels > self._lanes.leds:
            return Result.TOO_MANY_LEDS
        supported_flags = sum(FrameFlag) - (0 if has_compression else FrameFlag.PACKED)
        if len(codes) % channels or flags > supported_flags:
            return Result.INVALID
        frame = CompleteFrame(np.frombuffer(codes, np.uint8).reshape(-1, channels), self._tag)
        if self._build.sdram_test.wrong_bits:
            self.counts["replaced"] += 1
        elif flags & FrameFlag.HOLD:
            self.held = frame
        elif flags & FrameFlag.QUEUE and self._output.waiting:
            self.queued = frame
        else:
            self._put_next(frame)
        return Result.OK

    def _decompress(self, body: bytes) -> bytes | Result:
        """Decompress a FRAME's LZ4 body. Return the bytes, or the `Result` that rejects it.

        The gateware often accepts less padding than the protocol requires. The model never does.
        """
        info, end = self._build.info, 2 + int.from_bytes(body[:2], "little")
        if len(body) < end:
            return Result.OVERRUN
        try:
            codes = lz4.block.decompress(body[2:end], uncompressed_size=info.pool_bytes)
        except lz4.block.LZ4BlockError:
            return Result.INVALID
        return codes if len(body) - end > len(codes) // info.unpack_ratio else Result.OVERRUN

    def _show(self, tag: int, _: bytes) -> Result:
        """Handle SHOW: make the held frame the next to be shown, if its tag matches."""
        if self.held is None or self.held.tag != tag:
            return Result.NOT_HELD
        self._put_next(self.held)
        self.held = None
        return Result.OK

    def _put_next(self, frame: CompleteFrame) -> None:
        """Make `frame` the next to be shown, replacing any frame that is still waiting."""
        self.counts["replaced"] += self._output.waiting is not None
        self._output.waiting = frame

    def _set_lanes(self, order: int, body: bytes) -> Result:
        """Handle SET_LANES: set each lane's length, and one colour order for all lanes."""
        old = self._lanes.stored
        if len(body) != 2 * len(old):
            return Result.INVALID
        lengths = struct.unpack(f"<{len(old)}H", body)
        strips = (replace(strip, leds=leds) for strip, leds in zip(old, lengths, strict=True))
        return self._change_lanes(StoredLanes(tuple(strips), order, sized=True, uniform=True))

    def _set_strips(self, order: int, body: bytes) -> Result:
        """Handle SET_STRIPS: replace every lane's strip, unless one exceeds a built-in limit."""
        built = self._build.lanes.stored
        if len(body) != STRIP_BYTES * len(built):
            return Result.INVALID
        strips = unpack_strips(body, len(built))
        if not all(map(self._is_allowed, strips, built)):
            return Result.INVALID
        return self._change_lanes(StoredLanes(strips, order, self._lanes.sized))

    def _is_allowed(self, strip: StripFields, built: StripFields) -> bool:
        """Return True if replacing the `built` strip by `strip` bypasses no built-in limit."""
        build = self._build
        has_ceiling = build.info.ceiling_steps or any(
            each.allowance != NO_ALLOWANCE for each in build.lanes.stored
        )
        may_be_wide = built.wide if has_ceiling else build.has(Feature.WIDE_CHIPS)
        least_weight = built.weight if build.info.ceiling_steps else 0
        return (
            strip.allowance <= built.allowance
            and strip.weight >= least_weight
            and strip.wide <= may_be_wide
        )

    def _change_lanes(self, lanes: StoredLanes) -> Result:
        """Validate and adopt a new lane table, dropping all frames that are not yet shown."""
        if lanes.order not in ORDER_CODES.values():
            return Result.INVALID
        if lanes.leds > self._build.info.pool_bytes // (3 + has_white(lanes.order)):
            return Result.TOO_MANY_LEDS
        dropped = (self._output.waiting, self.queued, self.held)
        self.counts["replaced"] += sum(frame is not None for frame in dropped)
        self._output.waiting = self.queued = self.held = None
        self._lanes = self._output.new_lanes = lanes
        return Result.OK

    def _set(self, position: int, body: bytes) -> Result:
        """Handle SET: validate and store one setting. A current limit is capped at the ceiling."""
        maxima = Settings.maxima() | {"interpolate": self._build.has(Feature.INTERPOLATION)}
        if position >= len(maxima) or len(body) != 4:
            return Result.INVALID
        name, value = list(maxima)[position], int.from_bytes(body, "little")
        if value > maxima[name]:
            return Result.INVALID
        if name == "limit_steps":
            ceiling, self._output.has_new_limit = self._build.info.ceiling_steps, True
            value = min(value or ceiling, ceiling or value)  # for both, 0 means unlimited
        self._output.settings = replace(self._output.settings, **{name: value})
        return Result.OK

    def _set_table(self, channel: int, body: bytes) -> Result:
        """Handle SET_TABLE: replace one channel's gamma table."""
        if len(body) != 2 * TABLE_ENTRIES or channel >= len(CHANNELS):
            return Result.INVALID
        if not self._has_room_for_table:
            return Result.BUSY
        self._output.set_table(channel, np.frombuffer(body, "<u2"), self._now)
        return Result.OK

    def _redraw(self, *_: object) -> Result:
        """Handle REDRAW: send the current frame again, with the latest settings."""
        self._output.wants_redraw = True
        return Result.OK


def _encode_strips(lanes: StoredLanes) -> bytes:
    """Encode the strips of a lane table for a reply."""
    return b"".join(strip.pack() for strip in lanes.stored)

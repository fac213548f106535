"""A clockless model of the frame loader, which follows docs/protocol.md one event at a time."""

from collections import Counter
from dataclasses import dataclass, field

from amaranth_ws2812.shared.protocol.messages import Command, FrameFlag, Result


@dataclass
class Frame:
    """The contents of the buffer that is being filled, and which source owns it."""

    source: str | None
    white: bool = False
    compressed: bool = False
    tag: int = 0
    data: bytearray = field(default_factory=bytearray)
    decoder_status: tuple = ()


class LoaderModel:
    """Predicts the loader's results and counts, and which frames are held, queued and waiting.

    Each public method is one event at the loader's ports.
    """

    def __init__(self, frame_buffer_bytes, decompresses):
        self._frame_buffer_bytes, self._decompresses = frame_buffer_bytes, decompresses
        self._filling, self._request = Frame(None), (None, 0)
        self._leds, self._introduced = 0, False
        self.held = self.queued = self.waiting = None
        self.counts = Counter()

    def begin_request(self, command, tag, argument, inside_foreign_frame):
        self._request = command, argument
        if command == Command.FRAME and not inside_foreign_frame:
            compressed = self._decompresses and bool(argument & FrameFlag.PACKED)
            self._begin(Frame("request", bool(argument & FrameFlag.WHITE), compressed, tag))
        elif self._filling.source == "request":
            self._filling = Frame(None)

    def begin_foreign(self, white):
        self._begin(Frame("foreign", white))

    def begin_stored(self, white):
        self._begin(Frame("stored", white, compressed=True))

    def write(self, source, byte):
        """Deliver one byte from `source`. It is stored only if that source owns the buffer."""
        frame = self._filling
        if source == frame.source:
            self.counts["live"] += 1
            self.counts["for the decompressor"] += source == "request"
        if source == ("decompressor" if frame.compressed else frame.source):
            frame.data.append(byte)

    def finish_decompressing(self, *outputs):
        """Record which of the decompressor's outputs are high: "done", "failed" or "overrun"."""
        self._filling.decoder_status = outputs

    def end_request(self):
        (command, flags), result = self._request, self.result
        self.counts["replaced"] += result == Result.OVERRUN
        if result != Result.OK:
            return
        self.counts["arrived"] += 1
        if command == Command.SHOW:
            self._commit(self.held)
            self.held = None
        elif flags & FrameFlag.HOLD:
            self.held = self._snapshot()
        elif flags & FrameFlag.QUEUE and self.waiting:
            self.queued = self._snapshot()
        else:
            self._commit(self._snapshot())

    def end_foreign(self):
        if self._filling.source == "foreign":
            self.counts["arrived"] += 1
            self._commit(self._snapshot())

    def show_stored(self):
        if self.has_stored_frame:
            self._commit(self._snapshot())

    def take(self):
        """Let the output take the waiting frame. A queued frame then takes its place."""
        self.waiting, self.queued = self.queued, None

    def change_lanes(self, leds):
        self.counts["replaced"] += sum(map(bool, (self.held, self.queued, self.waiting)))
        self._leds, self.held, self.queued, self.waiting = leds, None, None, None

    def introduce(self, introduced):
        """Set whether a host has read LANES since power-on."""
        self._introduced = introduced

    @property
    def backlog(self):
        """The number of frames that are waiting or queued."""
        return bool(self.waiting) + bool(self.queued)

    @property
    def has_stored_frame(self):
        """Whether the buffer holds a stored show's frame that was decompressed without error."""
        return self._filling.source == "stored" and self._filling.decoder_status == ("done",)

    @property
    def result(self):
        """The result that the current request would have if it ended now."""
        (command, argument), frame = self._request, self._filling
        if command == Command.SHOW:
            return Result.OK if self.held and self.held["tag"] == argument else Result.NOT_HELD
        if command != Command.FRAME:
            return Result.UNKNOWN_COMMAND
        if frame.source != "request":
            return Result.BUSY
        if argument & FrameFlag.GUARD and not self._introduced:
            return Result.RESTARTED
        pixels, rest = divmod(len(frame.data), 3 + frame.white)
        if pixels > self._leds or len(frame.data) > self._frame_buffer_bytes:
            return Result.TOO_MANY_LEDS
        if frame.compressed and frame.decoder_status not in (("done",), ("failed",)):
            return Result.OVERRUN
        is_unknown = argument >= (32 if self._decompresses else 16)
        if rest or is_unknown or (frame.compressed and "failed" in frame.decoder_status):
            return Result.INVALID
        return Result.OK

    def _begin(self, frame):
        """Give the buffer to `frame`. This drops a held frame, and commits a queued one."""
        self.counts["replaced"] += bool(self.held)
        self.counts["live"] += frame.source != "stored"
        if self.queued:
            self._commit(self.queued)
        self._filling, self.held, self.queued = frame, None, None

    def _commit(self, frame):
        """Make `frame` the waiting frame, and count any that it replaces."""
        self.counts["replaced"] += bool(self.waiting)
        self.waiting = frame

    def _snapshot(self):
        """Return the buffer's frame as the store would hold it: only whole pixels that fit."""
        frame, size = self._filling, 3 + self._filling.white
        kept = frame.data[: self._frame_buffer_bytes]
        return {
            "data": bytes(kept[: len(kept) // size * size]),
            "white": frame.white,
            "tag": frame.tag,
            "from_host": frame.source == "request",
        }

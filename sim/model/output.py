"""The model of the output stage: chooses what to send to the LEDs next, and times the scan."""

import enum
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from amaranth_ws2812.shared.protocol.levels import level_tables
from amaranth_ws2812.shared.protocol.messages import Feature

from ..wires.pulses import Frame
from .build import ModelBuild, StoredLanes
from .light import FULL_SHARE, LightModel, LimitedFrame

LONGEST_BLEND_NS = 1e9
#: The approximate delay from choosing a frame to its first bit, for each of the build's lanes.
PLANNING_NS_PER_LANE = 2_000


@dataclass(frozen=True, eq=False)
class CompleteFrame:
    """A frame that has been fully received and checked, with its request's tag."""

    pixels: NDArray[np.uint8]
    tag: int


_BLACK = CompleteFrame(np.zeros((0, 3), np.uint8), 0)


class ScanReason(enum.Enum):
    """Why a frame is sent to the LEDs: it is new, a host asked for it again, or it is refreshed."""

    NEW_FRAME = enum.auto()
    #: The same frame with new settings, or a black frame.
    REDRAW = enum.auto()
    #: The same frame again, for dithering or blending.
    REFRESH = enum.auto()


class OutputModel:
    """Chooses the next scan, computes its bytes and timing, and passes them to `on_frame`.

    The rest of the model sets `settings`, `waiting`, `new_lanes`, `wants_redraw`, `timed_out` and
    `has_new_limit`. `step` acts on them once the time `free_at` is reached.

    LEDs keep their colour until they receive another. A scan therefore covers the longer of this
    frame and the previous one, and the old lanes are sent black before the lanes change.
    """

    def __init__(self, build: ModelBuild, on_frame: Callable[[int, Frame], None]) -> None:
        self._build, self._on_frame = build, on_frame
        self.settings, self.tables = build.settings, np.array(level_tables(build.settings))
        self.waiting: CompleteFrame | None = None
        self.new_lanes: StoredLanes | None = None
        self.wants_redraw = self.timed_out = self.has_new_limit = False

        self.lanes = build.lanes
        #: None while the LEDs are dark and there is no current frame.
        self.shown: CompleteFrame | None = None
        self.frames_begun = self.shown_tag = self.load_steps = 0
        #: True if a new gamma table has arrived, and a scan is still using the old one.
        self.table_pending = False
        self.planning_ns: float = PLANNING_NS_PER_LANE * build.info.lanes * build.has(Feature.LIGHT)
        #: When `step` can next act, and when the LEDs latch the last scan that changed the picture.
        self.free_at = self.latched_at = 0.0

        self._reset_ns = self._wire_free_at = 1000.0 * build.info.reset_us
        self._reach: int | None = None  # how many LEDs may be lit; None means all of them
        self._has_new_tables, self._scans, self._frame_at = False, 0, 0.0
        self._earlier: CompleteFrame | None = None
        self._planning: ScanReason | None = None
        self._sending: list[tuple[int, Frame]] = []
        self._prepare(ScanReason.REDRAW, 0)
        self._scan(0, changes_picture=True)

    def is_busy(self, now: float) -> bool:
        """Return True if a change is pending, or has not yet been latched by the LEDs."""
        is_blending = self._blend is not None and not self._has_new_tables
        is_settling = self.shown is not None and (self.wants_redraw or is_blending)
        is_due = self.waiting or self.new_lanes or self.table_pending or is_settling
        return (
            bool(is_due)
            or self._planning in (ScanReason.NEW_FRAME, ScanReason.REDRAW)
            or now < self.latched_at
        )

    def set_table(self, channel: int, levels: NDArray[np.uint16], now: float) -> None:
        """Replace one channel's gamma table.

        Refreshing stops until the next frame or REDRAW, so that all new tables take effect
        together.
        """
        self.tables = self.tables.copy()
        self.tables[channel], self._has_new_tables = levels, True
        self.table_pending = self.shown is not None and now < self.free_at

    def step(self, now: float) -> bool:
        """Deliver the finished scan, and plan or start the next. Return True if one started.

        A scan with no bytes ends at once, so the caller should step again.
        """
        if not self._planning:
            for lane, frame in self._sending:
                self._on_frame(lane, frame)
            self._sending, self.table_pending = [], False
            self._planning = self._choose()
            if self._planning:
                self.free_at = now + self.planning_ns
        if self._planning and now >= self.free_at:
            reason, self._planning = self._planning, None
            if reason == ScanReason.REFRESH:
                self._leave_out_dark_tail()
            else:
                self._prepare(reason, now)
            self._scan(now, changes_picture=reason != ScanReason.REFRESH or self._blend is not None)
            return True
        return False

    def refresh_bytes(self, turn: int) -> dict[int, bytes]:
        """Return each active lane's bytes if the current frame were sent in dither phase `turn`."""
        return {
            lane: data for lane, data in enumerate(self._light.send(self._limited, turn)) if data
        }

    def _choose(self) -> ScanReason | None:
        """Apply pending lanes and frames, and return the reason for the next scan, or None."""
        if self.shown and (self.new_lanes or self.timed_out):
            self.shown = None
            return ScanReason.REDRAW
        if self.new_lanes:
            self.lanes, self.new_lanes, self._reach = self.new_lanes, None, None
        if self.waiting:
            self._earlier, self.shown, self.waiting = self.shown, self.waiting, None
            self.frames_begun, self.shown_tag = self.frames_begun + 1, self.shown.tag
            return ScanReason.NEW_FRAME
        if self.shown and self.wants_redraw:
            return ScanReason.REDRAW
        if self.shown and (self.dithers or self._blend) and not self._has_new_tables:
            return ScanReason.REFRESH
        return None

    def _prepare(self, reason: ScanReason, now: float) -> None:
        """Compute the levels and gains of the frame to be shown, and start a blend if one applies.

        The settings are read here, and apply to all of the frame's refreshes.
        """
        pixels = (self.shown or _BLACK).pixels
        #: The previous frame and the blend's duration, which is the interval between the two.
        self._blend: tuple[LimitedFrame, float] | None = None
        if reason == ScanReason.NEW_FRAME:
            is_alike = self._earlier and self._earlier.pixels.shape == pixels.shape
            is_changed = self.wants_redraw or self._has_new_tables or self.has_new_limit
            if self.settings.interpolate and is_alike and not is_changed:
                self._leave_out_dark_tail()
                self._blend = (self._limited, min(now - self._frame_at, LONGEST_BLEND_NS))
            self._frame_at = now
        self._light = LightModel(self._build, self.lanes, self.settings, self.tables)
        reach = None if self._reach is None else max(self._reach, len(pixels))
        self._limited: LimitedFrame = self._light.apply_limits(pixels, reach)
        self._pixels_to_trim_to = None if reach == len(pixels) else pixels
        self.wants_redraw = self._has_new_tables = self.has_new_limit = False
        self.dithers = bool(self.shown and self.settings.dither)

    def _leave_out_dark_tail(self) -> None:
        """Shorten the prepared frame to its own length, once the LEDs beyond it are dark."""
        if self._pixels_to_trim_to is not None:
            levels = self._light.apply_limits(
                self._pixels_to_trim_to, len(self._pixels_to_trim_to)
            ).levels
            self._limited, self._pixels_to_trim_to = replace(self._limited, levels=levels), None

    def _scan(self, now: float, *, changes_picture: bool) -> None:
        """Start a scan of the prepared frame: compute each lane's bytes and its start and end."""
        info, previous, share = self._build.info, None, FULL_SHARE
        if self._blend:
            share = math.floor(FULL_SHARE * (now - self._frame_at) / self._blend[1])
            previous = self._blend[0] if share < FULL_SHARE else None
            self._blend = self._blend if previous else None
        sent = self._light.send(self._limited, self._scans, previous, share)

        start, byte_ns = max(now, self._wire_free_at), 8 * info.period_ns
        self.free_at = start + byte_ns * max(map(len, sent))
        self._wire_free_at = self.free_at + self._reset_ns
        self.scan_ns = self._wire_free_at - start
        if changes_picture:
            self.latched_at = self._wire_free_at
        ends_with_the_rest = self._build.has(Feature.STRIPS)
        for lane, data in enumerate(sent):
            begins = self.free_at - byte_ns * len(data) if ends_with_the_rest else start
            if data:
                self._sending.append((lane, Frame(data, 0, begins, begins + byte_ns * len(data))))
        pairs = zip(sent, self.lanes.stored, strict=True)
        codes = b"".join(data[:: 1 + strip.wide] for data, strip in pairs)
        self.load_steps = int(np.frombuffer(codes, np.uint8).sum(dtype=np.uint32))
        self._scans += 1
        self._reach = len((self.shown or _BLACK).pixels)

"""What goes to the LEDs next, and how long it takes."""

import enum
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from amaranth_ws2812.shared.protocol.levels import tables
from amaranth_ws2812.shared.protocol.messages import Feature

from ..wires.pulses import Frame
from .build import Build, StoredLanes
from .light import FULL_SHARE, Light, LimitedFrame

LONGEST_BLEND_NS = 1e9
#: From the choice of a frame to its first bit, for each lane pin. The gateware's depends on more.
PLANNING_NS = 2_000


@dataclass(frozen=True, eq=False)
class CompleteFrame:
    pixels: NDArray[np.uint8]
    tag: int


_BLACK = CompleteFrame(np.zeros((0, 3), np.uint8), 0)


class ScanReason(enum.Enum):
    """Why a scan is made."""

    NEW_FRAME = enum.auto()
    #: The same frame under new settings, or black.
    REDRAW = enum.auto()
    #: To dither or to blend.
    REFRESH = enum.auto()


class OutputModel:
    """The board sets the first attributes. `step` acts on them, once `free_at` has come.

    LEDs keep their colour until they are told another. So a scan reaches as far as this frame or
    the one before it, and before the lanes change, the old ones are sent black.
    """

    def __init__(self, build: Build, on_frame: Callable[[int, Frame], None]) -> None:
        self._build, self._on_frame = build, on_frame
        self.settings, self.tables = build.settings, np.array(tables(build.settings))
        self.waiting: CompleteFrame | None = None
        self.new_lanes: StoredLanes | None = None
        self.wants_redraw = self.timed_out = self.has_new_limit = False

        self.lanes = build.lanes
        #: None while the LEDs are dark and there is no current frame.
        self.shown: CompleteFrame | None = None
        self.frames_begun = self.shown_tag = self.load_steps = 0
        #: A table has come, and the scan that still uses the old one is not over.
        self.table_pending = False
        self.planning_ns: float = PLANNING_NS * build.info.lanes * build.has(Feature.LIGHT)
        #: When it can next choose, and when a scan that changed the picture has been latched.
        self.free_at = self.latched_at = 0.0

        self._reset_ns = self._wire_free_at = 1000.0 * build.info.reset_us
        self._reach: int | None = None  # all LEDs, which may hold anything
        self._has_new_tables, self._scans, self._frame_at = False, 0, 0.0
        self._earlier: CompleteFrame | None = None
        self._planning: ScanReason | None = None
        self._sending: list[tuple[int, Frame]] = []
        self._prepare(ScanReason.REDRAW, 0)
        self._scan(0, changes_picture=True)

    def is_busy(self, now: float) -> bool:
        is_blending = self._blend is not None and not self._has_new_tables
        is_settling = self.shown is not None and (self.wants_redraw or is_blending)
        is_due = self.waiting or self.new_lanes or self.table_pending or is_settling
        return (
            bool(is_due)
            or self._planning in (ScanReason.NEW_FRAME, ScanReason.REDRAW)
            or now < self.latched_at
        )

    def set_table(self, channel: int, levels: NDArray[np.uint16], now: float) -> None:
        """Refreshing stops until the next frame or REDRAW, so that tables appear together."""
        self.tables = self.tables.copy()
        self.tables[channel], self._has_new_tables = levels, True
        self.table_pending = self.shown is not None and now < self.free_at

    def step(self, now: float) -> bool:
        """Whether it began a scan, which is over at once if it has no bytes."""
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
        """What each lane would carry if the latest frame were sent in that turn."""
        return {
            lane: data for lane, data in enumerate(self._light.send(self._fitted, turn)) if data
        }

    def _choose(self) -> ScanReason | None:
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
        """The settings are read now, and hold for all of the frame's refreshes."""
        pixels = (self.shown or _BLACK).pixels
        #: The frame before, and the time to take: as long as this one took to follow it.
        self._blend: tuple[LimitedFrame, float] | None = None
        if reason == ScanReason.NEW_FRAME:
            is_alike = self._earlier and self._earlier.pixels.shape == pixels.shape
            is_changed = self.wants_redraw or self._has_new_tables or self.has_new_limit
            if self.settings.interpolate and is_alike and not is_changed:
                self._leave_out_dark_tail()
                self._blend = (self._fitted, min(now - self._frame_at, LONGEST_BLEND_NS))
            self._frame_at = now
        self._light = Light(self._build, self.lanes, self.settings, self.tables)
        reach = None if self._reach is None else max(self._reach, len(pixels))
        self._fitted: LimitedFrame = self._light.fit(pixels, reach)
        self._with_tail = None if reach == len(pixels) else pixels
        self.wants_redraw = self._has_new_tables = self.has_new_limit = False
        self.dithers = bool(self.shown and self.settings.dither)

    def _leave_out_dark_tail(self) -> None:
        if self._with_tail is not None:
            levels = self._light.fit(self._with_tail, len(self._with_tail)).levels
            self._fitted, self._with_tail = replace(self._fitted, levels=levels), None

    def _scan(self, now: float, *, changes_picture: bool) -> None:
        info, previous, share = self._build.info, None, FULL_SHARE
        if self._blend:
            share = math.floor(FULL_SHARE * (now - self._frame_at) / self._blend[1])
            previous = self._blend[0] if share < FULL_SHARE else None
            self._blend = self._blend if previous else None
        sent = self._light.send(self._fitted, self._scans, previous, share)

        start, byte_ns = (
            max(now, self._wire_free_at),
            8 * info.period_ns,
        )
        self.free_at = start + byte_ns * max(map(len, sent))
        self._wire_free_at = self.free_at + self._reset_ns
        self.scan_ns = self._wire_free_at - start
        if changes_picture:
            self.latched_at = self._wire_free_at
        for lane, data in enumerate(sent):
            ends_with_the_rest = self._build.has(Feature.STRIPS)
            begins = self.free_at - byte_ns * len(data) if ends_with_the_rest else start
            if data:
                self._sending.append((lane, Frame(data, 0, begins, begins + byte_ns * len(data))))
        self.load_steps = sum(
            int(np.frombuffer(data, np.uint8)[:: 1 + strip.wide].sum())
            for data, strip in zip(sent, self.lanes.stored, strict=True)
        )
        self._scans += 1
        self._reach = len((self.shown or _BLACK).pixels)

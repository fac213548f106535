"""The state of a board that a host controls: lanes, settings, frame and current limits."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from amaranth_ws2812.shared.protocol.messages import Settings
from amaranth_ws2812.shared.support.errors import warn

from ..limits import Limit, dim_to_limits
from ..pixels import Pixels
from .wiring import Wiring

#: Stands for the frame of a board that has none: after power-on, a lane change or a timeout.
DARK = np.zeros((0, 3), np.uint8)


@dataclass(frozen=True, eq=False)
class TargetState:
    """A board's lanes, settings and frame, either as a target or as last known.

    The current limits in `wiring` and `settings` are the effective ones, which include source
    limits.
    """

    wiring: Wiring
    settings: Settings
    #: The frame as sent to the board. None means an unknown picture, which is left on the LEDs.
    frame: Pixels | None
    #: The limits of the frame's sources, with lanes numbered from 0 on this board.
    source_limits: frozenset[Limit] = frozenset()
    #: The board's own limits. Valid only while there are source limits.
    board_limits: frozenset[Limit] = frozenset()
    #: The source limits that the board cannot enforce. The host dims frames to fit them.
    host_dimmed_limits: frozenset[Limit] = frozenset()
    #: The limit that was given directly or found on the board, before a configuration file or a
    #: show lowered it. 0 means none.
    explicit_limit_steps: int = 0
    #: For each pin that still has the limit of a finished show: its limit in mA before that show.
    earlier_lane_limits: Mapping[int, float] = field(default_factory=dict)

    @property
    def lane_limits_without_shows(self) -> dict[int, float]:
        """For each pin that a current or finished show has limited, its original limit in mA."""
        own = {limit.lane: limit.milliamps for limit in self.board_limits}
        pins = {limit.lane for limit in self.source_limits if limit.lane is not None}
        return {pin: own.get(pin, 0) for pin in sorted(pins)} | dict(self.earlier_lane_limits)

    def with_frame(self, pixels: Pixels) -> "TargetState":
        """Return this state with a new frame, dimmed and remapped as the board requires.

        `pixels` may stop short of the last LED.
        """
        if self.host_dimmed_limits:
            lanes = self.wiring.lanes
            if not self.wiring.sized:  # only the LEDs in the frame count
                lanes = (replace(lanes[0], leds=len(pixels)), *lanes[1:])
            pixels = dim_to_limits(pixels, lanes, self.host_dimmed_limits)
        remapper = self.wiring.remapper
        frame = remapper.frame(pixels) if remapper else pixels[:, : len(self.wiring.order)].copy()
        return replace(self, frame=frame)

    def pixels(self) -> Pixels:
        """Return the frame as RGBW pixels for every LED. LEDs whose colour is unknown are black."""
        padded = np.zeros((sum(self.wiring.lengths), 4), np.uint8)
        if self.frame is not None:
            padded[: len(self.frame), : self.frame.shape[1]] = self.frame
        return self.wiring.remapper.pixels(padded) if self.wiring.remapper else padded

    def with_wiring(self, wiring: Wiring, *, keep_picture: bool) -> "TargetState":
        """Return this state with new lanes, and the frame to show after the change.

        If only limits change, the picture is kept. Any other change blanks all lanes or, with
        `keep_picture`, only the lanes that changed.
        """
        if not wiring.requests_to_change_from(self.wiring):
            return replace(self, wiring=wiring)
        old, new = self.wiring.lanes, wiring.lanes
        is_unchanged = [
            replace(one.strip, max_current=0) == replace(other.strip, max_current=0)
            for one, other in zip(old, new, strict=True)
        ]
        state = replace(self, wiring=wiring, frame=DARK)
        if not keep_picture and not all(is_unchanged):
            return state
        if self.frame is None:
            warn("this computer does not know what the lanes show, so they go dark")
            return state
        lanes = np.split(self.pixels(), np.cumsum([lane.leds for lane in old])[:-1])
        kept = np.concatenate(
            [
                pixels if is_same else np.zeros((lane.leds, 4), np.uint8)
                for pixels, lane, is_same in zip(lanes, new, is_unchanged, strict=True)
            ]
        )
        led_count = None if wiring.sized else len(self.frame)
        return state.with_frame(kept[:led_count]) if kept.any() else state

"""All that a host can ask a board to be."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from amaranth_ws2812.shared.protocol.messages import Settings
from amaranth_ws2812.shared.support.errors import warn

from ..limits import Limit, dim_to_limits
from ..pixels import Pixels
from .wiring import Wiring

#: The frame of a board that is dark with no frame sent: at power-on, on new lanes, after a timeout.
DARK = np.zeros((0, 3), np.uint8)


@dataclass(frozen=True, eq=False)
class State:
    """A board's lanes, settings and frame. The first two have the limits that are in force."""

    wiring: Wiring
    settings: Settings
    #: As the board takes it. None is somebody else's picture, which is left alone.
    frame: Pixels | None
    #: The limits of the frame's sources, numbered as if this board were the only one.
    source_limits: frozenset[Limit] = frozenset()
    #: While there are any: the limits that the board has without them.
    board_limits: frozenset[Limit] = frozenset()
    #: The source limits that the board cannot keep, so that frames are dimmed before they go.
    host_dimmed_limits: frozenset[Limit] = frozenset()
    #: The board's limit as it was typed or found, before a file or a show lowered it; 0 is none.
    explicit_limit_steps: int = 0
    #: For each pin on which a show that has ended left its limit: the mA that it had before.
    earlier_lane_limits: Mapping[int, float] = field(default_factory=dict)

    @property
    def lane_limits_without_shows(self) -> dict[int, float]:
        """For each pin that a show limits, now or earlier: its limit in mA without that."""
        own = {limit.lane: limit.milliamps for limit in self.board_limits}
        pins = {limit.lane for limit in self.source_limits if limit.lane is not None}
        return {pin: own.get(pin, 0) for pin in sorted(pins)} | dict(self.earlier_lane_limits)

    def with_frame(self, pixels: Pixels) -> "State":
        """Give this state with a new frame. `pixels` has a row for each of the first LEDs."""
        if self.host_dimmed_limits:
            lanes = self.wiring.lanes
            if not self.wiring.sized:  # only the LEDs in the frame count
                lanes = (replace(lanes[0], leds=len(pixels)), *lanes[1:])
            pixels = dim_to_limits(pixels, lanes, self.host_dimmed_limits)
        remapper = self.wiring.remapper
        frame = remapper.frame(pixels) if remapper else pixels[:, : len(self.wiring.order)].copy()
        return replace(self, frame=frame)

    def pixels(self) -> Pixels:
        """Red, green, blue and white for every LED. Those that are not known are dark."""
        padded = np.zeros((sum(self.wiring.lengths), 4), np.uint8)
        if self.frame is not None:
            padded[: len(self.frame), : self.frame.shape[1]] = self.frame
        return self.wiring.remapper.pixels(padded) if self.wiring.remapper else padded

    def with_wiring(self, wiring: Wiring, *, keep_picture: bool) -> "State":
        """New lanes are dark, but new limits only dim. With `keep_picture`, a lane that stays as it is
        also keeps its picture when others change."""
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
            warn("this computer did not send what the lanes show, so they go dark")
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

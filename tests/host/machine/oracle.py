"""What a board should be, by the manual's rules. It shares no code with the host."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

STEP_MA, IDLE_MA = 18.5 / 255, 1
#: More than any lane of the tests has.
STRIP_BYTES = 64


class Lane(NamedTuple):
    leds: int
    order: str = "GRB"
    null: int = 0
    reverse: bool = False
    max_current: float = 0

    @property
    def idle_ma(self):
        return (self.leds + self.null) * IDLE_MA

    def is_wired_as(self, other):
        return self._replace(max_current=0) == other._replace(max_current=0)


def dark(lanes):
    return [np.zeros((lane.leds, 4), int) for lane in lanes]


@dataclass(frozen=True)
class Expected:
    lanes: tuple
    #: Red, green, blue and white for each lane's LEDs.
    picture: list
    #: Who sent the picture: a computer, "raw", "show", or None if nobody did.
    sender: str | None = None
    max_current: float = 0
    brightness: float = 1
    timeout: float = 0

    def leds(self):
        """The oracle: the codes that each lane's strip holds, before they are rounded."""
        strips = []
        for lane, pixels in zip(self.lanes, self.picture, strict=True):
            codes = pixels[:: -1 if lane.reverse else 1, ["RGBW".index(c) for c in lane.order]]
            strips.append(strip := np.zeros(STRIP_BYTES))
            strip[lane.null * len(lane.order) :][: codes.size] = codes.ravel() * self.brightness
            strip *= _gain(strip, lane.max_current, lane.idle_ma)
        idle_ma = sum(lane.idle_ma for lane in self.lanes)
        return np.array(strips) * _gain(np.array(strips), self.max_current, idle_ma)

    @property
    def is_dimmed(self):
        return self.brightness < 1 or any(each.max_current for each in (self, *self.lanes))

    def is_overloaded_by(self, strips):
        """Dark LEDs may be those of the lanes before, so only lit ones are judged."""
        lit = strips.sum(axis=1) * STEP_MA
        drawn = lit + [lane.idle_ma for lane in self.lanes]
        limits = [each.max_current or math.inf for each in (*self.lanes, self)]
        return lit.any() and (np.array([*drawn, drawn.sum()]) > limits).any()

    def is_known_to(self, computer):
        return self.sender in (None, computer)

    def blank(self):
        """New lanes and timeouts do not stop a stored show."""
        sender = "show" if self.sender == "show" else None
        return replace(self, picture=dark(self.lanes), sender=sender)

    def with_lanes(self, lanes, computer, *, keep=False):
        """Any change blanks the board, so only a computer that has the picture can keep it."""
        if lanes == self.lanes:
            return self
        stays = [new.is_wired_as(old) for new, old in zip(lanes, self.lanes, strict=True)]
        blank = replace(self, lanes=lanes).blank()
        if self.sender != computer or not (keep or all(stays)):
            return blank
        both = zip(self.picture, blank.picture, stays, strict=True)
        return replace(self, lanes=lanes, picture=[old if stay else new for old, new, stay in both])

    def with_pixels(self, parts, computer):
        """`parts` has pixels for some of the lanes."""
        rest = self.picture if self.is_known_to(computer) else dark(self.lanes)
        picture = [parts.get(lane, pixels) for lane, pixels in enumerate(rest)]
        return replace(self, picture=picture, sender=computer)


def _gain(codes, limit_ma, idle_ma):
    return min(1, (limit_ma - idle_ma) / (codes.sum() * STEP_MA)) if limit_ma and codes.any() else 1

"""An independent model of what a board should show, written from the manual's rules.

It shares no code with the host.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

STEP_MA, IDLE_MA = 18.5 / 255, 1
#: More than any lane of the tests has.
STRIP_BYTES = 64


class Lane(NamedTuple):
    """The oracle's description of one lane. `max_current` is in mA, and 0 means no limit."""

    leds: int
    order: str = "GRB"
    null: int = 0
    reverse: bool = False
    max_current: float = 0

    @property
    def idle_ma(self):
        """The current that the lane draws when dark, including its null pixels."""
        return (self.leds + self.null) * IDLE_MA

    def is_wired_as(self, other):
        """Return whether the two lanes are the same, apart from their current limits."""
        return self._replace(max_current=0) == other._replace(max_current=0)


def dark(lanes):
    """Return an all-black picture: one RGBW array for each lane."""
    return [np.zeros((lane.leds, 4), int) for lane in lanes]


@dataclass(frozen=True)
class Expected:
    """The lanes, picture and settings that one board is expected to have."""

    lanes: tuple
    #: Red, green, blue and white for each lane's LEDs.
    picture: list
    #: Who sent the picture: a computer, "raw", "show", or None if nobody did.
    sender: str | None = None
    max_current: float = 0
    brightness: float = 1
    timeout: float = 0

    def leds(self):
        """Return the bytes that each lane's strip should hold after dimming, before rounding."""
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
        """Whether a brightness below 1 or any current limit is set."""
        return self.brightness < 1 or any(each.max_current for each in (self, *self.lanes))

    def is_overloaded_by(self, strips):
        """Return whether the bytes in `strips` exceed the current limit of a lane or of the board.

        A dark frame never counts, since it may have been sent for the previous lanes.
        """
        lit = strips.sum(axis=1) * STEP_MA
        drawn = lit + [lane.idle_ma for lane in self.lanes]
        limits = [each.max_current or math.inf for each in (*self.lanes, self)]
        return lit.any() and (np.array([*drawn, drawn.sum()]) > limits).any()

    def is_known_to(self, computer):
        """Return whether `computer` knows the picture: it sent the picture, or nobody did."""
        return self.sender in (None, computer)

    def blank(self):
        """Return the state after the LEDs are blanked. A stored show remains the sender."""
        sender = "show" if self.sender == "show" else None
        return replace(self, picture=dark(self.lanes), sender=sender)

    def with_lanes(self, lanes, computer, *, keep=False):
        """Return the state after `computer` changes the lanes.

        Any change blanks the board. The computer that sent the picture restores the unchanged
        lanes, if `keep` is set or only limits changed.
        """
        if lanes == self.lanes:
            return self
        stays = [new.is_wired_as(old) for new, old in zip(lanes, self.lanes, strict=True)]
        blank = replace(self, lanes=lanes).blank()
        if self.sender != computer or not (keep or all(stays)):
            return blank
        both = zip(self.picture, blank.picture, stays, strict=True)
        return replace(self, lanes=lanes, picture=[old if stay else new for old, new, stay in both])

    def with_pixels(self, parts, computer):
        """Return the state after `computer` draws `parts`, which maps lane numbers to pixels.

        The other lanes go dark, unless that computer knows their picture.
        """
        rest = self.picture if self.is_known_to(computer) else dark(self.lanes)
        picture = [parts.get(lane, pixels) for lane, pixels in enumerate(rest)]
        return replace(self, picture=picture, sender=computer)


def _gain(codes, limit_ma, idle_ma):
    """Return the factor, at most 1, by which `codes` must be dimmed to stay within the limit."""
    return min(1, (limit_ma - idle_ma) / (codes.sum() * STEP_MA)) if limit_ma and codes.any() else 1

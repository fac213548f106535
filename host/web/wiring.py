"""Runs the page's wiring test for a limited time, as an input of the compositor."""

import math
from dataclasses import replace
from typing import Any

from ..drawing.surface import Surface
from ..errors import Error
from ..server.compositor import CompositorInput, FrameShape, InputKind
from ..wiring_pattern import WiringTest, lane_title

#: A test ends this long after its last request, in case its page was left open or closed.
TEST_MINUTES = 5


class WiringTestRunner:
    """Holds the one wiring test that all open pages share. It is never saved."""

    def __init__(self) -> None:
        self._test: WiringTest | None = None
        self._started_at = self._ends_at = -math.inf

    def start(self, test: WiringTest, now: float) -> None:
        """Show a test in place of any other, for `TEST_MINUTES` from now.

        A cycle starts with red on each new lane, and carries on if only the pixel has changed.
        """
        earlier = self._running(now)
        if not earlier or (earlier.lane, earlier.colour) != (test.lane, test.colour):
            self._started_at = now
        self._test, self._ends_at = test, now + 60 * TEST_MINUTES

    def stop(self) -> None:
        self._test = None

    def move_to(self, surface: Surface) -> None:
        """Continue the test on new lanes, or stop it if they lack its lane, colour or pixel."""
        try:
            self._test = self._test and replace(self._test, surface=surface)
        except Error:
            self.stop()

    def inputs(self, shape: FrameShape, now: float) -> list[CompositorInput]:
        """Return the test's input, which covers every lane, or nothing if no test is running."""
        if not (test := self._running(now)):
            return []
        return [CompositorInput(InputKind.TEST, shape.split(test.frame(now - self._started_at)))]

    def describe(self, now: float) -> dict[str, Any] | None:
        """Build the page's "test" topic, which is None if no test is running."""
        if not (test := self._running(now)):
            return None
        return {
            "lane": test.surface.used_lanes.index(test.lane),
            "colour": test.colour,
            "pixel": test.pixel,
            "name": lane_title(test.surface, test.lane),
            "showing": test.colour_at(now - self._started_at),
            "where": test.describe_pixel(),
            "left": round(self._ends_at - now),
        }

    def _running(self, now: float) -> WiringTest | None:
        return self._test if now < self._ends_at else None

"""Checks the frames at the pins against the oracle. It shares no code with the host."""

import math
from collections import Counter

import numpy as np

from .sources import MAX_LEDS, PINS, marks_in

STEP_MA, IDLE_MA = 18.5 / 255, 1
#: A limited frame uses at least this share of its limit.
MIN_LIMIT_USE = 0.9
#: In codes. A pixel is rounded after each of three dimmings.
ROUNDING = 2.5


class FrameChecker:
    """Asserts that frames stay within the current limits and match what the oracle expects.

    `board_ma` and `lanes_ma` are the lowest limits that the build and the server set. A frame is an
    array indexed by pin, LED, and red, green or blue.
    """

    def __init__(self, board_ma, lanes_ma):
        self._board_ma, self._lanes_ma = board_ma, np.array(lanes_ma)
        self.counts = Counter()

    def check_transient(self, frame, before, after):
        """Check a frame from during a step, given what is expected `before` and `after` it."""
        self.counts["frames"] += 1
        if before.is_dark and after.is_dark:
            assert not frame.any(), f"lit while off: {_describe(frame)}"
        self._check_limits(
            frame,
            np.minimum(before.lengths, after.lengths),
            max(before.explicit_ma, after.explicit_ma),
            before.overruled | after.overruled,
        )

    def check_settled(self, frame, expected, *, reported_on):
        """Check the frame at the end of a step, against the oracle and the API's `on`."""
        self._check_limits(frame, expected.lengths, expected.explicit_ma, expected.overruled)
        if expected.is_off:
            assert not reported_on, "`on` is true after an off"
        if expected.is_dark:
            self.counts["dark after an off"] += 1
            assert not frame.any(), f"lit after an off: {_describe(frame)}"
        if not reported_on and not expected.is_off:
            assert not frame.any(), f"lit while `on` is false: {_describe(frame)}"

        least, most = np.zeros((2, PINS, MAX_LEDS, 2))
        for pin, pixels in expected.most.items():
            least[pin, : len(pixels)], most[pin, : len(pixels)] = expected.least[pin], pixels
        colours = frame[:, :, :2]
        assert (colours <= most + ROUNDING * (most > 0)).all(), (
            f"brighter than expected: {_describe(frame)}, not {_describe(most)}"
        )
        least *= self._least_gains(frame, most, expected.possible_limits)[:, None, None]
        assert (colours >= least - ROUNDING).all(), (
            f"darker than expected: {_describe(frame)}, not {_describe(least)}"
        )
        self.counts["lit as expected"] += bool((least > ROUNDING).any())

    def _check_limits(self, frame, lengths, explicit_ma, overruled):
        """Assert that a frame is within the fixed limits, and those marked in its blue pixels."""
        board_ma, lanes_ma = min(self._board_ma, explicit_ma), self._lanes_ma.copy()
        for pin in np.flatnonzero(frame[:, :, 2].any(axis=1)):
            for limit in marks_in(frame[pin]):
                if limit.is_for_lane:
                    lanes_ma[pin] = min(lanes_ma[pin], limit.milliamps)
                elif pin not in overruled:
                    board_ma = min(board_ma, limit.milliamps)
        drawn = frame.sum(axis=(1, 2)) * STEP_MA + np.multiply(lengths, IDLE_MA)
        assert drawn.sum() <= board_ma and (drawn <= lanes_ma).all(), (
            f"over a limit: the lanes draw {drawn.round()} mA; the board may draw {board_ma}, "
            f"and the lanes {lanes_ma}: {_describe(frame)}"
        )

    def _least_gains(self, frame, most, limits):
        """Return the lowest gain that each lane may have if all these limits apply."""
        lowest = {
            kind: min((x.milliamps for x in limits if x.is_for_lane == kind), default=math.inf)
            for kind in (False, True)
        }
        # Before limiting, any lit blue die may have been at full, as may a mark dimmed to 0.
        blues = np.maximum((frame[:, :, 2] > 0).sum(axis=1), 4 * bool(limits))
        wanted_ma = (most.sum(axis=(1, 2)) + 255 * blues) * STEP_MA
        idle_ma = MAX_LEDS * IDLE_MA
        lanes = _gain(np.minimum(self._lanes_ma, lowest[True]) - idle_ma, wanted_ma)
        return lanes * _gain(min(self._board_ma, lowest[False]) - PINS * idle_ma, wanted_ma.sum())


def _gain(allowed_ma, wanted_ma):
    """Return the lowest acceptable gain for a frame that would draw `wanted_ma`."""
    return np.minimum(MIN_LIMIT_USE * allowed_ma / np.maximum(wanted_ma, STEP_MA), 1)


def _describe(frame):
    """Describe each lane by its first and eighth pixels, and the places of its blue ones."""
    return "; ".join(
        f"{lane[0].round().tolist()} {lane[7].round().tolist()} {np.nonzero(lane[:, 2:])[0]}"
        for lane in frame
    )

"""Classifies a layout as a line, a ring or a plane, so that patterns can adapt to it."""

import functools

import numpy as np

from ..layouts import Layout

#: LEDs form a ring if their distances from the centre vary by less than this fraction of the mean.
_RING_TOLERANCE = 0.2
_MIN_RING_LEDS = 8


class LayoutShape:
    """A layout's geometry as patterns see it: a line, a ring or a plane, measured in LEDs.

    `x` and `y` are each LED's coordinates. Lines and rings both have `is_path` set: `x` is then the
    position along the path, `width` is its length, and `y` is 0.
    """

    def __init__(self, leds: Layout) -> None:
        x, y = leds.x * np.float32(leds.width), leds.y * np.float32(leds.height)
        clockwise = _ring_positions(x, y, leds.mapped)
        self.is_ring = clockwise is not None
        self.is_path = self.is_ring or min(leds.width, leds.height) == 1
        self.x, self.y, self.width, self.height = x, y, leds.width, leds.height
        if clockwise is not None:
            self.x, self.width = clockwise.astype(np.float32), int(leds.mapped.sum())
        elif self.is_path:
            self.x, self.width = x + y, max(leds.width, leds.height)
        if self.is_path:
            self.y, self.height = np.zeros_like(x), 1

        #: A good size for a feature such as a cloud, chosen so that a few fit on the layout.
        self.size = max(
            min(self.width / 4, 24) if self.is_path else (leds.width * leds.height) ** 0.5 / 2, 2
        )
        #: 2-D coordinates in units of `size`. Unlike `x`, they have no seam on a ring.
        self.u, self.v = (x / self.size, y / self.size)

    def offsets(self, x: float, y: float) -> tuple[np.ndarray, np.ndarray]:
        """Return each LED's horizontal and vertical offset from a point, measured in LEDs.

        `x` and `y` are fractions of the width and height. On a ring, the offset is the shorter way
        round.
        """
        if self.is_ring:
            across = (self.x - np.float32((x - 0.5) * self.width)) % self.width - self.width / 2
        else:
            across = self.x - np.float32(x * (self.width - 1))
        return across, self.y - np.float32(y * (self.height - 1))

    def distance(self, x: float, y: float) -> np.ndarray:
        """Return each LED's distance from a point given as fractions of the width and height."""
        across, down = self.offsets(x, y)
        return np.sqrt(across * across + down * down)


def _ring_positions(x: np.ndarray, y: np.ndarray, mapped: np.ndarray) -> np.ndarray | None:
    """Return each LED's position clockwise from the top if the LEDs form a ring, or else None."""
    count = int(mapped.sum())
    if count < _MIN_RING_LEDS:
        return None
    x, y = x - x[mapped].mean(), y - y[mapped].mean()
    radii = np.hypot(x, y)[mapped]
    if np.ptp(radii) >= _RING_TOLERANCE * radii.mean():
        return None
    angles = (np.arctan2(x, -y) / (2 * np.pi) + 0.4 / count) % 1
    return np.argsort(np.argsort(np.where(mapped, angles, 2), kind="stable"))


#: Returns a layout's `LayoutShape`. It is cached, because patterns ask for it in every frame.
shape_of = functools.lru_cache(maxsize=64)(LayoutShape)

"""What a layout looks like: a line, a ring or a plane."""

import functools

import numpy as np

from ..layouts import Layout

#: LEDs are a ring if their distances from the centre differ by less than this share.
_RING_TOLERANCE = 0.2
_MIN_RING_LEDS = 8


class LayoutShape:
    """Distances are in LEDs. A strip and a ring are both a `path`, on which `y` is 0."""

    def __init__(self, leds: Layout) -> None:
        x, y = leds.x * np.float32(leds.width), leds.y * np.float32(leds.height)
        clockwise = _ring_positions(x, y, leds.mapped)
        self.is_ring = clockwise is not None
        self.path = self.is_ring or min(leds.width, leds.height) == 1
        self.x, self.y, self.width, self.height = x, y, leds.width, leds.height
        if clockwise is not None:
            self.x, self.width = clockwise.astype(np.float32), int(leds.mapped.sum())
        elif self.path:
            self.x, self.width = x + y, max(leds.width, leds.height)
        if self.path:
            self.y, self.height = np.zeros_like(x), 1

        #: A length that suits a feature, such as a cloud: a few fit on any layout.
        self.size = max(
            min(self.width / 4, 24) if self.path else (leds.width * leds.height) ** 0.5 / 2, 2
        )
        #: Places in units of `size`, for patterns that fill a plane. On a ring they have no seam.
        self.u, self.v = (x / self.size, y / self.size)

    def offsets(self, x: float, y: float) -> tuple[np.ndarray, np.ndarray]:
        """From a place given in shares of the width and height. On a ring, by the shorter way."""
        if self.is_ring:
            across = (self.x - np.float32((x - 0.5) * self.width)) % self.width - self.width / 2
        else:
            across = self.x - np.float32(x * (self.width - 1))
        return across, self.y - np.float32(y * (self.height - 1))

    def distance(self, x: float, y: float) -> np.ndarray:
        across, down = self.offsets(x, y)
        return np.sqrt(across * across + down * down)


def _ring_positions(x: np.ndarray, y: np.ndarray, mapped: np.ndarray) -> np.ndarray | None:
    """If the LEDs are a ring, each one's number, counted clockwise from the top."""
    count = int(mapped.sum())
    if count < _MIN_RING_LEDS:
        return None
    x, y = x - x[mapped].mean(), y - y[mapped].mean()
    radii = np.hypot(x, y)[mapped]
    if np.ptp(radii) >= _RING_TOLERANCE * radii.mean():
        return None
    angles = (np.arctan2(x, -y) / (2 * np.pi) + 0.4 / count) % 1
    return np.argsort(np.argsort(np.where(mapped, angles, 2), kind="stable"))


shape_of = functools.lru_cache(maxsize=64)(LayoutShape)

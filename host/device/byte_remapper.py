"""What the host does for a board that knows only its lanes' lengths and one colour order."""

from collections.abc import Sequence

import numpy as np

from amaranth_ws2812.shared.lane import Lane, carrying_lengths
from amaranth_ws2812.shared.protocol.lanes import CHANNELS

from ..pixels import Pixels

_DARK = -1


class ByteRemapper:
    """Lays each lane's bytes out so that a board with that colour order sends them as they are.

    A lane's bytes may not fill its last pixel. The rest are zero, and pass out of the strip's end.
    """

    def __init__(self, lanes: Sequence[Lane], order: str) -> None:
        self._leds = sum(lane.leds for lane in lanes)
        wires, first = [], 0
        for lane, length in zip(lanes, carrying_lengths(lanes, order), strict=True):
            leds = first + np.arange(lane.leds)[:: -1 if lane.reverse else 1]
            indices = len(CHANNELS) * leds[:, np.newaxis] + _channel_indices(lane.order)
            lit = indices.ravel().repeat(lane.chip.channel_bytes)
            wire = np.full(length * len(order), _DARK)
            wire[lane.wire_bytes - len(lit) : lane.wire_bytes] = lit
            wires.append(wire)
            first += lane.leds
        on_wire = np.concatenate(wires).reshape(-1, len(order))
        #: For each byte of the board's frame, its place among the pixels' bytes.
        self._source_index = on_wire[:, np.argsort(_channel_indices(order))]

    def frame(self, pixels: Pixels) -> Pixels:
        padded = np.zeros((self._leds + 1, len(CHANNELS)), np.uint8)  # the last row stays dark
        padded[: len(pixels), : pixels.shape[1]] = pixels
        return padded.ravel()[self._source_index]

    def pixels(self, frame: Pixels) -> Pixels:
        """The reverse of `frame`."""
        padded = np.zeros((self._leds + 1, len(CHANNELS)), np.uint8)
        padded.ravel()[self._source_index] = frame[:, : self._source_index.shape[1]]
        return padded[:-1]


def _channel_indices(order: str) -> list[int]:
    return [CHANNELS.index(letter) for letter in order]

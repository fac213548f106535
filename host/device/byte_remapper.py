"""Emulates per-lane options for a board that supports only lane lengths and one colour order."""

from collections.abc import Sequence

import numpy as np

from amaranth_ws2812.shared.lane import Lane, lengths_for_raw_bytes
from amaranth_ws2812.shared.protocol.lanes import CHANNELS

from ..pixels import Pixels

#: The source index of a byte that is always 0. It selects the extra row that `frame` appends.
_DARK = -1


class ByteRemapper:
    """Rearranges pixels so that a board with one fixed colour `order` drives lanes that differ.

    It applies each lane's colour order, direction, null pixels and channel width, and compensates
    for the board's own reordering. If a lane's bytes do not fill a whole number of the board's
    pixels, they are padded with zeros, which shift out of the end of the strip.
    """

    def __init__(self, lanes: Sequence[Lane], order: str) -> None:
        self._leds = sum(lane.leds for lane in lanes)
        wires, first = [], 0
        for lane, length in zip(lanes, lengths_for_raw_bytes(lanes, order), strict=True):
            leds = first + np.arange(lane.leds)[:: -1 if lane.reverse else 1]
            indices = len(CHANNELS) * leds[:, np.newaxis] + _channel_indices(lane.order)
            lit = indices.ravel().repeat(lane.chip.channel_bytes)
            wire = np.full(length * len(order), _DARK)
            wire[lane.wire_bytes - len(lit) : lane.wire_bytes] = lit
            wires.append(wire)
            first += lane.leds
        on_wire = np.concatenate(wires).reshape(-1, len(order))
        #: For each byte of the board's frame, its index in the flattened RGBW pixels.
        self._source_index = on_wire[:, np.argsort(_channel_indices(order))]

    def frame(self, pixels: Pixels) -> Pixels:
        """Convert RGB or RGBW pixels to the frame that must be sent to the board."""
        padded = np.zeros((self._leds + 1, len(CHANNELS)), np.uint8)  # the last row stays dark
        padded[: len(pixels), : pixels.shape[1]] = pixels
        return padded.ravel()[self._source_index]

    def pixels(self, frame: Pixels) -> Pixels:
        """Convert a board's frame back to RGBW pixels. This is the inverse of `frame`."""
        padded = np.zeros((self._leds + 1, len(CHANNELS)), np.uint8)
        padded.ravel()[self._source_index] = frame[:, : self._source_index.shape[1]]
        return padded[:-1]


def _channel_indices(order: str) -> list[int]:
    """Return the index in "RGBW" of each letter of a colour order."""
    return [CHANNELS.index(letter) for letter in order]

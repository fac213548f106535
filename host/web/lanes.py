"""All that the site knows of the LEDs."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ws2812_shared.options.installation import Installation

from ..drawing import layouts
from ..drawing.layouts import Layout
from ..drawing.surface import Surface

#: Until the board or the options say how many there are.
ASSUMED_LEDS = 60
#: On the page, a strip of up to this many LEDs is one row.
_UNFOLDED_LEDS = 32


@dataclass(frozen=True, eq=False)
class Lane:
    name: str
    start: int
    stop: int
    has_white: bool
    #: How it is drawn when it has a look of its own. None if it is only a part of the picture.
    layout: Layout | None


def _layout_alone(surface: Surface, lane: int) -> Layout | None:
    if surface.is_divided:
        return surface.part(lane).layout
    return None if surface.laid_out else layouts.from_lanes((surface.lanes[lane],))


class Lanes:
    """The lanes that have LEDs. Unless `known`, they are a guess."""

    def __init__(self, surface: Surface, *, known: bool = True) -> None:
        self.surface, self.known = surface, known
        self.leds, self.channels, self.layout = len(surface), surface.channels, surface.layout
        starts = [0, *itertools.accumulate(surface.lanes)]
        self.each = [
            Lane(
                surface.names[number] or f"Lane {number}",
                starts[number],
                starts[number + 1],
                surface.widths[number] == 4,
                _layout_alone(surface, number),
            )
            for number, leds in enumerate(surface.lanes)
            if leds
        ]

    @classmethod
    def planned(cls, wanted: Installation) -> "Lanes":
        """From the options, while there is no board to ask."""
        if wanted.leds or wanted.matrix or wanted.map:
            return cls(Surface.planned(wanted))
        return cls(Surface(wanted, (ASSUMED_LEDS,)), known=False)

    def places(self) -> list[list[float] | None]:
        """Where the page draws each LED, in LEDs' widths. A long strip winds to and fro."""
        layout = self.layout
        x, y = np.array([layout.x * layout.width, layout.y * layout.height], float)
        if layout.height == 1 and layout.width > _UNFOLDED_LEDS:
            rows = max(round(math.sqrt(layout.width / 10)), 2)
            length = math.ceil(layout.width / rows)
            row, x = np.divmod(layout.column, length)
            x, y = np.where(row % 2, length - 1 - x, x), 1.8 * row
        places = np.column_stack([x, y]).round(2).tolist()
        return [
            place if mapped else None for place, mapped in zip(places, layout.mapped, strict=True)
        ]

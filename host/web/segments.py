"""All that the site knows of the LEDs."""

import math

import numpy as np

from ws2812_shared.installation import Installation

from ..drawing.surface import Surface

#: On the page, a strip of up to this many LEDs is one row.
_UNFOLDED_LEDS = 32


class Segment:
    """A lane's place among all the pixels."""

    def __init__(self, surface: Surface, number: int) -> None:
        lane, span = surface.lanes[number], surface.span(number)
        self.name, self.has_white = lane.name or f"Lane {number}", lane.channels == 4
        self.start, self.stop = span.start, span.stop
        #: How it is drawn when it has a look of its own. None if it is only a part of the picture.
        self.layout = None if surface.laid_out else surface.part(number).layout


class Segments:
    """The lanes that have LEDs, as the page and WLED's clients number them.

    Unless `known`, they are a guess.
    """

    def __init__(self, surface: Surface, *, known: bool = True) -> None:
        self.surface, self.known = surface, known
        self.leds, self.channels, self.layout = len(surface), surface.channels, surface.layout
        self.each = [Segment(surface, number) for number in surface.used]

    @classmethod
    def planned(cls, installation: Installation) -> "Segments":
        """While there is no board to ask."""
        surface = Surface.planned(installation)
        return cls(surface, known=installation.sized or surface.laid_out)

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

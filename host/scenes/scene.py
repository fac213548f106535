"""The resolved form of a scene: a source and a brightness for each lane, ready to be drawn."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Self

from ..drawing.surface import Surface
from ..limits import Limit
from .sources import Source

MAX_NAME = 64
#: What a schedule says in place of a scene's name.
OFF = "off"


@dataclass(frozen=True)
class Layer:
    """A source on some lanes, or with None on all."""

    source: Source
    lanes: tuple[int, ...] | None = None
    brightness: float = 1
    speed: float = 1
    #: Each lane shows the whole source, in its own layout. Otherwise they show their parts of one
    #: picture that spans all lanes.
    alone: bool = False
    #: Each lane's pixels, back to front, whichever way `Lane.reverse` says that it is wired.
    reverse: bool = False

    def lane_numbers(self, surface: Surface) -> Sequence[int]:
        return surface.used if self.lanes is None else self.lanes

    def surfaces(self, whole: Surface) -> list[Surface]:
        """What its source is drawn on."""
        return [*map(whole.part, self.lane_numbers(whole))] if self.alone else [whole]

    def limits(self, whole: Surface) -> frozenset[Limit]:
        """List its source's current limits, for the lanes that it draws on and for their boards."""
        lane_numbers = self.lane_numbers(whole)
        if self.alone:
            return frozenset(
                whole.from_part(number, limit)
                for number in lane_numbers
                for limit in self.source.limits(whole.part(number))
            )
        return frozenset(
            whole.from_part(number, limit)
            for limit in self.source.limits(whole)
            for number in lane_numbers
            if limit.lane in (None, number)
        )


@dataclass(frozen=True)
class Scene:
    """A later layer covers an earlier one. A lane that has none is dark."""

    layers: tuple[Layer, ...] = ()
    brightness: float = 1
    #: Red, green and blue stand in for the white die that a lane lacks.
    imitates_white: bool = False

    def lanes(self, surface: Surface) -> list[int]:
        """Those that it draws on."""
        return sorted({number for layer in self.layers for number in layer.lane_numbers(surface)})

    def limits(self, surface: Surface) -> frozenset[Limit]:
        """List the current limits that its sources carry."""
        return frozenset(limit for layer in self.layers for limit in layer.limits(surface))

    def only(self, lanes: Collection[int], surface: Surface) -> Self:
        kept = (
            replace(layer, lanes=tuple(n for n in layer.lane_numbers(surface) if n in lanes))
            for layer in self.layers
        )
        return replace(self, layers=tuple(layer for layer in kept if layer.lanes))

    def under(self, other: "Scene") -> "Scene":
        layers = (
            replace(layer, brightness=layer.brightness * scene.brightness)
            for scene in (self, other)
            for layer in scene.layers
        )
        return Scene(tuple(layers), imitates_white=self.imitates_white or other.imitates_white)

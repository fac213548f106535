"""The resolved form of a scene: a source and a brightness for each lane, ready to be drawn."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Self

from ..drawing.surface import Surface
from ..limits import Limit
from .sources import Source

MAX_NAME = 64
#: A schedule entry uses this in place of a scene's name to turn the LEDs off.
OFF = "off"


@dataclass(frozen=True)
class Layer:
    """A source that is shown on some lanes, or on all lanes if `lanes` is None."""

    source: Source
    lanes: tuple[int, ...] | None = None
    brightness: float = 1
    speed: float = 1
    #: If set, each lane shows the whole source, in its own layout. Otherwise each lane shows its
    #: part of one picture that spans all lanes.
    alone: bool = False
    #: Reverse each lane's pixels. This is in addition to `Lane.reverse`, which describes wiring.
    reverse: bool = False

    def lane_numbers(self, surface: Surface) -> Sequence[int]:
        """Return the numbers of the lanes that this layer covers: by default, all used lanes."""
        return surface.used_lanes if self.lanes is None else self.lanes

    def surfaces(self, full_surface: Surface) -> list[Surface]:
        """Return the surfaces to draw on: one for each lane if `alone`, or else `full_surface`."""
        return (
            [*map(full_surface.lane_surface, self.lane_numbers(full_surface))]
            if self.alone
            else [full_surface]
        )

    def limits(self, full_surface: Surface) -> frozenset[Limit]:
        """Return the source's current limits, assigned to the layer's lanes and their boards."""
        lane_numbers = self.lane_numbers(full_surface)
        if self.alone:
            return frozenset(
                full_surface.place_lane_limit(number, limit)
                for number in lane_numbers
                for limit in self.source.limits(full_surface.lane_surface(number))
            )
        return frozenset(
            full_surface.place_lane_limit(number, limit)
            for limit in self.source.limits(full_surface)
            for number in lane_numbers
            if limit.lane in (None, number)
        )


@dataclass(frozen=True)
class Scene:
    """A stack of layers that says what each lane shows.

    A later layer covers an earlier one. A lane that no layer covers is dark.
    """

    layers: tuple[Layer, ...] = ()
    brightness: float = 1
    #: On lanes with no white die, add white to red, green and blue instead of dropping it.
    imitates_white: bool = False

    def lanes(self, surface: Surface) -> list[int]:
        """Return the sorted numbers of the lanes that any layer covers."""
        return sorted({number for layer in self.layers for number in layer.lane_numbers(surface)})

    def limits(self, surface: Surface) -> frozenset[Limit]:
        """Return the current limits that the scene's show files require while it is shown."""
        return frozenset(limit for layer in self.layers for limit in layer.limits(surface))

    def restricted_to(self, lanes: Collection[int], surface: Surface) -> Self:
        """Return the scene restricted to these lanes. Layers with no lane left are dropped."""
        kept = (
            replace(layer, lanes=tuple(n for n in layer.lane_numbers(surface) if n in lanes))
            for layer in self.layers
        )
        return replace(self, layers=tuple(layer for layer in kept if layer.lanes))

    def overlaid_with(self, other: "Scene") -> "Scene":
        """Return a scene with the layers of `other` on top of these. Each keeps its brightness."""
        layers = (
            replace(layer, brightness=layer.brightness * scene.brightness)
            for scene in (self, other)
            for layer in scene.layers
        )
        return Scene(tuple(layers), imitates_white=self.imitates_white or other.imitates_white)

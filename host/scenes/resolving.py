"""Turns a `Preset` into a `Scene` for given lanes."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NoReturn

from ..drawing.surface import Surface, lane_numbers
from ..errors import Error
from .lane_state import PICTURE, LaneState
from .preset import Preset
from .renderer import MAX_LEVEL
from .scene import Layer, Scene
from .sources import SolidSource, Source
from .uploaded_image import UploadedImage


def resolve_layers(preset: Preset, surface: Surface) -> Scene:
    """Convert a preset from the configuration to a scene, looking up its lanes on `surface`.

    A lane that `surface` lacks is an error.
    """

    def assign_lanes(lane_name: str | None, layer: Layer) -> Layer:
        """Restrict a layer to the lanes with this name or number. None leaves it on all."""
        if lane_name is None:
            return layer
        pins = tuple(map(surface.check_lane, lane_numbers(lane_name, surface.lanes)))
        return replace(layer, lanes=pins, alone=True)

    try:
        return Scene(tuple(assign_lanes(lane_name, layer) for lane_name, layer in preset.layers))
    except Error as error:
        raise Error(f"scene {preset.name}: {error}") from None


def resolve_lanes(
    preset: Preset, surface: Surface, picture: Path | None, configured: Mapping[str, Preset]
) -> Scene:
    """Convert a preset from the web page to a scene, with layers for each lane that has LEDs.

    A lane may show the uploaded `picture`, or its part of one of the `configured` scenes. Lanes
    with the same source and speed show parts of one picture, unless their pattern was chosen for
    each lane alone.
    """
    preset = preset.indexed_by_pin(surface.used_lanes)
    lanes = {pin: preset.lane(pin) for pin in surface.used_lanes}
    can_draw_lanes_alone = len(lanes) > 1 and not surface.has_layout

    def lane_source(lane: LaneState) -> Source:
        if lane.pattern != PICTURE:
            return lane.source
        return UploadedImage(picture, surface) if picture else SolidSource((0, 0, 0))

    joined = (lane for lane in lanes.values() if not lane.scene and not lane.alone)
    lanes_per_source = Counter((lane_source(lane), lane.speed) for lane in joined)

    def layers_of(pin: int, lane: LaneState) -> Sequence[Layer]:
        """Return the layers of one lane, before its speed, brightness and direction apply."""
        if lane.scene in configured:
            return (
                resolve_layers(configured[lane.scene], surface).restricted_to([pin], surface).layers
            )
        if lane.scene:
            return [Layer(_MissingScene(lane.scene), (pin,))]
        source = lane_source(lane)
        is_alone = lane.alone or lanes_per_source[source, lane.speed] == 1
        return [Layer(source, (pin,), alone=can_draw_lanes_alone and is_alone)]

    layers = (
        replace(
            layer,
            speed=layer.speed * lane.speed,
            brightness=layer.brightness * (lane.brightness / MAX_LEVEL if lane.on else 0.0),
            reverse=lane.reverse,
        )
        for pin, lane in lanes.items()
        for layer in layers_of(pin, lane)
    )
    brightness = preset.brightness / MAX_LEVEL if preset.on else 0.0
    return Scene(tuple(layers), brightness, imitates_white=True)


@dataclass(frozen=True)
class _MissingScene(Source):
    """A placeholder for a scene that is no longer in the configuration.

    Opening it raises `Error`, so it is reported just as a missing file is.
    """

    name: str

    def open_track(self, surface: Surface) -> NoReturn:
        raise Error(f"a lane shows the scene {self.name}, which is not in the configuration")

    duration = open_track

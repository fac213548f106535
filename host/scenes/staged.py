"""From the page's state to a scene."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NoReturn

import numpy as np

from ..drawing.surface import Surface
from ..errors import Error
from ..playing.cue import Cue
from .looks import PICTURE, Look, State
from .renderer import FULL
from .scene import Described, Layer, Scene
from .sources import Solid, Source, Track, Turns
from .uploaded_image import UploadedImage

BLINK_S = 0.5
_DARK = Solid((0, 0, 0))


def picture_path(state_path: Path, picture: str) -> Path:
    return state_path.with_name(f"{state_path.name}.{picture}")


@dataclass(frozen=True)
class Frozen(Source):
    #: Red, green, blue and white for each pixel.
    pixels: bytes

    def on(self, surface: Surface) -> Track:
        cue = Cue.of(None, np.frombuffer(self.pixels, np.uint8).reshape(-1, 4)[: len(surface)])
        return lambda t: cue


@dataclass(frozen=True)
class _Lost(Source):
    """A scene that has left the configuration. It fails as a missing file does."""

    name: str

    def on(self, surface: Surface) -> NoReturn:
        raise Error(f"a lane shows the scene {self.name}, which is not in the configuration")

    seconds = on


@dataclass(frozen=True)
class Staged:
    """A state, with what it refers to: the pictures beside its file, and `configured` scenes."""

    state: State
    state_path: Path
    configured: Mapping[str, Described]

    def scene(self, surface: Surface) -> Scene:
        """Lanes that look alike share one picture."""
        looks = {number: self.state.look(place) for place, number in enumerate(surface.used)}
        alike = Counter((self._source(look, surface), look.speed) for look in looks.values())
        can_part = len(looks) > 1 and not surface.laid_out

        def layers_of(number: int, look: Look) -> Iterator[Layer]:
            if source := self._source(look, surface):
                yield Layer(source, (number,), alone=can_part and alike[source, look.speed] == 1)
            elif look.scene in self.configured:
                scene = self.configured[look.scene].scene(surface)
                yield from Scene().under(scene.only([number], surface)).layers
            else:
                yield Layer(_Lost(look.scene), (number,))

        layers = []
        for number, look in looks.items():
            own = [replace(each, speed=each.speed * look.speed) for each in layers_of(number, look)]
            covers = [Layer(cover, (number,), alone=True) for cover in _covers(look)]
            level = look.on * look.brightness / FULL
            layers += [
                replace(each, brightness=each.brightness * level, reverse=look.reverse)
                for each in own + covers
            ]
        return Scene(tuple(layers), self.state.brightness / FULL, imitates_white=True)

    def _source(self, look: Look, surface: Surface) -> Source | None:
        if look.scene:
            return None
        if look.pattern != PICTURE:
            return look.source
        picture = self.state.picture
        return UploadedImage(picture_path(self.state_path, picture), surface) if picture else _DARK


def _covers(look: Look) -> Iterator[Source]:
    if look.frozen:
        yield Frozen(look.frozen)
    if look.blinks:
        yield Turns((Solid(look.colour if any(look.colour) else Look.colour), _DARK), BLINK_S / 2)

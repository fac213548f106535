"""Finds what a name means: a pattern, a file, a scene or a colour."""

import functools
from pathlib import Path

from amaranth_ws2812.shared.options.table import Options
from amaranth_ws2812.shared.support.errors import choose, folded, warn

from ..drawing.patterns import PATTERNS
from ..errors import Error
from ..playing.files import check_readable
from .configured import configured_scenes
from .saved import default_state_path, saved_scenes
from .scene import Described
from .sources import Files, Source
from .spelling import colour_of, is_file, source_of

#: Before a name, it says that a scene is meant, and not a colour, pattern or file of that name.
PREFIX = "scene:"


class Catalogue:
    """The configuration's scenes, and those that the page keeps in its `state` file."""

    def __init__(self, options: Options, state: Path | None = None) -> None:
        self._options, self._state = options, state

    @functools.cached_property
    def scenes(self) -> dict[str, Described]:
        configured = configured_scenes(self._options)
        if self._state and not self._state.is_file():
            raise Error(f"there is no file {self._state}; give the --state that `web` had")
        try:
            saved = saved_scenes(self._state or default_state_path(), configured)
        except Error as error:
            warn(f"the page's scenes are left out: {error}")
            saved = {}
        names = {*map(folded, configured)}
        return {**configured, **{n: each for n, each in saved.items() if folded(n) not in names}}

    def scene(self, name: str) -> tuple[str, Described]:
        """With its name as it is spelt there."""
        if not self.scenes:
            raise Error(
                "there are no scenes; save one on the page of `ws2812 web`, "
                "or give a --config with [[scene]] tables"
            )
        name = choose("scene", name.removeprefix(PREFIX), self.scenes)
        return name, self.scenes[name]

    def find(self, text: str) -> Source | Described:
        is_taken = text.lower() in PATTERNS or is_file(Path(text)) or bool(colour_of(text))
        is_scene = folded(text) in map(folded, self.scenes)
        if text.startswith(PREFIX) or (is_scene and not is_taken):
            return self.scene(text)[1]
        if is_scene:
            warn(f"{text} is a colour, pattern or file; for the scene, write {PREFIX}{text}")
        if isinstance(source := source_of(text, scenes=self.scenes), Files):
            check_readable(source.paths[0])
        return source

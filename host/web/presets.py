"""The page's scenes and schedule, together with the configuration's, which it cannot change."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from amaranth_ws2812.shared.options.table import Options
from amaranth_ws2812.shared.support.errors import choose, folded, warn

from ..errors import Error
from ..scenes.configured import configured_scenes
from ..scenes.entries import Entry
from ..scenes.looks import Look, State
from ..scenes.saved import NUMBERS, Library, Saved, fade_of, number_of, place_of
from ..scenes.scene import Described, name_of
from ..scenes.schedule import MAX_ENTRIES, Schedule, read_entries
from ..scenes.sun import Place


@dataclass(frozen=True, eq=False)
class Presets:
    """Each change gives new ones. What it is given may come from outside, and is checked."""

    library: Library
    configured: Mapping[str, Described] = field(default_factory=dict)
    configured_entries: tuple[Entry, ...] = ()
    configured_place: Place | None = None

    @classmethod
    def of(cls, library: Library, options: Options) -> Self:
        entries = read_entries(options.schedule)
        presets = cls(library, configured_scenes(options), entries, Place.of(options))
        schedule = presets.schedule
        schedule.check_place(entries)
        try:
            schedule.check_place(library.entries)
            schedule.among([scene.name for scene in presets.scenes.values()])
        except Error as error:  # only the page can mend these, so it must start
            warn(str(error))
        return presets

    @functools.cached_property
    def scenes(self) -> dict[int, Saved]:
        """By their numbers, of which the configuration's follow those that the page may use."""
        configured = (
            Saved(number, name, State(looks=(Look(scene=name),)))
            for number, name in enumerate(self.configured, NUMBERS.stop)
        )
        own = sorted(self.library.scenes, key=lambda scene: scene.number)
        return {scene.number: scene for scene in (*own, *configured)}

    @functools.cached_property
    def schedule(self) -> Schedule:
        place = self.configured_place or self.library.place
        return Schedule(self.configured_entries + self.library.entries, place)

    def find(self, number: Any) -> Saved:
        if type(number) is not int or number not in self.scenes:
            raise Error(f"there is no scene number {str(number)[:20]}")
        return self.scenes[number]

    def named(self, name: str) -> Saved:
        scenes = {scene.name: scene for scene in self.scenes.values()}
        if not scenes:
            raise Error(f"unknown scene {name!r}; there are no scenes yet")
        return scenes.get(name) or scenes[choose("scene", name, scenes)]

    def saving(self, state: State, name: Any, number: Any = None) -> Self:
        """With no `number` it is a new scene. The schedule follows one whose name changes."""
        if number is None:
            number = next((each for each in NUMBERS if each not in self.scenes), None)
            if number is None:
                raise Error(f"the limit is {len(NUMBERS)} scenes; delete one first")
        saved = Saved(self._own(number), name_of(name), state.as_saved())
        for other in self.scenes.values():
            if other.number != number and _is_alike(other.name, saved.name):
                raise Error(f"there is a scene called {other.name} already")
        entries = self.library.entries
        if (old := self.scenes.get(number)) and not _is_alike(old.name, saved.name):
            _refuse_if_scheduled(old, self.configured_entries, "the configuration's schedule")
            entries = tuple(
                replace(entry, scene=saved.name) if _is_alike(entry.scene, old.name) else entry
                for entry in entries
            )
        return self._with(scenes=(*self._without(number), saved), entries=entries)

    def deleting(self, number: Any) -> Self:
        _refuse_if_scheduled(self.find(self._own(number)), self.schedule.entries, "the schedule")
        return self._with(scenes=self._without(number))

    def adding(self, table: Any, place: Any = None) -> Self:
        entry, entries = Entry.of(table), self.library.entries
        if entry.scene:
            entry = replace(entry, scene=self.named(entry.scene).name)
        if len(entries) >= MAX_ENTRIES:
            raise Error(f"the limit is {MAX_ENTRIES} entries; remove one first")
        if place is not None and self.configured_place:
            raise Error("the place is set by the configuration")
        entries = tuple(dict.fromkeys((*entries, entry)))
        presets = self._with(entries=entries, place=place_of(place) or self.library.place)
        presets.schedule.check_place([entry])
        return presets

    def removing(self, table: Any) -> Self:
        if (entry := Entry.of(table)) not in self.library.entries:
            raise Error("the page's own schedule has no such entry")
        return self._with(entries=tuple(each for each in self.library.entries if each != entry))

    def fading(self, seconds: Any) -> Self:
        return self._with(fade=fade_of(seconds))

    def _own(self, number: Any) -> int:
        if type(number) is int and number in self.scenes and number not in NUMBERS:
            name = self.scenes[number].name
            raise Error(f"{name} is from the configuration file, and can be changed only there")
        return number_of(number)

    def _without(self, number: int) -> tuple[Saved, ...]:
        return tuple(scene for scene in self.library.scenes if scene.number != number)

    def _with(self, **changes: Any) -> Self:
        library = replace(self.library, **changes)
        return self if library == self.library else replace(self, library=library)


def _is_alike(name: str | None, other: str) -> bool:
    return folded(name or "") == folded(other)


def _refuse_if_scheduled(scene: Saved, entries: tuple[Entry, ...], whose: str) -> None:
    if any(_is_alike(entry.scene, scene.name) for entry in entries):
        raise Error(f"{whose} shows {scene.name}; take it out there first")

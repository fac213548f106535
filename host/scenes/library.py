"""The library of scenes and schedule entries, from the web page and from the configuration."""

import functools
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from amaranth_ws2812.shared.options.reading import read_options
from amaranth_ws2812.shared.options.table import Options
from amaranth_ws2812.shared.support.errors import fold_name, match_name, warn

from ..drawing.surface import Surface
from ..errors import Error
from .configured import configured_scenes
from .entries import ScheduleEntry
from .preset import SAVED_SCENE_NUMBERS, Preset, parse_scene_name, parse_scene_number
from .resolving import resolve_lanes, resolve_layers
from .scene import Scene
from .schedule import MAX_ENTRIES, Schedule, read_entries
from .sun import Place

#: The longest fade that WLED's API can express, as it counts tenths of a second in 16 bits.
MAX_FADE_S = 6553.5


@dataclass(frozen=True, kw_only=True)
class SceneLibrary:
    """All scenes and schedule entries, from the state file and from the configuration.

    It is immutable: each edit returns a new library. Arguments of type `Any` may come from a
    request, and are checked. Only what comes from the state file can be edited.
    """

    # From the state file.
    saved: tuple[Preset, ...] = ()
    #: The schedule entries that were added on the web page.
    entries: tuple[ScheduleEntry, ...] = ()
    place: Place | None = None
    #: The length of the cross-fade for changes from the page or the schedule, in seconds.
    fade: float = 0.4
    #: The state file's path. Uploaded pictures are stored next to it.
    state_path: Path = field(default=Path(), compare=False)

    # From the configuration.
    configured: tuple[Preset, ...] = ()
    configured_entries: tuple[ScheduleEntry, ...] = ()
    configured_place: Place | None = None

    #: The numbers of scenes deleted since the server started. They are reused last, so that a
    #: client with an outdated list does not select the wrong scene.
    deleted: frozenset[int] = field(default=frozenset(), compare=False)

    def with_configuration(self, options: Options) -> Self:
        """Return a library that also has the configuration's scenes, schedule and place."""
        library = replace(
            self,
            configured=configured_scenes(options),
            configured_entries=read_entries(options.schedule),
            configured_place=Place.from_options(options),
        )
        library.schedule.check_place(library.configured_entries)
        try:
            library.schedule.check_place(library.entries)
            library.schedule.match_scene_names(
                [preset.name for preset in library.by_number.values()]
            )
        except Error as error:  # the server must still start, so that the page can fix these
            warn(str(error))
        return library

    @functools.cached_property
    def by_number(self) -> dict[int, Preset]:
        """All presets, keyed and sorted by number."""
        presets = sorted(self.saved + self.configured, key=lambda preset: preset.number)
        return {preset.number: preset for preset in presets}

    @functools.cached_property
    def by_name(self) -> dict[str, Preset]:
        """All presets by name. One from the configuration hides a saved one of the same name."""
        taken = {fold_name(preset.name) for preset in self.configured}
        saved = (preset for preset in self.saved if fold_name(preset.name) not in taken)
        return {preset.name: preset for preset in (*self.configured, *saved)}

    @functools.cached_property
    def schedule(self) -> Schedule:
        """The combined schedule: the configuration's entries, followed by the page's."""
        return Schedule(self.configured_entries + self.entries, self.configured_place or self.place)

    def find_by_number(self, number: Any) -> Preset:
        """Return the preset with this number, or raise `Error`."""
        if type(number) is not int or number not in self.by_number:
            was_deleted = type(number) is int and number in self.deleted
            hint = "; it is already gone" if was_deleted else ""
            raise Error(f"there is no scene number {number!s:.20}{hint}")
        return self.by_number[number]

    def find_by_name(self, name: str) -> Preset:
        """Return the preset with this name, ignoring case, or raise `Error`."""
        if not self.by_name:
            raise Error(f"unknown scene {name!r}; there are no scenes yet")
        return self.by_name[match_name("scene", name, self.by_name)]

    def resolve(self, preset: Preset, surface: Surface) -> Scene:
        """Convert a preset to a scene that can be drawn on `surface`. No file is opened yet."""
        if preset.is_configured:
            return resolve_layers(preset, surface)
        picture = picture_path(self.state_path, preset.picture) if preset.picture else None
        configured = {each.name: each for each in self.configured}
        return resolve_lanes(preset, surface, picture, configured)

    def check_lanes(self, surface: Surface) -> None:
        """Raise `Error` if a scene of the configuration names a lane that `surface` lacks."""
        for preset in self.configured:
            resolve_layers(preset, surface)

    def with_scene(self, preset: Preset, name: Any, number: Any = None) -> Self:
        """Return a library with the preset saved: as a new scene, or replacing scene `number`.

        If that renames a scene, the page's schedule entries are updated to the new name.
        """
        number = self._free_number() if number is None else self._check_editable(number)
        new = preset.as_saved(number, parse_scene_name(name))
        for other in self.by_number.values():
            if other.number != number and _is_same_name(other.name, new.name):
                raise Error(f"there is a scene called {other.name} already")
        entries = self.entries
        if (old := self.by_number.get(number)) and not _is_same_name(old.name, new.name):
            _refuse_if_scheduled(old, self.configured_entries, "the configuration's schedule")
            entries = tuple(
                replace(entry, scene=new.name) if _is_same_name(entry.scene, old.name) else entry
                for entry in entries
            )
        return self._replace_if_changed(saved=(*self._saved_without(number), new), entries=entries)

    def without_scene(self, number: Any) -> Self:
        """Return a library with a saved scene deleted. Raise `Error` if the schedule uses it."""
        preset = self.find_by_number(self._check_editable(number))
        _refuse_if_scheduled(preset, self.schedule.entries, "the schedule")
        return self._replace_if_changed(
            saved=self._saved_without(number), deleted=self.deleted | {number}
        )

    def with_entry(self, table: Any, place: Any = None) -> Self:
        """Return a library with an entry added to the page's schedule, and `place` if given."""
        entry = ScheduleEntry.from_table(table)
        if entry.scene:
            entry = replace(entry, scene=self.find_by_name(entry.scene).name)
        if len(self.entries) >= MAX_ENTRIES:
            raise Error(f"the limit is {MAX_ENTRIES} entries; remove one first")
        if place is not None and self.configured_place:
            raise Error("the place is set by the configuration")
        entries = tuple(dict.fromkeys((*self.entries, entry)))
        library = self._replace_if_changed(entries=entries, place=parse_place(place) or self.place)
        library.schedule.check_place([entry])
        return library

    def without_entry(self, table: Any) -> Self:
        """Return a library with an entry removed from the page's schedule."""
        if (entry := ScheduleEntry.from_table(table)) not in self.entries:
            raise Error("the page's own schedule has no such entry; it may be already gone")
        return self._replace_if_changed(
            entries=tuple(each for each in self.entries if each != entry)
        )

    def with_fade(self, seconds: Any) -> Self:
        return self._replace_if_changed(fade=parse_fade(seconds))

    def indexed_by_pin(self, pins: list[int]) -> Self:
        """Return a library with `Preset.indexed_by_pin` applied to every saved scene."""
        return self._replace_if_changed(
            saved=tuple(preset.indexed_by_pin(pins) for preset in self.saved)
        )

    def _free_number(self) -> int:
        """Return the lowest unused scene number, avoiding those that were recently deleted."""
        if not (free := [number for number in SAVED_SCENE_NUMBERS if number not in self.by_number]):
            raise Error(f"the limit is {len(SAVED_SCENE_NUMBERS)} scenes; delete one first")
        return min(free, key=lambda number: number in self.deleted)

    def _check_editable(self, number: Any) -> int:
        """Return `number` if the page may save or delete that scene, or else raise `Error`."""
        preset = self.by_number.get(number) if type(number) is int else None
        if preset and preset.is_configured:
            raise Error(
                f"{preset.name} is from the configuration file, and can be changed only there"
            )
        return parse_scene_number(number)

    def _saved_without(self, number: int) -> tuple[Preset, ...]:
        return tuple(preset for preset in self.saved if preset.number != number)

    def _replace_if_changed(self, **changes: Any) -> Self:
        """Return a copy with these fields replaced, or this same object if they are equal.

        Callers detect a change by comparing identity.
        """
        library = replace(self, **changes)
        return self if library == self else library


def picture_path(state_path: Path, picture: str) -> Path:
    """Return the path of an uploaded picture: the state file's path, with `picture` as a suffix.

    If the state file is a symbolic link, the picture is next to its target, unless it already
    exists next to the link.
    """
    beside_link, beside_target = (
        Path(f"{path}.{picture}") for path in (state_path, os.path.realpath(state_path))
    )
    return beside_link if beside_link.exists() else beside_target


def parse_place(value: Any) -> Place | None:
    """Convert a JSON pair of latitude and longitude to a `Place`. None stays None."""
    match value:
        case None:
            return None
        case [int() | float() as latitude, int() | float() as longitude]:
            return Place.from_options(read_options(latitude=latitude, longitude=longitude))
    raise Error("a place is a latitude and a longitude")


def parse_fade(value: Any) -> float:
    """Validate a fade's length in seconds from JSON, and return it as a float."""
    if type(value) not in (int, float) or not 0 <= value <= MAX_FADE_S:
        raise Error(f"a fade lasts from 0 to {MAX_FADE_S} s")
    return float(value)


def _is_same_name(name: str | None, other: str) -> bool:
    """Return whether two scene names match, ignoring case and separators."""
    return fold_name(name or "") == fold_name(other)


def _refuse_if_scheduled(
    preset: Preset, entries: tuple[ScheduleEntry, ...], schedule_name: str
) -> None:
    """Raise `Error` if any of the schedule entries shows this preset."""
    if any(_is_same_name(entry.scene, preset.name) for entry in entries):
        raise Error(f"{schedule_name} shows {preset.name}; remove that entry first")

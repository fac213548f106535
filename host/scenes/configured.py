"""Parses the `[[scene]]` tables of a configuration file. docs/scenes.md describes them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from amaranth_ws2812.shared.options import values
from amaranth_ws2812.shared.options.table import Options
from amaranth_ws2812.shared.support.errors import fold_name, match_name, warn

from ..errors import Error, MissingFile
from ..playing import files
from .lane_state import LaneState
from .preset import SAVED_SCENE_NUMBERS, Preset, parse_scene_name
from .scene import MAX_NAME, Layer
from .source_parser import PATTERN_OPTIONS, apply_pattern_options, parse_source
from .sources import DEFAULT_SECONDS, CyclingSource, FileSource, PatternSource, Source

MAX_SCENES = MAX_SOURCES_PER_LAYER = 100

_VALUE_PARSERS: dict[str, Callable[[str], Any]] = {
    "brightness": values.fraction,
    "speed": values.in_range(values.number, 0.01, 100),
    "seconds": values.in_range(values.seconds, 0.01, 86_400, " s"),
    "start_channel": values.positive_integer,
    **dict.fromkeys(("palette", "colour", "text", "font"), str),
}
_SOURCE_KEYS = ("source", *_VALUE_PARSERS)


def configured_scenes(options: Options) -> tuple[Preset, ...]:
    """Parse the configuration's `[[scene]]` tables into presets.

    They are numbered in the file's order, after the numbers that the web page's scenes can have.
    """
    if len(options.scenes) > MAX_SCENES:
        raise Error(f"a configuration has at most {MAX_SCENES} scenes, not {len(options.scenes)}")
    presets: list[Preset] = []
    for index, table in enumerate(options.scenes):
        try:
            preset = _read_scene(table, options, SAVED_SCENE_NUMBERS.stop + index)
            if any(fold_name(preset.name) == fold_name(other.name) for other in presets):
                raise Error("two scenes have this name")
        except Error as error:
            raise Error(f"scene {str(table.get('name', index + 1))[:MAX_NAME]}: {error}") from None
        presets.append(preset)
    return tuple(presets)


def _read_scene(table: Mapping[str, Any], options: Options, number: int) -> Preset:
    """Parse one `[[scene]]` table of the configuration `options` into a preset."""
    keys = _normalise_keys(table, ("name", "lane", *_SOURCE_KEYS))
    name, lanes = parse_scene_name(str(keys.pop("name", ""))), keys.pop("lane", {})
    if not isinstance(lanes, dict):
        raise Error('give a lane its source with a line such as lane.shelf = "fire"')
    brightness = _parse_value("brightness", keys.pop("brightness", 1))
    layers: list[tuple[str | None, Layer]] = []
    if keys or not lanes:
        layers.append((None, _read_layer(keys, options.folder, options.start_channel or 1)))
    for lane_name, entry in lanes.items():
        try:
            keys = (
                _normalise_keys(entry, _SOURCE_KEYS)
                if isinstance(entry, dict)
                else {"source": entry}
            )
            layers.append((lane_name, _read_layer(keys, options.folder)))
        except Error as error:
            raise Error(f"lane {lane_name[:60]}: {error}") from None
    dimmed = tuple(
        (lane_name, replace(layer, brightness=layer.brightness * brightness))
        for lane_name, layer in layers
    )
    return Preset(number=number, name=name, lanes=(LaneState(scene=name),), layers=dimmed)


def _read_layer(keys: dict[str, Any], folder: Path, start_channel: int | None = None) -> Layer:
    """Parse the source, brightness, speed and other options of a scene or of one of its lanes.

    A list of sources becomes one source that cycles through them. Raise `Error` for an option that
    none of the sources accepts. `start_channel` is the default for sequences.
    """
    listed = keys.pop("source", [])
    if not isinstance(listed, list) or (listed and all(type(each) is int for each in listed)):
        listed = [listed]  # one source; a list of integers is one colour
    if not 0 < len(listed) <= MAX_SOURCES_PER_LAYER:
        raise Error(
            'it needs a source, such as source = "fire", '
            f"or a list of up to {MAX_SOURCES_PER_LAYER}"
        )
    given = {name: _parse_value(name, value) for name, value in keys.items()}
    if "font" in given and (folder / given["font"]).is_file():
        given["font"] = str(folder / given["font"])
    brightness, speed = given.pop("brightness", 1), given.pop("speed", 1)
    sources: list[Source] = []
    used = {"seconds"} if len(listed) > 1 else set()
    for text in map(_as_text, listed):
        source, accepted = _read_source(text, folder, given)
        if isinstance(source, FileSource) and files.is_live(source.paths[0]):
            raise Error("standard input or a pipe cannot be in a scene")
        if isinstance(source, FileSource) and _may_be_sequence(source.paths[0]):
            source = replace(source, start_channel=given.get("start_channel", start_channel))
            accepted = {"start_channel"}
        sources.append(source)
        used |= accepted
    if unused := given.keys() - used:
        raise Error(f"{min(unused)} has no effect on {', '.join(map(_as_text, listed))[:60]}")
    cycle = CyclingSource(tuple(sources), given.get("seconds", DEFAULT_SECONDS))
    return Layer(cycle if len(sources) > 1 else sources[0], brightness=brightness, speed=speed)


def _read_source(text: str, folder: Path, given: Mapping[str, Any]) -> tuple[Source, set[str]]:
    """Parse one source. Return it with the names of the `given` options that it accepts.

    A missing file only causes a warning: other scenes still work, and the file may exist by the
    time this scene is shown.
    """
    try:
        return apply_pattern_options(parse_source(text, folder), given)
    except MissingFile as error:
        warn(f"a scene has a missing or unreadable file: {error}")
        pattern_options = {name: given[name] for name in PATTERN_OPTIONS if name in given}
        pattern = str(folder / text) if Path(text).suffix else text.strip()
        return PatternSource(pattern, **pattern_options), {*pattern_options}


def _may_be_sequence(path: Path) -> bool:
    """Return True if the file is an FSEQ sequence, or (with a warning) cannot be read to tell."""
    try:
        files.check_readable(path)
    except Error as error:
        warn(f"a scene has a missing or unreadable file: {error}")
        return True
    return files.is_sequence(path)


def _normalise_keys(table: Mapping[str, Any], known: tuple[str, ...]) -> dict[str, Any]:
    """Return the table with its keys written as in `known`. Reject unknown or repeated keys."""
    named = {
        match_name("key", key.lower().replace("color", "colour"), known): value
        for key, value in table.items()
    }
    if len(named) < len(table):
        raise Error("a key is given twice")
    return named


def _parse_value(name: str, value: object) -> Any:
    """Parse and check the value of the option `name`, and warn if a brightness is ambiguous."""
    text = _as_text(value)
    try:
        parsed = _VALUE_PARSERS[name](text if name == "text" else text.strip())
    except Error as error:
        raise Error(f"{name}: {error}") from None
    if name == "brightness" and (warning := values.fraction_warning(text)):
        warn(f"brightness {text} {warning}")
    return parsed


def _as_text(value: object) -> str:
    """Convert a TOML value to a string, joining a list's items with commas."""
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)

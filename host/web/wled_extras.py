"""Maps WLED's transitions, presets and night light to fades, scenes and the sleep timer."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from ..errors import Error
from ..scenes.library import MAX_FADE_S, SceneLibrary
from ..scenes.preset import Preset
from ..server.power import SleepTimer
from . import wled_values as values

#: A step or a random choice, perhaps within a range, such as "~" or "1~4~".
_CYCLE = re.compile(r"(?:(\d{1,3})~(\d{1,3}))?(r|random|w?~[-+]?\d{0,9})", re.ASCII)


def read_transition(
    message: Mapping[str, Any], library: SceneLibrary
) -> tuple[float, SceneLibrary]:
    """Read `transition` and `tt`. Return this request's fade in seconds, and the new library.

    `transition` is also stored in the library as the default fade. `tt` is for this request only.
    """
    stored, one_off = (
        _tenths_to_seconds(key, message.get(key, -1)) for key in ("transition", "tt")
    )
    fade = stored if one_off is None else one_off
    return fade or 0, library if stored is None else library.with_fade(stored)


def _tenths_to_seconds(key: str, tenths: Any) -> float | None:
    """Check a time in tenths of a second and return it in seconds, or None if it is negative."""
    if (given := values.parse_integer(tenths)) is None or given > 10 * MAX_FADE_S:
        raise Error(f"{key} must be tenths of a second, up to {10 * MAX_FADE_S:.0f}")
    return given / 10 if given >= 0 else None


def save_and_delete_presets(
    message: Mapping[str, Any], library: SceneLibrary, preset: Preset
) -> tuple[SceneLibrary, int | None]:
    """Apply `psave` and `pdel`. Return the new library, and the number saved to, if any."""
    if number := values.parse_number("psave", message.get("psave"), 0):
        library = library.with_scene(preset, message.get("n") or f"Preset {number}", number)
    if deleted := values.parse_number("pdel", message.get("pdel"), 0):
        library = library.without_scene(deleted)
    return library, number


def read_preset(
    message: Mapping[str, Any], library: SceneLibrary, shown: Preset | None
) -> Preset | None:
    """Return the preset that `ps` selects, or None if the request recalls none.

    Steps are relative to the preset that is `shown`. Steps and random choices skip unused numbers.
    """
    requested, current = message.get("ps"), shown.number if shown else 0
    if isinstance(requested, str) and (cycle := _CYCLE.fullmatch(requested)):
        low, high, step = int(cycle[1] or 1), int(cycle[2] or 255), cycle[3]
        if not (numbers := [number for number in library.by_number if low <= number <= high]):
            raise Error(f"there is no preset from {low} to {high}")
        index = numbers.index(current) if current in numbers else -1
        index = values.parse_number("ps", step, index, len(numbers) - 1) or 0
        return library.find_by_number(numbers[index])
    number = values.parse_number("ps", requested, current)
    # A client that edits the state and sends it back includes the old `ps`. Recalling that preset
    # would undo the edit.
    is_echo = number == current and "seg" in message
    return library.find_by_number(number) if number and not is_echo else None


def read_night_light(
    given: Any, old: SleepTimer, now: float, ignore: Callable[[str], None]
) -> SleepTimer | None:
    """Return the sleep timer that `nl` requests, or None if the request has no `nl`.

    A new `dur` restarts a running timer. `ignore` is called with a reason for each unsupported
    part.
    """
    if given is None:
        return None
    if not isinstance(given, dict):
        raise Error('nl must be an object, such as {"on": true, "dur": 30}')

    def number(key: str, default: int) -> int:
        """Read one number of `nl`, or return `default` if it is not given."""
        read = values.parse_number(f"nl.{key}", given.get(key), default)
        return default if read is None else read

    for key in given.keys() - {"on", "dur", "mode", "tbri", "rem"}:
        ignore(f"nl.{key[:20]}: not supported")
    if (mode := number("mode", int(old.fades))) > 1:
        ignore("nl.mode: only the brightness fades")
    minutes, target = number("dur", old.minutes), number("tbri", old.target)
    timer = replace(old, minutes=minutes, fades=mode > 0, target=target)
    is_running = old.ends_at is not None
    if not values.parse_boolean("nl.on", given.get("on", is_running), is_running):
        return timer.stopped()
    return timer if is_running and minutes == old.minutes else timer.started(now)
